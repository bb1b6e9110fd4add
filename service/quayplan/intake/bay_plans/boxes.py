"""The boxes that one BAPLIE or MOVINS message lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from quayplan.intake.bay_plans.messages import Message
from quayplan.intake.bay_plans.segments import Segment

_CELL = re.compile(r"([0-9]{2,3})([0-9]{2})([0-9]{2})")
# LOC qualifiers, the preferred one first: SMDG 1.5 has 6 and 12, later versions 9 and 11.
_LOAD_PORT, _DISCHARGE_PORT = ("9", "6"), ("11", "12")
_Ports = dict[str, Segment]


class Cell(NamedTuple):
    bay: int
    row: int
    tier: int


class Box(NamedTuple):
    """`slot` is its LOC+147, and `cell` is None if that is unreadable. `order` is a MOVINS code."""

    slot: Segment
    cell: Cell | None
    number: str
    size: str
    load_port: str
    discharge_port: str
    order: str


@dataclass
class Stowage:
    """What a message, or several for one ship, say is in the cells."""

    vessel: str = ""
    vessel_id: str = ""
    voyage: str = ""
    boxes: list[Box] = field(default_factory=list)
    bays: set[int] = field(default_factory=set)
    empty_cells: int = 0
    other_cargo: int = 0


def stowage_of(message: Message) -> Stowage:
    header, *slots = _groups(message)
    stowage, default_load_port = _heading(header[1])
    for order, group in slots:
        cell = _cell(group[0].value(2))
        if cell:
            stowage.bays.add(cell.bay)
        units = _units(group, order)
        stowage.empty_cells += not units
        for equipment, ports in units:
            kind, number, size = (
                equipment.value(n).upper() if equipment else "" for n in (1, 2, 3)
            )
            if kind not in ("CN", ""):
                stowage.other_cargo += 1
                continue
            origin = _port(ports, _LOAD_PORT) or default_load_port
            goal = _port(ports, _DISCHARGE_PORT)
            stowage.boxes.append(Box(group[0], cell, code(number), size, origin, goal, order))
    return stowage


def code(text: str) -> str:
    """A port or container number without the spaces and dashes that people put in."""
    return text.upper().replace(" ", "").replace("-", "")


def _groups(message: Message) -> Iterator[tuple[str, list[Segment]]]:
    """The header, then each cell's segments, with the MOVINS order that they stand under."""
    group: list[Segment] = []
    order = coming_order = ""
    for segment in message.segments:
        if segment.tag == "HAN" and message.kind == "MOVINS":
            coming_order = segment.qualifier[:3].upper()
        elif segment.tag == "LOC" and segment.qualifier == "147":
            yield order, group
            order, group = coming_order, [segment]
        else:
            group.append(segment)
    yield order, group


def _heading(header: list[Segment]) -> tuple[Stowage, str]:
    """The ship, and the port where all was loaded if the message says that it lists only that."""
    transport = next((segment for segment in header if segment.tag == "TDT"), None)
    stowage = _ship(transport) if transport else Stowage()
    load_only = any(segment.tag == "BGM" and "LOADONLY" in segment.text for segment in header)
    sailing = next((s for s in header if s.tag == "LOC" and s.qualifier == "5"), None)
    return stowage, code(sailing.value(2)) if load_only and sailing else ""


def _ship(transport: Segment) -> Stowage:
    # The ship is element 8 and its name component 3. SMDG 1.5 has it in element 4, and some
    # 3.1 files in element 7, with the name one place earlier.
    at = next((n for n in (8, 7, 4) if transport.value(n) or transport.value(n, 3)), 8)
    name = transport.value(at, 3) or (transport.value(at, 2) if at == 7 else "")
    return Stowage(name, transport.value(at), transport.value(2))


def _units(group: list[Segment], order: str) -> list[tuple[Segment | None, _Ports]]:
    """Each EQD with its ports, which precede it up to SMDG 2 and follow it in SMDG 3."""
    shared: _Ports = {}
    units: list[tuple[Segment | None, _Ports]] = []
    for segment in group[1:]:
        if segment.tag == "EQD":
            units.append((segment, dict(shared)))
        elif segment.tag == "LOC" and (role := segment.qualifier) in _LOAD_PORT + _DISCHARGE_PORT:
            (units[-1][1] if units else shared)[role] = segment
    # A load order can book a cell before any box is named for it.
    return units or ([(None, shared)] if shared or order == "LOA" else [])


def _port(ports: _Ports, roles: tuple[str, str]) -> str:
    found = ports.get(roles[0]) or ports.get(roles[1])
    return code(found.value(2)) if found else ""


def _cell(text: str) -> Cell | None:
    found = _CELL.fullmatch(text)
    return Cell(*map(int, found.groups())) if found and int(found[1]) else None
