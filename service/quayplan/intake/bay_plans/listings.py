"""Reads the boxes in a file of BAPLIE, MOVINS or COPRAR messages.

A later message may add to an earlier one, or change, replace or cancel it.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from quayplan.intake.bay_plans.details import details_of
from quayplan.intake.bay_plans.edifact import (
    DETAIL_TAGS,
    EdifactMessage,
    Segment,
    Separators,
    messages_of,
)
from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import (
    Box,
    BoxAction,
    ListedAt,
    Listing,
    ListingKind,
    PortCode,
    ShipIdentity,
    by_number,
    code,
    require_one_ship,
)
from quayplan.intake.stowage.ports import CallPort
from quayplan.intake.stowage.whose_work import PlanStage, stage_of
from quayplan.model.errors import BadInput, quoted
from quayplan.model.stow.cells import cell_in

# BGM's message functions. An original (9) and a final one (22) add their boxes, as 2 does.
_CANCEL, _ADD, _DELETE, _CHANGE, _REPLACE = "1", "2", "3", "4", "5"
_OTHER_TYPES = {
    "COARRI": "a report of work done",
    "CODECO": "a gate report",
    "COPARN": "a booking",
    "IFTMIN": "a shipping instruction",
    "IFTMCS": "a bill of lading",
    "CUSCAR": "a customs manifest",
    "TANSTA": "a tank report",
    "VERMAS": "a weight report",
}

_KINDS = {"BAPLIE": ListingKind.PLAN, "MOVINS": ListingKind.ORDER, "COPRAR": ListingKind.ORDER}

# LOC qualifiers, the preferred one first: SMDG 1.5 has 6 and 12, later versions 9 and 11.
_LOAD_PORT, _DISCHARGE_PORT, _TRANSHIPMENT = ("9", "6"), ("11", "12"), ("13",)
_OPTIONS = ("64", "68", "70", "97")
_CELL, _LEFT, _BOUND = "147", ("5",), ("61",)
_RO_RO = "87"  # The code after a cell that marks a ro-ro deck. Ordinary cells have 5.
_HANDLING = {
    "": None,
    "DIS": BoxAction.DISCHARGE,
    "LOA": BoxAction.LOAD,
    "RES": BoxAction.RESTOW,
    "SHI": BoxAction.RESTOW,
    "COD": BoxAction.REDIRECT,
}
_LIFTS = BoxAction.DISCHARGE, BoxAction.LOAD, BoxAction.RESTOW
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


class _Unit(NamedTuple):
    """The segments of one box: its EQD, its LOCs by qualifier, and its weight and marks."""

    equipment: Segment | None
    locations: _Locations
    details: list[Segment]


class _MessageWithBoxes(NamedTuple):
    message: EdifactMessage
    listing: Listing


def read_listings(text: str, place: str, port: CallPort, notes: Notes) -> list[Listing]:
    """The file's bay plan, or its arrival and departure plans, followed by its orders as one."""
    sent = _messages(text, place, notes)
    for each in sent[1:]:
        require_one_ship(sent[0].listing, each.listing, place)
    if len(sent) > 1:
        notes.say(f"{place}: {len(sent):,} messages are read together")
    standing: list[_MessageWithBoxes] = []
    for each in sent:
        standing = _after(standing, each, notes)
    if not standing:
        raise BadInput.at(place, "its messages only delete or cancel, and leave no bay plan")
    plans = [each.listing for each in standing if each.listing.kind is ListingKind.PLAN]
    orders = [each.listing for each in standing if each.listing.kind is ListingKind.ORDER]
    if plans and any(_has_no_cells(order) for order in orders):
        notes.warn(place, "an order with no cells is passed over")
        orders = [order for order in orders if not _has_no_cells(order)]
    leaving = [plan for plan in plans if stage_of(plan, port) is PlanStage.DEPARTURE]
    coming = [plan for plan in plans if stage_of(plan, port) is PlanStage.ARRIVAL]
    if leaving and coming and orders:
        raise BadInput.at(place, "holds a departure plan and a load order; give one of the two")
    before = [plan for plan in plans if not any(plan is each for each in leaving)]
    by_port: dict[str, list[Listing]] = {}
    for order in orders:
        by_port.setdefault("" if port.has(order.left) else order.left.port, []).append(order)
    if by_port.get("") and len(by_port) > 1 and port.codes:
        others = ", ".join(quoted(name) for name in by_port if name)
        notes.warn(place, f"the orders for {others} are passed over")
        orders = by_port[""]
    groups = [*([before, leaving] if leaving and coming else [plans]), orders]
    return [_joined(group, notes) for group in groups if group]


def _messages(text: str, place: str, notes: Notes) -> list[_MessageWithBoxes]:
    sent, others = [], []
    for message in messages_of(text, place, notes):
        if message.kind in _KINDS:
            deletes = message.function == _DELETE
            sent.append(
                _MessageWithBoxes(message, _boxes_of(message, place, keep_bare_cells=deletes))
            )
        else:
            what = f" ({_OTHER_TYPES[message.kind]})" if message.kind in _OTHER_TYPES else ""
            others.append(quoted(message.kind) + what)
            notes.warn(place, f"a message of type {quoted(message.kind)} is passed over")
    if not sent:
        instead = f", only {others[0]}" if others else ""
        raise BadInput.at(place, f"holds no BAPLIE, MOVINS or COPRAR message{instead}")
    return sent


def _has_no_cells(order: Listing) -> bool:
    return not any(box.source.cell for box in order.boxes)


def _after(
    standing: list[_MessageWithBoxes], new: _MessageWithBoxes, notes: Notes
) -> list[_MessageWithBoxes]:
    """The messages still in force after `new`, which may also remove boxes from them."""
    function, place = new.message.function, new.listing.place
    earlier = [each for each in standing if _is_about_the_same(each, new)]
    if function in (_ADD, _CHANGE) and not earlier:
        notes.warn(place, "a message adds to or changes one that is not here; boxes may be missing")
    if function in (_CANCEL, _REPLACE) or (function == _DELETE and not new.listing.boxes):
        named = [each for each in earlier if each.message.number in new.message.references]
        own = [each for each in earlier if each.message.sender == new.message.sender]
        if gone := named or own or earlier:
            notes.say(f"{place}: {counted(len(gone), 'message')} replaced or cancelled")
        standing = [each for each in standing if not any(each is one for one in gone)]
        return [*standing, new] if function == _REPLACE else standing
    if function in (_DELETE, _CHANGE):
        removed = _remove(
            new.listing.boxes, [each.listing for each in earlier], function == _CHANGE
        )
        verb = "deleted" if function == _DELETE else "changed"
        notes.say(f"{place}: {counted(removed, 'box')} {verb} by a later message")
        if function == _DELETE and earlier and removed < len(new.listing.boxes):
            missing = counted(len(new.listing.boxes) - removed, "box")
            notes.warn(place, f"a message deletes {missing} that no earlier one lists")
    return standing if function == _DELETE else [*standing, new]


def _is_about_the_same(one: _MessageWithBoxes, other: _MessageWithBoxes) -> bool:
    """Whether they have the same type and port, and for COPRAR also the same direction."""
    ports = {one.listing.left.port, other.listing.left.port} - {""}
    documents = {each.message.value("BGM", 1) for each in (one, other)} - {""}
    is_one_way = one.message.kind != "COPRAR" or len(documents) < 2
    return one.message.kind == other.message.kind and len(ports) < 2 and is_one_way


def _remove(named: Sequence[Box], listings: Sequence[Listing], from_their_cells: bool) -> int:
    """Takes the named boxes out of earlier messages, and returns how many went.

    A box is found by its number, or else by its cell. With `from_their_cells`, whatever stood in a
    named cell goes too, since the cell gets another box.
    """
    listed = by_number([box for listing in listings for box in listing.boxes])
    numbers = {box.number for box in named if box.number in listed}
    cells = {box.cell for box in named if from_their_cells or box.number not in listed} - {None}
    is_known = {box.cell: bool(box.number) for box in named}
    removed = 0
    for listing in listings:
        kept = [
            box
            for box in listing.boxes
            if box.number not in numbers
            and not (
                box.cell in cells
                and (from_their_cells or not (is_known[box.cell] and box.number in listed))
            )
        ]
        removed, listing.boxes = removed + len(listing.boxes) - len(kept), kept
    return removed


def _joined(parts: list[Listing], notes: Notes) -> Listing:
    """A box that a later message lists again for the same journey counts once, as listed last."""
    if len(parts) == 1:
        return parts[0]
    if len(voyages := sorted({code(part.ship.voyage) for part in parts} - {""})) > 1:
        both = " and ".join(map(quoted, voyages[:2]))
        notes.warn(parts[0].place, f"messages for the voyages {both} are added together")
    only_loads = all(part.lists_only_loads for part in parts)
    last = next((part for part in reversed(parts) if part.left.port), parts[-1])
    whole = Listing(last.kind, last.place, parts[0].ship, last.left, last.bound, only_loads)
    later: set[tuple[object, ...]] = set()
    for part in reversed(parts):
        named = by_number(part.boxes)
        keys = [
            (box.number if box.number in named else box.cell, box.origin.port, box.order)
            for box in part.boxes
        ]
        whole.boxes[:0] = [
            box for box, key in zip(part.boxes, keys, strict=True) if key not in later
        ]
        later.update(keys)
        whole.bays |= part.bays
        whole.passed_over += part.passed_over
    if repeats := sum(len(part.boxes) for part in parts) - len(whole.boxes):
        again = counted(repeats, "box")
        notes.warn(whole.place, f"a later message lists {again} again; the last listing is used")
    return whole


def _boxes_of(message: EdifactMessage, place: str, *, keep_bare_cells: bool) -> Listing:
    """One message's boxes. With `keep_bare_cells`, for deletions, a cell alone names its box."""
    if message.kind == "COPRAR":
        return _coprar(message, place)
    header, *slots = _groups(message)
    listing = _heading(message.kind, header[1], place)
    for handling, group in slots:
        order = _HANDLING.get(handling, BoxAction.OTHER)
        # An order may name only a cell, with no box in it.
        is_meant = keep_bare_cells or order in _LIFTS
        units = [] if handling in _NO_BOX else _units(group, is_meant)
        listing.passed_over[_EMPTY_SLOT] += not units
        if group[0].value(2, 2) != _RO_RO and (cell := cell_in(group[0].value(2))):
            listing.bays.add(cell.bay)
        for unit in units:
            _add(listing, unit, unit.locations | {_CELL: group[0]}, order)
    for box in listing.boxes if listing.lists_only_loads else ():
        box.origin = box.origin if box.origin.port else listing.left
    return listing


def _coprar(message: EdifactMessage, place: str) -> Listing:
    """In a COPRAR each box (EQD) comes first, followed by its cell and its ports (LOC)."""
    header: list[Segment] = []
    units: list[_Unit] = []
    is_own_leg = True
    for segment in message.segments:
        if segment.tag == "EQD":
            units.append(_Unit(segment, {}, []))
            is_own_leg = True
        elif not units:
            header.append(segment)
        elif segment.tag == "TDT":  # The locations after it are those of another carrier.
            is_own_leg = False
        elif segment.tag == "LOC" and is_own_leg:
            units[-1].locations.setdefault(segment.qualifier, segment)
        elif segment.tag in DETAIL_TAGS:
            units[-1].details.append(segment)
    listing = _heading(message.kind, header, place)
    order = _BY_DOCUMENT.get(message.value("BGM", 1))
    ports = {segment.qualifier: segment for segment in header if segment.tag == "LOC"}
    roles = _LOAD_PORT if order is BoxAction.LOAD else _DISCHARGE_PORT
    listing.left, listing.bound = _location(ports, roles if order else ()), PortCode()
    for unit in units:
        status = unit.equipment.value(5) if unit.equipment else ""
        _add(listing, unit, ports | unit.locations, order or _BY_STATUS.get(status))
    listing.bays = {box.cell.bay for box in listing.boxes if box.cell}
    return listing


def _add(listing: Listing, unit: _Unit, at: _Locations, order: BoxAction | None) -> None:
    equipment = unit.equipment
    kind, number, size, status = (
        equipment.value(n).upper() if equipment else "" for n in (1, 2, 3, 6)
    )
    slot = at.get(_CELL)
    if kind not in ("CN", ""):
        listing.passed_over[_OTHER_CARGO] += 1
    elif slot and slot.value(2, 2) == _RO_RO:
        listing.passed_over[_ON_WHEELS] += 1
    elif first := slot or equipment:
        written = slot.value(2) if slot else ""
        box = Box(
            ListedAt(listing.place, "segment", first.number, written),
            cell_in(written),
            code(number),
            size,
            _IS_FULL.get(status),
            _location(at, _LOAD_PORT),
            _location(at, _DISCHARGE_PORT),
            _location(at, _TRANSHIPMENT),
            tuple(_location(at, (role,)) for role in _OPTIONS if role in at),
            order,
            details=details_of(unit.details, size, is_empty=_IS_FULL.get(status) is False),
        )
        listing.boxes.append(box)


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


def _heading(kind: str, header: list[Segment], place: str) -> Listing:
    transport = next((segment for segment in header if segment.tag == "TDT"), None)
    ports = {segment.qualifier: segment for segment in reversed(header) if segment.tag == "LOC"}
    return Listing(
        _KINDS[kind],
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


def _units(group: list[Segment], is_meant: bool) -> list[_Unit]:
    """Each EQD with its ports and details: before it up to SMDG 2, and after it in SMDG 3."""
    shared = _Unit(None, {}, [])
    units: list[_Unit] = []
    for segment in group[1:]:
        if segment.tag == "EQD":
            # What comes before the first is said once, so a bundle's weight is not repeated.
            units.append(_Unit(segment, dict(shared.locations), [] if units else shared.details))
        elif segment.tag == "LOC":
            (units[-1] if units else shared).locations[segment.qualifier] = segment
        elif segment.tag in DETAIL_TAGS:
            (units[-1] if units else shared).details.append(segment)
    has_port = not shared.locations.keys().isdisjoint(_LOAD_PORT + _DISCHARGE_PORT)
    return units or ([shared] if has_port or is_meant else [])


def _location(locations: _Locations, roles: tuple[str, ...]) -> PortCode:
    for role in roles:
        if found := locations.get(role):
            return _location_in(found.text, found.separators)
    return PortCode()


@lru_cache(1000)
def _location_in(text: str, separators: Separators) -> PortCode:
    """Cached, since a ship's thousands of boxes share a few dozen ports."""
    segment = Segment("LOC", 0, text, separators)
    return PortCode(code(segment.value(2)), code(segment.value(3)))
