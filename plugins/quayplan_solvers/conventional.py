"""The baseline: each crane does all its discharging, then all its loading."""

import numpy as np

from quayplan import Budget, Problem, Solution
from quayplan.search import Builder, Ints, Tables
from quayplan_solvers import warm_up_inputs
from quayplan_solvers.initial_plans import InitialPlans


def warm_up() -> None:
    solve(warm_up_inputs.PROBLEM, warm_up_inputs.BUDGET)


def solve(problem: Problem, budget: Budget) -> Solution:
    """The shortest such plan over a fixed handful of splits. Dual cycles play no part."""
    budget.read_options()
    builder = Builder(problem)
    schedules = (
        builder.build(conventional_queues(builder.tables, crane_of, out, back))
        for crane_of in InitialPlans(builder, np.random.default_rng(0)).even_splits()
        for out, back in ((1, 1), (-1, -1), (1, -1), (-1, 1))
    )
    shortest = min(filter(None, schedules), key=lambda s: (s.stay_seconds, s.gantry_hatches))
    return shortest.solution()


def conventional_queues(tables: Tables, crane_of: Ints, out: int, back: int) -> list[Ints]:
    """All cranes sweep in direction `out` to discharge, and in direction `back` to load."""
    # From its first load on, a hatch belongs to the second sweep; so does a cover just before it.
    loads = tables.side < 0
    loads[:-1] |= loads[1:] & (tables.moves[:-1] == 0) & (tables.follows[1:] == 1)
    second = np.maximum.accumulate(2 * tables.hatch + loads) % 2
    order = np.lexsort((tables.hatch * np.where(second, back, out), second))
    return [order[crane_of[order] == crane] for crane in range(len(tables.pace))]
