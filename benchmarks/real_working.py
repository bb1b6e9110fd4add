"""What cutting jobs gains, and what changes of hatch cost.

    python -m benchmarks.real_working [--seeds 3] [--time-limit 2]

Prints Markdown tables. Exits with 1 if a target is missed.
"""

import argparse
import sys
from statistics import fmean

from quayplan import Budget
from quayplan.intake.calls import typical_profile
from quayplan.model.call import Call
from quayplan.planning.vessel import plan_vessel
from tests.support.commands import CALLS
from tests.support.in_process import InProcess
from tests.support.planning import call_data

LARGE = sorted(path.stem for path in CALLS.glob("large-*.json"))
TYPICAL_COST = typical_profile().rules.hatch_change_cost
# What the terminal's own planners did with `real-five-cranes`.
AS_WORKED = {"stay_seconds": 39_900, "dual_cycles": 230, "hatch_changes": 10}


def means(name, given, **rules):
    """The plan's figures over the seeds, and the sweep's."""
    data = call_data(name)
    call = Call.model_validate(data | {"rules": data.get("rules", {}) | rules})
    budgets = (
        Budget(time_limit_seconds=given.time_limit, seed=seed) for seed in range(given.seeds)
    )
    plans = [plan_vessel(call, "auto", budget, InProcess()).plan for budget in budgets]
    own = {key: fmean(getattr(plan, key) for plan in plans) for key in AS_WORKED}
    return own, plans[0].sweep.model_dump()


def table(heading, rows):
    for row in (heading, ["---"] * len(heading), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def total(calls, key):
    return sum(figures[key] for figures in calls)


def real_call(given):
    whole, _ = means("real-five-cranes", given)
    cut, sweep = means("real-five-cranes", given, split_jobs=4, hatch_change_cost=TYPICAL_COST)
    rows = {"As worked": AS_WORKED, "Hatch by hatch": sweep, "Whole jobs": whole, "Cut jobs": cut}
    table(
        ("`real-five-cranes`", "Stay, s", "Dual cycles", "Changes of hatch"),
        ((name, *(f"{n:,.0f}" for n in figures.values())) for name, figures in rows.items()),
    )
    is_short = cut["stay_seconds"] <= 1.005 * AS_WORKED["stay_seconds"]
    return is_short and cut["dual_cycles"] >= 500 and cut["hatch_changes"] <= 16


def cuts(given):
    ways = {
        "Whole jobs": {},
        "`split_jobs` 10": {"split_jobs": 10},
        "The same, with 0.5% of slack": {"split_jobs": 10, "stay_slack_percent": 0.5},
    }
    found = {
        way: [means(name, given, max_stay_seconds=None, **rules)[0] for name in LARGE]
        for way, rules in ways.items()
    }
    gains = {
        way: fmean(
            own["stay_seconds"] / whole["stay_seconds"] - 1
            for own, whole in zip(calls, found["Whole jobs"], strict=True)
        )
        for way, calls in found.items()
    }
    table(
        ("`large-*`, no deadline", "Stay", "Dual cycles", "Changes of hatch"),
        (
            (way, f"{gains[way]:+.1%}", *(f"{total(own, key):,.0f}" for key in list(AS_WORKED)[1:]))
            for way, own in found.items()
        ),
    )
    return gains["`split_jobs` 10"] <= -0.01


def change_costs(given):
    rows, met, free = [], False, 0
    for cost in (0, 2, 5, TYPICAL_COST, 40):
        own, sweeps = zip(*(means(n, given, hatch_change_cost=cost) for n in LARGE), strict=True)
        free = free or total(own, "dual_cycles")
        lost = total(own, "dual_cycles") / free - 1
        ratio = total(own, "hatch_changes") / total(sweeps, "hatch_changes")
        worst = max(
            a["hatch_changes"] / b["hatch_changes"] for a, b in zip(own, sweeps, strict=True)
        )
        rows.append((f"{cost:g}", f"{lost:+.1%}", f"{ratio:.2f}", f"{worst:.2f}"))
        met |= cost == TYPICAL_COST and worst <= 1.3 and lost >= -0.05
    rows.append(("Hatch by hatch", f"{total(sweeps, 'dual_cycles') / free - 1:+.1%}", "1", "1"))
    table(("`hatch_change_cost`", "Dual cycles", "Changes over the sweep's", "Worst call"), rows)
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=2)
    given = parser.parse_args()
    missed = [part.__name__ for part in (real_call, cuts, change_costs) if not part(given)]
    if missed:
        print(f"Missed: {', '.join(missed)}")
    return not missed


if __name__ == "__main__":
    sys.exit(not main())
