"""A dispatcher's rule for one move at a time, for when the moves' times are not known ahead."""

from dataclasses import dataclass, field
from math import inf


@dataclass
class Pool:
    """Where and when each tractor at work will be free, and how many more can be called in."""

    legs_to: list[list[int]]  # By pickup place, then by drop place.
    spares: int
    free: dict[int, tuple[int, float]] = field(default_factory=dict)

    def choose(self, pickup: int, seconds: float) -> tuple[int | None, float]:
        """A tractor, and when it can be at the pickup. None stands for one of the spares.

        The nearest that is in time, or else a spare, or else the first that can be there.
        """
        legs = self.legs_to[pickup]
        nearest, least = None, (inf, inf)
        first, soonest = None, inf
        for tractor, (place, free_at) in self.free.items():
            arrival = free_at + legs[place]
            if arrival <= seconds and (legs[place], free_at) < least:
                nearest, least = tractor, (legs[place], free_at)
            if arrival < soonest:
                first, soonest = tractor, arrival
        if nearest is not None:
            return nearest, sum(least)
        return (None, -inf) if self.spares > 0 else (first, soonest)
