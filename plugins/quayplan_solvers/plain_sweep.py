"""How planners mostly work: each crane discharges a hatch, loads it, and moves on to the next."""

import numpy as np

from quayplan import Budget, Problem, Solution
from quayplan.search import Builder
from quayplan_solvers import warm_up_inputs
from quayplan_solvers.initial_plans import InitialPlans


def warm_up() -> None:
    solve(warm_up_inputs.WITH_CUTS, warm_up_inputs.BUDGET)


def solve(problem: Problem, budget: Budget) -> Solution:
    """The shortest such plan over a fixed handful of splits. Dual cycles play no part."""
    budget.read_options()
    sweeps = InitialPlans(Builder(problem), np.random.default_rng(0)).sweeps()
    return min(sweeps, key=lambda s: (s.stay_seconds, s.cuts, s.gantry_hatches)).solution()
