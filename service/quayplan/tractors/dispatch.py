"""Puts moves on tractors: the fewest that never hold up a crane, then the least empty driving."""

import numpy as np

from quayplan.tractors.moves import Ints, Moves, ints
from quayplan.tractors.network import LEAST_DRIVING, NEW_TRACTOR, Events, best_links

NO_TRACTOR = -1

# The simplex slows with the square of the moves, so more than this are solved slice by slice.
MOST_MOVES_AT_ONCE = 10_000
_SLICE_MOVES = 2_000
_LOOK_AHEAD_SECONDS = 3_600

# Spare tractors should gather in one place, the import blocks, from where they can be released.
_WAIT_AT_QUAY, _WAIT_AT_EXPORTS, _WAIT_AT_IMPORTS = 2, 1, 0


def pooled(moves: Moves, weight: int = LEAST_DRIVING) -> Ints:
    """Each move's tractor, numbered from 0, when any tractor may serve any crane."""
    tractor = np.full(len(moves), NO_TRACTOR)
    return extend(moves, tractor, np.arange(len(moves)), weight=weight)


def dedicated(moves: Moves) -> Ints:
    """Each move's tractor, when every crane has a gang of its own."""
    tractor = np.full(len(moves), NO_TRACTOR)
    for crane in set(moves.crane.tolist()):
        own = np.flatnonzero(moves.crane == crane)
        tractor = extend(moves, tractor, own, first_new=int(tractor.max()) + 1)
    return tractor


def extend(
    moves: Moves,
    tractor: Ints,
    open_moves: Ints,
    *,
    last_moves: Ints | None = None,
    first_new: int = 0,
    now: int | None = None,
    weight: int = LEAST_DRIVING,
    at_once: int = MOST_MOVES_AT_ONCE,
) -> Ints:
    """Adds the open moves to `tractor`.

    They go to the tractors of `last_moves`, after those moves, and to new ones from `first_new`.
    """
    drop_costs = np.where(moves.ends_at_quay, _WAIT_AT_QUAY, _WAIT_AT_IMPORTS)
    pickup_costs = np.where(moves.is_load, _WAIT_AT_EXPORTS, _WAIT_AT_QUAY)
    drops = Events(moves.drop, moves.drop_seconds, drop_costs)
    pickups = Events(moves.pickup, moves.pickup_seconds, pickup_costs)
    waiting = open_moves[np.argsort(pickups.seconds[open_moves], kind="stable")]
    free = ints([]) if last_moves is None else last_moves
    size, spares = len(waiting), 0
    if size > at_once:
        size = min(at_once, _SLICE_MOVES)
        spares = _fleet_at_peak(drops.take(waiting), pickups.take(waiting), moves.legs) - len(free)
    numbers = tractor.tolist()
    while len(waiting):
        decided, seen = _next_slice(waiting, pickups.seconds[waiting], size)
        offered = np.concatenate([free, seen])
        links = best_links(
            drops.take(offered),
            pickups.take(seen),
            moves.legs,
            spares=max(0, spares),
            now=now,
            weight=weight,
        )
        earlier_moves = np.append(offered, NEW_TRACTOR)[links[: len(decided)]]
        for move, earlier in zip(decided.tolist(), earlier_moves.tolist(), strict=True):
            if earlier == NEW_TRACTOR:
                numbers[move], first_new, spares = first_new, first_new + 1, spares - 1
            else:
                numbers[move] = numbers[earlier]
        offered = np.concatenate([free, decided])
        free, waiting = offered[~np.isin(offered, earlier_moves)], waiting[len(decided) :]
    return ints(numbers)


def _next_slice(waiting: Ints, seconds: Ints, size: int) -> tuple[Ints, Ints]:
    """The moves to decide now, and those together with the ones to keep in view."""
    horizon = seconds[:size][-1] + _LOOK_AHEAD_SECONDS
    seen = waiting[: min(int(np.searchsorted(seconds, horizon, "right")), 2 * size)]
    return seen if len(seen) == len(waiting) else seen[:size], seen


def _fleet_at_peak(drops: Events, pickups: Events, legs: Ints) -> int:
    """What the busiest hours need. The slices before them may as well use those tractors."""
    count = len(pickups.seconds)
    laden = np.arange(count) - np.searchsorted(np.sort(drops.seconds), pickups.seconds, "right")
    peak = int(laden.argmax())
    busy = np.arange(max(0, peak - _SLICE_MOVES // 4), min(count, peak + _SLICE_MOVES // 4))
    links = best_links(
        drops.take(busy), pickups.take(busy), legs, spares=0, now=None, weight=LEAST_DRIVING
    )
    return int((links == NEW_TRACTOR).sum())
