"""Tasks: jobs with their covers attached, so that no crane visits a hatch only for its cover."""

from math import gcd

import numpy as np

from quayplan import JobKind
from quayplan.search import NEVER, Builder, Ints, Schedule


class Tasks:
    """A cover stays a task of its own only if no crane may do both it and its hold job."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        problem, jobs = builder.problem, builder.tables
        opens = np.array([job.kind is JobKind.OPEN_COVER for job in problem.jobs])
        closes = (jobs.side == 0) & ~opens
        joins = np.zeros(len(opens), bool)  # Whether a job is in the task of the job before it.
        may = jobs.earliest < NEVER
        joins[1:] = (opens[:-1] | closes[1:]) & (jobs.follows[1:] == 1)
        joins[1:] &= (may[1:] & may[:-1]).any(axis=1)
        self.first_job = first = np.flatnonzero(~joins)
        self._task_of = np.cumsum(~joins) - 1
        self.lead = np.add.reduceat(problem.hatch_cover_seconds * opens, first)
        self.tail = np.add.reduceat(problem.hatch_cover_seconds * closes, first)
        # Every length of time in the problem is a multiple of this.
        self.unit = gcd(*jobs.pace.tolist(), jobs.gantry, problem.hatch_cover_seconds)
        self.tables = jobs._replace(
            hatch=jobs.hatch[first],
            side=np.add.reduceat(jobs.side, first),
            moves=np.add.reduceat(jobs.moves, first),
            follows=jobs.follows[first],
            seconds=np.add.reduceat(jobs.seconds, first),
            earliest=np.maximum.reduceat(jobs.earliest, first),
        )

    def build(self, crane_of: Ints, start_of: Ints, *, waits: bool = True) -> Schedule | None:
        """The tasks' order as a real schedule. Without `waits`, jobs start as soon as they can."""
        crane, start = crane_of[self._task_of], start_of[self._task_of]
        order = np.argsort(start, kind="stable")
        queues = [order[crane[order] == rank] for rank in range(len(self.tables.pace))]
        return self.builder.build(queues, start if waits else None)
