"""The one split into zones that the paper's methods take as given."""

import numpy as np

from quayplan import Budget, Clock
from quayplan.search import Builder
from quayplan_solvers.auto.stay import shorten_stay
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
