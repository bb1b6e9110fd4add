"""Replanning in closed loop: a simulated quay carries the plans out, and much goes wrong.

    python -m benchmarks.closed_loop [--seeds 4] [--time-limit 0.5] [--lifts] [--verbose]

Each run is played with this release and with the first, on the same luck. Exits with 1 if a
target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import fmean

from benchmarks.closed_loop.planners import first_release, this_release
from benchmarks.closed_loop.rough_day import play
from benchmarks.closed_loop.scorecard import Scorecard
from tests.support.planning import call_data

# The pools that each call's seeds take in turn: no limit, too few, and enough.
CALLS = {
    "large-panamax": (None, 16, 24),
    "large-neopanamax": (None, 20, 32),
    "real-oocl-beijing": (None, 16, 26),
}


def run(name, seed, planner, verbose, **options):
    scorecard, pools = Scorecard(name), CALLS[name]
    with planner as answering:
        quay = play(
            call_data(name), answering, seed, scorecard, pool=pools[seed % len(pools)], **options
        )
    figures = scorecard.figures(quay)
    if verbose:
        notes = figures.pop("notes")
        print(name, seed, figures, *notes, sep="\n  ", file=sys.stderr)
    return figures | {"name": name}


def total(runs, key):
    return sum(each.get(key, 0) for each in runs)


def spread(runs, key):
    errors = [each[key] for each in runs]
    return f"{fmean(errors):+.1%} ({min(errors):+.1%} to {max(errors):+.1%})"


def next_job_changes(runs):
    return [run.get("next_job_changes", 0) for run in runs if run["name"] == "large-panamax"] or [0]


def column(runs):
    changes = f"{fmean(next_job_changes(runs)):.1f} (most {max(next_job_changes(runs))})"
    swapped = total(runs, "swapped_trips") / max(1, total(runs, "unchanged_trips"))
    return {
        "Events crashed on or rejected": total(runs, "refused"),
        "Ships left unfinished": total(runs, "unfinished"),
        "Cranes planned inside a working crane's gap": total(runs, "inside_gap"),
        "Working cranes told to wait": total(runs, "told_to_wait"),
        "Working cranes taken off their job": total(runs, "pulled_off"),
        "Visits only for a cover": total(runs, "cover_errands"),
        "The last plan's dual cycles, against the truth": spread(runs, "count_error"),
        "The stay forecast at three quarters": spread(runs, "forecast_error"),
        "Revisions that change a next job, `large-panamax`": changes,
        "Coming trips at an unchanged time that change tractor": f"{swapped:.1%}",
        "Revisions a call": f"{total(runs, 'revisions') / len(runs):.0f}",
        "Mean stay, hours": f"{total(runs, 'stay') / len(runs) / 3600:.2f}",
        "Mean dual cycles": f"{total(runs, 'dual_cycles') / len(runs):,.0f}",
    }


def missed(runs, first):
    faults = "refused", "unfinished", "inside_gap", "told_to_wait", "cover_errands"
    targets = {
        **{fault: total(runs, fault) == 0 for fault in faults},
        "count": all(abs(each["count_error"]) <= 0.03 for each in runs),
        "forecast": fmean(abs(each["forecast_error"]) for each in runs) <= 0.02,
        "next jobs": fmean(next_job_changes(runs)) <= 9,
        "trips": total(runs, "swapped_trips") <= 0.1 * total(runs, "unchanged_trips"),
        "stay": not first or total(runs, "stay") <= total(first, "stay"),
        "dual cycles": total(runs, "dual_cycles") >= 0.97 * total(first, "dual_cycles"),
    }
    return [name for name, met in targets.items() if not met]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=6)
    parser.add_argument("--time-limit", type=float, default=0.3)
    parser.add_argument("--only", choices=CALLS)
    parser.add_argument("--lifts", action="store_true", help="also send crane.moved; no comparison")
    parser.add_argument("--alone", action="store_true", help="leave the first release out")
    parser.add_argument("--verbose", action="store_true", help="list each run and each fault")
    given = parser.parse_args()
    days = [
        (name, seed)
        for name in ([given.only] if given.only else CALLS)
        for seed in range(given.seeds)
    ]
    runs = [
        run(*day, this_release(given.time_limit), given.verbose, lifts=given.lifts) for day in days
    ]
    with tempfile.TemporaryDirectory() as folder:
        compared = [] if given.alone or given.lifts else days
        first = [
            run(*day, first_release(given.time_limit, Path(folder)), given.verbose)
            for day in compared
        ]
    columns = [column(each) for each in (first, runs) if each]
    print(f"| {len(runs)} calls |{' First release |' * bool(first)} This release |")
    print("|---" * (len(columns) + 1) + "|")
    for row in columns[0]:
        print(f"| {row} | {' | '.join(str(each[row]) for each in columns)} |")
    if misses := missed(runs, first):
        print(f"\nMissed: {', '.join(misses)}")
    return not misses


if __name__ == "__main__":
    sys.exit(not main())
