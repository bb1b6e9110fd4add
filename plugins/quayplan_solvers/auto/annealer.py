"""Sets the compiled search up for one limit on the stay, and turns its drafts into schedules."""

import numpy as np

from quayplan.search import Builder, Ints
from quayplan_solvers.auto.annealing import anneal
from quayplan_solvers.auto.balance import lay_cells
from quayplan_solvers.auto.ledger import copy_draft, open_draft
from quayplan_solvers.auto.records import DRAFT, MOST_CELLS, TRIAL, WORK, Draft, blank
from quayplan_solvers.auto.response import LOOM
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
        self._work, self._trial, self._loom, self._spare = map(blank, (WORK, TRIAL, LOOM, DRAFT))
        work = self._work
        for name in set(tables._fields) & set(WORK.names or ()) - {"background"}:
            value = getattr(tables, name)
            if np.ndim(value):
                work[name][tuple(map(slice, value.shape))] = value
            else:
                work[name] = value
        count = len(tables.hatch)
        work["tasks"], work["cranes"], work["limit"] = count, len(tables.pace), limit
        work["lead"][:count], work["tail"][:count] = tasks.lead, tasks.tail
        self._pace = float(tables.pace.mean())
        # As if no job were cut, so that the costs of drafts with different cuts compare.
        uncut = count - len(tasks.task_of) + len(tasks.builder.problem.jobs)
        self._usual_moves = work["usual_moves"] = max(1.0, tables.moves.sum() / uncut)
        usual_seconds = self._usual_moves * self._pace
        work["shift_seconds"] = tasks.unit * max(1, usual_seconds / 40 // tasks.unit)
        work["least_fault"] = _LEAST_FAULT * usual_seconds
        work["gantry_hatch"], work["finish_second"] = _TIE_BREAK, _TIE_BREAK / self._pace
        if dual_cycles:
            least = _LEAST_CHANGE_COST * bool(tasks.builder.problem.split_jobs)
            work["hatch_change"] = max(least, tables.change_cost)
            lay_cells(work, tables, tasks.unit)
        self._trial["dice"], self._trial["first_cell"] = new_dice(rng), MOST_CELLS
        self._trial["best_cost"] = self._built_cost = np.inf

    def draft(self, queues: list[Ints], start_of: Ints | None = None) -> Draft:
        """A draft of these queues of tasks, keeping their starts if those are given."""
        draft = blank(DRAFT)
        for lane, queue in zip(draft["lanes"], queues, strict=False):
            lane["task"][: len(queue)], lane["length"] = queue, len(queue)
        if start_of is not None:
            draft["start_of"][: len(start_of)] = start_of
        open_draft(self._work, draft, self._trial)
        return draft

    def draft_of(self, layout: Layout) -> Draft:
        """The layout must have the pieces of these tasks."""
        crane_of, start_of = self.tasks.placed(layout)
        return self.draft(
            queues_by_start(crane_of, start_of, len(self.tasks.tables.pace)), start_of
        )

    def layout(self, draft: Draft) -> Layout:
        return self.tasks.layout(draft["crane_of"], draft["start_of"])

    def set_prices(self, temperature: float, fault: float) -> None:
        """`temperature` is in usual tasks, `fault` in dual cycles for a move's time of a clash."""
        self._work["temperature"] = temperature * self._usual_moves
        self._work["fault_second"] = fault / self._pace

    def anneal(self, draft: Draft, responses: int) -> float:
        return anneal(self._work, draft, self._spare, self._trial, self._loom, responses)

    def copy(self, source: Draft, target: Draft) -> None:
        copy_draft(self._work, source, target)

    @property
    def has_news(self) -> bool:
        """Whether a draft without a fault has beaten the last one built."""
        return bool(self._trial["best_cost"] < self._built_cost)

    @property
    def best_cost(self) -> float:
        return float(self._trial["best_cost"])

    def build_best(self, *, waits: bool = True) -> None:
        self._built_cost = self._trial["best_cost"]
        if self._built_cost < np.inf:
            self.tasks.build(self._trial["best_crane"], self._trial["best_start"], waits=waits)

    def build(self, draft: Draft) -> None:
        """A draft with faults, as the builder resolves them."""
        self.tasks.build(draft["crane_of"], draft["start_of"], waits=False)


def take_up(
    builder: Builder, layout: Layout, limit: int, rng: np.random.Generator, *, dual_cycles: bool
) -> tuple[Annealer, Draft]:
    annealer = Annealer(Tasks(builder, layout.pieces), limit, rng, dual_cycles=dual_cycles)
    return annealer, annealer.draft_of(layout)
