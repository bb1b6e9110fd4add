"""What lost, repeated, late and mistyped lifts cost, against the same day with a clean feed.

    python -m benchmarks.spoilt_lifts [--seeds 60] [--share 0.02]

Each seed is played twice on the rough day, and twice with dispatched tractors.
A report comes every 15 minutes.
Exits with 1 if a crane is idled or crossed, or if the mean stay grows by over 1%.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from functools import partial

from benchmarks.closed_loop.rough_day import REPORT_SECONDS, as_really_worked, play, report
from benchmarks.closed_loop.scorecard import Scorecard
from benchmarks.closed_loop.spoilt_feed import SpoiltFeed
from quayplan.model.call import Call
from quayplan.study.harness import Harness, Run, Visit, estimate
from quayplan.terminal.replay import Replay
from tests.support.planning import call_data
from tests.terminal.day import Day

RULES = {"gantry_seconds_per_hatch": 45, "hatch_cover_seconds": 270}
CALLS = "shape-13_1", "shape-12_1", "shape-12_2"
FAULTS = {
    "told_to_wait": "Working cranes told to wait",
    "inside_gap": "Cranes planned inside a working crane's gap",
    "refused": "Events rejected",
    "unfinished": "Ships left unfinished",
}


def _day(seed, share):
    """A ship, and the feed to a planner whose searches are the same for the same events."""
    ship, day = call_data(CALLS[seed % len(CALLS)], rules=RULES), Day(iterations=20)
    feed = SpoiltFeed(Replay(day.policy, day.runner, datetime.now(UTC)).answer, seed, share)
    return as_really_worked(ship) if seed % 2 else ship, feed


def rough_day(share, seed):
    ship, feed = _day(seed, share)
    scorecard = Scorecard(ship["call_id"])
    return scorecard.figures(play(ship, feed, seed, scorecard, lifts=True))


def with_tractors(share, seed):
    ship, feed = _day(seed, share)
    call, scorecard = Call.model_validate(ship), Scorecard(ship["call_id"])
    run = Run([[Visit(call)]], 5 * len(call.cranes), seed=str(seed), make_planner=lambda: feed)
    harness = Harness(run)
    harness.world.on_answer = partial(scorecard, harness.world)
    harness.world.env.process(_reporting(harness.world))
    harness.play()
    return scorecard.figures(harness.world)


def _reporting(world):
    while True:
        yield world.env.timeout(REPORT_SECONDS)
        for ship in world.ships.values():
            if ship.berthed < world.env.now and not ship.is_complete:
                report(world, ship)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--share", type=float, default=0.02)
    given, met = parser.parse_args(), True
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    with ProcessPoolExecutor() as pool:
        for name, day in (("The rough day", rough_day), ("With tractors", with_tractors)):
            clean, spoilt = (list(pool.map(partial(day, s), seeds)) for s in (0, given.share))
            pairs = zip(spoilt, clean, strict=True)
            change = estimate(100 * (run["stay"] / base["stay"] - 1) for run, base in pairs)
            print(f"\n| {name}, {len(seeds)} seeds | Clean | Spoilt |\n|---|---|---|")
            for key, words in (FAULTS | {"pulled_off": "Cranes taken off their job"}).items():
                counts = [sum(run.get(key, 0) for run in runs) for runs in (clean, spoilt)]
                print(f"| {words} | {counts[0]} | {counts[1]} |")
                met &= key not in FAULTS or counts[1] == 0
            print(f"| Stay | | {change.mean:+}% ({change.low:+} to {change.high:+}) |", flush=True)
            met &= change.mean <= 1
            for seed, run in zip(seeds, spoilt, strict=True):
                for note in (note for note in run["notes"] if note.startswith(tuple(FAULTS))):
                    print(f"Seed {seed}: {note}", file=sys.stderr)
    return met


if __name__ == "__main__":
    sys.exit(not main())
