"""The boxes that one BAPLIE, MOVINS or COPRAR message lists."""

from collections.abc import Iterator
from functools import lru_cache

from quayplan.intake.bay_plans.messages import EdifactMessage
from quayplan.intake.bay_plans.segments import Segment, Separators
from quayplan.intake.stowage.boxes import (
    Box,
    BoxAction,
    Location,
    ShipIdentity,
    Source,
    Stowage,
    StowageKind,
    code,
)
from quayplan.intake.stowage.cells import cell_in

KINDS = {"BAPLIE": StowageKind.PLAN, "MOVINS": StowageKind.ORDER, "COPRAR": StowageKind.ORDER}

# LOC qualifiers, the preferred one first: SMDG 1.5 has 6 and 12, later versions 9 and 11.
_LOAD_PORT, _DISCHARGE_PORT, _TRANSHIPMENT = ("9", "6"), ("11", "12"), ("13",)
_OPTIONS = ("64", "68", "70", "97")
_CELL, _LEFT, _BOUND = "147", ("5",), ("61",)
_RO_RO = "87"  # In place of ISO's 5, after a cell.
_HANDLING = {
    "": None,
    "DIS": BoxAction.DISCHARGE,
    "LOA": BoxAction.LOAD,
    "RES": BoxAction.RESTOW,
    "SHI": BoxAction.RESTOW,
    "COD": BoxAction.REDIRECT,
}
_NO_BOX = ("VOI", "BAL")  # Cells to keep empty, and those left for later ports.
_BY_DOCUMENT = {
    "43": BoxAction.DISCHARGE,
    "118": BoxAction.DISCHARGE,
    "45": BoxAction.LOAD,
    "121": BoxAction.LOAD,
}
_BY_STATUS = {"3": BoxAction.DISCHARGE, "2": BoxAction.LOAD}
_IS_FULL = {"4": False, "5": True, "7": True, "8": True}

_EMPTY_SLOT = "empty or lost slot", "empty or lost slots"
_OTHER_CARGO = "cell of break-bulk or other cargo", "cells of break-bulk or other cargo"
_ON_WHEELS = "box on a ro-ro deck", "boxes on a ro-ro deck"

_Locations = dict[str, Segment]


def stowage_of(message: EdifactMessage, place: str, *, keep_bare_cells: bool) -> Stowage:
    """A cell with no box in it is a box if `keep_bare_cells`, for a message that deletes."""
    if message.kind == "COPRAR":
        return _coprar(message, place)
    header, *slots = _groups(message)
    stowage = _heading(message.kind, header[1], place)
    for handling, group in slots:
        order = _HANDLING.get(handling, BoxAction.OTHER)
        # An order can name a cell before, or without, any box.
        is_meant = keep_bare_cells or order in (
            BoxAction.DISCHARGE,
            BoxAction.LOAD,
            BoxAction.RESTOW,
        )
        units = [] if handling in _NO_BOX else _units(group, is_meant)
        stowage.passed_over[_EMPTY_SLOT] += not units
        if group[0].value(2, 2) != _RO_RO and (cell := cell_in(group[0].value(2))):
            stowage.bays.add(cell.bay)
        for equipment, locations in units:
            _add(stowage, equipment, locations | {_CELL: group[0]}, order)
    for box in stowage.boxes if stowage.lists_only_loads else ():
        box.origin = box.origin if box.origin.port else stowage.left
    return stowage


def _coprar(message: EdifactMessage, place: str) -> Stowage:
    """Here each box comes first, and its cell among its other locations."""
    header: list[Segment] = []
    units: list[tuple[Segment, _Locations]] = []
    is_own_leg = True
    for segment in message.segments:
        if segment.tag == "EQD":
            units.append((segment, {}))
            is_own_leg = True
        elif not units:
            header.append(segment)
        elif segment.tag == "TDT":  # The locations after it are those of another carrier.
            is_own_leg = False
        elif segment.tag == "LOC" and is_own_leg:
            units[-1][1].setdefault(segment.qualifier, segment)
    stowage, order = (
        _heading(message.kind, header, place),
        _BY_DOCUMENT.get(message.value("BGM", 1)),
    )
    ports = {segment.qualifier: segment for segment in header if segment.tag == "LOC"}
    roles = {BoxAction.DISCHARGE: _DISCHARGE_PORT, BoxAction.LOAD: _LOAD_PORT}.get(
        order or BoxAction.OTHER
    )
    stowage.left, stowage.bound = _location(ports, roles or ()), Location()
    for equipment, locations in units:
        _add(stowage, equipment, ports | locations, order or _BY_STATUS.get(equipment.value(5)))
    stowage.bays = {box.cell.bay for box in stowage.boxes if box.cell}
    return stowage


def _add(
    stowage: Stowage, equipment: Segment | None, at: _Locations, order: BoxAction | None
) -> None:
    kind, number, size, status = (
        equipment.value(n).upper() if equipment else "" for n in (1, 2, 3, 6)
    )
    slot = at.get(_CELL)
    if kind not in ("CN", ""):
        stowage.passed_over[_OTHER_CARGO] += 1
    elif slot and slot.value(2, 2) == _RO_RO:
        stowage.passed_over[_ON_WHEELS] += 1
    elif first := slot or equipment:
        written = slot.value(2) if slot else ""
        box = Box(
            Source(stowage.place, "segment", first.number, written),
            cell_in(written),
            code(number),
            size,
            _IS_FULL.get(status),
            _location(at, _LOAD_PORT),
            _location(at, _DISCHARGE_PORT),
            _location(at, _TRANSHIPMENT),
            tuple(_location(at, (role,)) for role in _OPTIONS if role in at),
            order,
        )
        stowage.boxes.append(box)


def _groups(message: EdifactMessage) -> Iterator[tuple[str, list[Segment]]]:
    """The header, then each cell's segments, with the MOVINS order that they stand under."""
    group: list[Segment] = []
    order = coming_order = ""
    for segment in message.segments:
        if segment.tag == "HAN" and message.kind == "MOVINS":
            coming_order = segment.qualifier[:3].upper()
        elif segment.tag == "LOC" and segment.qualifier == _CELL:
            yield order, group
            order, group = coming_order, [segment]
        else:
            group.append(segment)
    yield order, group


def _heading(kind: str, header: list[Segment], place: str) -> Stowage:
    transport = next((segment for segment in header if segment.tag == "TDT"), None)
    ports = {segment.qualifier: segment for segment in reversed(header) if segment.tag == "LOC"}
    return Stowage(
        KINDS[kind],
        place,
        _ship(transport) if transport else ShipIdentity(),
        _location(ports, _LEFT),
        _location(ports, _BOUND),
        any(segment.tag == "BGM" and "LOADONLY" in segment.text for segment in header),
    )


def _ship(transport: Segment) -> ShipIdentity:
    # The ship is element 8 and its name component 3. SMDG 1.5 has it in element 4, and some
    # 3.1 files in element 7, with the name one place earlier.
    at = next((n for n in (8, 7, 4) if transport.value(n) or transport.value(n, 3)), 8)
    name = transport.value(at, 3) or (transport.value(at, 2) if at == 7 else "")
    return ShipIdentity(name, transport.value(at), transport.value(at, 1), transport.value(2))


def _units(group: list[Segment], is_meant: bool) -> list[tuple[Segment | None, _Locations]]:
    """Each EQD with its ports, which precede it up to SMDG 2 and follow it in SMDG 3."""
    shared: _Locations = {}
    units: list[tuple[Segment | None, _Locations]] = []
    for segment in group[1:]:
        if segment.tag == "EQD":
            units.append((segment, dict(shared)))
        elif segment.tag == "LOC":
            (units[-1][1] if units else shared)[segment.qualifier] = segment
    has_port = not shared.keys().isdisjoint(_LOAD_PORT + _DISCHARGE_PORT)
    return units or ([(None, shared)] if has_port or is_meant else [])


def _location(locations: _Locations, roles: tuple[str, ...]) -> Location:
    for role in roles:
        if found := locations.get(role):
            return _location_in(found.text, found.separators)
    return Location()


@lru_cache(1000)
def _location_in(text: str, separators: Separators) -> Location:
    """A ship's thousands of boxes have a few dozen ports between them."""
    segment = Segment("LOC", 0, text, separators)
    return Location(code(segment.value(2)), code(segment.value(3)))
