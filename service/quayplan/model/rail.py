"""The rail along a vessel: where its cranes may stand, and how long they take to get there.

Cranes are referred to by their rank, counted from the hatch 1 end.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import partial


@dataclass(frozen=True, slots=True)
class Rail:
    """`obstacles` are (the hatch that one lies after, the seconds that passing it adds)."""

    safety_gap_hatches: int = 1
    gantry_seconds_per_hatch: int = 0
    obstacles: tuple[tuple[int, int], ...] = ()

    @property
    def spacing(self) -> int:
        """The least difference between two neighbours' hatch numbers."""
        return self.safety_gap_hatches + 1

    def mark(self, hatch: int) -> int:
        """The hatch's place along the rail, in seconds of travel."""
        passed = sum(seconds for after, seconds in self.obstacles if after < hatch)
        return hatch * self.gantry_seconds_per_hatch + passed

    def travel_seconds(self, start: int | None, goal: int) -> int:
        """A crane whose place is not known starts where it is first needed."""
        return 0 if start is None else abs(self.mark(goal) - self.mark(start))

    def furthest_toward(self, start: int, goal: int, seconds: int) -> int:
        """The hatch that a crane has reached after so long."""
        way = range(start, goal + 1) if goal >= start else range(start, goal - 1, -1)
        return way[bisect_right(way, seconds, key=partial(self.travel_seconds, start)) - 1]

    def nearest_hatch(self, crane: int, other: int, other_hatch: int) -> int:
        """The closest that a crane may come to another, with room for those between them."""
        return other_hatch + self.spacing * (crane - other)

    def pushed(self, crane: int, hatch: int, other: int, other_hatch: int) -> int:
        """Where a crane stands once it has made way for another."""
        nearest = self.nearest_hatch(crane, other, other_hatch)
        return min(hatch, nearest) if crane < other else max(hatch, nearest)

    def clearance(self, crane: int, hatch: int, other: int, other_hatch: int) -> int | None:
        """The seconds needed between two cranes' jobs, or one's; None if they may overlap."""
        if crane == other:
            return self.travel_seconds(other_hatch, hatch)
        shortfall = abs(self.pushed(crane, hatch, other, other_hatch) - hatch)
        return shortfall * self.gantry_seconds_per_hatch if shortfall else None
