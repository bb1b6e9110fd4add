"""Boxes, their cells and their ship, in the one form that every reader gives them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from quayplan.intake.stowage.details import NO_DETAILS, Details
from quayplan.model.errors import BadInput, quoted
from quayplan.model.stow.cells import Cell

MAX_BOXES = 50_000
CONTAINER_NUMBER = re.compile(r"[A-Z]{4}[0-9]{7}")

_TITLE = re.compile(r"(M[./ ]?[VST]|C[./ ]?[VS]|S[./ ]?S)[. ]+")
_SHORTEST_CUT_NAME = 12  # Systems cut long names short, at different lengths.


def on_vessel(position: str) -> tuple[str, str]:
    """Splits `V-VISIT-020182` into visit and cell. Any other position gives no visit."""
    if position[:2].upper() != "V-":
        return "", position
    visit, _, cell = position[2:].rpartition("-")
    return visit, cell


class PortCode(NamedTuple):
    """A port's code as a file writes it, with a terminal's if the file gives one."""

    port: str = ""
    terminal: str = ""


NOWHERE = PortCode()


class BoxAction(Enum):
    """What an order or a list says is to be done with a box."""

    DISCHARGE = auto()
    LOAD = auto()
    RESTOW = auto()
    REDIRECT = auto()  # It has a new port of discharge.
    STAY = auto()
    OTHER = auto()  # No work for this call's cranes, such as a move in the yard.


class ListingKind(Enum):
    PLAN = auto()  # What is aboard.
    ORDER = auto()  # What to do at one port.
    LIST = auto()  # A table, which may be either.


class ListedAt(NamedTuple):
    """Where a box is listed, such as segment 10 of a file, and how its cell is written there."""

    place: str
    unit: str
    number: int
    cell: str


@dataclass(eq=False, slots=True)
class Box:
    """One container, as a file lists it.

    `cell` is None if it cannot be read. `origin` is its port of loading, and `goal` its port of
    discharge. `whose_work` compares them with the call's port to set `for_here` and `from_here`.
    """

    source: ListedAt
    cell: Cell | None
    number: str = ""
    size: str = ""
    is_full: bool | None = None
    origin: PortCode = NOWHERE
    goal: PortCode = NOWHERE
    transhipment: PortCode = NOWHERE
    optional_goals: tuple[PortCode, ...] = ()  # Other ports at which it may be discharged.
    order: BoxAction | None = None  # What is to be done with it, once that is known.
    title_says: BoxAction | None = None  # LOAD under the title `Load list`.
    changes_ship: bool = False  # A list marks it as transhipped, but gives no direction.
    for_here: bool = False
    from_here: bool = False
    details: Details = NO_DETAILS

    @property
    def own_number(self) -> str:
        """Its number as it can be printed, or "" if the file gives none."""
        return "" if " " in self.number else printable(self.number)  # A made-up one has a space.

    def learn_from(self, *listings: "Box | None") -> None:
        """Takes in what other listings of this box say of it."""
        for other in filter(None, listings):
            details = other.details
            if self.is_full:
                details = details._replace(marks=details.marks - {"empty"})
            self.details = self.details.filled_from(details)


def printable(number: str) -> str:
    return number if number.isprintable() else "".join(filter(str.isprintable, number))


def made_up_number(place: str, row: int) -> str:
    """Ties together the two cells of a restow that has no number."""
    return f"{place} {row}"


@dataclass
class ShipIdentity:
    """A ship as a message names it.

    `code_list` tells what kind of `id` it is, such as a call sign or an IMO number.
    """

    name: str = ""
    id: str = ""
    code_list: str = ""
    voyage: str = ""


@dataclass
class Listing:
    """The boxes of one bay plan, order or list.

    In a plan, `left` is the port that the ship has left, and `bound` the next one. In an order,
    `left` is the port that it is for. `passed_over` counts entries that are no box to lift, such as
    empty slots, by their name in the singular and the plural.
    """

    kind: ListingKind
    place: str
    ship: ShipIdentity = field(default_factory=ShipIdentity)
    left: PortCode = NOWHERE
    bound: PortCode = NOWHERE
    lists_only_loads: bool = False
    boxes: list[Box] = field(default_factory=list)
    bays: set[int] = field(default_factory=set)
    passed_over: Counter[tuple[str, str]] = field(default_factory=Counter)


def code(text: str) -> str:
    """A port or container number without the spaces and dashes that people put in."""
    return text.upper().replace(" ", "").replace("-", "")


def by_number(boxes: Sequence[Box]) -> dict[str, Box]:
    """The boxes whose number is unique. A blank, or a filler that several share, is left out."""
    times = Counter(box.number for box in boxes)
    return {box.number: box for box in boxes if box.number and times[box.number] == 1}


def cells_named(boxes: Iterable[Box], most: int = 8) -> str:
    cells = sorted({box.cell for box in boxes if box.cell})
    more = f" and {len(cells) - most:,} more" if len(cells) > most else ""
    return ", ".join(map(str, cells[:most])) + more


class InputNames(NamedTuple):
    """What errors call each part of the input: a command's option, or an event's field.

    `direction` is empty where there is no such option.
    """

    text: str
    departure: str
    port: str
    deck_tier: str
    count_overstows: str
    visit: str
    direction: str = ""


def require_one_ship(one: Listing, other: Listing, place: str) -> None:
    """Refuses two ships' files. They are one ship's if either the names or the ids agree."""
    a, b = one.ship, other.ship
    marks = [(a.name, b.name, _same_name(a.name, b.name))] if a.name and b.name else []
    if a.id and b.id and (_comparable(a, b) or code(a.id) == code(b.id)):
        marks.append((a.id, b.id, code(a.id) == code(b.id)))
    if marks and not any(agree for _, _, agree in marks):
        ships = " and ".join(map(quoted, marks[0][:2]))
        raise BadInput.at(place, f"the messages are for two ships, {ships}; give those of one")


def _same_name(*names: str) -> bool:
    bare = (
        name.upper()[len(found[0]) if (found := _TITLE.match(name.upper())) else 0 :]
        for name in names
    )
    short, long = sorted(("".join(filter(str.isalnum, name)) for name in bare), key=len)
    is_cut = len(short) >= _SHORTEST_CUT_NAME and long.startswith(short)
    return short == long or is_cut


def _comparable(one: ShipIdentity, other: ShipIdentity) -> bool:
    """A call sign cannot be compared with an IMO number, nor with a sender's own code (ZZZ)."""
    lists = {one.code_list, other.code_list} - {""}
    return len(lists) < 2 and "ZZZ" not in lists and one.id.isdigit() == other.id.isdigit()
