"""Gives a call the boxes that any file moves, and says what was found and what is in doubt.

The call itself counts its hatches' moves from those boxes.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import Box, InputNames, Listing, cells_named
from quayplan.intake.stowage.call_boxes import Moved, call_boxes
from quayplan.intake.stowage.ports import CallPort, check_terminals, likely_codes
from quayplan.intake.stowage.whose_work import Exchange, exchange_of
from quayplan.model import limits
from quayplan.model.call import Counting
from quayplan.model.stow.boxes import ids_in_words
from quayplan.model.stow.cells import DEFAULT_DECK_TIER, TIER_STEP, Cell, hatches_of
from quayplan.model.stow.stacks import StowFault, from_the_bottom, stow_faults


def count_work(
    first: Sequence[Listing],
    second: Sequence[Listing],
    port: CallPort,
    how: Counting,
    places: InputNames,
    notes: Notes,
) -> dict[str, Any]:
    """A call's `boxes`, its `hatches` with their bays, and its names if the files give them."""
    parts = [*first, *second]
    about_port = list(check_terminals(port, parts, places.port))
    exchange = exchange_of(first, second, port, places)
    about_port += _other_codes(port, parts, exchange)
    for warning in about_port:
        notes.warn(places.port, warning)
    hatch_of = hatches_of(bay for part in parts for bay in part.bays)
    _check_stacks(exchange, hatch_of, how, places, notes)
    discharges, loads = Moved("discharge", exchange.discharges), Moved("load", exchange.loads)
    boxes = call_boxes(discharges, loads, exchange)
    notes.say(_boxes_line(port, exchange, [discharges.repeated, loads.repeated]))
    notes.say(_passed_over_line(exchange, parts))
    for warning in (*exchange.warnings(), *discharges.warnings(), *loads.warnings()):
        notes.warn(places.text, warning)
    cells = [*discharges.in_cell, *loads.in_cell]
    if doubtful := [cell.tier for cell in cells if DEFAULT_DECK_TIER <= cell.tier < how.deck_tier]:
        advice = f"if it is on deck, set this to {min(doubtful)}"
        notes.warn(places.deck_tier, f"tier {min(doubtful)} is counted as hold; {advice}")
    hatches = [
        {"hatch": hatch, "bays": sorted(bay for bay in hatch_of if hatch_of[bay] == hatch)}
        for hatch in sorted({hatch_of[cell.bay] for cell in cells})
    ]
    found = _call_names(parts) | {"hatches": hatches, "boxes": boxes}
    if faults := list(stow_faults(from_the_bottom(boxes), hatch_of, how.deck_tier)):
        notes.warn(places.text, _faults_line(faults))
        found["trust_cells"] = True
    return found


def _faults_line(faults: Sequence[StowFault]) -> str:
    boxes, named = counted(len(faults), "box"), ids_in_words(fault.box.id for fault in faults)
    return (
        f"{boxes} in cells that overlap or stand on air, planned as listed: {named}. "
        f"{'For one, ' * (len(faults) > 1)}{faults[0].message}"
    )


def _other_codes(port: CallPort, parts: Sequence[Listing], exchange: Exchange) -> Iterator[str]:
    # Ports of loading matter only if the files can show this call's loads. An arrival plan cannot.
    has_left = [port.has(part.left) or port.resembles(part.left.port) for part in parts]
    has_loads = any(has_left) or len(parts) > 1 or not parts[0].left.port
    staying = exchange.staying
    unclaimed = [end.port for box in staying for end in (box.goal, box.transhipment)]
    yield from likely_codes(port, parts, unclaimed + [b.origin.port for b in staying if has_loads])
    named = {end.port for part in parts for end in (part.left, part.bound)}
    if not any(port.has(end) for part in parts for end in (part.left, part.bound)):
        for other in sorted(name for name in named if port.surely_resembles(name)):
            yield f"the header names {other[:20]}, likely this port too; if so, give both"
    if optional := [box for box in staying if any(map(port.has, box.optional_goals))]:
        boxes = counted(len(optional), "box")
        yield f"{boxes} with this port only as an option, not counted: {cells_named(optional)}"


def _check_stacks(
    exchange: Exchange, hatch_of: Mapping[int, int], how: Counting, places: InputNames, notes: Notes
) -> None:
    if full := _loads_into_full_cells(exchange):
        loads = counted(len(full), "load")
        notes.warn(places.text, f"{loads} where the cell is still full: {cells_named(full)}")
    in_the_way = overstows(exchange, hatch_of, how.deck_tier)
    boxes = counted(len(in_the_way), "through box")
    if in_the_way and how.count_overstows:
        notes.say(f"Overstows: {boxes} in the way, each landed and put back")
        moved = set(in_the_way)
        exchange.staying = [box for box in exchange.staying if box not in moved]
        lowered = _put_back(exchange, in_the_way, how.deck_tier)
        if lowered:
            boxes, cells = counted(len(lowered), "box"), cells_named(lowered)
            notes.warn(
                places.text, f"{boxes} in the way put back lower, to stand firm: now {cells}"
            )
    elif in_the_way:
        notes.warn(
            places.text,
            f"{boxes} in the way, above cells that are worked: {cells_named(in_the_way)}. "
            f"They are not counted; {places.count_overstows} counts them as restows",
        )


def _put_back(exchange: Exchange, in_the_way: Sequence[Box], deck_tier: int) -> list[Box]:
    """Restows the boxes, lowest first. Returns those that sink into cells that were emptied."""
    emptied: dict[tuple[int, int, bool], list[int]] = defaultdict(list)
    loaded: dict[tuple[int, int, bool], list[int]] = defaultdict(list)

    def stacks(cell: Cell) -> list[tuple[int, int, bool]]:
        return [(half, cell.row, cell.tier >= deck_tier) for half in cell.halves]

    for tiers, boxes in ((emptied, [*exchange.discharges, *in_the_way]), (loaded, exchange.loads)):
        for cell in filter(None, (box.cell for box in boxes)):
            for stack in stacks(cell):
                tiers[stack].append(cell.tier)
    lowered = []
    for box, cell in ((box, box.cell) for box in in_the_way if box.cell):
        free = {max(loaded[s]) + TIER_STEP if loaded[s] else min(emptied[s]) for s in stacks(cell)}
        # A 40-foot box needs both its ends at one height.
        tier = min(cell.tier, *free) if len(free) == 1 else cell.tier
        new = box if tier == cell.tier else replace(box, cell=cell._replace(tier=tier))
        lowered += [new] * (new is not box)
        exchange.restow(box, new)
        for stack in stacks(cell):
            loaded[stack].append(tier)
    return lowered


def _call_names(parts: Sequence[Listing]) -> dict[str, Any]:
    ship = next((part.ship for part in parts if part.ship.name or part.ship.id), None)
    if ship is None:
        return {}
    name = (ship.name or ship.id)[: limits.MAX_NAME_LENGTH]
    is_imo = len(ship.id) == 7 and ship.id.isdigit()
    return {
        "call_id": f"{name} {ship.voyage}"[: limits.MAX_NAME_LENGTH].strip(),
        "vessel": {"name": name} | ({"imo": ship.id} if is_imo else {}),
    }


def _boxes_line(port: CallPort, exchange: Exchange, repeats: Sequence[int]) -> str:
    """`repeats` are the discharges and the loads that were listed again."""
    restowed = len(exchange.restowed)
    discharges = counted(len(exchange.discharges) - restowed - repeats[0], "discharge")
    loads = counted(len(exchange.loads) - restowed - repeats[1], "load")
    restows = f", and {counted(restowed, 'restow')} at two moves each" if restowed else ""
    where = f" at {port}" if port.codes else ""
    return f"Counted{where}: {discharges} and {loads}{restows}"


def _passed_over_line(exchange: Exchange, parts: Sequence[Listing]) -> str:
    things = Counter({("box that stays aboard", "boxes that stay aboard"): len(exchange.staying)})
    for part in parts:
        things += part.passed_over
    listed = "; ".join(counted(number, *names) for names, number in things.items())
    return f"Passed over: {listed or 'nothing'}"


def overstows(exchange: Exchange, hatch_of: Mapping[int, int], deck_tier: int) -> list[Box]:
    """The boxes that stay aboard but are in the way: above a worked cell, or above such a box.

    A deck box is in the way of hold work in its own row of the hatch. Its neighbours on the same
    cover are too, but no file says where one cover ends and the next begins.
    """
    lowest: dict[tuple[int, int], int] = {}  # By 20-foot bay and row.
    open_holds: set[tuple[int, int]] = set()  # By hatch and row.

    def work(cell: Cell) -> None:
        for half in cell.halves:
            lowest[half, cell.row] = min(cell.tier, lowest.get((half, cell.row), cell.tier))
        if cell.tier < deck_tier:
            open_holds.add((hatch_of[cell.bay], cell.row))

    for box in chain(exchange.discharges, exchange.loads):
        if box.cell:
            work(box.cell)
    found = []
    placed = ((box.cell, box) for box in exchange.staying if box.cell)
    for cell, box in sorted(placed, key=lambda pair: pair[0].tier):
        is_on_top = any(lowest.get((half, cell.row), cell.tier) < cell.tier for half in cell.halves)
        if is_on_top or (cell.tier >= deck_tier and (hatch_of[cell.bay], cell.row) in open_holds):
            found.append(box)
            work(cell)
    return found


def _loads_into_full_cells(exchange: Exchange) -> list[Box]:
    def spaces(box: Box) -> list[tuple[int, int, int]]:
        return [(half, box.cell.row, box.cell.tier) for half in box.cell.halves] if box.cell else []

    full = {space for box in exchange.staying for space in spaces(box)}
    return [box for box in exchange.loads if not full.isdisjoint(spaces(box))]
