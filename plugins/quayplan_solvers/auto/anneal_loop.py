"""Simulated annealing of one candidate, by small changes, resequencings and kicks."""

from math import log

from quayplan.search import NEVER, inlined, kernel
from quayplan_solvers.auto.candidate import Candidate, Proposal, Setup
from quayplan_solvers.auto.costs import copy_candidate, total_cost, try_proposal
from quayplan_solvers.auto.resequencing import TaskRun, resequence
from quayplan_solvers.auto.small_changes import hand_over, reorder, shift
from quayplan_solvers.random_stream import random_below, random_fraction

# Found by random search over generated calls. Halving or doubling one changes little.
_SMALL_CHANGES = 9  # For each resequencing or kick.
_REORDER_PERCENT, _SHIFT_PERCENT = 35, 53  # The rest are hand-overs.
_RESEQUENCING_NOISE = 3.0  # In temperatures.
_KICK_CHANCE = 0.5
_HAND_OVER_CHANCE, _HAND_OVER_TRIES = 0.45, 10
_KICK_NOISE, _GIVE_UP_MARGIN = 0.8, 0.7  # In units of `usual_moves`.
_RESEQUENCINGS_IN_A_KICK = 4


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
    """Whoever clashes most with the last crane to move; or else the kicked crane, or any other."""
    chosen, worst = kicked, 0
    if turn != 1:
        chosen = (last + 1 + random_below(proposal.stream, max(1, setup.cranes - 1))) % setup.cranes
    for other in range(setup.cranes):
        if candidate.clash[last, other] > worst:
            chosen, worst = other, candidate.clash[last, other]
    return chosen
