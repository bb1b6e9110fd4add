"""Twenty terminals with live dispatch, on two replicas, through every kind of fault in turn.

    python -m benchmarks.soak

It starts a private RabbitMQ and pgbouncer on loopback, and needs PostgreSQL as the tests do.
Replicas are killed at random, and some messages are bad. The last part of the run has no faults,
so that memory and descriptors can be seen to stay flat. Exits with 1 if a guarantee breaks.
"""

import json
import random
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import fmean

import psutil

from quayplan.model.audit import StatedPlan, audit
from quayplan.model.call import Call
from tests.support.bus import Bus, answered_ids, binary, event
from tests.support.planning import call_data
from tests.support.postgres import behind_pgbouncer, own_database, set_read_only
from tests.support.private_broker import PrivateBroker
from tests.support.relay import Relay, silent_host
from tests.support.service import Service, wait_until

TERMINALS, ROUNDS, CALM_FROM, KILL_CHANCE = 20, 100, 55, 0.2
MOST_GROWTH = 1.05
START = datetime(2026, 3, 2, tzinfo=UTC)
PREFIXES = ("ce-", "cloudEvents_", "cloudEvents:", "")
BAD_BODIES = (b"not json", b"[]", b"\xff", b"x" * 9 * 2**20)


def events_for(terminal, round_, rng):
    """Each vessel berths, loses a crane, is reported on, gets the crane back and departs.

    Meanwhile a tractor asks for work, and a crane lifts a box.
    """
    vessel, step = divmod(round_, 5)
    here = {"terminal": f"부산{terminal}"}
    names = here | {"call_id": f"C{vessel}"}
    done = [{"hatch": hatch, "deck_discharge": rng.randint(1, 5)} for hatch in (2, 4)]
    told = [
        ("vessel.berthed", call_data(**names)),
        ("crane.stopped", names | {"crane": "QC1", "movable": rng.random() < 0.5}),
        ("vessel.progressed", names | {"hatches": done}),
        ("crane.resumed", names | {"crane": "QC1"}),
        ("vessel.departed", names),
    ][step : step + 1]
    told.append(("tractor.freed", here | {"tractor": f"YT{round_ % 3}"}))
    if step == 1:
        told.append(("crane.moved", names | {"crane": "QC2", "hatch": 4, "kind": "deck_discharge"}))
    stamp = (START + timedelta(minutes=15 * round_)).isoformat()
    return [event(kind, data, stamp) for kind, data in told]


class MessageRecord:
    """What was sent and what has come back. Answers are judged as they come, and then let go."""

    def __init__(self, bus):
        self.bus, self.call = bus, Call.model_validate(call_data())
        self.awaited, self.answered, self.rejections = set(), set(), set()
        self.contents, self.counts = defaultdict(set), Counter()

    def send(self, sent, rng):
        if rng.random() < 0.5:
            self.bus.publish(sent)
        else:
            body, headers = binary(sent, rng.choice(PREFIXES))
            self.bus.publish(body, sent["type"], headers=headers)
        self.counts["events"] += 1
        if sent["type"] != "crane.moved":  # A lift is answered only by what it causes.
            self.awaited.add(sent["id"])

    def send_bad(self, body):
        self.bus.publish(body)
        self.counts["bad"] += 1

    def unanswered(self):
        self.bus.channel()
        self.bus.properties.clear()
        while self.bus.answers:
            answer, body = self.bus.answers.pop(0), self.bus.bodies.pop(0)
            data, kind = answer["data"], answer["type"]
            self.answered |= answered_ids(answer)
            self.counts["answers"] += 1
            self.contents[answer["id"]].add(hash(body))
            if number := data.get("revision") or data.get("sequence"):
                call_id = data["call_id"] if kind == "plan.cranes" else None
                self.contents[kind, data["terminal"], call_id, number, data.get("part")].add(
                    hash(json.dumps(data))
                )
            if kind == "plan.cranes":
                self.counts["invalid"] += bool(audit(self.call, StatedPlan(**data)))
            elif kind == "plan.rejected":
                self.rejections.add(answer["id"])
                self.counts["good rejected"] += "causationid" in answer
        return len(self.awaited - self.answered)


class Faults:
    """Each begins after a round's events are sent. `silent` lists those that no replica told of."""

    def __init__(self, broker, bus, replicas, database_url, relay):
        self.broker, self.bus, self.replicas = broker, bus, replicas
        self.database_url, self.relay, self.silent = database_url, relay, []

    def expect(self, fault, check, log_event):
        """Until a replica says so in /readyz, in its metrics and in its log."""
        began = datetime.now(UTC) - timedelta(seconds=10)

        def says_so(replica):
            times = (datetime.fromisoformat(e["timestamp"]) for e in replica.logged(log_event))
            return (not check or check in replica.failing()) and any(at > began for at in times)

        try:
            wait_until(lambda: any(map(says_so, self.replicas)), 90, pause=0.5)
        except AssertionError:
            self.silent.append(fault)

    def broker_crash(self):
        self.broker.crash()
        self.expect("a broker's crash", "broker", "broker unavailable")
        self.broker.start()

    def alarm(self):
        self.broker.control("set_vm_memory_high_watermark", "0")
        self.expect("an alarm", "publishing", "broker alarm")
        self.broker.restore()

    def no_permission(self):
        self.permit(r"^(?!plan\.cranes)")
        self.expect("a missing permission", "publishing", "message refused")
        self.permit(".*")

    def small_messages(self):
        self.broker.limit_messages(20_000)
        self.broker.control("close_all_connections", "soak")
        self.expect("answers too large", None, "message set aside")
        self.broker.restore()
        self.broker.control("close_all_connections", "soak")

    def read_only(self):
        set_read_only(self.database_url, True)
        self.expect("a read-only database", "database", "database unavailable")
        set_read_only(self.database_url, False)

    def silent_database(self):
        self.relay.freeze()
        self.expect("a silent database", "database", "database unavailable")
        self.relay.restore()

    def permit(self, keys):
        self.broker.permit("service", ".*", ".*", ".*", (self.bus.exchange, keys))
        self.broker.control("close_all_connections", "soak")


# By round. Each fifth brings twenty new plans.
FAULTS = {
    5: Faults.alarm,
    10: Faults.no_permission,
    15: Faults.read_only,
    20: Faults.small_messages,
    27: Faults.broker_crash,
    36: Faults.silent_database,
}
HUGE_ROUND = 42


def usage(replicas):
    """Megabytes and open descriptors."""
    processes = [p for r in replicas for p in (psutil.Process(r.process.pid), *r.workers())]
    return sum(p.memory_info().rss for p in processes) / 2**20, sum(p.num_fds() for p in processes)


def soak(bus, replicas, faults):
    rng, record, used, kills = random.Random(0), MessageRecord(bus), [], 0
    for round_ in range(ROUNDS):
        print(f"round {round_ + 1} of {ROUNDS}", file=sys.stderr)
        is_rough = round_ < CALM_FROM - 5
        if is_rough:
            record.send_bad(b"x" * 65 * 2**20 if round_ == HUGE_ROUND else rng.choice(BAD_BODIES))
        for terminal in range(TERMINALS):
            for sent in events_for(terminal, round_, rng):
                record.send(sent, rng)
        if fault := FAULTS.get(round_):
            fault(faults)
        elif is_rough and rng.random() < KILL_CHANCE:
            time.sleep(rng.random())
            (victim := rng.choice(replicas)).kill()
            victim.start(wait=False)
            kills += 1
        with suppress(AssertionError):  # What stays unanswered is counted at the end.
            wait_until(lambda: not record.unanswered(), 90)
        if is_rough and round_ % 10 == 0:
            replicas[0].command("dead-letters", "list")
        if round_ >= CALM_FROM:
            used.append(usage(replicas))
    counts = record.counts
    broken = {
        "unanswered": record.unanswered(),
        "good events rejected": counts["good rejected"],
        "bad ones with no rejection": max(0, counts["bad"] - len(record.rejections)),
        "dead letters lost": max(0, counts["bad"] - bus.depth("dead-letters")),
        "answers left in the outbox": int(
            replicas[0].metric("quayplan_outbox_messages", state="set_aside")
        ),
        "invalid plans": counts["invalid"],
        "ids, revisions or orders with two contents": sum(
            len(c) > 1 for c in record.contents.values()
        ),
        f"faults not told of {faults.silent or ''}".strip(): len(faults.silent),
    }
    print(
        f"{counts['events']:,} events, {counts['bad']} bad messages, {kills} kills, "
        f"{len(FAULTS)} other faults, {counts['answers']:,} answers."
    )
    print("; ".join(f"{name}: {count}" for name, count in broken.items()) + ".")
    growths = [fmean(each[-5:]) / fmean(each[5:10]) for each in zip(*used, strict=True)]
    print(
        f"Over the last {ROUNDS - CALM_FROM - 10} rounds, memory grew {growths[0]:.3f} times, to "
        f"{used[-1][0]:.0f} MB, and descriptors {growths[1]:.3f} times."
    )
    return not any(broken.values()) and max(growths) <= MOST_GROWTH


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        PrivateBroker(Path(folder)) as broker,
        Bus(broker.url) as bus,
        own_database() as url,
        behind_pgbouncer(url) as pooled,
        Relay(pooled, 5432) as relay,
        silent_host() as silent,
    ):
        broker.control("set_policy", "few", "dead-letters$", '{"delivery-limit": 1}')
        login = broker.permit("service", ".*", ".*", ".*")
        settings = {
            "amqp_url": login.replace("@", f"@{silent},"),
            "database_url": relay.url,
            "time_limit_seconds": 0.02,
            "burst_seconds": 0.05,
        }
        with (
            Service(bus, Path(folder), **settings) as one,
            Service(bus, Path(folder), **settings) as two,
        ):
            return soak(bus, [one, two], Faults(broker, bus, [one, two], url, relay))


if __name__ == "__main__":
    sys.exit(not main())
