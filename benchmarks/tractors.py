"""What the tractors' timetable saves, and how fast it is made.

    python benchmarks/tractors.py [savings] [speed]

Prints Markdown tables, both sections by default. Exits with 1 if a target is missed.
"""

import argparse
import json
import pickle
import subprocess
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np

from quayplan.model.call import Call
from quayplan.model.kinds import BOX_KINDS
from quayplan.model.solving import Budget
from quayplan.planning.vessel import plan_vessel
from quayplan.solvers.catalog import Catalog, environment_packages
from quayplan.solvers.process import OnDemand
from quayplan.tractors.site import site_of
from quayplan.tractors.timetable.flow import extend
from quayplan.tractors.timetable.moves import NO_TRACTOR, moves_of, rounds_of
from quayplan.tractors.timetable.planning import plan_tractors

CALLS = Path(__file__).parent / "calls"
SHOWN = ("paper-table1", "real-oocl-beijing")
BALANCED = ("large-panamax", "large-neopanamax", "large-megamax", "large-megamax8")
LEAST_PAIRED, LEAST_SAVED, MOST_GROWTH = 0.9, 0.4, 1.5
START = datetime(2026, 3, 2, tzinfo=UTC)
RUNNER = OnDemand(Catalog(environment_packages(), "auto"))

# In a process of its own, because the flow solver's memory is not Python's to trace.
MEMORY_PROBE = """
import pickle, re, sys
from quayplan.tractors.timetable.planning import plan_tractors
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
vessels = pickle.load(sys.stdin.buffer)
before = peak()
plan_tractors(vessels)
print(peak() - before)
"""


@cache
def planned(name, moves=None, berth=0, seconds=2):
    """The call's plan, or that of a copy with so many moves, berthed two hours after the last."""
    call = json.loads((CALLS / f"{name}.json").read_text())
    if moves:
        counts = [(hatch, kind) for hatch in call["hatches"] for kind in BOX_KINDS]
        running = np.cumsum([0, *(hatch[kind] for hatch, kind in counts)])
        for (hatch, kind), count in zip(
            counts, np.diff(running * moves // running[-1]), strict=True
        ):
            hatch[kind] = int(count)
        call["rules"] |= {"max_stay_seconds": None, "stay_slack_percent": 2}
        call |= {"call_id": f"{name}-{berth}", "berthed_at": START + timedelta(hours=2 * berth)}
        call["cranes"] = [crane | {"id": f"{crane['id']}-{berth}"} for crane in call["cranes"]]
    budget = Budget(time_limit_seconds=seconds, seed=0)
    return plan_vessel(Call.model_validate(call), "auto", budget, RUNNER)


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    return lambda *cells: print(f"| {' | '.join(map(str, cells))} |", flush=True)


def savings():
    row = table("Call", "Case", "Fleet", "Tractor hours", "Empty hours", "Pairs")
    for name in SHOWN:
        plan = plan_tractors([planned(name)]).summary
        for case in ("dedicated", "pooled_conventional", "pooled"):
            it = getattr(plan, case)
            hours = f"{it.tractor_hours:.1f}", f"{it.empty_seconds / 3600:.1f}"
            row(name, f"`{case}`", it.fleet_size, *hours, f"{it.dual_cycles:,}")
    headings = "Call", "Planned dual cycles", "Pairs"
    row = table(*headings, "Fleet", "Tractor hours", "Empty driving")
    for name in (*SHOWN, *BALANCED):
        cycles, plan = planned(name).plan.dual_cycles, plan_tractors([planned(name)]).summary
        paired = plan.dual_cycles / cycles
        saved = 1 - plan.empty_seconds / plan.dedicated.empty_seconds
        fleet = f"{plan.dedicated.fleet_size} to {plan.fleet_size}"
        hours = f"{plan.tractor_hours / plan.dedicated.tractor_hours - 1:+.0%}"
        row(name, f"{cycles:,}", f"{paired:.0%}", fleet, hours, f"{-saved:+.0%}")
        if name in BALANCED and (paired < LEAST_PAIRED or saved < LEAST_SAVED):
            yield f"{name}: {paired:.1%} paired, {saved:.1%} less empty driving"


def seconds_for(work):
    """The median of three."""
    times = []
    for _ in range(3):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return sorted(times)[1]


def mebibytes_for(vessels):
    command = [sys.executable, "-c", MEMORY_PROBE]
    done = subprocess.run(command, input=pickle.dumps(vessels), capture_output=True, check=True)
    return int(done.stdout) / 1024


def speed():
    cases = {
        "The paper's 216 moves": [planned("paper-table1")],
        **{f"{n:,} moves": [planned("large-megamax8", n, 0, 1)] for n in (8_000, 20_000, 50_000)},
        "Five vessels, 15,000 moves": [planned("large-import", 3_000, n, 1) for n in range(5)],
    }
    row, costs = table("Work", "Seconds", "MiB", "Parts", "Largest part, MiB"), {}
    for label, vessels in cases.items():
        costs[label] = seconds_for(lambda v=vessels: plan_tractors(v)), mebibytes_for(vessels)
        parts = plan_tractors(vessels).parts()
        largest = max(len(part.json) for part in parts) / 2**20
        row(label, f"{costs[label][0]:.3f}", f"{costs[label][1]:.0f}", len(parts), f"{largest:.1f}")
        if largest > 8:
            yield f"{label}: a part is over 8 MiB"
    small, large = costs["8,000 moves"], costs["50,000 moves"]
    search = cases["8,000 moves"][0].plan.solver.seconds
    growth = [most / least * 8_000 / 50_000 for least, most in zip(small, large, strict=True)]
    print(f"\n8,000 moves take {small[0] / search:.2f} of the time of their 1 s search.")
    print(
        "At 50,000, a move takes {:.2f} times the time and {:.2f} times the memory.".format(*growth)
    )
    if small[0] > search or max(growth) > MOST_GROWTH:
        yield "dispatch is too slow, or grows too fast"
    _replan(cases["Five vessels, 15,000 moves"])
    _slices(cases["Five vessels, 15,000 moves"])


def _replan(vessels):
    previous, now = plan_tractors(vessels), START + timedelta(hours=9)
    seconds = seconds_for(lambda: plan_tractors(vessels, previous=previous, now=now))
    short = vessels[-1].call.tractors.model_copy(
        update={"count": previous.summary.fleet_size * 9 // 10}
    )
    last = replace(vessels[-1], call=vessels[-1].call.model_copy(update={"tractors": short}))
    with_fewer = seconds_for(lambda: plan_tractors([*vessels[:-1], last]))
    print(
        f"Five vessels: {seconds:.2f} s for a replan, {with_fewer:.2f} s with 10% too few tractors."
    )


def _slices(vessels):
    moves = moves_of(site_of(v.call for v in vessels), [v.plan.cranes for v in vessels])
    nobody, everything = np.full(len(moves), NO_TRACTOR), np.arange(len(moves))
    sliced = rounds_of(moves, extend(moves, nobody, everything)).figures()
    whole = rounds_of(moves, extend(moves, nobody, everything, at_once=len(moves))).figures()
    print(
        f"In slices they take {sliced.fleet_size} tractors (optimum {whole.fleet_size}) "
        f"and {sliced.empty_seconds / whole.empty_seconds - 1:.2%} more empty driving."
    )


def main():
    sections = {section.__name__: section for section in (savings, speed)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    names = parser.parse_args().sections or list(sections)
    if unknown := set(names) - set(sections):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(sections)}")
    missed = [miss for name in names for miss in sections[name]()]
    sys.exit("\n".join(f"MISSED {miss}" for miss in missed) or None)


if __name__ == "__main__":
    main()
