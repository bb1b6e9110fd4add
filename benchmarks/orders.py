"""How fast the service gives orders over RabbitMQ, while it replans and through a whole call.

    python -m benchmarks.orders [--postgres]

A day is first played on the simulated quay, and its events are then sent to the service at 20 a
second, with a crane stopping or resuming every 3 s. Exits with 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import time
from contextlib import nullcontext
from datetime import UTC, datetime
from itertools import cycle
from pathlib import Path
from statistics import fmean, quantiles

from benchmarks.dispatch import CALLS, CRANES, VARIATION, call_and_plan
from quayplan.study.harness import Run, Visit, play
from quayplan.study.planners import FixedPlanDispatcher
from quayplan.terminal.replay import Replay
from tests.support.bus import Bus, answered_ids, event
from tests.support.postgres import own_database
from tests.support.service import Service
from tests.terminal.day import Day

RATE, SECONDS, SEARCH_SECONDS, MOST_GROWTH = 20, 45, 2, 1.25


def recorded_day():
    call, plan = call_and_plan(CALLS[0])
    planner, events = FixedPlanDispatcher({plan.call_id: plan.cranes}), []

    def recording(told):
        events.append(told)
        return planner(told)

    play(Run([[Visit(call)]], 5 * CRANES, variation=VARIATION, make_planner=lambda: recording))
    return events


def latencies(events, database_url):
    """From sending a `tractor.freed` to its order's arrival; and the number of replans."""
    settings = {"database_url": database_url} if database_url else {}
    sent, arrived, read = {}, {}, 0
    outages = cycle(["crane.stopped", "crane.resumed"])
    with (
        tempfile.TemporaryDirectory() as folder,
        Bus() as bus,
        Service(bus, Path(folder), time_limit_seconds=SEARCH_SECONDS, lease_seconds=10, **settings),
    ):

        def listen_until(moment):
            nonlocal read
            while (now := time.perf_counter()) < moment:
                for answer in bus.answers[read:]:
                    read += 1
                    for cause in answered_ids(answer) if answer["type"] == "dispatch.order" else ():
                        arrived.setdefault(cause, now)
                time.sleep(0.001)

        bus.ask(events[0])
        began = time.perf_counter()
        for number, told in enumerate(events[1 : 1 + RATE * SECONDS]):
            listen_until(began + number / RATE)
            if number % (3 * RATE) == 0:
                bus.publish(event(next(outages), {"crane": f"QC{CRANES}"}, told["time"]))
            if told["type"] == "tractor.freed":
                sent[told["id"]] = time.perf_counter()
            bus.publish(told)
        listen_until(time.perf_counter() + 3)
        replans = len(bus.of_type("plan.cranes")) - 1
    return [arrived.get(cause, float("inf")) - at for cause, at in sent.items()], replans


def growth(events):
    """The time of an event with no search, in the day's last quarter over that in its first."""
    day, seconds = Day(iterations=20), []
    replay = Replay(day.policy, day.runner, datetime.now(UTC))
    for told in events:
        began = time.process_time()
        if all(answer["type"] == "dispatch.order" for answer in replay.answer(told)):
            seconds.append(time.process_time() - began)
    quarter = len(seconds) // 4
    return fmean(seconds[-quarter:]) / fmean(seconds[:quarter])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--postgres", action="store_true", help="in place of SQLite")
    database, events = own_database if parser.parse_args().postgres else nullcontext, recorded_day()
    with database() as url:
        seconds, replans = latencies(events, url)
    shares = quantiles([each / SEARCH_SECONDS for each in seconds], n=100, method="inclusive")
    print(
        f"{len(seconds)} orders during {replans} replans, as a share of the {SEARCH_SECONDS} s "
        f"search: median {shares[49]:.1%}, 95% within {shares[94]:.1%}, 99% in {shares[98]:.1%}.",
        flush=True,
    )
    grown = growth(events)
    print(f"Of {len(events):,} events, the last quarter costs {grown:.2f} times the first.")
    return shares[94] <= 0.1 and grown <= MOST_GROWTH


if __name__ == "__main__":
    sys.exit(not main())
