"""The default solver. docs/auto.md explains how it searches.

An iteration is one batch of steps, about a millisecond's work.
"""

from concurrent.futures import ThreadPoolExecutor
from copy import copy

import numpy as np

from quayplan import Budget, Clock, Problem, Solution
from quayplan.search import Builder
from quayplan_solvers import warm_up_inputs
from quayplan_solvers.auto.annealer import annealer_from
from quayplan_solvers.auto.stages import break_ties, shorten_stay, win_dual_cycles
from quayplan_solvers.auto.sweeps import SweepSearch
from quayplan_solvers.initial_plans import InitialPlans
from quayplan_solvers.tasks import Tasks, layout_of

# The share of the budget by which each stage has ended, at the latest.
_STAY_UNTIL = 0.35
_PAIRING_UNTIL = 0.95


def warm_up() -> None:
    """Which stages run depends on the problem, so each compiled part is called outright."""
    builder, rng = Builder(warm_up_inputs.WITH_CUTS), np.random.default_rng(0)
    InitialPlans(builder, rng).build_sweeps()
    sweeps = SweepSearch(Tasks(builder), 1, rng)
    sweeps.anneal(1.0, 1)
    list(sweeps.search_beam(builder.stay_limit, 1, rng))
    layout = layout_of(builder, builder.best)
    annealer, candidate = annealer_from(builder, layout, builder.stay_limit, rng, dual_cycles=True)
    annealer.anneal(candidate, 1)
    annealer.copy(candidate, candidate)


def solve(problem: Problem, budget: Budget) -> Solution:
    clock = budget.start()
    budget.read_options()
    builder, rng = Builder(problem), np.random.default_rng(budget.seed)
    InitialPlans(builder, rng).build_sweeps()
    if budget.seed:  # The sweep that is shown beside the plan is drawn with seed 0.
        InitialPlans(builder, np.random.default_rng(0)).build_sweeps()
    if problem.jobs:
        # The compiled loops release the interpreter's lock, so threads use the further cores.
        with ThreadPoolExecutor(budget.cores) as pool:
            others = [
                pool.submit(_search, copy(builder), copy(clock), own)
                for own in rng.spawn(budget.cores - 1)
            ]
            _search(builder, clock, rng)
        for other in others:
            builder.offer(other.result().shortest)
            builder.offer(other.result().best)
    return builder.best.solution()


def _search(builder: Builder, clock: Clock, rng: np.random.Generator) -> Builder:
    """The three stages, on one core."""
    most = builder.dual_cycle_bound
    can_pair = most > 0 and builder.worth(builder.best) < most
    shorten_stay(builder, clock, rng, _STAY_UNTIL if can_pair else _PAIRING_UNTIL)
    if can_pair:
        win_dual_cycles(builder, clock, rng, _PAIRING_UNTIL)
    break_ties(builder, clock, rng)
    return builder
