"""Whether the solvers keep their time limit on very large calls, and what a command costs besides.

    python -m benchmarks.solvers

Prints Markdown tables. Exits with 1 if a target is missed.
"""

import json
import sys
import time
from statistics import median

import psutil

from quayplan import Budget
from quayplan.model.call import Call
from quayplan.model.kinds import BOX_KINDS
from quayplan.model.work import problem_of
from quayplan.planning.solve import solve_checked
from quayplan.solvers.catalog import Catalog, environment_packages
from quayplan.solvers.process import OnDemand
from tests.support.commands import PAPER_CALL, quayplan
from tests.support.planning import call_data

LIMIT_SECONDS, MOST_OVERRUN, MOST_MEGABYTES, MOST_OUTSIDE_SECONDS = 2.0, 1.1, 400, 1.5
SOLVERS = ("conventional", "hatchwise", "ga", "tabu", "auto")


def large_calls():
    base = call_data("large-neopanamax")
    del base["rules"]["max_stay_seconds"]
    heavier = [hatch | {kind: 10 * hatch[kind] for kind in BOX_KINDS} for hatch in base["hatches"]]
    finer = [
        {
            "hatch": hatch["hatch"],
            "jobs": [
                {"kind": kind, "moves": (hatch[kind] + part) // 10}
                for kind in BOX_KINDS
                for part in range(10)
            ],
        }
        for hatch in base["hatches"]
    ]
    longer = [base["hatches"][at % 22] | {"hatch": at + 1} for at in range(128)]
    cranes = [{"id": f"QC{rank}"} for rank in range(16)]
    return {
        "large-neopanamax": base,
        "ten times the moves": base | {"hatches": heavier},
        "ten times the jobs": base | {"hatches": finer},
        "128 hatches, 16 cranes": base | {"hatches": longer, "cranes": cranes},
    }


def scale():
    print(f"| Search time over a {LIMIT_SECONDS:g} s limit | {' | '.join(SOLVERS)} | Worker, MB |")
    print("|---" * (len(SOLVERS) + 2) + "|")
    met = True
    for name, data in large_calls().items():
        problem, budget = (
            problem_of(Call.model_validate(data)),
            Budget(time_limit_seconds=LIMIT_SECONDS),
        )
        with OnDemand(Catalog(environment_packages(), "auto")) as runner:
            solved = [solve_checked(problem, solver, budget, runner) for solver in SOLVERS]
            (worker,) = psutil.Process().children()
            megabytes = peak_megabytes(worker.pid)
        ratios = [each.solver.seconds / LIMIT_SECONDS for each in solved]
        print(f"| {name} | {' | '.join(f'{ratio:.2f}' for ratio in ratios)} | {megabytes:.0f} |")
        met &= max(ratios) <= MOST_OVERRUN and megabytes < MOST_MEGABYTES
    return met


def peak_megabytes(pid):
    with open(f"/proc/{pid}/status") as status:  # noqa: PTH123
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def start_up():
    outside = []
    for _ in range(9):
        began = time.perf_counter()
        plan = json.loads(quayplan("plan", PAPER_CALL, "--json", "--time-limit", "1").stdout)
        outside.append(time.perf_counter() - began - plan["solver"]["seconds"])
    print(
        f"\n`quayplan plan` outside a 1 s search: median {median(outside):.2f} s, "
        f"from {min(outside):.2f} to {max(outside):.2f} s in {len(outside)} runs."
    )
    return median(outside) <= MOST_OUTSIDE_SECONDS


if __name__ == "__main__":
    sys.exit(not all([scale(), start_up()]))
