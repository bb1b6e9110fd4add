"""Simulated annealing of candidates, by small changes, resequencings and kicks.

`Annealer` fills the records of the compiled loop, `anneal`, and builds the plans that it finds.
"""

from math import log

import numpy as np

from quayplan.search import NEVER, Builder, Ints, inlined, kernel
from quayplan_solvers.auto.candidate import MOST_CELLS, MOST_RESTOWS, Candidate, Proposal, Setup
from quayplan_solvers.auto.costs import (
    copy_candidate,
    evaluate,
    lay_cells,
    total_cost,
    try_proposal,
)
from quayplan_solvers.auto.resequencing import TaskRun, resequence
from quayplan_solvers.auto.timelines import hand_over, reorder, shift
from quayplan_solvers.random_stream import new_stream, random_below, random_fraction
from quayplan_solvers.tasks import Layout, Tasks, queues_by_start

_VIOLATION_SURCHARGE = 0.018  # Of an average task's time.
_TIE_BREAK = 1e-3  # Dual cycles that a hatch of travel, or a move's time of one crane, is worth.
_LEAST_CHANGE_COST = 0.1  # Where jobs may be cut, so that cuts that gain nothing close again.

# The arrays that `Setup` takes from `Tables`: those by task, and those by crane.
_BY_TASK = "hatch", "side", "moves", "follows", "seconds", "earliest", "paces", "mark"
_BY_CRANE = "origin", "worked", "breaks"

BATCH = 20  # Resequencings between two looks at the clock.

# Found by random search over generated calls. Halving or doubling one changes little.
_SMALL_CHANGES = 9  # For each resequencing or kick.
_REORDER_PERCENT, _SHIFT_PERCENT = 35, 53  # The rest are hand-overs.
_RESEQUENCING_NOISE = 3.0  # In temperatures.
_KICK_CHANCE = 0.5
_HAND_OVER_CHANCE, _HAND_OVER_TRIES = 0.45, 10
_KICK_NOISE, _GIVE_UP_MARGIN = 0.8, 0.7  # In units of `usual_moves`.
_RESEQUENCINGS_IN_A_KICK = 4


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
    for name in _BY_TASK + _BY_CRANE:
        values = getattr(tables, name)
        getattr(setup, name)[tuple(map(slice, values.shape))] = values
    setup.restow_count = min(MOST_RESTOWS, len(tables.restows))
    setup.restows[: setup.restow_count] = tables.restows[:MOST_RESTOWS]
    setup.opening_seconds[:count] = tasks.opening_seconds
    setup.closing_seconds[:count] = tasks.closing_seconds
    # As if no job were cut, so that the costs of candidates with different cuts compare.
    uncut = count - len(tasks.task_of) + len(tasks.builder.problem.jobs)
    setup.usual_moves = max(1.0, tables.moves.sum() / uncut)
    usual_seconds = setup.usual_moves * tables.pace.mean()
    setup.shift_seconds = tasks.unit * max(1, int(usual_seconds / 40 // tasks.unit))
    setup.violation_surcharge = int(_VIOLATION_SURCHARGE * usual_seconds)
    return setup


@kernel
def anneal(
    setup: Setup,
    candidate: Candidate,
    spare: Candidate,
    proposal: Proposal,
    run: TaskRun,
    resequencings: int,
) -> float:
    """Takes steps until about `resequencings` are spent, and returns the candidate's total cost.

    A kick forces a change, lets a few cranes resequence their work, and keeps or undoes the whole;
    `spare` holds the candidate meanwhile. That finds changes which only pay once a neighbour has
    made way. It is all one function because numba compiles a callee again into each of its callers.
    """
    stream = proposal.stream
    while resequencings > 0:
        for _ in range(_SMALL_CHANGES):
            crane, kind = random_below(stream, setup.cranes), random_below(stream, 100)
            if kind < _REORDER_PERCENT:
                found = reorder(setup, candidate, proposal, crane)
            elif kind < _REORDER_PERCENT + _SHIFT_PERCENT:
                found = shift(setup, candidate, proposal, crane)
            else:
                found = hand_over(setup, candidate, proposal, crane)
            if found:
                try_proposal(setup, candidate, proposal, _allowance(setup, proposal), NEVER)
        crane, before = random_below(stream, setup.cranes), total_cost(setup, candidate)
        resequencings -= 1
        if random_fraction(stream) >= _KICK_CHANCE:
            noise = _RESEQUENCING_NOISE * setup.temperature
            if resequence(setup, candidate, proposal, run, crane, noise, 1.0):
                try_proposal(setup, candidate, proposal, _allowance(setup, proposal), NEVER)
            continue
        copy_candidate(setup, candidate, spare)
        for _ in range(_HAND_OVER_TRIES if random_fraction(stream) < _HAND_OVER_CHANCE else 0):
            found = hand_over(setup, candidate, proposal, crane)
            if found and try_proposal(setup, candidate, proposal, float(NEVER), 4 * setup.gantry):
                break
        else:
            noise = _KICK_NOISE * setup.usual_moves * random_fraction(stream)
            clash_weight = random_fraction(stream) ** 3
            if not resequence(setup, candidate, proposal, run, crane, noise, clash_weight):
                continue
            try_proposal(setup, candidate, proposal, float(NEVER), NEVER)
        reacting = int(proposal.crane[proposal.changed - 1])
        allowed = before + _allowance(setup, proposal)
        for turn in range(_RESEQUENCINGS_IN_A_KICK):
            if turn or reacting == crane:
                reacting = _next_to_react(setup, candidate, proposal, crane, reacting, turn)
            resequencings -= 1
            if resequence(setup, candidate, proposal, run, reacting, 0.01 * setup.temperature, 1.0):
                try_proposal(setup, candidate, proposal, 0.0, NEVER)
            excess = _GIVE_UP_MARGIN * setup.usual_moves
            if turn and total_cost(setup, candidate) > allowed + excess:
                break
        if total_cost(setup, candidate) > allowed:
            copy_candidate(setup, spare, candidate)
    return total_cost(setup, candidate)


@inlined
def _allowance(setup: Setup, proposal: Proposal) -> float:
    """How much worse a step may be: the Metropolis rule, drawn ahead so costing can stop early."""
    return float(-setup.temperature * log(random_fraction(proposal.stream)))


@inlined
def _next_to_react(
    setup: Setup, candidate: Candidate, proposal: Proposal, kicked: int, last: int, turn: int
) -> int:
    """The crane to resequence next: the one that clashes most with the crane that moved `last`.

    If none clashes, it is the kicked crane on the second turn, and a random one on other turns.
    """
    chosen, worst = kicked, 0
    if turn != 1:
        chosen = (last + 1 + random_below(proposal.stream, max(1, setup.cranes - 1))) % setup.cranes
    for other in range(setup.cranes):
        if candidate.clash[last, other] > worst:
            chosen, worst = other, candidate.clash[last, other]
    return chosen
