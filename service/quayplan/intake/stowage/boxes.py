"""The boxes that a bay plan, an order or a list names, in one form."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from quayplan.intake.stowage.cells import Cell

MAX_BOXES = 50_000
CONTAINER_NUMBER = re.compile(r"[A-Z]{4}[0-9]{7}")


class Location(NamedTuple):
    port: str = ""
    terminal: str = ""


NOWHERE = Location()


class BoxAction(Enum):
    """What an order or a list says is to be done with a box."""

    DISCHARGE = auto()
    LOAD = auto()
    RESTOW = auto()
    REDIRECT = auto()  # It has a new port of discharge.
    STAY = auto()
    OTHER = auto()


class StowageKind(Enum):
    PLAN = auto()  # What is aboard.
    ORDER = auto()  # What to do at one port.
    LIST = auto()  # A table, which may be either.


class Source(NamedTuple):
    """Where a box is listed, such as segment 10 of a file, and how its cell is written there."""

    place: str
    unit: str
    number: int
    cell: str


@dataclass(eq=False, slots=True)
class Box:
    """One container, as a file lists it.

    `cell` is None if it cannot be read. `for_here` and `from_here` are set by the port.
    """

    source: Source
    cell: Cell | None
    number: str = ""
    size: str = ""
    is_full: bool | None = None
    origin: Location = NOWHERE
    goal: Location = NOWHERE
    transhipment: Location = NOWHERE
    options: tuple[Location, ...] = ()
    order: BoxAction | None = None
    list_of: BoxAction | None = None  # What its list's title, or the order of the files, suggests.
    changes_ship: bool = False  # A list says so, and not which way.
    for_here: bool = False
    from_here: bool = False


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
class Stowage:
    """The boxes of one bay plan, order or list.

    A plan's ship has `left` one port and is `bound` for the next. An order is for `left`.
    `passed_over` counts what is no box to lift, by its name for one and for many.
    """

    kind: StowageKind
    place: str
    ship: ShipIdentity = field(default_factory=ShipIdentity)
    left: Location = NOWHERE
    bound: Location = NOWHERE
    lists_only_loads: bool = False
    boxes: list[Box] = field(default_factory=list)
    bays: set[int] = field(default_factory=set)
    passed_over: Counter[tuple[str, str]] = field(default_factory=Counter)


def code(text: str) -> str:
    """A port or container number without the spaces and dashes that people put in."""
    return text.upper().replace(" ", "").replace("-", "")


def by_number(boxes: Sequence[Box]) -> dict[str, Box]:
    """The boxes that their number identifies: not blank, nor a filler that several share."""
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
    direction: str = ""
