"""Lays out a bay's cross-section, seen from astern: port on the left, and deck above hold."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from quayplan.model.stow.boxes import Way
from quayplan.model.stow.cells import TIER_STEP, from_port_side
from quayplan.report.lifts import BoxLift

# In the picture's own units, which are a quarter of a millimetre on paper.
CELL = 30
_SIDE, _TOP, _COVER, _BOTTOM = 28, 32, 12, 16
_FEWEST_ROWS_A_SIDE = 3  # So that the words above a section have room.
_HALF_SHEET = 372
_WIDEST_ON_HALF = 450


class Square(NamedTuple):
    """A cell in the picture, by its upper left corner. A bundle has its first box's `lift`."""

    x: int
    y: int
    lift: BoxLift
    marks: Collection[str]


@dataclass(frozen=True)
class Frame:
    """One bay, one way, with all its `lifts`. It is drawn once, and lies behind every visit to it.

    `rows` have their left edges, and the tiers of the `deck` and the `hold` their upper ones.
    """

    name: str
    bay: int
    way: Way
    rows: dict[int, int]
    deck: dict[int, int]
    hold: dict[int, int]
    lifts: Sequence[BoxLift]

    @property
    def left(self) -> int:
        return _SIDE

    @property
    def right(self) -> int:
        return _SIDE + CELL * len(self.rows)

    @property
    def width(self) -> int:
        return self.right + _SIDE

    @property
    def millimetres(self) -> float:
        """Its width on paper. It shrinks a little if two then fit side by side."""
        return (min(self.width, _HALF_SHEET) if self.width <= _WIDEST_ON_HALF else self.width) / 4

    @property
    def cover(self) -> int:
        """The middle of the gap between deck and hold."""
        return _TOP + CELL * len(self.deck) + _COVER // 2

    @property
    def bottom(self) -> int:
        return self.cover + _COVER // 2 + CELL * len(self.hold)

    @property
    def height(self) -> int:
        return self.bottom + _BOTTOM

    def squares(self, lifts: Iterable[BoxLift]) -> list[Square]:
        in_cell: dict[str, list[BoxLift]] = defaultdict(list)
        for lift in lifts:
            in_cell[lift.box.cell].append(lift)
        squares = []
        for own in in_cell.values():
            _, row, tier = own[0].box.place
            y = self.deck[tier] if tier in self.deck else self.hold[tier]
            squares.append(Square(self.rows[row], y, own[0], {m for o in own for m in o.marks}))
        return squares


def frames_of(lifts: Sequence[BoxLift], deck_tier: int) -> dict[tuple[int, Way], Frame]:
    """The bays of a hatch get the same rows, so that they can be laid side by side."""
    in_bay: dict[tuple[int, Way], list[BoxLift]] = defaultdict(list)
    rows_at: dict[int | None, set[int]] = defaultdict(set)
    for lift in lifts:
        bay, row, _ = lift.box.place
        in_bay[bay, lift.box.move].append(lift)
        rows_at[lift.hatch].add(row)
    frames = {}
    for (bay, way), own in in_bay.items():
        rows = _across({row for hatch in {lift.hatch for lift in own} for row in rows_at[hatch]})
        tiers = {lift.box.place.tier for lift in own}
        deck = _downward({tier for tier in tiers if tier >= deck_tier})
        hold = _downward({tier for tier in tiers if tier < deck_tier})
        edges = _edges(rows, _SIDE), _edges(deck, _TOP)
        below = _edges(hold, _TOP + CELL * len(deck) + _COVER)
        frames[bay, way] = Frame(f"{way}-{bay}", bay, way, *edges, below, own)
    return frames


def _across(rows: set[int]) -> list[int]:
    """As many to port as to starboard. Not every ship has a row 00."""
    reach = max(_FEWEST_ROWS_A_SIDE, (max(rows) + 1) // 2)
    return sorted(rows.union(range(1, 2 * reach + 1)), key=from_port_side)


def _downward(tiers: set[int]) -> list[int]:
    between = range(min(tiers, default=0), max(tiers, default=0), TIER_STEP)
    return sorted(tiers.union(between), reverse=True)


def _edges(numbers: Sequence[int], first: int) -> dict[int, int]:
    return {number: first + CELL * at for at, number in enumerate(numbers)}
