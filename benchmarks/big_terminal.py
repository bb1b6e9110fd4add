"""What a revision and a lift cost at a big terminal, in this tree and in release 5d6b4af.

    python -m benchmarks.big_terminal

The terminal has 7 ships, 30 cranes and 200 tractors. Each release runs as a service, with a private
PostgreSQL server and an exchange of its own. CPU is that of the service's own process, since the
search runs in its workers. The two take turns, so that a change in the machine's speed meets both.
Exits with 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
import time
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from itertools import starmap
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import psutil
import psycopg

from benchmarks.releases import source_in, source_of
from tests.support.bus import Bus, event
from tests.support.commands import ROOT
from tests.support.postgres import private_server
from tests.support.service import Service, wait_until

RELEASE = "5d6b4af"
EVENTS = Path(__file__).parent / "events" / "big-terminal.jsonl"
BERTHING = datetime.fromisoformat("2026-03-02T06:00:00Z")
TRACTORS, TOO_FEW_TRACTORS, LIFTS, SECONDS_BETWEEN_LIFTS = 200, 140, 150, 0.4
# The costs that are shown, and the most that each may be as a share of the release's.
OF_A_REVISION = {"cpu_seconds": 1 / 5, "sent_bytes": None, "stored_bytes": 1 / 5}
OF_A_LIFT = {"cpu_seconds": 1 / 2, "log_bytes": 1 / 2}
# The server's own housekeeping would land in one measurement or another by chance.
NO_HOUSEKEEPING = {"autovacuum": "off", "checkpoint_timeout": "1h"}


class Cost(NamedTuple):
    cpu_seconds: float
    sent_bytes: float
    stored_bytes: float
    log_bytes: float


def at(seconds):
    return (BERTHING + timedelta(seconds=seconds)).isoformat()


class Meter:
    """Tells a service of events, and sees from outside what they cost."""

    def __init__(self, service, database):
        self.bus, self._database = service.bus, database
        self._process = psutil.Process(service.process.pid)
        self._idle_share = 0
        self._idle_share = self.cost_of(lambda: time.sleep(4.5)).cpu_seconds / 5

    def cost_of(self, work, count=1):
        """The cost of all that `work` sets off, divided by `count`.

        The CPU that the service would have used meanwhile with nothing to do is taken off.
        """
        before, began = self._at_rest(), time.monotonic()
        work()
        after = self._at_rest()
        idle = self._idle_share * (time.monotonic() - began)
        after = after._replace(cpu_seconds=after.cpu_seconds - idle)
        return Cost(*((b - a) / count for a, b in zip(before, after, strict=True)))

    def _cpu_seconds(self):
        times = self._process.cpu_times()
        return times.user + times.system

    def revise(self, told):
        self.bus.answer_to(self.bus.publish(told), "plan.tractors", seconds=300)

    def _at_rest(self):
        """The totals so far, once the service has been all but idle for half a second."""
        while True:
            before = self._totals()
            time.sleep(0.5)
            after = self._totals()
            if after.cpu_seconds - before.cpu_seconds < 0.025 and after[1:3] == before[1:3]:
                return after

    def _totals(self):
        stored, logged = self._database.execute(
            "SELECT coalesce(sum(octet_length(body) + octet_length(figures)), 0), "
            "pg_current_wal_insert_lsn() - '0/0' FROM quayplan_revisions"
        ).fetchone()
        return Cost(self._cpu_seconds(), sum(map(len, self.bus.bodies)), stored, int(logged))


def berth(meter, terminal):
    """Configures a terminal and berths its ships. Returns the configuration, and a later report."""
    recorded = map(json.loads, EVENTS.read_text().splitlines())
    *opening, last, report = (
        event(told["type"], told["data"] | {"terminal": terminal}, told["time"])
        for told in recorded
    )
    for told in opening:
        meter.bus.publish(told)
    meter.revise(last)
    return opening[0], report


def revisions(meters):
    """A ship's report early in the call, then cranes that stop for 40 minutes later on.

    Yields a name for each kind of event, and its mean cost at each meter.
    """
    for meter in meters:
        configured, report = berth(meter, "revisions")

    def mean_costs(*events):
        costs = [[m.cost_of(partial(m.revise, told)) for m in meters] for told in events]
        return [Cost(*map(fmean, zip(*own, strict=True))) for own in zip(*costs, strict=True)]

    def stop(hour, crane):
        stopped = {"terminal": "revisions", "crane": crane, "until": at(3600 * hour + 2400)}
        return event("crane.stopped", stopped, at(3600 * hour))

    yield "A report, 15 minutes in", mean_costs(report)
    stops = starmap(stop, [(2, "QC3"), (4, "QC12"), (6, "QC20"), (8, "QC27")])
    yield "A crane stops, 2 to 8 hours in", mean_costs(*stops)
    fewer = {"tractors": configured["data"]["tractors"] | {"count": TOO_FEW_TRACTORS}}
    for meter in meters:
        meter.revise(event(configured["type"], configured["data"] | fewer, at(9 * 3600)))
    stops = starmap(stop, [(10, "QC8"), (11, "QC16")])
    yield f"A crane stops, with only {TOO_FEW_TRACTORS} tractors", mean_costs(*stops)


def lift(meter):
    """The plans' first lifts, on time, each by a tractor that was ordered to that crane."""
    bus, since = meter.bus, len(meter.bus.answers)
    berth(meter, "lifts")
    plans = {a["subject"]: a["data"] for a in bus.answers[since:] if a["type"] == "plan.cranes"}
    due = sorted(
        (start + move * (job["end_seconds"] - start) // job["moves"], queue["id"], call_id, job)
        for call_id, plan in plans.items()
        for queue in plan["cranes"]
        for job in queue["jobs"]
        for start in [job["start_seconds"]]
        for move in range(job["moves"])
    )
    for number in range(1, TRACTORS + 1):
        freed = {"terminal": "lifts", "tractor": f"YT{number:02}"}
        bus.publish(event("tractor.freed", freed, at(-420)))
    wait_until(lambda: len({o["tractor"] for o in bus.of_type("dispatch.order")}) == TRACTORS, 300)
    served = {None}

    def lifts():
        began = time.monotonic()
        for number, (seconds, crane, call_id, job) in enumerate(due[:LIFTS]):
            time.sleep(max(0, began + number * SECONDS_BETWEEN_LIFTS - time.monotonic()))
            orders = {order["tractor"]: order for order in bus.of_type("dispatch.order")}
            there = (name for name, order in orders.items() if order["crane"] == crane)
            served.add(tractor := next((name for name in there if name not in served), None))
            place = {"terminal": "lifts", "call_id": call_id, "crane": crane, "hatch": job["hatch"]}
            moved = place | {"kind": job["kind"], "tractor": tractor}
            bus.publish(event("crane.moved", moved, at(seconds + 30)))

    first = len(bus.answers)
    cost = meter.cost_of(lifts, LIFTS)
    others = {answer["type"] for answer in bus.answers[first:]} - {"dispatch.order"}
    print(f"  {len(served) - 1} of {LIFTS} lifts named a tractor.", file=sys.stderr)
    if others:
        print(
            f"  Their cost includes answers of type {', '.join(sorted(others))}.", file=sys.stderr
        )
    return cost


@contextmanager
def running(source):
    with (
        tempfile.TemporaryDirectory() as folder,
        private_server(**NO_HOUSEKEEPING) as url,
        psycopg.connect(url, autocommit=True) as database,
        Bus() as bus,
    ):
        settings = {"database_url": url, "time_limit_seconds": 1, "lease_seconds": 60}
        service = Service(bus, Path(folder), **settings)
        service.env |= source
        with service:
            yield Meter(service, database)


def main():
    argparse.ArgumentParser(description=__doc__.splitlines()[0]).parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        running(source_of(RELEASE, Path(folder))) as old,
        running(source_in(ROOT)) as new,
    ):
        cases = [(name, *costs, OF_A_REVISION) for name, costs in revisions([old, new])]
        cases.append(("A lift", lift(old), lift(new), OF_A_LIFT))
    labels = dict(zip(Cost._fields, ("CPU", "Sent", "Stored", "Database log"), strict=True))
    print(f"| Event | Cost | {RELEASE} | This tree | Share | Target |\n{'|---' * 6}|")
    missed = []
    for name, *costs, targets in cases:
        for field, most in targets.items():
            before, after = (getattr(cost, field) for cost in costs)
            scale, unit = (1000, "ms") if field == "cpu_seconds" else (1 / 1000, "kB")
            cells = name, labels[field], *(f"{v * scale:,.0f} {unit}" for v in (before, after))
            print(
                f"| {' | '.join(cells)} | {after / before:.0%} | {f'{most:.0%}' if most else ''} |"
            )
            if most and after > most * before:
                missed.append(f"MISSED {name}: {labels[field]}")
    sys.exit("\n".join(missed) or None)


if __name__ == "__main__":
    main()
