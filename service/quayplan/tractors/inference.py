"""Names a likely tractor for each past move that no instruction covered."""

import numpy as np

from quayplan.tractors.dispatch import NO_TRACTOR
from quayplan.tractors.moves import Ints, Moves

_FAR = 2**40


def with_likely_tractors(moves: Moves, tractor: Ints, candidates: int) -> Ints:
    """Gives each such move the nearest tractor with room, or else the one it overlaps least.

    None is added for the purpose: a report of a hundred moves in a minute calls for no fleet.
    """
    unknown = tractor == NO_TRACTOR
    if not unknown.any():
        return tractor
    tractor, order = tractor.copy(), np.argsort(moves.quay, kind="stable")
    # One more move, at index -1, stands for "none": long over, yet due in the far future.
    drop, drop_seconds = np.append(moves.drop, 0), np.append(moves.drop_seconds, -_FAR)
    pickup, pickup_seconds = np.append(moves.pickup, 0), np.append(moves.pickup_seconds, _FAR)
    last, upcoming = np.full(candidates, -1), np.full(candidates, -1)
    following = {}
    for move in order[~unknown[order]][::-1].tolist():
        following[move], upcoming[tractor[move]] = upcoming[tractor[move]], move
    for move in order[: np.flatnonzero(unknown[order])[-1] + 1].tolist():
        if unknown[move]:
            leg = moves.legs[drop[last], pickup[move]]
            onward = moves.legs[drop[move], pickup[upcoming]]
            overlap = np.maximum(0, drop_seconds[last] + leg - pickup_seconds[move])
            overlap += np.maximum(0, drop_seconds[move] + onward - pickup_seconds[upcoming])
            tractor[move] = np.lexsort((-drop_seconds[last], leg, last < 0, overlap))[0]
        else:
            upcoming[tractor[move]] = following[move]
        last[tractor[move]] = move
    return tractor
