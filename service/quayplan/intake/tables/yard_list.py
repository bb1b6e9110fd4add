"""Reads the terminal's own list of boxes, and gives a call's boxes their places in the yard."""

from collections import defaultdict
from collections.abc import Mapping

from quayplan.intake.formats import Format, format_of
from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import code, on_vessel, printable
from quayplan.intake.stowage.call_boxes import fits_a_name
from quayplan.intake.tables.box_details import YARD_HEADINGS, is_in_yard, yard_place
from quayplan.intake.tables.box_list import BoxListMatcher, cell_aboard
from quayplan.intake.tables.cells import Row
from quayplan.intake.tables.headers import Header, HeaderMatcher, fullest_row, headings_of
from quayplan.intake.tables.sheets import TableLimits, sheets_in
from quayplan.model.call import Call
from quayplan.model.errors import BadInput
from quayplan.model.stow.boxes import Way, ids_in_words

# A list of the whole yard is longer than any ship's.
_LIMITS = TableLimits(128 * 2**20, 200_000, 10_000_000)
_POSITIONS = ("to", "from", "cell")  # After a move in the yard, a box lies where it went to.

_Place = tuple[str, str]  # A block and a slot.


class _YardMatcher(HeaderMatcher):
    patterns = YARD_HEADINGS | {r: BoxListMatcher.patterns[r] for r in ("box", *_POSITIONS)}

    def accepts(self, header: Header) -> bool:
        return "box" in header.columns and len(header.columns) > 1


class YardList:
    """The places that one or more lists give. `place` names them all in warnings.

    `columns` has the headings given with --column, and `roles_found` those that a list has.
    """

    def __init__(self, place: str, columns: Mapping[str, str] | None = None) -> None:
        own = {r: heading for r, heading in (columns or {}).items() if r in _YardMatcher.patterns}
        self._place, self._matcher = place, _YardMatcher(own, optional=own)
        self._places: dict[str, list[tuple[Way | None, _Place]]] = defaultdict(list)
        self.roles_found: set[str] = set()

    def read(self, content: bytes, name: str) -> None:
        if (kind := format_of(content, name)) not in (Format.CSV, Format.WORKBOOK):
            raise BadInput.at(name, f"is {kind.value}, but a yard list must be a table")
        openings, found = list[Row](), 0
        for sheet in sheets_in(content, kind, name, None, _LIMITS, self._matcher.fit):
            openings += sheet.opening
            if header := self._matcher.find(sheet.opening):
                self.roles_found |= self._matcher.mapped_in(header)
                found += sum(self._add(row, header) for row in sheet.filled_rows(header.row.number))
        if not found:
            raise BadInput.at(
                name,
                "lists no box number with a block, a slot or a position in the yard. It has "
                f"{headings_of(fullest_row(openings)) or 'no rows'}; name its columns with "
                "--column ROLE=HEADING, where the roles are box, block and slot",
            )

    def _add(self, row: Row, header: Header) -> bool:
        positions = [at for role in _POSITIONS for at in header.columns.get(role, ())]
        number = printable(code(next(header.texts(row, "box"))))
        place = yard_place(row, header, positions)
        if is_usable := bool(number) and any(place):
            self._places[number].append((_way_in(row, header), place))
        return is_usable

    def joined(self, call: Call, notes: Notes) -> Call:
        """The call with these places, which take the place of any that its boxes had."""
        boxes, matched = list(call.boxes), 0
        lacking, doubtful, odd = list[str](), list[str](), list[str]()
        for at, box in enumerate(boxes):
            listed = self._places.get(code(box.id), [])
            # A history of moves has a box several times. Its own lift says where it was for that.
            places = [p for way, p in listed if way == box.move] or [p for _, p in listed]
            if not places:
                lacking += [box.id] * (box.move == "load" and not box.cancelled)
            elif not all(map(fits_a_name, places[-1])):
                odd.append(box.id)
            else:
                block, slot = places[-1]
                boxes[at] = box.model_copy(update={"block": block or None, "slot": slot or None})
                doubtful += [box.id] * (len(set(places)) > 1)
                matched += 1
        notes.say(f"Yard list: {matched:,} of {counted(len(boxes), 'box')} matched by number")
        for ids, what, cause in (
            (lacking, "load", "not listed"),
            (doubtful, "box", "listed in several places, of which the last is used"),
            (odd, "box", "with a block or slot that is too long or unprintable, left out"),
        ):
            if ids:
                notes.warn(self._place, f"{counted(len(ids), what)} {cause}: {ids_in_words(ids)}")
        return call.model_copy(update={"boxes": tuple(boxes)})


def _way_in(row: Row, header: Header) -> Way | None:
    old, new = (next(header.texts(row, role), "") for role in ("from", "to"))
    ways: tuple[tuple[Way, str, str], ...] = ("discharge", old, new), ("load", new, old)
    for way, aboard, ashore in ways:
        if (on_vessel(aboard)[0] or cell_aboard(aboard)) and is_in_yard(ashore):
            return way
    return None
