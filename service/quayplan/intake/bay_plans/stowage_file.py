"""Reads one file, and joins its messages for a ship into one bay plan and one load order."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from quayplan.intake.bay_plans.boxes import Box, Stowage, code, stowage_of
from quayplan.intake.bay_plans.messages import messages_of
from quayplan.intake.notes import Notes, counted
from quayplan.model.errors import BadInput, quoted


class StowageFile(NamedTuple):
    """At least one of the two is there."""

    baplie: Stowage | None
    movins: Stowage | None


def read_stowage_file(text: str, place: str, notes: Notes) -> StowageFile:
    found: dict[str, list[Stowage]] = {"BAPLIE": [], "MOVINS": []}
    others: list[str] = []
    for message in messages_of(text, place, notes):
        if message.kind not in found:
            others.append(quoted(message.kind))
            notes.warn(place, f"a message of type {others[-1]} is passed over")
            continue
        found[message.kind].append(stowage_of(message))
    if not (parts := found["BAPLIE"] + found["MOVINS"]):
        instead = f", only {others[0]}" if others else ""
        raise BadInput.at(place, f"holds no BAPLIE or MOVINS message{instead}")
    for part in parts[1:]:
        require_one_ship(parts[0], part, place)
    if len(parts) > 1:
        notes.say(f"{place}: {len(parts):,} messages are read together")
    return StowageFile(*(_joined(found[kind], place, notes) for kind in ("BAPLIE", "MOVINS")))


def require_one_ship(one: Stowage, other: Stowage, place: str) -> None:
    """Senders name a ship by call sign, IMO number or name, so one mark in common is enough."""
    pairs = [(one.vessel, other.vessel), (one.vessel_id, other.vessel_id)]
    known = [(a, b) for a, b in pairs if a and b and a.isdigit() == b.isdigit()]
    if known and all(code(a) != code(b) for a, b in known):
        ships = " and ".join(map(quoted, known[0]))
        raise BadInput.at(place, f"the messages are for two ships, {ships}; give those of one")


def by_number(boxes: Sequence[Box]) -> dict[str, Box]:
    """The boxes that their number identifies: not blank, nor a filler that several share."""
    times = Counter(box.number for box in boxes)
    return {box.number: box for box in boxes if box.number and times[box.number] == 1}


def _joined(parts: list[Stowage], place: str, notes: Notes) -> Stowage | None:
    """A box that a later message lists again for the same journey counts once, as listed last."""
    if len(parts) < 2:
        return parts[0] if parts else None
    whole = Stowage(parts[0].vessel, parts[0].vessel_id, parts[0].voyage)
    later: set[tuple[object, ...]] = set()
    for part in reversed(parts):
        named = by_number(part.boxes)
        keys = [
            (box.number if box.number in named else box.cell, box.load_port, box.order)
            for box in part.boxes
        ]
        whole.boxes += [box for box, key in zip(part.boxes, keys, strict=True) if key not in later]
        later.update(keys)
        whole.bays |= part.bays
        whole.empty_cells += part.empty_cells
        whole.other_cargo += part.other_cargo
    if repeats := sum(len(part.boxes) for part in parts) - len(whole.boxes):
        again = counted(repeats, "box", "boxes")
        notes.warn(place, f"a later message lists {again} again; the last listing is used")
    return whole
