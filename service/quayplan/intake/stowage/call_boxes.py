"""Turns the boxes that a file moves into those of a call: once each, and with an id each."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any, get_args

from quayplan.intake.notes import counted
from quayplan.intake.stowage.boxes import CONTAINER_NUMBER, Box, cells_named
from quayplan.intake.stowage.details import HEAVIEST_KG, LIGHTEST_KG, ODD_WEIGHT
from quayplan.intake.stowage.whose_work import Exchange
from quayplan.model import limits
from quayplan.model.errors import BadInput, quoted
from quayplan.model.stow.boxes import CallBox, Mark, Way
from quayplan.model.stow.cells import Cell, cell_in
from quayplan.model.stow.stacks import MOST_IN_A_BUNDLE

_HALF_HEIGHT = re.compile(r".[89][A-Z][0-9]$|[0-9][679][0-9]{2}$|.*HH")
_FLAT = re.compile(r"..P.$|[0-9]{2}6[0-9]$|.*(FR|FL|PL|PF)")
_MARKS = get_args(Mark)
_SUFFIX_BYTES = len(f"-{limits.MAX_CALL_BOXES}")

NO_CELLS = "gives no cells (bay, row and tier), so the boxes' hatches are not known"


class Moved:
    """The discharges or the loads by cell, without those that are listed again."""

    def __init__(self, way: Way, listed: Sequence[Box]) -> None:
        _require_cells(listed)
        self.way = way
        once: dict[tuple[object, Cell | None], Box] = {}
        for box in listed:
            if earlier := once.get(key := (box.number or id(box), box.cell)):
                box.learn_from(earlier)
            once[key] = box
        self.kept = {box: once[box.number or id(box), box.cell] for box in listed}
        self.repeated = len(listed) - len(once)
        self.times = Counter(box.number for box in once.values())
        self.in_cell: dict[Cell, list[Box]] = defaultdict(list)
        for box in once.values():
            if box.cell:
                self.in_cell[box.cell].append(box)

    def warnings(self) -> Iterator[str]:
        way, shared = self.way, (own for own in self.in_cell.values() if len(own) > 1)
        if self.repeated:
            yield f"{counted(self.repeated, 'box')} to {way} listed again, counted once"
        if crowded := [box for own in shared if not _fit_one_cell(own) for box in own]:
            boxes, cells = counted(len(crowded), "box"), cells_named(crowded)
            yield f"{boxes} to {way} are in cells that cannot hold them all: {cells}"
        if twice := [n for n, t in self.times.items() if t == 2 and CONTAINER_NUMBER.fullmatch(n)]:
            boxes = counted(len(twice), "box")
            yield f"{boxes} to {way} listed in two cells, counted in both; one is {twice[0]}"
        for cause, is_odd in _ODD_DETAILS.items():
            if odd := [box for own in self.in_cell.values() for box in own if is_odd(box)]:
                boxes, cells = counted(len(odd), "box"), cells_named(odd)
                yield f"{boxes} to {way} with {cause}, which is left out: {cells}"


def fits_a_name(text: str) -> bool:
    return len(text) <= limits.MAX_NAME_LENGTH and text.isprintable()


def _has_odd_weight(box: Box) -> bool:
    return box.details.weight_kg == ODD_WEIGHT


def _has_odd_place(box: Box) -> bool:
    return not (fits_a_name(box.details.block) and fits_a_name(box.details.slot))


def _has_long_number(box: Box) -> bool:
    return len(box.own_number.encode()) > limits.MAX_BOX_ID_BYTES


_ODD_DETAILS = {
    f"a weight that is not from {LIGHTEST_KG} to {HEAVIEST_KG:,} kg": _has_odd_weight,
    "a block or slot that is too long or unprintable": _has_odd_place,
    f"a number of over {limits.MAX_BOX_ID_BYTES} bytes": _has_long_number,
}


def call_boxes(discharges: Moved, loads: Moved, exchange: Exchange) -> list[CallBox]:
    ids, boxes = _Ids(discharges, loads, exchange), []
    for moved in (discharges, loads):
        for cell, own in moved.in_cell.items():
            # Zeros and nines stand for no cell, unless bay, row and tier are written apart.
            is_plain = cell.row < 99 or cell_in(cell.code)
            shared: dict[str, Any] = {"move": moved.way}
            shared["cell"] = cell.code if is_plain else "-".join(map(str, cell))
            if len(own) > 1:
                shared["bundle"] = _is_bundle(own)
            boxes += [CallBox(id=ids.of(box, moved.way), **shared, **_details(box)) for box in own]
    return boxes


def _details(box: Box) -> dict[str, Any]:
    feet, weight, marks, block, slot = box.details
    fields = {"size": feet, "weight_kg": weight, "marks": [m for m in _MARKS if m in marks]}
    in_yard = {"block": block, "slot": slot}
    given = fields | {key: text.strip() for key, text in in_yard.items() if fits_a_name(text)}
    return {key: value for key, value in given.items() if value}


class _Ids:
    """A box's id is its number, or else its cell. A restow has the same one both ways."""

    def __init__(self, discharges: Moved, loads: Moved, exchange: Exchange) -> None:
        self._fillers = _fillers(discharges.times, loads.times)
        self._given: dict[tuple[Box, Way], str] = {}
        self._taken: set[tuple[str, Way]] = set()
        self._suffixes: dict[tuple[str, tuple[Way, ...]], Iterator[int]] = {}
        for old, new in exchange.restowed:
            off, on = discharges.kept[old], loads.kept[new]
            if (off, "discharge") not in self._given and (on, "load") not in self._given:
                name = self._number(off) or self._number(on) or _cell_code(off)
                name = self._free(name, ("discharge", "load"))
                self._given[off, "discharge"] = self._given[on, "load"] = name

    def of(self, box: Box, way: Way) -> str:
        given = self._given.get((box, way))
        return given or self._free(self._number(box) or _cell_code(box), (way,))

    def _number(self, box: Box) -> str:
        return "" if box.number in self._fillers or _has_long_number(box) else box.own_number

    def _free(self, wanted: str, ways: tuple[Way, ...]) -> str:
        name = wanted
        while any((name, way) in self._taken for way in ways):
            stem = wanted.encode()[: limits.MAX_BOX_ID_BYTES - _SUFFIX_BYTES]
            suffix = next(self._suffixes.setdefault((wanted, ways), count(2)))
            name = f"{stem.decode(errors='ignore')}-{suffix}"
        self._taken.update((name, way) for way in ways)
        return name


def _cell_code(box: Box) -> str:
    return box.cell.code if box.cell else ""


def _fillers(discharged: Mapping[str, int], loaded: Mapping[str, int]) -> set[str]:
    """What several boxes have in place of a number. A true number may be mistyped into a second."""
    shared = {
        number
        for times in (discharged, loaded)
        for number, boxes in times.items()
        if boxes > 2 or (boxes == 2 and not CONTAINER_NUMBER.fullmatch(number))
    }
    # Or TBN, once each way, would be taken for a restow.
    return shared | {n for n in discharged.keys() & loaded.keys() if not re.search("[1-9]", n)}


def _is_bundle(boxes: Sequence[Box]) -> bool:
    """Whether boxes in one cell are folded flats, locked together and lifted as one.

    Files are often vague about types, so boxes that are all empty count as flats too.
    """
    if len(boxes) > MOST_IN_A_BUNDLE:
        return False
    halves = [box for box in boxes if _HALF_HEIGHT.match(box.size)]
    if any(box.is_full or not _FLAT.match(box.size) for box in halves):
        return False
    are_empty = all(box.is_full is False or not (box.size or box.is_full) for box in boxes)
    return are_empty or any(_FLAT.match(box.size) for box in boxes)


def _fit_one_cell(boxes: Sequence[Box]) -> bool:
    if len(boxes) == 2 and all(_HALF_HEIGHT.match(box.size) for box in boxes):
        return True
    return len(boxes) <= MOST_IN_A_BUNDLE and all(_FLAT.match(box.size) for box in boxes)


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
