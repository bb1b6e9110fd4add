"""Reads one file, and works its messages for a ship into what they add up to."""

from collections.abc import Sequence
from typing import NamedTuple

from quayplan.intake.bay_plans.listings import KINDS, stowage_of
from quayplan.intake.bay_plans.messages import EdifactMessage, messages_of
from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import Box, Stowage, StowageKind, by_number, code
from quayplan.intake.stowage.ports import Port
from quayplan.intake.stowage.ships import require_one_ship
from quayplan.intake.stowage.whose_work import Stage, stage_of
from quayplan.model.errors import BadInput, quoted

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


class _ReadMessage(NamedTuple):
    message: EdifactMessage
    stowage: Stowage


def read_stowage_file(text: str, place: str, port: Port, notes: Notes) -> list[Stowage]:
    """Its bay plan, or those on arrival and on departure if it has both; and then its orders."""
    sent = _messages(text, place, notes)
    for each in sent[1:]:
        require_one_ship(sent[0].stowage, each.stowage, place)
    if len(sent) > 1:
        notes.say(f"{place}: {len(sent):,} messages are read together")
    standing: list[_ReadMessage] = []
    for each in sent:
        standing = _after(standing, each, notes)
    if not standing:
        raise BadInput.at(place, "its messages only delete or cancel, and leave no bay plan")
    plans = [each.stowage for each in standing if each.stowage.kind is StowageKind.PLAN]
    orders = [each.stowage for each in standing if each.stowage.kind is StowageKind.ORDER]
    if plans and any(_has_no_cells(order) for order in orders):
        notes.warn(place, "an order with no cells is passed over")
        orders = [order for order in orders if not _has_no_cells(order)]
    leaving = [plan for plan in plans if stage_of(plan, port) is Stage.DEPARTURE]
    coming = [plan for plan in plans if stage_of(plan, port) is Stage.ARRIVAL]
    if leaving and coming and orders:
        raise BadInput.at(place, "holds a departure plan and a load order; give one of the two")
    before = [plan for plan in plans if not any(plan is each for each in leaving)]
    by_port: dict[str, list[Stowage]] = {}
    for order in orders:
        by_port.setdefault("" if port.has(order.left) else order.left.port, []).append(order)
    if by_port.get("") and len(by_port) > 1 and port.codes:
        others = ", ".join(quoted(name) for name in by_port if name)
        notes.warn(place, f"the orders for {others} are passed over")
        orders = by_port[""]
    groups = [*([before, leaving] if leaving and coming else [plans]), orders]
    return [_joined(group, notes) for group in groups if group]


def _messages(text: str, place: str, notes: Notes) -> list[_ReadMessage]:
    sent, others = [], []
    for message in messages_of(text, place, notes):
        if message.kind in KINDS:
            deletes = message.function == _DELETE
            sent.append(_ReadMessage(message, stowage_of(message, place, keep_bare_cells=deletes)))
        else:
            what = f" ({_OTHER_TYPES[message.kind]})" if message.kind in _OTHER_TYPES else ""
            others.append(quoted(message.kind) + what)
            notes.warn(place, f"a message of type {quoted(message.kind)} is passed over")
    if not sent:
        instead = f", only {others[0]}" if others else ""
        raise BadInput.at(place, f"holds no BAPLIE, MOVINS or COPRAR message{instead}")
    return sent


def _has_no_cells(order: Stowage) -> bool:
    return not any(box.source.cell for box in order.boxes)


def _after(standing: list[_ReadMessage], new: _ReadMessage, notes: Notes) -> list[_ReadMessage]:
    """The messages that still hold once `new` has been taken. It may take boxes out of them."""
    function, place = new.message.function, new.stowage.place
    earlier = [each for each in standing if _is_about_the_same(each, new)]
    if function in (_ADD, _CHANGE) and not earlier:
        notes.warn(place, "a message adds to or changes one that is not here; boxes may be missing")
    if function in (_CANCEL, _REPLACE) or (function == _DELETE and not new.stowage.boxes):
        named = [each for each in earlier if each.message.number in new.message.references]
        own = [each for each in earlier if each.message.sender == new.message.sender]
        if gone := named or own or earlier:
            notes.say(f"{place}: {counted(len(gone), 'message')} replaced or cancelled")
        standing = [each for each in standing if not any(each is one for one in gone)]
        return [*standing, new] if function == _REPLACE else standing
    if function in (_DELETE, _CHANGE):
        removed = _remove(
            new.stowage.boxes, [each.stowage for each in earlier], function == _CHANGE
        )
        verb = "deleted" if function == _DELETE else "changed"
        notes.say(f"{place}: {counted(removed, 'box', 'boxes')} {verb} by a later message")
        if function == _DELETE and earlier and removed < len(new.stowage.boxes):
            missing = counted(len(new.stowage.boxes) - removed, "box", "boxes")
            notes.warn(place, f"a message deletes {missing} that no earlier one lists")
    return standing if function == _DELETE else [*standing, new]


def _is_about_the_same(one: _ReadMessage, other: _ReadMessage) -> bool:
    """A COPRAR's document code tells a discharge order from a load order."""
    ports = {one.stowage.left.port, other.stowage.left.port} - {""}
    documents = {each.message.value("BGM", 1) for each in (one, other)} - {""}
    is_one_way = one.message.kind != "COPRAR" or len(documents) < 2
    return one.message.kind == other.message.kind and len(ports) < 2 and is_one_way


def _remove(named: Sequence[Box], stowages: Sequence[Stowage], from_their_cells: bool) -> int:
    """By number, and by cell where there is no such number or the cell gets another box."""
    listed = by_number([box for stowage in stowages for box in stowage.boxes])
    numbers = {box.number for box in named if box.number in listed}
    cells = {box.cell for box in named if from_their_cells or box.number not in listed} - {None}
    is_known = {box.cell: bool(box.number) for box in named}
    removed = 0
    for stowage in stowages:
        kept = [
            box
            for box in stowage.boxes
            if box.number not in numbers
            and not (
                box.cell in cells
                and (from_their_cells or not (is_known[box.cell] and box.number in listed))
            )
        ]
        removed, stowage.boxes = removed + len(stowage.boxes) - len(kept), kept
    return removed


def _joined(parts: list[Stowage], notes: Notes) -> Stowage:
    """A box that a later message lists again for the same journey counts once, as listed last."""
    if len(parts) == 1:
        return parts[0]
    if len(voyages := sorted({code(part.ship.voyage) for part in parts} - {""})) > 1:
        both = " and ".join(map(quoted, voyages[:2]))
        notes.warn(parts[0].place, f"messages for the voyages {both} are added together")
    only_loads = all(part.lists_only_loads for part in parts)
    last = next((part for part in reversed(parts) if part.left.port), parts[-1])
    whole = Stowage(last.kind, last.place, parts[0].ship, last.left, last.bound, only_loads)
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
        again = counted(repeats, "box", "boxes")
        notes.warn(whole.place, f"a later message lists {again} again; the last listing is used")
    return whole
