"""From a table with a row for each container to its boxes."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import (
    CONTAINER_NUMBER,
    Box,
    BoxAction,
    Location,
    Source,
    Stowage,
    StowageKind,
    code,
)
from quayplan.intake.stowage.cells import cell_in, on_vessel
from quayplan.intake.tables.box_columns import (
    BoxColumns,
    columns_of,
    is_cell,
    places_of,
    written_cell,
)
from quayplan.intake.tables.cells import is_blank
from quayplan.intake.tables.direction_words import (
    direction_in,
    is_cancelled,
    is_transhipped,
    list_of,
)
from quayplan.intake.tables.headers import Row, headings_of, is_total
from quayplan.intake.tables.sheets import Sheet
from quayplan.model.errors import BadInput, quoted

_POSITION_ROLES = ("cell", "from", "to")
_IS_FULL = {"F": True, "L": True, "5": True, "E": False, "M": False, "4": False}
_STATE_ROLES = ("status", "direction", "category")
_MOST_REMARKS = 5


class BoxList:
    """Gathers the sheets of one file. `mapped` has the headings that the user gave, by role."""

    def __init__(self, place: str, mapped: Mapping[str, str], notes: Notes) -> None:
        self.stowage, self._mapped, self._notes = Stowage(StowageKind.LIST, place), mapped, notes
        self._visits: set[str] = set()
        self._remarks = 0

    def read(self, sheet: Sheet, columns: BoxColumns) -> None:
        for role, heading in self._mapped.items():
            if role not in columns.fitting:
                message = f"has no column {quoted(heading)} for --column {role}"
                raise BadInput.at(sheet.place, f"{message}; it has {headings_of(columns.header)}")
        for own, title, rows in self._sections(sheet, columns):
            if is_cancelled(title):
                self._notes.warn(sheet.place, f"the boxes under {quoted(title)} are not counted")
            else:
                self._read_section(sheet.place, own, title, rows)
        if len(self._visits) > 1:
            ships = " and ".join(map(quoted, sorted(self._visits)[:2]))
            raise BadInput.at(
                sheet.place, f"its cells are on two ships, {ships}; give those of one"
            )

    def _sections(
        self, sheet: Sheet, columns: BoxColumns
    ) -> Iterator[tuple[BoxColumns, str, list[Row]]]:
        """A sheet may hold several lists, each under a title or a header of its own."""
        title, rows = _title_among([sheet.title]), list[Row]()
        for row in sheet.with_merged_cells_filled():
            is_above = row.number < columns.header.number
            if not is_above and _may_be_a_box(row, columns):
                rows.append(row)
                continue
            header = None if is_above else columns_of(row, self._mapped)
            if header is None and not is_above and _is_filled_like_a_box(row, columns):
                rows.append(row)
                continue
            named = "" if header or any(map(is_total, row.cells)) else _title_among(row.cells)
            if rows and (header or named):
                yield columns, title, rows
                rows = []
            columns, title = (
                header or columns,
                title if is_cancelled(sheet.title) else named or title,
            )
            if not (header or named or is_above) and (count := self._remarks + 1) <= _MOST_REMARKS:
                self._remarks = count
                self._notes.say(f"Passed over: row {row.number}, {quoted(max(row.cells, key=len))}")
        if rows:
            yield columns, title, rows

    def _read_section(self, place: str, columns: BoxColumns, title: str, rows: list[Row]) -> None:
        places, boxes, cancelled = places_of(columns, rows, place), list[Box](), 0
        states = [at for role in _STATE_ROLES for at in columns.fitting.get(role, ())]
        for row in rows:
            if any(is_cancelled(row.cell(at)) for at in states):
                cancelled += 1
            else:
                boxes += self._boxes_in(row, places, place, list_of(title))
        under = f", under {quoted(title)}" if title else ""
        self._notes.say(f"Read: {place}, rows {rows[0].number:,} to {rows[-1].number:,}{under}")
        cells = [box.cell for box in boxes if box.cell]
        self.stowage.boxes += boxes
        self.stowage.bays |= {cell.bay for cell in cells}
        if cancelled:
            self._notes.warn(place, f"{counted(cancelled, 'row')} marked as cancelled, not counted")
        if 5 * sum(cell.tier % 2 for cell in cells) > len(cells):
            self._notes.warn(
                place, "a ship's tiers are even, but many here are odd; is it the yard?"
            )
        if (
            len(
                vessels := {row.cell(places["vessel"]) for row in rows if "vessel" in places} - {""}
            )
            > 1
        ):
            names = ", ".join(map(quoted, sorted(vessels)[:3]))
            self._notes.warn(place, f"names several vessels ({names}); all are counted")

    def _boxes_in(
        self, row: Row, places: Mapping[str, int], place: str, title: BoxAction | None
    ) -> Iterator[Box]:
        """A restow from one cell to another is listed in both."""
        own = defaultdict(str, {role: row.cell(at) for role, at in places.items()})
        own["cell"] = written_cell(row, places)
        own.update({role: "" for role, text in own.items() if is_blank(text)})
        try:
            order = direction_in(own["direction"]) or direction_in(own["category"])
        except ValueError:
            message = f"{quoted(own['direction'])} is no direction, such as Discharge or Load"
            raise BadInput.at(f"{place}, row {row.number}", message) from None
        if order is BoxAction.OTHER:
            self.stowage.passed_over["move ashore", "moves ashore"] += 1
            return
        old, new = (own[role] if is_cell(own[role]) else "" for role in ("from", "to"))
        if old and new and (order or title) in (None, BoxAction.RESTOW):
            order, positions = BoxAction.RESTOW, [old, new]
        else:
            either = (new or old) if (order or title) is BoxAction.LOAD else (old or new)
            positions = [own["cell"] or either or own["from"] or own["to"]]
            if {"from", "to"} <= places.keys() and either and not own["cell"]:
                order = order or (BoxAction.DISCHARGE if either == old else BoxAction.LOAD)
        for position in positions:
            visit, written = on_vessel(position)
            self._visits |= {visit.upper()} - {""}
            yield Box(
                Source(place, "row", row.number, written),
                cell_in(written),
                code(own["box"]) or f"{place} {row.number}" * (len(positions) > 1),
                own["size"].upper(),
                _IS_FULL.get(own["status"][:1].upper()),
                origin=_port(own["pol"]),
                goal=_port(own["pod"]),
                transhipment=_port(own["transhipment"]),
                order=order,
                list_of=title,
                changes_ship=is_transhipped(own["direction"]) or is_transhipped(own["category"]),
            )


def _title_among(cells: Sequence[str]) -> str:
    """A cell that is only one word counts if it stands alone, since it may label the next."""
    filled = [cell for cell in cells if cell]
    titles = (
        cell for cell in filled if len(filled) == 1 or len(cell.split()) > 1 or not cell.isascii()
    )
    return next(
        (
            cell
            for cell in titles
            if list_of(cell) or (is_cancelled(cell) and len(cell.split()) <= 3)
        ),
        "",
    )


@lru_cache(1000)
def _port(text: str) -> Location:
    """The code in `KRPUS`, `Busan (KRPUS)` or `KRPUS - Busan`, or the name in `Busan, Korea`."""
    text = "".join(filter(str.isprintable, text[:100]))
    found = re.search(r"\b[A-Z]{2}[A-Z2-9]{3}\b(?=\)| -|,)", text)
    return Location(code(found[0] if found else re.split("[,;:]", text)[0]))


def _may_be_a_box(row: Row, columns: BoxColumns) -> bool:
    def texts(*roles: str) -> Iterator[str]:
        return (row.cell(at) for role in roles for at in columns.fitting.get(role, ()))

    return (
        any(CONTAINER_NUMBER.fullmatch(code(text)) for text in texts("box"))
        or (any(map(is_cell, texts(*_POSITION_ROLES, "bay"))) and not any(map(is_total, row.cells)))
        or all(any(text[:1].isdecimal() for text in texts(role)) for role in ("bay", "row", "tier"))
    )


def _is_filled_like_a_box(row: Row, columns: BoxColumns) -> bool:
    """So that a box with no number and a spoilt cell is refused, and not passed over."""
    cells = (row.cell(at) for role in _POSITION_ROLES for at in columns.fitting.get(role, ()))
    if any(
        sum(map(str.isdigit, cell)) > max(3, len(cell) / 2) for cell in cells if ":" not in cell
    ):
        return not any(map(is_total, row.cells))
    filled = sum(any(row.cell(at) for at in own) for own in columns.fitting.values())
    has_digits = any(map(str.isdigit, "".join(row.cells)))
    return (
        has_digits
        and 2 * filled > max(2, len(columns.fitting))
        and not any(map(is_total, row.cells))
    )
