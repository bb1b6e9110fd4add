"""From boxes to crane moves: a bundle or a pair of twins is one, and a box in the way adds two."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from quayplan.intake.notes import counted
from quayplan.intake.stowage.boxes import CONTAINER_NUMBER, Box, Cell, cells_named
from quayplan.intake.stowage.exchange import Exchange
from quayplan.model.errors import BadInput, quoted

# Sizes are ISO 6346 codes of 1995 (45G1) or of 1984 (4500), or a terminal's own (40HC, DC40).
_OVER_20_FEET = re.compile(r"[349]|[A-HK-NP][0-9C-F][A-Z0-9][0-9]$|[A-Z]+ ?4[05]")
_HALF_HEIGHT = re.compile(r".[89][A-Z][0-9]$|[0-9][679][0-9]{2}$|.*HH")
_FLAT = re.compile(r"..P.$|[0-9]{2}6[0-9]$|.*(FR|FL|PL|PF)")
_MOST_IN_A_BUNDLE = 8

NO_CELLS = "gives no cells (bay, row and tier), so the boxes' hatches are not known"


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


def loads_into_full_cells(exchange: Exchange) -> list[Box]:
    def spaces(box: Box) -> list[tuple[int, int, int]]:
        return [(half, box.cell.row, box.cell.tier) for half in box.cell.halves] if box.cell else []

    full = {space for box in exchange.staying for space in spaces(box)}
    return [box for box in exchange.loads if not full.isdisjoint(spaces(box))]
