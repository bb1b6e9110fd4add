"""Tasks: jobs with their covers attached, so that no crane visits a hatch only for its cover."""

from math import gcd
from typing import NamedTuple

import numpy as np

from quayplan import JobKind
from quayplan.search import NEVER, Builder, Ints, Pieces, Schedule, rows_of

MOST_PIECES = 1388  # Of all jobs together. It must stay below `auto`'s MOST_TASKS.


class Layout(NamedTuple):
    """Jobs or their pieces, each with its crane and its start. It need not be a valid plan."""

    pieces: Pieces
    crane: Ints
    start: Ints


class Tasks:
    """Groups the jobs into tasks. `tables` has a row for each task.

    A cover stays a task of its own only if no crane may do both it and its hold job. With
    `pieces`, each piece is a task, and a cover goes with the one next to it.
    """

    def __init__(self, builder: Builder, pieces: Pieces | None = None) -> None:
        self.builder, self._cut = builder, builder.cut(pieces)
        problem, jobs = builder.problem, self._cut.tables
        self.pieces = pieces or Pieces(np.arange(len(jobs.hatch)), jobs.moves)
        opens = np.array([job.kind is JobKind.OPEN_COVER for job in problem.jobs])[self.pieces.job]
        closes = (jobs.moves == 0) & ~opens
        joins = np.zeros(len(opens), bool)  # Whether a job is in the task of the job before it.
        may = jobs.earliest < NEVER
        joins[1:] = (opens[:-1] | closes[1:]) & (jobs.follows[1:] == 1)
        joins[1:] &= (may[1:] & may[:-1]).any(axis=1)
        self.first_job = first = np.flatnonzero(~joins)
        self.task_of = np.cumsum(~joins) - 1
        self.opening_seconds = np.add.reduceat(problem.hatch_cover_seconds * opens, first)
        self.closing_seconds = np.add.reduceat(problem.hatch_cover_seconds * closes, first)
        # Every length of time in the problem is a multiple of this.
        steps = int(np.gcd.reduce(np.append(jobs.paces, np.diff(jobs.mark))))
        self.unit = gcd(steps, jobs.gantry, problem.hatch_cover_seconds)
        # Each task's job that moves boxes, or else its cover.
        self.box_job = np.maximum.reduceat(np.arange(len(opens)) * (jobs.moves > 0), first)
        self.box_job = np.maximum(self.box_job, first)
        self.tables = rows_of(jobs, self.box_job)._replace(
            seconds=np.add.reduceat(jobs.seconds, first),
            earliest=np.maximum.reduceat(jobs.earliest, first),
        )

    def layout(self, crane_of: Ints, start_of: Ints) -> Layout:
        """The layout of the jobs, from each task's crane and start."""
        is_after_cover = np.arange(len(self.task_of)) > self.first_job[self.task_of]
        start = start_of[self.task_of] + self.opening_seconds[self.task_of] * is_after_cover
        return Layout(self.pieces, crane_of[self.task_of], start)

    def cranes_and_starts(self, layout: Layout) -> tuple[Ints, Ints]:
        """Each task's crane and start, in a layout of the same pieces. Covers go with the boxes."""
        opening = self.opening_seconds * (self.box_job > self.first_job)
        return layout.crane[self.box_job], layout.start[self.box_job] - opening

    def build(self, crane_of: Ints, start_of: Ints, *, waits: bool = True) -> Schedule | None:
        """The tasks' order as a real schedule. Without `waits`, jobs start as soon as they can."""
        crane, start = crane_of[self.task_of], start_of[self.task_of]
        queues = queues_by_start(crane, start, len(self.tables.pace))
        if schedule := self._cut.build(queues, start if waits else None):
            self.builder.offer(schedule)
        return schedule


def may_cut(builder: Builder) -> bool:
    """Whether the rules allow cuts, and some job is long enough for one."""
    least = builder.problem.split_jobs
    return bool(least) and bool((builder.tables.moves >= 2 * least).any())


def layout_of(builder: Builder, schedule: Schedule) -> Layout:
    whole = Pieces(np.arange(len(builder.tables.hatch)), builder.tables.moves)
    return Layout(schedule.pieces or whole, schedule.crane, schedule.start)


def queues_by_start(crane: Ints, start: Ints, cranes: int) -> list[Ints]:
    order = np.argsort(start, kind="stable")
    return [order[crane[order] == rank] for rank in range(cranes)]
