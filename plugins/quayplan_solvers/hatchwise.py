"""The best of many seeded hatch-wise plans, with no further search. An iteration is one plan."""

import numpy as np

from quayplan import Budget, Problem, Solution
from quayplan.search import Builder
from quayplan_solvers import warm_up_inputs
from quayplan_solvers.initial_plans import InitialPlans

_INITIAL_PLANS = 100


def warm_up() -> None:
    solve(warm_up_inputs.WITH_CUTS, warm_up_inputs.BUDGET)


def solve(problem: Problem, budget: Budget) -> Solution:
    clock = budget.start()
    budget.read_options()
    builder = Builder(problem)
    plans = InitialPlans(builder, np.random.default_rng(budget.seed))
    plans.build_sweeps()
    for _ in range(budget.iterations or _INITIAL_PLANS):
        if clock.expired or builder.at_bound:
            break
        builder.build(plans.draw())
    return builder.best.solution()
