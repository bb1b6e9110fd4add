"""Lays out the crane chart: hatches across, time down, and a path for each crane."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from quayplan.report.page.itineraries import Itinerary

# A longer run of hatches with no work is drawn as one column.
_LONGEST_GAP = 3
_LETTER_WIDTH = 7.5
_LONGEST_TAG = 10


class Zone(NamedTuple):
    """The bracket over a crane's hatches. Zones that overlap get different lanes."""

    crane: str
    left: float
    right: float
    lane: int


@dataclass(frozen=True)
class CraneChart:
    """`columns` has None for a run of hatches that is left out. x counts from the left edge."""

    itineraries: Sequence[Itinerary]
    columns: Sequence[int | None]
    width: float

    @property
    def column_width(self) -> float:
        return self.width / len(self.columns)

    @property
    def stay_seconds(self) -> int:
        return max(
            (
                itinerary.activities[-1].end_seconds
                for itinerary in self.itineraries
                if itinerary.activities
            ),
            default=0,
        )

    @property
    def lanes(self) -> int:
        """Rows of zone brackets above the chart."""
        return 1 + max((zone.lane for zone in self.zones()), default=0)

    def x(self, hatch: int) -> float:
        """The middle of the hatch's column."""
        return round((self.columns.index(hatch) + 0.5) * self.column_width, 1)

    def edge_after(self, hatch: int) -> float | None:
        """The line between this hatch and the next, unless that lies off the chart."""
        at = next((n for n, own in enumerate(self.columns) if own is not None and own > hatch), 0)
        return round(at * self.column_width, 1) if at else None

    def block_width(self, kind: str) -> float:
        """Work in the hold is narrower than on deck, so that the two differ without colour."""
        share = 0.66 if kind.startswith("hold") else 0.9
        return round(share * min(self.column_width, 84), 1)

    def zones(self) -> list[Zone]:
        zones: list[Zone] = []
        taken_to: list[float] = []
        reach = self.column_width / 2 - 2
        for itinerary in (itinerary for itinerary in self.itineraries if itinerary.hatches):
            left, right = (
                self.x(itinerary.hatches[0]) - reach,
                self.x(itinerary.hatches[-1]) + reach,
            )
            half = max(right - left, tag_width(itinerary.crane)) / 2
            middle = (left + right) / 2
            free = (lane for lane, end in enumerate(taken_to) if end < middle - half)
            lane = next(free, len(taken_to))
            taken_to[lane : lane + 1] = [middle + half]
            zones.append(Zone(itinerary.crane, round(left, 1), round(right, 1), lane))
        return zones


def columns_for(hatches: Iterable[int]) -> list[int | None]:
    """Empty hatches keep their columns, so that distances look as they are."""
    ordered = sorted(set(hatches)) or [1]
    columns: list[int | None] = [ordered[0]]
    for before, hatch in pairwise(ordered):
        gap = range(before + 1, hatch)
        columns += [*gap, hatch] if len(gap) <= _LONGEST_GAP else [None, hatch]
    return columns


def tag(crane: str) -> str:
    """A crane's name, short enough for the chart. Names tend to differ at the end."""
    return crane if len(crane) <= _LONGEST_TAG else f"{crane[:4]}…{crane[-5:]}"


def tag_width(crane: str) -> float:
    return _LETTER_WIDTH * sum(1 if letter.isascii() else 1.6 for letter in tag(crane)) + 6
