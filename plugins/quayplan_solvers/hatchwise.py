"""The best of many seeded hatch-wise starts, with no further search. An iteration is one start."""

import numpy as np

from quayplan import Budget, Problem, Solution
from quayplan.search import Builder
from quayplan_solvers import rehearsal
from quayplan_solvers.starts import Starts

_STARTS = 100


def warm_up() -> None:
    solve(rehearsal.WITH_CUTS, rehearsal.BUDGET)


def solve(problem: Problem, budget: Budget) -> Solution:
    clock = budget.start()
    budget.read_options()
    builder = Builder(problem)
    starts = Starts(builder, np.random.default_rng(budget.seed))
    starts.build_sweeps()
    for _ in range(budget.iterations or _STARTS):
        if clock.expired or builder.at_bound:
            break
        builder.build(starts.draw())
    return builder.best.solution()
