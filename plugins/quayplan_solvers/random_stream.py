"""Random numbers for compiled loops, with the state in the caller's hands so that seeds repeat."""

import numpy as np
from numpy.typing import NDArray

from quayplan.search import inlined

RandomStream = NDArray[np.uint64]


def new_stream(rng: np.random.Generator) -> RandomStream:
    return rng.integers(2**63, size=1, dtype=np.uint64)


@inlined
def random_below(stream: RandomStream, count: int) -> int:
    """A whole number from 0 to `count` - 1, from the high bits of Knuth's 64-bit generator."""
    stream[0] = stream[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(stream[0] >> np.uint64(33))) * count >> 31


@inlined
def random_fraction(stream: RandomStream) -> float:
    """Above 0 and below 1."""
    return (random_below(stream, 2**31) + 0.5) / 2**31
