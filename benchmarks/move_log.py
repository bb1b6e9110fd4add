"""Checks the review's simulation against a real move log, and compares yard layouts on it.

    python -m benchmarks.move_log FIT CHECK [--runs 5]    two shifts' logs
    python -m benchmarks.move_log --size                  time and memory for 500,000 rows

Prints Markdown tables. Exits with 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import time
from dataclasses import replace
from itertools import chain, count, islice
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

from benchmarks.real_working import table
from quayplan.history.logged_work import LoggedWork, lifts_of, usual_paces
from quayplan.history.measuring import measured
from quayplan.history.reordering import reordered
from quayplan.history.review import rules_of
from quayplan.history.simulation import conditions_of, fit_to_log, run_of
from quayplan.intake.calls import typical_profile
from quayplan.intake.move_log.log import LogOptions, read_move_log
from quayplan.study.harness import estimate, over_seeds, parallel_player, percent_change
from tests.support.in_process import InProcess
from tests.support.move_logs import day_rows, write_log

USUAL = typical_profile()
# Seconds from the block where an import is set down to the one where an export is taken up.
LAYOUTS = {"Apart": 240, "Side by side": 90, "Mixed": 30}


def read(*paths):
    log = read_move_log(paths, LogOptions())
    return LoggedWork.of(lifts_of(log.moves).lifts, log.other_trips, USUAL.rules.rail)


def fit(worked, play):
    return fit_to_log(conditions_of(measured(worked, USUAL), USUAL), worked, play)


def percent(own):
    return f"{own.mean:+.1f}% ± {own.high - own.mean:.1f}"


def check(label, known, unseen, runs, play, *, by_vessel=True):
    """Of the unseen shift, only the order of work, the long gaps and the tractors on duty count."""
    known_ships, ships = (own.ships if by_vessel else () for own in (known, unseen))
    paces = {
        is_ship: usual_paces(s for s in known.spells if (s[0].call in known_ships) == is_ship)
        for is_ship in (False, True)
    }
    stints = [replace(stint, paces=paces[stint.call in ships]) for stint in unseen.stints]
    conditions = fit(known, play)
    (played,) = over_seeds([run_of(stints, conditions, in_gangs=True)], range(runs), play)
    lifts, row, errors = 3600 * len(unseen.lifts), [label], []
    for digits, real, own in (
        (1, lifts / unseen.crane_seconds, [lifts / run.crane_seconds for run in played]),
        (0, fmean(r.seconds for r in unseen.rounds), [run.round_seconds for run in played]),
    ):
        row += (
            f"{fmean(own):.{digits}f} for {real:.{digits}f}",
            percent(estimate(100 * (each / real - 1) for each in own)),
        )
        errors.append(abs(fmean(own) / real - 1))
    return row, errors[0] <= 0.05 and errors[1] <= 0.1


def layouts(worked, runs, play):
    """Each against gangs in the same yard."""
    fitted = fit(worked, play)
    ours, rows = reordered(worked, rules_of(USUAL), InProcess()).all_stints(worked.stints), []
    for name, seconds in LAYOUTS.items():
        conditions = replace(fitted, between_blocks_seconds=seconds)
        ways = (
            run_of(worked.stints, conditions, in_gangs=True),
            run_of(ours, conditions, in_gangs=False),
        )
        gangs, pool = over_seeds(ways, range(runs), play)
        changes = (
            percent(percent_change(key, pool, gangs)) for key in ("empty_seconds", "stay_seconds")
        )
        rows.append((name, f"{seconds} s", *changes, f"{fmean(r.dual_cycles for r in pool):,.0f}"))
    table(
        ("Import and export blocks", "Between them", "Empty driving", "Stays", "Dual cycles"), rows
    )


def size():
    """`quayplan review --runs 0` on generated logs, with 8 cranes to a ship of 4,000 moves."""
    found = {}
    with TemporaryDirectory() as folder:
        for rows in (50_000, 500_000):
            days = (day_rows(day=day, cranes=8, hatches=2, most=120) for day in count())
            path = write_log(Path(folder, "moves.csv"), islice(chain.from_iterable(days), rows))
            command = [sys.executable, "-m", "quayplan", "review", path, "--runs", "0", "--json"]
            started = time.perf_counter()
            process = subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
            found[rows] = time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6
    table(
        ("Rows", "Seconds", "Peak memory, MB"),
        ((f"{rows:,}", f"{seconds:.0f}", f"{mb:.0f}") for rows, (seconds, mb) in found.items()),
    )
    return found[500_000][0] < 13 * found[50_000][0] and found[500_000][1] < 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("logs", nargs="*", type=Path)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--size", action="store_true")
    given = parser.parse_args()
    if given.size:
        return size()
    if len(given.logs) != 2:
        parser.error("give the log to fit on and the log to check against, or --size")
    known, unseen = map(read, given.logs)
    with parallel_player() as play:
        rows, (met, *_) = zip(
            check("The second, fitted on the first", known, unseen, given.runs, play),
            check(
                "With one pace for all vessels", known, unseen, given.runs, play, by_vessel=False
            ),
            check("The first, fitted on the second", unseen, known, given.runs, play),
            strict=True,
        )
        table(("Shift", "Lifts a crane hour", "Error", "A round, s", "Error"), rows)
        layouts(read(*given.logs), given.runs, play)
    return met


if __name__ == "__main__":
    sys.exit(not main())
