"""What Chung and Shin's two methods, `ga` and `tabu`, share: fixed zones, and a plan's fitness."""

from typing import NamedTuple

import numpy as np

from quayplan import Budget, Clock
from quayplan.search import (
    NEVER,
    Builder,
    Floats,
    Ints,
    Queues,
    Tables,
    Times,
    blank_times,
    hatch_changes,
    kernel,
    time_queues,
)
from quayplan_solvers.auto.stages import shorten_stay
from quayplan_solvers.initial_plans import InitialPlans

_SEARCH_SHARE = 0.35  # Of the time limit, at the most.


class FixedZones:
    """The zones of the shortest sweep, or if that misses the deadline, of `auto`'s first stage.

    `start` is that plan, and `limit` the longest stay wanted. `builder` has the jobs as the zones
    cut them. It knows no plan yet, unless `keeps_initial_plans`.
    """

    def __init__(
        self, whole: Builder, budget: Budget, rng: np.random.Generator, *, keeps_initial_plans: bool
    ) -> None:
        InitialPlans(whole, rng).build_sweeps()
        deadline = whole.problem.max_stay_seconds
        self.is_searched = deadline is not None and whole.shortest.stay_seconds > deadline
        if self.is_searched:
            clock = Clock(_SEARCH_SHARE * budget.time_limit_seconds, budget.iterations)
            shorten_stay(whole, clock, rng, 1.0)
        self.start, self.limit = whole.shortest, deadline or whole.stay_limit
        self.builder = whole.cut(self.start.pieces)
        for schedule in (whole.shortest, whole.best) if keeps_initial_plans else ():
            self.builder.offer(schedule)


class Scorer(NamedTuple):
    """Scores plans and remembers the best. Each weight is the dual cycles that a second costs."""

    times: Times
    limit: int
    interference_weight: float
    overrun_weight: float
    best_figures: Floats  # Of the best plan seen: overrun, dual cycles negated, stay.
    best_jobs: Ints


def new_scorer(builder: Builder, limit: int, penalty_weight: float) -> Scorer:
    pace = float(builder.tables.pace.mean())
    return Scorer(
        blank_times(builder.tables),
        limit,
        penalty_weight / pace,
        len(builder.tables.pace) / pace,
        np.full(3, np.inf),
        np.arange(len(builder.tables.hatch)),
    )


@kernel
def fitness(tables: Tables, queues: Queues, scorer: Scorer) -> float:
    """Dual cycles less the penalties. Interference is the time that cranes wait for each other."""
    stay, dual_cycles, _, interference = time_queues(tables, queues, scorer.times)
    if stay >= NEVER:
        return -np.inf
    if tables.change_cost:
        dual_cycles -= tables.change_cost * hatch_changes(tables, queues)[0]
    overrun, best = float(max(0, stay - scorer.limit)), scorer.best_figures
    if (overrun, -dual_cycles, float(stay)) < (best[0], best[1], best[2]):
        best[0], best[1], best[2] = overrun, -dual_cycles, stay
        for place in range(len(queues.jobs)):
            scorer.best_jobs[place] = queues.jobs[place]
    return dual_cycles - interference * scorer.interference_weight - overrun * scorer.overrun_weight
