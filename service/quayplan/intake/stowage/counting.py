"""Counts the moves at each hatch from the boxes of any file, and says what was counted.

A bundle or a pair of twins is one move, and a box in the way adds two.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import CONTAINER_NUMBER, Box, InputNames, Listing, cells_named
from quayplan.intake.stowage.hatches import hatch_lines
from quayplan.intake.stowage.ports import CallPort, check_terminals, likely_codes
from quayplan.intake.stowage.whose_work import Exchange, exchange_of
from quayplan.model import limits
from quayplan.model.call import Counting
from quayplan.model.errors import BadInput, quoted
from quayplan.model.kinds import BOX_KINDS
from quayplan.model.stow.cells import DEFAULT_DECK_TIER, Cell, hatches_of

_ByHatch = dict[int, Counter[str]]

# Sizes are ISO 6346 codes of 1995 (45G1) or of 1984 (4500), or a terminal's own (40HC, DC40).
_OVER_20_FEET = re.compile(r"[349]|[A-HK-NP][0-9C-F][A-Z0-9][0-9]$|[A-Z]+ ?4[05]")
_HALF_HEIGHT = re.compile(r".[89][A-Z][0-9]$|[0-9][679][0-9]{2}$|.*HH")
_FLAT = re.compile(r"..P.$|[0-9]{2}6[0-9]$|.*(FR|FL|PL|PF)")
_MOST_IN_A_BUNDLE = 8

NO_CELLS = "gives no cells (bay, row and tier), so the boxes' hatches are not known"


def count_work(
    first: Sequence[Listing],
    second: Sequence[Listing],
    port: CallPort,
    how: Counting,
    places: InputNames,
    notes: Notes,
) -> dict[str, Any]:
    """The `hatches`, `vessel` and `call_id` of a call's data, as far as the files give them."""
    parts = [*first, *second]
    about_port = list(check_terminals(port, parts, places.port))
    exchange = exchange_of(first, second, port, places)
    about_port += _other_codes(port, parts, exchange)
    for warning in about_port:
        notes.warn(places.port, warning)
    hatch_of = hatches_of(bay for part in parts for bay in part.bays)
    _check_stacks(exchange, hatch_of, how, places, notes)
    in_twins = how.twin_lift or how.seconds_per_twin is not None
    lifts = {
        way: lifts_of(boxes, hatch_of, in_twins=in_twins)
        for way, boxes in (("discharge", exchange.discharges), ("load", exchange.loads))
    }
    moves, twins = _by_hatch(lifts, hatch_of, how.deck_tier)
    notes.say(_boxes_line(port, exchange, [own.repeated for own in lifts.values()]))
    if bundled := sum(own.bundled for own in lifts.values()):
        notes.say(f"Bundles: {counted(bundled, 'box')} lifted with another in its cell")
    if in_twins:
        pairs = sum(len(own.twins) for own in lifts.values())
        notes.say(f"Twin lifts: {counted(pairs, 'pair')}, each one move")
    for line in (_passed_over_line(exchange, parts), *hatch_lines(moves, hatch_of)):
        notes.say(line)
    _warn_of_counts(exchange, lifts, how.deck_tier, places, notes)
    stacks = _hold_stacks(lifts, hatch_of, how.deck_tier)
    hatches = [
        {"hatch": hatch, **_work(moves[hatch], twins[hatch], how.seconds_per_twin)}
        | ({"hold_stacks": stacks[hatch]} if hatch in stacks else {})
        for hatch in sorted(moves)
    ]
    return _call_names(parts) | {"hatches": hatches}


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
        for box in in_the_way:
            exchange.restow(box, box)
    elif in_the_way:
        notes.warn(
            places.text,
            f"{boxes} in the way, above cells that are worked: {cells_named(in_the_way)}. "
            f"They are not counted; {places.count_overstows} counts them as restows",
        )


@dataclass
class LiftCounts:
    """The discharges or the loads as crane moves, by cell.

    `twins` has the forward cell of each twin lift. The other fields are for notes and warnings.
    """

    moves: Counter[Cell] = field(default_factory=Counter)
    twins: set[Cell] = field(default_factory=set)
    bundled: int = 0
    repeated: int = 0
    crowded: list[Box] = field(default_factory=list)
    in_two_cells: list[str] = field(default_factory=list)

    def warnings(self, way: str) -> Iterator[str]:
        if self.repeated:
            yield f"{counted(self.repeated, 'box')} to {way} listed again, counted once"
        if self.crowded:
            boxes, cells = counted(len(self.crowded), "box"), cells_named(self.crowded)
            yield f"{boxes} to {way} are in cells that cannot hold them all: {cells}"
        if self.in_two_cells:
            boxes, first = counted(len(self.in_two_cells), "box"), self.in_two_cells[0]
            yield f"{boxes} to {way} listed in two cells, counted in both; one is {first}"


def _by_hatch(
    lifts: Mapping[str, LiftCounts], hatch_of: Mapping[int, int], deck_tier: int
) -> tuple[_ByHatch, _ByHatch]:
    """By hatch and kind: all moves, and those of them that lift twins."""
    moves: _ByHatch = defaultdict(Counter)
    twins: _ByHatch = defaultdict(Counter)
    for way, own in lifts.items():
        for cell, count in own.moves.items():
            kind = f"{'deck' if cell.tier >= deck_tier else 'hold'}_{way}"
            moves[hatch_of[cell.bay]][kind] += count
            if cell in own.twins:
                twins[hatch_of[cell.bay]][kind] += 1
    return moves, twins


def _hold_stacks(
    lifts: Mapping[str, LiftCounts], hatch_of: Mapping[int, int], deck_tier: int
) -> dict[int, list[dict[str, int]]]:
    """The moves in each row of the holds with work both ways. A hatch's row is one stack."""
    rows: dict[int, dict[int, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for way, own in lifts.items():
        for cell, count in own.moves.items():
            if cell.tier < deck_tier:
                rows[hatch_of[cell.bay]][cell.row][way] += count
    return {
        hatch: [{"row": row, **{way: own[row][way] for way in lifts}} for row in sorted(own)]
        for hatch, own in rows.items()
        if all(any(moves[way] for moves in own.values()) for way in lifts)
    }


def _warn_of_counts(
    exchange: Exchange,
    lifts: Mapping[str, LiftCounts],
    deck_tier: int,
    places: InputNames,
    notes: Notes,
) -> None:
    for warning in (*exchange.warnings(), *(w for way in lifts for w in lifts[way].warnings(way))):
        notes.warn(places.text, warning)
    tiers = {cell.tier for own in lifts.values() for cell in own.moves}
    if doubtful := min((t for t in tiers if DEFAULT_DECK_TIER <= t < deck_tier), default=None):
        advice = f"if it is on deck, set this to {doubtful}"
        notes.warn(places.deck_tier, f"tier {doubtful} is counted as hold; {advice}")


def _work(moves: Counter[str], twins: Counter[str], twin_pace: int | None) -> dict[str, Any]:
    """A hatch's four counts, or its list of jobs if twins have a pace of their own.

    20-foot boxes stand under 40-foot ones, so twins leave last and come aboard first.
    """
    if not (twin_pace and twins):
        return {kind.value: moves[kind] for kind in BOX_KINDS}
    jobs: list[dict[str, Any]] = []
    for kind in BOX_KINDS:
        singly = {"kind": kind.value, "moves": moves[kind] - twins[kind]}
        in_pairs = {"kind": kind.value, "moves": twins[kind], "seconds_per_move": twin_pace}
        jobs += (in_pairs, singly) if kind.is_load else (singly, in_pairs)
    return {"jobs": [job for job in jobs if job["moves"]]}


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
    discharges = counted(len(exchange.discharges) - exchange.restows - repeats[0], "discharge")
    loads = counted(len(exchange.loads) - exchange.restows - repeats[1], "load")
    restows = f", and {counted(exchange.restows, 'restow')} at two moves each"
    where = f" at {port}" if port.codes else ""
    return f"Counted{where}: {discharges} and {loads}{restows if exchange.restows else ''}"


def _passed_over_line(exchange: Exchange, parts: Sequence[Listing]) -> str:
    things = Counter({("box that stays aboard", "boxes that stay aboard"): len(exchange.staying)})
    for part in parts:
        things += part.passed_over
    listed = "; ".join(counted(number, *names) for names, number in things.items())
    return f"Passed over: {listed or 'nothing'}"


def lifts_of(boxes: Sequence[Box], hatch_of: Mapping[int, int], *, in_twins: bool) -> LiftCounts:
    _require_cells(boxes)
    lifts, once = LiftCounts(), {(box.number or id(box), box.cell): box for box in boxes}
    lifts.repeated = len(boxes) - len(once)
    times = Counter(box.number for box in once.values())
    lifts.in_two_cells = [n for n, t in times.items() if t == 2 and CONTAINER_NUMBER.fullmatch(n)]
    in_cell: dict[Cell, list[Box]] = defaultdict(list)
    for box in once.values():
        if box.cell:
            in_cell[box.cell].append(box)
    for cell, own in in_cell.items():
        lifts.moves[cell] = 1 if len(own) == 1 or _is_bundle(own) else len(own)
        lifts.bundled += len(own) - lifts.moves[cell]
        lifts.crowded += [] if len(own) == 1 or _fit_one_cell(own) else own
    if in_twins:
        single = (cell for cell, moves in lifts.moves.items() if moves == 1 and cell.bay % 2)
        twenties = {cell for cell in single if not _OVER_20_FEET.match(in_cell[cell][0].size)}
        for cell in _twins_in(twenties, hatch_of):
            del lifts.moves[cell]
            lifts.twins.add(cell._replace(bay=cell.bay - 2))
    return lifts


def _is_bundle(boxes: Sequence[Box]) -> bool:
    """Whether boxes in one cell are folded flats, locked together and lifted as one.

    Files are often vague about types, so boxes that are all empty count as flats too.
    """
    if len(boxes) > _MOST_IN_A_BUNDLE:
        return False
    halves = [box for box in boxes if _HALF_HEIGHT.match(box.size)]
    if any(box.is_full or not _FLAT.match(box.size) for box in halves):
        return False
    are_empty = all(box.is_full is False or not (box.size or box.is_full) for box in boxes)
    return are_empty or any(_FLAT.match(box.size) for box in boxes)


def _fit_one_cell(boxes: Sequence[Box]) -> bool:
    if len(boxes) == 2 and all(_HALF_HEIGHT.match(box.size) for box in boxes):
        return True
    return len(boxes) <= _MOST_IN_A_BUNDLE and all(_FLAT.match(box.size) for box in boxes)


def _require_cells(boxes: Sequence[Box]) -> None:
    if not (lost := [box for box in boxes if box.cell is None]):
        return
    place, unit, number, written = lost[0].source
    if len(lost) == len(boxes) and not any(box.source.cell for box in lost):
        raise BadInput.at(place, f"{NO_CELLS}; ask for it with the stowage positions")
    fault = f"the cell {quoted(written)} is not a bay, row and tier such as 0140682"
    if not written:
        fault = "the box has no cell, so its hatch is not known"
    elif re.match(r"\d{4}-\d\d-\d\d", written):
        fault = f"a spreadsheet has made the cell a date, {written[:10]}; export it as text"
    more = f" ({len(lost):,} boxes to move have no usable cell)" if len(lost) > 1 else ""
    raise BadInput.at(place, f"{unit} {number:,}: {fault}{more}")


def _twins_in(twenties: set[Cell], hatch_of: Mapping[int, int]) -> set[Cell]:
    """The aft cell of each pair of 20-foot cells that lie end to end in one hatch."""
    return {
        cell
        for cell in twenties
        if cell._replace(bay=cell.bay - 2) in twenties
        and hatch_of[cell.bay - 2] == hatch_of[cell.bay]
    }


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
