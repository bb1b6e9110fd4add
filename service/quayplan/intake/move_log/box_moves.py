"""What one row of a move history says.

A machine is known by its part in the move, not by its name: whatever fetched a discharged box is a
quay crane.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from quayplan.intake.move_log.times import TimeReader
from quayplan.intake.stowage.boxes import cell_in, on_vessel
from quayplan.intake.tables.cells import is_blank
from quayplan.model import limits
from quayplan.model.bay_plan import DEFAULT_DECK_TIER

_DISCHARGE = re.compile(r"disch|dsch|unload|offload|\b(disc?|dchg?|ds|d|import)\b|양하")
_LOAD = re.compile(r"load|\b(lo?d|ldg|l|export)\b|적하|선적")
_RESTOW = re.compile(r"restow|rehandl|shift")
_INLAND = re.compile(r"rail|train|truck|gate|yard")


class BoxMove(NamedTuple):
    """A box that a quay crane handled. `quay` and `yard` are its times there, if known."""

    quay: int | None
    yard: int | None
    is_load: bool
    visit: str
    crane: str
    tractor: str
    bay: int | None
    on_deck: bool
    is_short: bool  # A 20-foot box, which may be half of a twin lift.
    is_restow: bool
    box: str
    row: int | None = None  # Across the ship.

    @property
    def time(self) -> int:
        return self.quay or self.yard or 0


class OtherTrip(NamedTuple):
    """A machine carried a box that is not for a vessel, or not from one."""

    time: int
    tractor: str


class RowReader:
    """Reads the rows under one header. Their times are stamps of `times`."""

    def __init__(self, columns: Mapping[str, int], times: TimeReader) -> None:
        self._columns, self._times = columns, times
        self.unreadable: str | None = None  # The last row's time that could not be read.

    def read(self, cells: Sequence[str]) -> tuple[BoxMove | OtherTrip | None, str]:
        """The row's move or trip. Unless a quay crane made it, also why the row is passed over."""
        row = {
            role: "" if is_blank(text) else text
            for role, at in self._columns.items()
            for text in cells[at : at + 1]
        }
        self.unreadable = None
        kind, start, goal = row.get("kind", ""), row.get("from", ""), row.get("to", "")
        is_load = _is_load(kind, _letter(start), _letter(goal))
        if is_load is None:
            end = self._stamp(row.get("completed", "")) if row.get("tractor") else None
            trip = None if end is None else OtherTrip(end, _name(row["tractor"]))
            self.unreadable = None
            ashore = ", away from any vessel" * (_is_load(kind, "", "") is not None)
            return (
                trip,
                f"of the kind {kind[:40].casefold()}{ashore}" if kind else "of no known kind",
            )
        ends = [(row.get("fetched", ""), row.get("fetched_by", ""), start)]
        ends += [(row.get("completed", ""), row.get("put_by", ""), goal)]
        (time, crane, aboard), (yard_time, _, _) = ends[::-1] if is_load else ends
        if "fetched" not in self._columns and not is_load:
            time, yard_time = yard_time, ""
        quay, yard = self._stamp(row.get("time") or time), self._stamp(yard_time)
        if quay is None and yard is None:
            return None, "with a time that cannot be read" if self.unreadable else "with no time"
        visit, cell = on_vessel(aboard)
        bay, stack, on_deck = _bay_row_and_level(row.get("cell") or cell)
        crane, tractor = _name(row.get("crane") or crane), _name(row.get("tractor", ""))
        size = row.get("size", "")
        move = BoxMove(
            quay,
            yard,
            is_load,
            _name(row.get("visit") or visit),
            crane,
            "" if _is_no_tractor(tractor, crane) else tractor,
            bay,
            on_deck,
            size[:1] in "12" if size else bay is None or bay % 2 == 1,
            _is_restow(kind),
            row.get("box", "").upper(),
            stack,
        )
        return move, ""

    def _stamp(self, text: str) -> int | None:
        if text and (stamp := self._times.stamp(text)) is not None:
            return stamp
        self.unreadable = text or self.unreadable
        return None


@lru_cache(10_000)
def _name(text: str) -> str:
    """A tidy name: `12` for the `12.0` that a spreadsheet made of it. Equal names share memory."""
    text = re.sub(r"^([0-9]+)\.0+$", r"\1", " ".join(text.split()))
    return "".join(filter(str.isprintable, text))[: limits.MAX_NAME_LENGTH // 2]


def _is_no_tractor(name: str, crane: str) -> bool:
    """Systems log no tractor as 0 or as the crane's name. But tractor 3 can serve crane 3."""
    return name == "0" or (name.casefold() == crane.casefold() and not name.isdecimal())


def _letter(position: str) -> str:
    """V for a place on a vessel, Y in the yard, and so on; nothing if it is not of that form."""
    return position[0].upper() if position[1:2] == "-" and position[0].isalpha() else ""


@lru_cache(1000)
def _is_load(kind: str, start: str, goal: str) -> bool | None:
    """None unless the box went between a vessel and the shore. Positions outweigh the kind."""
    if "V" in (start, goal) and (start and goal):
        return None if start == goal else goal == "V"
    words = re.sub(r"[\W_]+", " ", kind.casefold())
    if not _INLAND.search(words):
        if _DISCHARGE.search(words):
            return False if start in ("V", "") else None
        if _LOAD.search(words):
            return True if goal in ("V", "") else None
    return goal == "V" if "V" in (start, goal) and not kind else None


@lru_cache(1000)
def _is_restow(kind: str) -> bool:
    return bool(_RESTOW.search(kind.casefold()))


@lru_cache(30_000)
def _bay_row_and_level(cell: str) -> tuple[int | None, int | None, bool]:
    """A box with no cell, as is usual on barges, counts as on deck."""
    if found := cell_in(cell):
        return found.bay, found.row, found.tier >= DEFAULT_DECK_TIER
    return None, None, True
