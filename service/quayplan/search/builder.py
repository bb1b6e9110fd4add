"""Builds schedules from Python, and keeps the best."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from quayplan.model.bounds import dual_cycle_bound, stay_bound
from quayplan.model.problem import Assignment, Problem
from quayplan.model.solving import Solution
from quayplan.search.queues import Queues, mend_across_cranes, mend_within_cranes, queues_from
from quayplan.search.tables import NEVER, Ints, tables_of
from quayplan.search.timing import blank_times, time_queues


@dataclass(frozen=True, eq=False)
class Schedule:
    """A valid plan: `crane` and `start` are indexed by job."""

    queues: Queues
    crane: Ints
    start: Ints
    stay_seconds: int
    dual_cycles: int
    gantry_hatches: int

    def per_crane(self) -> list[list[int]]:
        """Each crane's jobs in order, as fresh lists."""
        return [part.tolist() for part in np.split(self.queues.jobs, self.queues.first[1:-1])]

    def solution(self) -> Solution:
        jobs = range(len(self.crane))
        return Solution(tuple(map(Assignment, jobs, self.crane.tolist(), self.start.tolist())))


class Builder:
    """Turns a job order for each crane into a schedule, and remembers the best that it built."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.tables = tables_of(problem)
        self.stay_bound = stay_bound(problem)
        self._front: list[Schedule] = []
        self._dual_cycle_bounds: dict[int, int] = {}

    def build(
        self,
        per_crane: Queues | Sequence[Sequence[int] | Ints],
        not_before: Sequence[int] | Ints | None = None,
    ) -> Schedule | None:
        """Starts every job as early as it can, mending the order of a hatch's jobs if need be.

        Returns None if a job is on a crane that may not do it, or if zones cross.
        """
        given = per_crane if isinstance(per_crane, Queues) else queues_from(per_crane)
        queues, tables = Queues(given.jobs.copy(), given.first), self.tables
        complete = np.array_equal(np.sort(queues.jobs), np.arange(len(tables.hatch)))
        if not complete or len(queues.first) != len(tables.pace) + 1:
            raise ValueError("give one queue for each crane, and every job exactly once")
        times = blank_times(tables)
        if not_before is not None:
            times.not_before[:] = not_before
        mend_within_cranes(tables, queues)
        mend_across_cranes(tables, queues)
        stay, dual_cycles, travel, _ = time_queues(tables, queues, times)
        if stay >= NEVER or (tables.contiguous and self._zones_cross(times.crane)):
            return None
        whole = int(dual_cycles + 1e-7)
        schedule = Schedule(queues, times.crane, times.start, stay, whole, travel)
        self.offer(schedule)
        return schedule

    def build_current(self) -> Schedule | None:
        """The plan in force, delayed where it must be; None if it does not cover the problem."""
        current = sorted(self.problem.current, key=lambda assignment: assignment.start_seconds)
        if not current or len(current) != len(self.problem.jobs):
            return None
        ranks = range(len(self.problem.cranes))
        queues = [[job for job, crane, _ in current if crane == rank] for rank in ranks]
        return self.build(queues, [start for _, _, start in sorted(current)])

    def offer(self, schedule: Schedule) -> None:
        """Keeps the schedule unless another is as good in both stay and dual cycles."""
        if not any(_as_good(kept, schedule) for kept in self._front):
            self._front = [schedule, *(k for k in self._front if not _as_good(schedule, k))]

    @property
    def shortest(self) -> Schedule:
        return min(self._front, key=lambda schedule: schedule.stay_seconds)

    @property
    def stay_limit(self) -> int:
        return self.problem.stay_limit(self.shortest.stay_seconds)

    @property
    def best(self) -> Schedule:
        """The most dual cycles within the limit; then the shorter stay; then less travel."""
        limit = self.stay_limit
        within = (schedule for schedule in self._front if schedule.stay_seconds <= limit)
        return max(within, key=lambda schedule: schedule.dual_cycles)

    @property
    def dual_cycle_bound(self) -> int:
        if (limit := self.stay_limit) not in self._dual_cycle_bounds:
            self._dual_cycle_bounds[limit] = dual_cycle_bound(self.problem, limit)
        return self._dual_cycle_bounds[limit]

    @property
    def at_bound(self) -> bool:
        """Whether the bounds prove that no plan within the limit has more dual cycles."""
        best = self.best
        allowed = best.stay_seconds <= self.problem.stay_limit(self.stay_bound)
        return allowed and best.dual_cycles >= self.dual_cycle_bound

    def _zones_cross(self, crane: Ints) -> bool:
        return bool((np.diff(self.tables.hatch[np.lexsort((self.tables.hatch, crane))]) < 0).any())


def _as_good(one: Schedule, other: Schedule) -> bool:
    if (one.stay_seconds, one.dual_cycles) == (other.stay_seconds, other.dual_cycles):
        return one.gantry_hatches <= other.gantry_hatches
    return one.stay_seconds <= other.stay_seconds and one.dual_cycles >= other.dual_cycles
