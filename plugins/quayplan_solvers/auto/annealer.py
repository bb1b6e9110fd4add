"""Sets the compiled search up for one limit on the stay, and turns its drafts into schedules."""

import numpy as np

from quayplan.search import Builder, Ints
from quayplan_solvers.auto.annealing import anneal
from quayplan_solvers.auto.balance import lay_cells
from quayplan_solvers.auto.candidate import MOST_CELLS, Draft, Trial, Work
from quayplan_solvers.auto.ledger import copy_draft, open_draft
from quayplan_solvers.auto.response import Loom
from quayplan_solvers.dice import new_dice
from quayplan_solvers.tasks import Layout, Tasks, queues_by_start

_LEAST_FAULT = 0.018  # Of a usual task's time.
_TIE_BREAK = 1e-3  # Dual cycles that a hatch of travel, or a move's time of one crane, is worth.
_LEAST_CHANGE_COST = 0.1  # Where jobs may be cut, so that cuts that gain nothing close again.

BATCH = 20  # Responses between two looks at the clock.


def cooling(first: float, last: float, share: float) -> float:
    return float(first * (last / first) ** share)


class Annealer:
    def __init__(
        self, tasks: Tasks, limit: int, rng: np.random.Generator, *, dual_cycles: bool
    ) -> None:
        self.tasks, tables = tasks, tasks.tables
        self._work = work = _setup_of(tasks, limit)
        self._trial, self._loom, self._spare = Trial.zeros(), Loom.zeros(), Draft.zeros()
        self._pace = float(tables.pace.mean())
        work.gantry_hatch, work.finish_second = _TIE_BREAK, _TIE_BREAK / self._pace
        if dual_cycles:
            least = _LEAST_CHANGE_COST * bool(tasks.builder.problem.split_jobs)
            work.hatch_change = max(least, tables.change_cost)
            lay_cells(work, tables, tasks.unit)
        self._trial.dice, self._trial.first_cell = new_dice(rng), MOST_CELLS
        self._trial.best_cost = self._built_cost = np.inf

    def draft(self, queues: list[Ints], start_of: Ints | None = None) -> Draft:
        """A draft of these queues of tasks, keeping their starts if those are given."""
        draft = Draft.zeros()
        for crane, queue in enumerate(queues):
            lane = draft.lanes[crane]
            lane.task[: len(queue)], lane.length = queue, len(queue)
        if start_of is not None:
            draft.start_of[: len(start_of)] = start_of
        open_draft(self._work, draft, self._trial)
        return draft

    def draft_of(self, layout: Layout) -> Draft:
        """The layout must have the pieces of these tasks."""
        crane_of, start_of = self.tasks.placed(layout)
        return self.draft(
            queues_by_start(crane_of, start_of, len(self.tasks.tables.pace)), start_of
        )

    def layout(self, draft: Draft) -> Layout:
        return self.tasks.layout(draft.crane_of.astype(np.int64), draft.start_of)

    def set_prices(self, temperature: float, fault: float) -> None:
        """`temperature` is in usual tasks, `fault` in dual cycles for a move's time of a clash."""
        self._work.temperature = temperature * self._work.usual_moves
        self._work.fault_second = fault / self._pace

    def anneal(self, draft: Draft, responses: int) -> float:
        return anneal(self._work, draft, self._spare, self._trial, self._loom, responses)

    def copy(self, source: Draft, target: Draft) -> None:
        copy_draft(self._work, source, target)

    @property
    def has_news(self) -> bool:
        """Whether a draft without a fault has beaten the last one built."""
        return bool(self._trial.best_cost < self._built_cost)

    @property
    def best_cost(self) -> float:
        return float(self._trial.best_cost)

    def build_best(self, *, waits: bool = True) -> None:
        self._built_cost = self._trial.best_cost
        if self._built_cost < np.inf:
            self.tasks.build(self._trial.best_crane, self._trial.best_start, waits=waits)

    def build(self, draft: Draft) -> None:
        """A draft with faults, as the builder resolves them."""
        self.tasks.build(draft.crane_of.astype(np.int64), draft.start_of, waits=False)


def take_up(
    builder: Builder, layout: Layout, limit: int, rng: np.random.Generator, *, dual_cycles: bool
) -> tuple[Annealer, Draft]:
    annealer = Annealer(Tasks(builder, layout.pieces), limit, rng, dual_cycles=dual_cycles)
    return annealer, annealer.draft_of(layout)


def _setup_of(tasks: Tasks, limit: int) -> Work:
    """The problem's part of the setup, with no prices or cells yet."""
    work, tables = Work.zeros(), tasks.tables
    count, cranes = tables.seconds.shape
    work.tasks, work.cranes, work.limit = count, cranes, limit
    work.spacing, work.gantry = tables.spacing, tables.gantry
    work.contiguous, work.splits_at_breaks = tables.contiguous, tables.splits_at_breaks
    for field, values in (
        (work.hatch, tables.hatch),
        (work.side, tables.side),
        (work.moves, tables.moves),
        (work.follows, tables.follows),
        (work.seconds, tables.seconds),
        (work.earliest, tables.earliest),
        (work.paces, tables.paces),
        (work.mark, tables.mark),
        (work.origin, tables.origin),
        (work.worked, tables.worked),
        (work.breaks, tables.breaks),
        (work.lead, tasks.lead),
        (work.tail, tasks.tail),
    ):
        field[tuple(map(slice, values.shape))] = values
    # As if no job were cut, so that the costs of drafts with different cuts compare.
    uncut = count - len(tasks.task_of) + len(tasks.builder.problem.jobs)
    work.usual_moves = max(1.0, tables.moves.sum() / uncut)
    usual_seconds = work.usual_moves * tables.pace.mean()
    work.shift_seconds = tasks.unit * max(1, int(usual_seconds / 40 // tasks.unit))
    work.least_fault = int(_LEAST_FAULT * usual_seconds)
    return work
