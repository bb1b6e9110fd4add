"""Crane double cycling and tractor dual cycling: neither, each alone, and both.

    python -m benchmarks.double_cycling [LOG...] [--runs 3] [--time-limit 2]

Plans the large calls, and plays any move history again as `quayplan review` does.
Prints a Markdown table. Exits with 1 unless each technique adds to the other.
"""

import argparse
import json
import subprocess
import sys
from itertools import product
from random import Random

from benchmarks.real_working import LARGE, table
from quayplan import Budget
from quayplan.model.call import Call
from quayplan.model.work import problem_of
from quayplan.planning.solve import solve_checked
from quayplan.tractors.site import site_of
from quayplan.tractors.timetable.flow import dedicated, pooled
from quayplan.tractors.timetable.moves import moves_of, rounds_of
from tests.support.in_process import InProcess
from tests.support.planning import call_data

ROWS = 12
CYCLE_SHARE = 170 / 210
WAYS = "Dual cycling", "Double cycling", "Both"
SCENARIOS = "our_dispatch", "double_cycling", "our_dispatch_and_double_cycling"


def with_stacks(data, able=slice(None)):
    """A hold's boxes lie in rows at random, and unevenly. The `able` cranes double cycle."""

    def spread(hatch, kind):
        random = Random(f"{data['call_id']} {hatch['hatch']} {kind}")
        weights = [random.expovariate(1) for _ in range(ROWS)]
        rows = random.choices(range(ROWS), weights, k=hatch.get(kind, 0))
        return map(rows.count, range(ROWS))

    def stacks(hatch):
        both = zip(spread(hatch, "hold_discharge"), spread(hatch, "hold_load"), strict=True)
        return [{"discharge": off, "load": on} for off, on in both]

    cranes = [dict(crane) for crane in data["cranes"]]
    for crane in cranes[able]:
        pace = crane.get("seconds_per_move", 120)
        singly = pace + crane.get("seconds_per_load", pace)
        crane["seconds_per_double_cycle"] = round(CYCLE_SHARE * singly)
    hatches = [hatch | {"hold_stacks": stacks(hatch)} for hatch in data["hatches"]]
    return data | {"cranes": cranes, "hatches": hatches}


def on_paper(data, is_pooled, time_limit):
    """Gangs serve a hatch-by-hatch sweep, and a pool serves `auto`. Neither has any slack."""
    call = Call.model_validate(data | {"rules": data["rules"] | {"max_stay_seconds": None}})
    solver, budget = "auto" if is_pooled else "plain_sweep", Budget(time_limit_seconds=time_limit)
    queues = solve_checked(problem_of(call), solver, budget, InProcess()).queues
    moves = moves_of(site_of([call]), [queues])
    fleet = rounds_of(moves, (pooled if is_pooled else dedicated)(moves)).figures()
    stay = max(job.end_seconds for queue in queues for job in queue.jobs)
    return stay / 3600, fleet.empty_seconds / 3600, fleet.fleet_size


def large_calls(time_limit):
    """The sums over the calls with neither technique, and each other way's changes in percent."""

    def summed(doubles, is_pooled):
        calls = (with_stacks(data) if doubles else data for data in map(call_data, LARGE))
        figures = [on_paper(data, is_pooled, time_limit) for data in calls]
        return list(map(sum, zip(*figures, strict=True)))

    neither, *others = (summed(*way) for way in product((False, True), repeat=2))
    return neither, [[100 * (a / b - 1) for a, b in zip(o, neither, strict=True)] for o in others]


def real_day(logs, runs):
    command = [sys.executable, "-m", "quayplan", "review", *logs, "--json", "--runs", str(runs)]
    study = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["what_if"]
    worked, changes = study["scenarios"]["as_worked"], study["changes_percent"]
    hours = (worked[key]["mean"] / 3600 for key in ("stay_seconds", "empty_seconds"))
    return [*hours, worked["tractors"]["mean"]], [
        [changes[name][key]["mean"] for key in ("stay", "empty_driving", "tractors")]
        for name in SCENARIOS
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("logs", nargs="*")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=2)
    given = parser.parse_args()
    found = {f"The {len(LARGE)} large calls": large_calls(given.time_limit)}
    if given.logs:
        found["The real day"] = real_day(given.logs, given.runs)
    rows, adds_up = [], True
    for name, (neither, changes) in found.items():
        stay, empty, tractors = neither
        rows.append((name, "Neither", f"{stay:,.1f} h", f"{empty:,.1f} h", f"{tractors:g}"))
        for way, own in zip(WAYS, changes, strict=True):
            rows.append(("", way, *(f"{change:+.1f}%" for change in own)))
        dual, double, both = changes
        adds_up &= both[0] < dual[0] and both[1] < double[1]
    table(("", "Technique", "Stays", "Empty driving", "Tractors"), rows)
    return adds_up


if __name__ == "__main__":
    sys.exit(not main())
