"""A box's place aboard: its bay along the ship, its row across it, and its tier."""

import re
from typing import NamedTuple

_DIGITS = re.compile(r"([0-9]{1,3})([0-9]{2})([0-9]{2})|([0-9]{3})([0-9]{2})(1[01][0-9])")
_PARTS = re.compile(r"([0-9]{1,3})[-./ ]+([0-9]{1,2})[-./ ]+([0-9]{1,2}|1[01][0-9])")
# A spreadsheet that takes a cell for a number may group its digits, or give it decimals.
_GROUPED = re.compile(r"[0-9]{1,3}(?:[,.' \u2019][0-9]{3})+")
_DECIMALS = re.compile(r"(?<=[0-9]{3})[.,]0+$")


class Cell(NamedTuple):
    bay: int
    row: int
    tier: int

    @property
    def halves(self) -> tuple[int, ...]:
        """The 20-foot bays that it takes up. An even bay spans the odd ones on each side."""
        return (self.bay,) if self.bay % 2 else (self.bay - 1, self.bay + 1)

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


def on_vessel(position: str) -> tuple[str, str]:
    """The visit and the cell in a position such as `V-VISIT-020182`. Any other has no visit."""
    if position[:2].upper() != "V-":
        return "", position
    visit, _, cell = position[2:].rpartition("-")
    return visit, cell
