"""The units in which solvers move work about: tasks, and the pieces that jobs are cut into.

A task is a job with its covers attached, so that no crane visits a hatch only for its cover.
"""

from math import gcd
from typing import NamedTuple

import numpy as np

from quayplan import JobKind
from quayplan.search import NEVER, Builder, Ints, Pieces, Schedule, rows_of

MOST_PIECES = 1388  # Of all jobs together. It must stay below `auto`'s MOST_TASKS.

_MOST_NEW_CUTS = 3
_MOVE_CHANCE = 0.5


class Layout(NamedTuple):
    """Jobs or their pieces, each with its crane and its start. It need not be a valid plan."""

    pieces: Pieces
    crane: Ints
    start: Ints

    def cuts(self) -> Ints:
        """The pieces that are followed by another piece of the same job."""
        return np.flatnonzero(np.diff(self.pieces.job) == 0)

    def recut(self, least: int, rng: np.random.Generator) -> "Layout":
        """Closes the cuts that are not in use, may move one that is, and opens a few to try."""
        layout = self.without_unused_cuts()
        if len(cuts := layout.cuts()) and rng.random() < _MOVE_CHANCE:
            at, moves = rng.choice(cuts), layout.pieces.moves.copy()
            by = int(rng.choice((-1, 1)) * 2 ** (4 * rng.random() ** 2))
            moves[at : at + 2] += by, -by
            if moves[at : at + 2].min() >= least:
                layout = layout._replace(pieces=Pieces(layout.pieces.job, moves))
            else:
                layout = layout.closed(at, keeps_first=by > 0)
        for _ in range(min(_MOST_NEW_CUTS, MOST_PIECES - len(layout.crane))):
            if (places := np.maximum(0, layout.pieces.moves - 2 * least + 1)).any():
                at = int(np.searchsorted(places.cumsum(), rng.integers(places.sum()), "right"))
                layout = layout._opened(at, least + int(rng.integers(places[at])))
        return layout

    def without_unused_cuts(self) -> "Layout":
        """Joins the pieces that one crane works one after the other."""
        order = np.lexsort((self.start, self.crane))
        turn = np.empty_like(order)
        turn[order] = np.arange(len(order))
        goes_on = (
            (np.diff(self.pieces.job) == 0) & (np.diff(self.crane) == 0) & (np.diff(turn) == 1)
        )
        return self.joined(goes_on.astype(np.int64))

    def closed(self, at: int, *, keeps_first: bool) -> "Layout":
        """Joins piece `at` and the next, with the crane and start of the first or of the second."""
        kept, moves = np.delete(np.arange(len(self.crane)), at + keeps_first), self.pieces.moves
        pieces = Pieces(self.pieces.job[kept], moves[kept])
        pieces.moves[at] = moves[at] + moves[at + 1]
        return Layout(pieces, self.crane[kept], self.start[kept])

    def joined(self, goes_on: Ints) -> "Layout":
        """`goes_on` says for each piece but the first whether it joins the one before."""
        first = np.flatnonzero(np.append(True, goes_on == 0))
        pieces = Pieces(self.pieces.job[first], np.add.reduceat(self.pieces.moves, first))
        return Layout(pieces, self.crane[first], self.start[first])

    def _opened(self, at: int, first_moves: int) -> "Layout":
        """Cuts piece `at` in two. Both keep its start, so the second follows the first at once."""
        rows = np.insert(np.arange(len(self.crane)), at, at)
        moves = self.pieces.moves[rows]
        moves[at : at + 2] = first_moves, moves[at] - first_moves
        return Layout(Pieces(self.pieces.job[rows], moves), self.crane[rows], self.start[rows])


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
        restows = jobs.restows.copy()
        restows[:, ::2] = np.where(restows[:, ::2] < 0, -1, self.task_of[restows[:, ::2]])
        self.tables = rows_of(jobs, self.box_job)._replace(
            restows=restows,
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


def close_needless_cuts(builder: Builder) -> None:
    """Tries the best plan without each of its cuts. The builder prefers that if it is as good."""
    at = 0
    while (best := builder.best).goes_on is not None and at < best.cuts:
        layout = layout_of(builder, best).joined(best.goes_on[1:])
        cut = int(layout.cuts()[at])
        _build(builder, layout.closed(cut, keeps_first=True))
        later = layout.closed(cut, keeps_first=False)
        _build(builder, later)
        # The joined piece may also start sooner, so that it ends when the second one did.
        pace = builder.tables.paces[later.pieces.job[cut], later.crane[cut]]
        later.start[cut] -= layout.pieces.moves[cut] * pace
        _build(builder, later)
        at += builder.best.cuts >= best.cuts


def _build(builder: Builder, layout: Layout) -> None:
    tasks = Tasks(builder, layout.pieces)
    for waits in (True, False):
        tasks.build(*tasks.cranes_and_starts(layout), waits=waits)
