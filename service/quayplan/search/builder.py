"""Builds valid schedules from Python, and keeps the best."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from quayplan.model.bounds import dual_cycle_bound, hatch_change_bound, stay_bound
from quayplan.model.problem import Assignment, Decision, Part, Problem
from quayplan.model.solving import Solution
from quayplan.search.queues import Queues, mend_across_cranes, mend_within_cranes, queues_from
from quayplan.search.tables import NEVER, Ints, restow_rows, rows_of, tables_of
from quayplan.search.timing import blank_times, hatch_changes, time_queues


class Pieces(NamedTuple):
    """How jobs are cut, for `Builder.cut`. It lists every job in order, whole or as its pieces.

    With `job` [0, 1, 1] and `moves` [9, 4, 6], job 0 is whole, and job 1 is cut after 4 moves.

    Attributes:
        job: The job that each piece belongs to.
        moves: Each piece's moves, which add up to its job's. A cover has 0.
    """

    job: Ints
    moves: Ints


@dataclass(frozen=True, eq=False)
class Schedule:
    """A valid plan with its figures, as a `Builder` makes it.

    If it has `pieces`, read "piece" for "job" in `queues`, `crane` and `start`.

    Attributes:
        queues: Each crane's order of work.
        crane: Each job's crane.
        start: Each job's start.
        stay_seconds: When the last job ends.
        dual_cycles: Their number, rounded down, with those of the background and double cycles.
        gantry_hatches: How many hatches the cranes travel in all.
        hatch_changes: How often a crane goes on to another hatch.
        obstacle_seconds: What obstacles add to the travel between jobs.
        cuts: How often a job is interrupted or passed to another crane, breaks aside.
        pieces: How the jobs are cut, or None if they are whole.
        goes_on: With `pieces`, 1 for each that its crane works straight after the job's piece
            before it. The two then count as one, with no cut.
    """

    queues: Queues
    crane: Ints
    start: Ints
    stay_seconds: int
    dual_cycles: int
    gantry_hatches: int
    hatch_changes: int = 0
    obstacle_seconds: int = 0
    cuts: int = 0
    pieces: Pieces | None = None
    goes_on: Ints | None = None

    def per_crane(self) -> list[list[int]]:
        """Each crane's jobs in order, as new lists that may be changed and built again."""
        return [part.tolist() for part in np.split(self.queues.jobs, self.queues.first[1:-1])]

    def solution(self) -> Solution:
        """The plan as a solver returns it: an `Assignment` for each whole job, or else `Part`s."""
        if self.pieces is None or self.goes_on is None:
            jobs = range(len(self.crane))
            return Solution(tuple(map(Assignment, jobs, self.crane.tolist(), self.start.tolist())))
        first = np.flatnonzero(self.goes_on == 0)
        job, moves = self.pieces.job[first], np.add.reduceat(self.pieces.moves, first)
        rows = np.column_stack([job, self.crane[first], self.start[first], moves]).tolist()
        parts = np.bincount(job)
        decisions: list[Decision] = [
            Part(*row) if parts[row[0]] > 1 else Assignment(*row[:3]) for row in rows
        ]
        return Solution(tuple(decisions))


class Builder:
    """Turns a job order for each crane into a schedule, and remembers the best that it built.

    `shortest`, `best` and all that depends on them raise ValueError until it has a schedule.

    Args:
        problem: What is to be planned.

    Attributes:
        problem: As given.
        tables: The problem as arrays, for compiled code.
        pieces: What the rows of `tables` stand for after `cut`; None if they are whole jobs.
        stay_bound: The seconds that no plan's stay can be shorter than.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.tables = self._whole = tables_of(problem)
        self.pieces: Pieces | None = None
        self.stay_bound = stay_bound(problem)
        self._change_bound = hatch_change_bound(problem)
        self._front: list[Schedule] = []  # Those that no other beats in both stay and worth.
        self._dual_cycle_bounds: dict[int, int] = {}

    def cut(self, pieces: Pieces | None) -> Self:
        """A builder whose `tables` and queues have pieces of jobs in place of the jobs.

        It knows no schedule yet. Pass those that it builds to this builder's `offer`.

        Args:
            pieces: How the jobs are cut, or None for whole jobs. It is for the caller to keep to
                the problem's `split_jobs`.
        """
        other = copy(self)
        other.pieces, other.tables, other._front = None, self._whole, []
        if pieces is not None and len(pieces.job) > len(self.problem.jobs):
            rows, moves = rows_of(self._whole, pieces.job), pieces.moves[:, None]
            seconds = np.where(moves, moves * rows.paces, rows.seconds)
            other.pieces, other.tables = pieces, rows._replace(moves=pieces.moves, seconds=seconds)
            if len(self._whole.restows):
                cut = zip(pieces.job.tolist(), pieces.moves.tolist(), strict=True)
                jobs = tuple(replace(self.problem.jobs[at], moves=own) for at, own in cut)
                restows = restow_rows(replace(self.problem, jobs=jobs))
                other.tables = other.tables._replace(restows=restows)
        return other

    def build(
        self,
        per_crane: Queues | Sequence[Sequence[int] | Ints],
        not_before: Sequence[int] | Ints | None = None,
    ) -> Schedule | None:
        """Starts every job as early as it can, and keeps the schedule if it is among the best.

        Any order will do: where it puts jobs out of turn, that is corrected on a copy.

        Args:
            per_crane: For each crane in rail order, its jobs in the order of work.
            not_before: For each job, a time before which it must not start. Holding a job back
                can win dual cycles.

        Returns:
            A valid schedule; None if a job is on a crane that may not do it, or if zones cross.

        Raises:
            ValueError: Unless there is a queue for each crane, and every job appears once.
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
        cuts, goes_on = 0, None
        if self.pieces is not None:
            is_cut = np.diff(self.pieces.job) == 0
            on_end = is_cut & (np.diff(times.crane) == 0) & (times.start[1:] == times.end[:-1])
            cuts, goes_on = int(is_cut.sum() - on_end.sum()), np.append(0, on_end)
        figures = stay, int(dual_cycles + 1e-7), travel, *hatch_changes(tables, queues), cuts
        schedule = Schedule(queues, times.crane, times.start, *figures, self.pieces, goes_on)
        self.offer(schedule)
        return schedule

    def build_current(self) -> Schedule | None:
        """Builds the plan in force in a replan, `problem.current`, delayed where it must be.

        Returns None if there is none, if it lacks a job, or if `build` refuses it.
        """
        current = sorted(self.problem.current, key=lambda assignment: assignment.start_seconds)
        if not current or len(current) != len(self.tables.hatch):
            return None
        ranks = range(len(self.problem.cranes))
        queues = [[job for job, crane, _ in current if crane == rank] for rank in ranks]
        return self.build(queues, [start for _, _, start in sorted(current)])

    def worth(self, schedule: Schedule) -> float:
        """What is maximised: the `schedule`'s dual cycles, less what its changes of hatch cost."""
        return round(schedule.dual_cycles - self.tables.change_cost * schedule.hatch_changes, 6)

    def offer(self, schedule: Schedule) -> None:
        """Keeps a `schedule` from another builder of this problem, as if it had been built here.

        It is dropped if one already kept is as good in both stay and worth.
        """
        if not any(self._as_good(kept, schedule) for kept in self._front):
            self._front = [schedule, *(k for k in self._front if not self._as_good(schedule, k))]

    @property
    def shortest(self) -> Schedule:
        """The schedule with the shortest stay so far."""
        if not self._front:
            raise ValueError("there is no schedule yet: no call of build has returned one")
        return min(self._front, key=lambda schedule: schedule.stay_seconds)

    @property
    def stay_limit(self) -> int:
        """The longest stay allowed, in seconds. It can fall when a shorter stay is found."""
        return self.problem.stay_limit(self.shortest.stay_seconds)

    @property
    def best(self) -> Schedule:
        """The schedule to return: of those within `stay_limit`, the one that is worth the most.

        Ties go to the shorter stay, then to fewer cuts, then to less travel.
        """
        limit = self.stay_limit
        within = (schedule for schedule in self._front if schedule.stay_seconds <= limit)
        return max(within, key=self.worth)

    @property
    def dual_cycle_bound(self) -> int:
        """No plan within `stay_limit` has more dual cycles than this."""
        if (limit := self.stay_limit) not in self._dual_cycle_bounds:
            self._dual_cycle_bounds[limit] = dual_cycle_bound(self.problem, limit)
        return self._dual_cycle_bounds[limit]

    @property
    def at_bound(self) -> bool:
        """Whether a solver may stop: the bounds prove that no allowed plan is worth more."""
        best = self.best
        allowed = best.stay_seconds <= self.problem.stay_limit(self.stay_bound)
        has_fewest_changes = best.hatch_changes <= self._change_bound or not self.tables.change_cost
        return allowed and has_fewest_changes and best.dual_cycles >= self.dual_cycle_bound

    def _zones_cross(self, crane: Ints) -> bool:
        return bool((np.diff(self.tables.hatch[np.lexsort((self.tables.hatch, crane))]) < 0).any())

    def _as_good(self, one: Schedule, other: Schedule) -> bool:
        if (one.stay_seconds, self.worth(one)) == (other.stay_seconds, self.worth(other)):
            return self._tie_breakers(one) <= self._tie_breakers(other)
        return one.stay_seconds <= other.stay_seconds and self.worth(one) >= self.worth(other)

    def _tie_breakers(self, schedule: Schedule) -> tuple[int, int, int]:
        travel = schedule.gantry_hatches * self.tables.gantry + schedule.obstacle_seconds
        return schedule.cuts, travel, schedule.gantry_hatches
