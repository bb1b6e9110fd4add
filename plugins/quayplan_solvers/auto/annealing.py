"""Simulated annealing of one draft, in three kinds of step: small changes, responses and kicks."""

from math import log

from quayplan.search import NEVER, inlined, kernel
from quayplan_solvers.auto.candidate import Draft, Trial, Work
from quayplan_solvers.auto.changes import hand_over, reorder, shift
from quayplan_solvers.auto.ledger import copy_draft, energy, try_change
from quayplan_solvers.auto.response import Loom, respond
from quayplan_solvers.dice import below, chance

# Found by random search over generated calls. Halving or doubling one changes little.
_SMALL_CHANGES = 9  # For each response or kick.
_REORDER_PERCENT, _SHIFT_PERCENT = 35, 53  # The rest are hand-overs.
_RESPONSE_NOISE = 3.0  # In temperatures.
_KICK_CHANCE = 0.5
_HAND_OVER_CHANCE, _HAND_OVER_TRIES = 0.45, 10
_KICK_NOISE, _HOPELESS = 0.8, 0.7  # In usual tasks.
_RESPONSES_TO_A_KICK = 4


@kernel
def anneal(
    work: Work, draft: Draft, spare: Draft, trial: Trial, loom: Loom, responses: int
) -> float:
    """Takes steps until about `responses` are spent, and returns the draft's energy.

    A kick forces a change, lets the cranes respond, and judges the whole. That gets past changes
    which only pay once a neighbour has made way. It is all one function because numba compiles a
    callee again into each of its callers.
    """
    dice = trial.dice
    while responses > 0:
        for _ in range(_SMALL_CHANGES):
            crane, kind = below(dice, work.cranes), below(dice, 100)
            if kind < _REORDER_PERCENT:
                found = reorder(work, draft, trial, crane)
            elif kind < _REORDER_PERCENT + _SHIFT_PERCENT:
                found = shift(work, draft, trial, crane)
            else:
                found = hand_over(work, draft, trial, crane)
            if found:
                try_change(work, draft, trial, _allowance(work, trial), NEVER)
        crane, before = below(dice, work.cranes), energy(work, draft)
        responses -= 1
        if chance(dice) >= _KICK_CHANCE:
            if respond(work, draft, trial, loom, crane, _RESPONSE_NOISE * work.temperature, 1.0):
                try_change(work, draft, trial, _allowance(work, trial), NEVER)
            continue
        copy_draft(work, draft, spare)
        for _ in range(_HAND_OVER_TRIES if chance(dice) < _HAND_OVER_CHANCE else 0):
            found = hand_over(work, draft, trial, crane)
            if found and try_change(work, draft, trial, float(NEVER), 4 * work.gantry):
                break
        else:
            noise, care = _KICK_NOISE * work.usual_moves * chance(dice), chance(dice) ** 3
            if not respond(work, draft, trial, loom, crane, noise, care):
                continue
            try_change(work, draft, trial, float(NEVER), NEVER)
        responder = int(trial.crane[trial.changed - 1])
        allowed = before + _allowance(work, trial)
        for turn in range(_RESPONSES_TO_A_KICK):
            if turn or responder == crane:
                responder = _next_responder(work, draft, trial, crane, responder, turn)
            responses -= 1
            if respond(work, draft, trial, loom, responder, 0.01 * work.temperature, 1.0):
                try_change(work, draft, trial, 0.0, NEVER)
            if turn and energy(work, draft) > allowed + _HOPELESS * work.usual_moves:
                break
        if energy(work, draft) > allowed:
            copy_draft(work, spare, draft)
    return energy(work, draft)


@inlined
def _allowance(work: Work, trial: Trial) -> float:
    return float(-work.temperature * log(chance(trial.dice)))


@inlined
def _next_responder(
    work: Work, draft: Draft, trial: Trial, kicked: int, last: int, turn: int
) -> int:
    """Whoever clashes with the last crane to move; or else the kicked crane, or any other."""
    chosen, worst = kicked, 0
    if turn != 1:
        chosen = (last + 1 + below(trial.dice, max(1, work.cranes - 1))) % work.cranes
    for other in range(work.cranes):
        if draft.clash[last, other] > worst:
            chosen, worst = other, draft.clash[last, other]
    return chosen
