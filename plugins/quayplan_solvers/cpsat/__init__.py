"""An exact model for OR-Tools' CP-SAT. An iteration is a thousandth of its deterministic time."""

from importlib.util import find_spec

from quayplan import BadInput, Budget, Problem, Solution
from quayplan_solvers import warm_up_inputs


def warm_up() -> None:
    solve(warm_up_inputs.PROBLEM, warm_up_inputs.BUDGET)


def solve(problem: Problem, budget: Budget) -> Solution:
    if find_spec("ortools") is None:
        raise BadInput.at(
            "solver.name",
            "cpsat needs OR-Tools, which comes with the cpsat extra: "
            "run pip install '.[cpsat]' in quayplan's folder, or pip install ortools",
        )
    from quayplan_solvers.cpsat.stages import Stages

    budget.read_options()
    return Stages(problem, budget).solve()
