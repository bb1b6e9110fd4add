"""Places aboard: cells, where their rows lie, and the hatches that their bays belong to."""

import re
from bisect import bisect
from collections.abc import Iterable
from typing import NamedTuple

DEFAULT_DECK_TIER = 50  # No hold is as deep. Decks begin at 82, at 80, or on large ships at 72.
MAX_TIER = 99
TIER_STEP = 2  # From one box to the next above it.

_DIGITS = re.compile(r"([0-9]{1,3})([0-9]{2})([0-9]{2})|([0-9]{3})([0-9]{2})(1[01][0-9])")
_PARTS = re.compile(r"([0-9]{1,3})[-./ ]+([0-9]{1,2})[-./ ]+([0-9]{1,2}|1[01][0-9])")
# A spreadsheet that takes a cell for a number may group its digits, or give it decimals.
_GROUPED = re.compile(r"[0-9]{1,3}(?:[,.' \u2019][0-9]{3})+")
_DECIMALS = re.compile(r"(?<=[0-9]{3})[.,]0+$")


class Cell(NamedTuple):
    """A box's place aboard: its bay along the ship, its row across it, and its tier."""

    bay: int
    row: int
    tier: int

    @property
    def halves(self) -> tuple[int, ...]:
        """The 20-foot bays that it takes up. An even bay spans the odd ones on each side."""
        return (self.bay,) if self.bay % 2 else (self.bay - 1, self.bay + 1)

    @property
    def code(self) -> str:
        """As calls and plans write it: `0140682`."""
        return f"{self.bay:03}{self.row:02}{self.tier:02}"

    def __str__(self) -> str:
        return f"{self.bay:02}{self.row:02}{self.tier:02}"


def cell_in(text: str) -> Cell | None:
    """From `0020182`, `020182`, `20182` or `02-01-82`. Zeros and nines stand for no cell."""
    if not text.isdecimal():
        text = re.sub(r"\D", "", text) if _GROUPED.fullmatch(text) else _DECIMALS.sub("", text)
    found = _DIGITS.fullmatch(text) or _PARTS.fullmatch(text)
    if not found or text.lstrip("0").startswith("9999"):
        return None
    cell = Cell(*(int(part) for part in found.groups() if part))
    return cell if cell.bay else None


def from_port_side(row: int) -> int:
    """A row's place across the ship, rising to starboard.

    Row 00 is the middle. Even rows are counted from there to port, and odd ones to starboard.
    """
    return (row + 1) // 2 if row % 2 else -row // 2


def bays_in_words(bays: Iterable[int]) -> str:
    """`13-15` or `02`, as it stands beside a hatch. Empty if no bay is known."""
    ends = sorted(bays)
    return "-".join(f"{bay:02}" for bay in dict.fromkeys(ends[:1] + ends[-1:]))


def hatches_of(bays: Iterable[int]) -> dict[int, int]:
    """Each bay's hatch: 01, 02 and 03 are hatch 1. An empty hatch keeps its number."""
    middles = _middles(set(bays))
    numbers: dict[int, int] = {}
    hatch, before = 0, -2
    for middle in sorted(set(middles.values())):
        hatch += max(1, (middle - before) // 4)
        numbers[middle], before = hatch, middle
    return {bay: numbers[middle] for bay, middle in middles.items()}


def _middles(bays: set[int]) -> dict[int, int]:
    """The 40-foot bay that each bay is part of: usually 02 for 01 and 03.

    Some ships skip a number, so that 04 spans 03 and 05. The even bays in use show where.
    """
    forties = sorted(bay for bay in bays if bay % 2 == 0)
    middles = {bay: bay for bay in forties}
    for bay in sorted(bays.difference(forties)):
        if bay in middles:
            continue
        usual, other = (bay + 1, bay - 1) if bay % 4 == 1 else (bay - 1, bay + 1)
        at = bisect(forties, bay)
        rhythms = {forty % 4 for forty in forties[max(0, at - 1) : at + 1]}
        if usual in bays or other in bays:
            middles[bay] = usual if usual in bays else other
        elif len(rhythms) == 2 and bay + 2 in bays and bay + 3 not in bays:
            # The numbering skips near here, and these two 20-foot bays can only be a pair.
            middles[bay] = middles[bay + 2] = bay + 1
        else:
            middles[bay] = other if rhythms == {0} else usual
    return middles
