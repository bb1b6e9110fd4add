"""The one split into zones that the paper's methods take as given."""

import numpy as np

from quayplan import Budget, Clock
from quayplan.search import Builder
from quayplan_solvers.auto.stay import shorten_stay
from quayplan_solvers.starts import Starts

_SEARCH_SHARE = 0.35  # Of the time limit, at the most.


class ZoneSplit:
    """That of the shortest sweep, or if no sweep meets the deadline, of a plan that is searched.

    `builder` is for the jobs as the split cuts them. Unless `keeps_starts`, it knows no plan yet.
    """

    def __init__(
        self, whole: Builder, budget: Budget, rng: np.random.Generator, *, keeps_starts: bool
    ) -> None:
        Starts(whole, rng).build_sweeps()
        deadline = whole.problem.max_stay_seconds
        self.is_searched = deadline is not None and whole.shortest.stay_seconds > deadline
        if self.is_searched:
            clock = Clock(_SEARCH_SHARE * budget.time_limit_seconds, budget.iterations)
            shorten_stay(whole, clock, rng, 1.0)
        self.start, self.limit = whole.shortest, deadline or whole.stay_limit
        self.builder = whole.cut(self.start.pieces)
        for schedule in (whole.shortest, whole.best) if keeps_starts else ():
            self.builder.offer(schedule)
