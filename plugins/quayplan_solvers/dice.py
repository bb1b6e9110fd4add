"""Random numbers for compiled loops, with the state in the caller's hands so that seeds repeat."""

import numpy as np
from numpy.typing import NDArray

from quayplan.search import inlined

Dice = NDArray[np.uint64]


def new_dice(rng: np.random.Generator) -> Dice:
    return rng.integers(2**63, size=1, dtype=np.uint64)


@inlined
def below(dice: Dice, count: int) -> int:
    """A whole number from 0 to `count` - 1, from the high bits of Knuth's 64-bit generator."""
    dice[0] = dice[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(dice[0] >> np.uint64(33))) * count >> 31


@inlined
def chance(dice: Dice) -> float:
    """Above 0 and below 1."""
    return (below(dice, 2**31) + 0.5) / 2**31
