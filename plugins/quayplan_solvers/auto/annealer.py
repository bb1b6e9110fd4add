"""The Python side of annealing: fills the compiled loop's records, and builds what it finds."""

import numpy as np

from quayplan.search import Builder, Ints
from quayplan_solvers.auto.anneal_loop import anneal
from quayplan_solvers.auto.candidate import MOST_CELLS, Candidate, Proposal, Setup
from quayplan_solvers.auto.costs import copy_candidate, evaluate
from quayplan_solvers.auto.imbalance import lay_cells
from quayplan_solvers.auto.resequencing import TaskRun
from quayplan_solvers.random_stream import new_stream
from quayplan_solvers.tasks import Layout, Tasks, queues_by_start

_VIOLATION_SURCHARGE = 0.018  # Of an average task's time.
_TIE_BREAK = 1e-3  # Dual cycles that a hatch of travel, or a move's time of one crane, is worth.
_LEAST_CHANGE_COST = 0.1  # Where jobs may be cut, so that cuts that gain nothing close again.

BATCH = 20  # Resequencings between two looks at the clock.


def geometric(first: float, last: float, share: float) -> float:
    """The value `share` of the way from `first` to `last`, changing by a constant factor."""
    return float(first * (last / first) ** share)


class Annealer:
    """Anneals any number of candidates that have the same tasks and the same limit on the stay.

    Without `dual_cycles` it looks only for a candidate that has no violation.
    """

    def __init__(
        self, tasks: Tasks, limit: int, rng: np.random.Generator, *, dual_cycles: bool
    ) -> None:
        self.tasks, tables = tasks, tasks.tables
        self._setup = setup = _setup_of(tasks, limit)
        self._proposal = Proposal.zeros()
        self._run = TaskRun.zeros()
        self._spare = Candidate.zeros()
        self._pace = float(tables.pace.mean())
        setup.travel_price, setup.finish_price = _TIE_BREAK, _TIE_BREAK / self._pace
        if dual_cycles:
            least = _LEAST_CHANGE_COST * bool(tasks.builder.problem.split_jobs)
            setup.hatch_change_price = max(least, tables.change_cost)
            lay_cells(setup, tables, tasks.unit)
        self._proposal.stream, self._proposal.first_cell = new_stream(rng), MOST_CELLS
        self._proposal.best_cost = self._built_cost = np.inf

    def candidate_from_queues(self, queues: list[Ints], start_of: Ints | None = None) -> Candidate:
        """A candidate of these queues of tasks, keeping their starts if those are given."""
        candidate = Candidate.zeros()
        for crane, queue in enumerate(queues):
            timeline = candidate.timelines[crane]
            timeline.task[: len(queue)], timeline.length = queue, len(queue)
        if start_of is not None:
            candidate.start_of[: len(start_of)] = start_of
        evaluate(self._setup, candidate, self._proposal)
        return candidate

    def candidate_from_layout(self, layout: Layout) -> Candidate:
        """The layout must have the pieces of these tasks."""
        crane_of, start_of = self.tasks.cranes_and_starts(layout)
        queues = queues_by_start(crane_of, start_of, len(self.tasks.tables.pace))
        return self.candidate_from_queues(queues, start_of)

    def layout(self, candidate: Candidate) -> Layout:
        return self.tasks.layout(candidate.crane_of.astype(np.int64), candidate.start_of)

    def set_prices(self, temperature: float, violation: float) -> None:
        """`temperature` is in units of an average task's moves.

        `violation` is the dual cycles that a clash costs for as long as one move takes.
        """
        self._setup.temperature = temperature * self._setup.usual_moves
        self._setup.violation_price = violation / self._pace

    def anneal(self, candidate: Candidate, resequencings: int) -> float:
        return anneal(self._setup, candidate, self._spare, self._proposal, self._run, resequencings)

    def copy(self, source: Candidate, target: Candidate) -> None:
        copy_candidate(self._setup, source, target)

    @property
    def has_new_best(self) -> bool:
        """Whether a valid candidate has beaten the last one built."""
        return bool(self.best_cost < self._built_cost)

    @property
    def best_cost(self) -> float:
        return float(self._proposal.best_cost)

    def build_best(self, *, waits: bool = True) -> None:
        """Gives the builder the best valid candidate so far. `waits` is as for `Tasks.build`."""
        self._built_cost = self._proposal.best_cost
        if self._built_cost < np.inf:
            self.tasks.build(self._proposal.best_crane, self._proposal.best_start, waits=waits)

    def build(self, candidate: Candidate) -> None:
        """Gives the builder any candidate. It resolves clashes by making cranes wait."""
        self.tasks.build(candidate.crane_of.astype(np.int64), candidate.start_of, waits=False)


def annealer_from(
    builder: Builder, layout: Layout, limit: int, rng: np.random.Generator, *, dual_cycles: bool
) -> tuple[Annealer, Candidate]:
    """An annealer for the layout's pieces, and the layout as its candidate."""
    annealer = Annealer(Tasks(builder, layout.pieces), limit, rng, dual_cycles=dual_cycles)
    return annealer, annealer.candidate_from_layout(layout)


def _setup_of(tasks: Tasks, limit: int) -> Setup:
    """The problem's part of the setup, with no prices or cells yet."""
    setup, tables = Setup.zeros(), tasks.tables
    count, cranes = tables.seconds.shape
    setup.tasks, setup.cranes, setup.limit = count, cranes, limit
    setup.spacing, setup.gantry = tables.spacing, tables.gantry
    setup.contiguous, setup.splits_at_breaks = tables.contiguous, tables.splits_at_breaks
    for field, values in (
        (setup.hatch, tables.hatch),
        (setup.side, tables.side),
        (setup.moves, tables.moves),
        (setup.follows, tables.follows),
        (setup.seconds, tables.seconds),
        (setup.earliest, tables.earliest),
        (setup.paces, tables.paces),
        (setup.mark, tables.mark),
        (setup.origin, tables.origin),
        (setup.worked, tables.worked),
        (setup.breaks, tables.breaks),
        (setup.opening_seconds, tasks.opening_seconds),
        (setup.closing_seconds, tasks.closing_seconds),
    ):
        field[tuple(map(slice, values.shape))] = values
    # As if no job were cut, so that the costs of candidates with different cuts compare.
    uncut = count - len(tasks.task_of) + len(tasks.builder.problem.jobs)
    setup.usual_moves = max(1.0, tables.moves.sum() / uncut)
    usual_seconds = setup.usual_moves * tables.pace.mean()
    setup.shift_seconds = tasks.unit * max(1, int(usual_seconds / 40 // tasks.unit))
    setup.violation_surcharge = int(_VIOLATION_SURCHARGE * usual_seconds)
    return setup
