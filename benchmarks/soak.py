"""2,000 events over 20 terminals, on two replicas that are killed at random, with a broker restart.

    python -m benchmarks.soak

It starts a private RabbitMQ on loopback, and needs PostgreSQL as the tests do. The last part of
the run has no kills, so that memory can be seen to stay flat. Exits with 1 if a guarantee breaks.
"""

import json
import random
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import fmean

import psutil

from quayplan.model.audit import StatedPlan, audit
from quayplan.model.call import Call
from tests.support.bus import Bus, answered_ids, event
from tests.support.planning import call_data
from tests.support.postgres import own_database
from tests.support.private_broker import PrivateBroker
from tests.support.service import Service, wait_until

TERMINALS, ROUNDS, CALM_FROM, BROKER_ROUND, KILL_CHANCE = 20, 100, 55, 27, 0.2
MOST_GROWTH = 1.05
START = datetime(2026, 3, 2, tzinfo=UTC)


def event_for(terminal, round_, rng):
    """Each vessel berths, loses a crane, is reported on, gets the crane back and departs."""
    vessel, step = divmod(round_, 5)
    names = {"terminal": f"T{terminal}", "call_id": f"C{vessel}"}
    done = [{"hatch": hatch, "deck_discharge": rng.randint(0, 5)} for hatch in (2, 4)]
    kind, data = (
        ("vessel.berthed", call_data(**names)),
        ("crane.stopped", names | {"crane": "QC1", "movable": rng.random() < 0.5}),
        ("vessel.progressed", names | {"hatches": done}),
        ("crane.resumed", names | {"crane": "QC1"}),
        ("vessel.departed", names),
    )[step]
    return event(kind, data, (START + timedelta(minutes=15 * round_)).isoformat())


def megabytes(replicas):
    processes = [p for r in replicas for p in (psutil.Process(r.process.pid), *r.workers())]
    return sum(process.memory_info().rss for process in processes) / 2**20


class Ledger:
    """What has come back. Answers are judged as they come, and then let go."""

    def __init__(self, bus):
        self.bus, self.call = bus, Call.model_validate(call_data())
        self.answered, self.contents = set(), defaultdict(set)
        self.messages = self.invalid = self.rejected = 0

    def unanswered(self, sent):
        self.bus.channel()
        while self.bus.answers:
            answer, body = self.bus.answers.pop(0), self.bus.bodies.pop(0)
            data, kind = answer["data"], answer["type"]
            self.answered |= answered_ids(answer)
            self.messages += 1
            self.rejected += kind == "plan.rejected"
            self.contents[answer["id"]].add(hash(body))
            if "revision" in data:
                revision = kind, data["terminal"], data.get("call_id"), data["revision"]
                self.contents[revision].add(hash(json.dumps(data)))
            if kind == "plan.cranes":
                self.invalid += bool(audit(self.call, StatedPlan(**data)))
        return len(sent - self.answered)


def soak(broker, bus, replicas):
    rng, ledger, sent, memory, kills = random.Random(0), Ledger(bus), set(), [], 0
    for round_ in range(ROUNDS):
        print(f"round {round_ + 1} of {ROUNDS}", file=sys.stderr)
        sent.update(
            {bus.publish(event_for(terminal, round_, rng))["id"] for terminal in range(TERMINALS)}
        )
        if round_ == BROKER_ROUND:
            broker.crash()
            broker.start()
        elif round_ < CALM_FROM - 5 and rng.random() < KILL_CHANCE:
            time.sleep(rng.random())
            (victim := rng.choice(replicas)).kill()
            victim.start(wait=False)
            kills += 1
        with suppress(AssertionError):  # What stays unanswered is counted at the end.
            wait_until(lambda: not ledger.unanswered(sent), 90)
        if round_ >= CALM_FROM:
            memory.append(megabytes(replicas))
    growth = fmean(memory[-5:]) / fmean(memory[5:10])
    faults = {
        "unanswered": ledger.unanswered(sent),
        "rejected": ledger.rejected,
        "invalid plans": ledger.invalid,
        "ids or revisions with two contents": sum(len(c) > 1 for c in ledger.contents.values()),
    }
    print(f"{len(sent):,} events, {kills} kills, 1 broker restart, {ledger.messages:,} answers.")
    print("; ".join(f"{name}: {count}" for name, count in faults.items()) + ".")
    calm = (ROUNDS - CALM_FROM - 10) * TERMINALS
    print(f"Memory over the last {calm} events: {growth:.3f} times, ending at {memory[-1]:.0f} MB.")
    return not any(faults.values()) and growth <= MOST_GROWTH


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        PrivateBroker(Path(folder)) as broker,
        Bus(broker.url) as bus,
        own_database() as url,
    ):
        settings = {"database_url": url, "time_limit_seconds": 0.02, "burst_seconds": 0.05}
        with (
            Service(bus, Path(folder), **settings) as one,
            Service(bus, Path(folder), **settings) as two,
        ):
            return soak(broker, bus, [one, two])


if __name__ == "__main__":
    sys.exit(not main())
