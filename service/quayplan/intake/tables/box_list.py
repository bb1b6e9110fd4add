"""From a table with a row for each container to its boxes."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence

from quayplan.intake.notes import Notes
from quayplan.intake.stowage.boxes import Box, Kind, Location, Order, Source, Stowage, code
from quayplan.intake.stowage.cells import cell_in, on_vessel
from quayplan.intake.stowage.lifts import NO_CELLS
from quayplan.intake.tables.box_columns import BoxColumns, columns_of
from quayplan.intake.tables.cells import is_blank
from quayplan.intake.tables.direction_words import direction_in, list_of
from quayplan.intake.tables.headers import Row, headings_of, is_total
from quayplan.intake.tables.sheets import Sheet
from quayplan.model.errors import BadInput, quoted

_CONTAINER_NUMBER = re.compile(r"[A-Z]{4}[0-9]{6,7}")
_POSITION_ROLES = ("cell", "from", "to")
_IS_FULL = {"F": True, "L": True, "5": True, "E": False, "M": False, "4": False}
_MOST_REMARKS = 5


class BoxList:
    """Gathers the sheets of one file. `mapped` has the headings that the user gave, by role."""

    def __init__(self, place: str, mapped: Mapping[str, str], notes: Notes) -> None:
        self.stowage, self._mapped, self._notes = Stowage(Kind.LIST, place), mapped, notes
        self._visits: set[str] = set()
        self._remarks = 0

    def read(self, sheet: Sheet, columns: BoxColumns) -> None:
        for role, heading in self._mapped.items():
            if role not in columns.fitting:
                message = f"has no column {quoted(heading)} for --column {role}"
                raise BadInput.at(sheet.place, f"{message}; it has {headings_of(columns.header)}")
        for own, title, rows in self._sections(sheet, columns):
            places = _places(own, rows, sheet.place)
            for row in rows:
                self._read_row(row, places, sheet.place, title)
            vessels = {row.cell(places["vessel"]) for row in rows if "vessel" in places} - {""}
            if len(vessels) > 1:
                names = ", ".join(map(quoted, sorted(vessels)[:3]))
                self._notes.warn(sheet.place, f"names several vessels ({names}); all are counted")
        if len(self._visits) > 1:
            ships = " and ".join(map(quoted, sorted(self._visits)[:2]))
            raise BadInput.at(
                sheet.place, f"its cells are on two ships, {ships}; give those of one"
            )

    def _sections(
        self, sheet: Sheet, columns: BoxColumns
    ) -> Iterator[tuple[BoxColumns, Order | None, list[Row]]]:
        """A sheet may hold several lists, each under a title or a header of its own."""
        title, rows = list_of(sheet.title), list[Row]()
        for row in sheet.rows:
            is_above = row.number < columns.header.number
            if not is_above and _may_be_a_box(row, columns):
                rows.append(row)
                continue
            header = None if is_above else columns_of(row, self._mapped)
            if header is None and not is_above and _is_filled_like_a_box(row, columns):
                rows.append(row)
                continue
            is_sum = any(map(is_total, row.cells))
            named = None if header or is_sum else list_of(" ".join(row.cells))
            if rows and (header or named):
                yield columns, title, rows
                rows = []
            columns, title = header or columns, named or title
            if not (header or named or is_above) and (count := self._remarks + 1) <= _MOST_REMARKS:
                self._remarks = count
                self._notes.say(f"Passed over: row {row.number}, {quoted(max(row.cells, key=len))}")
        if rows:
            yield columns, title, rows

    def _read_row(
        self, row: Row, places: Mapping[str, int], place: str, title: Order | None
    ) -> None:
        own = {role: "" if is_blank(text := row.cell(at)) else text for role, at in places.items()}
        try:
            order = direction_in(own.get("direction", ""))
        except ValueError:
            message = (
                f"{quoted(own['direction'])} is no direction, such as Discharge, Load or Restow"
            )
            raise BadInput.at(f"{place}, row {row.number}", message) from None
        old, new = (own.get(role, "") for role in ("from", "to"))
        old, new = (text if _is_cell(text) else "" for text in (old, new))
        if "tier" in own and any(parts := [own.get(role, "") for role in ("bay", "row", "tier")]):
            own["cell"] = "-".join(re.sub(r"[.,]0+$", "", part) for part in parts)
        if old and new and (order or title) in (None, Order.RESTOW):
            order, positions = Order.RESTOW, [old, new]
        else:
            either = (new or old) if (order or title) is Order.LOAD else (old or new)
            positions = [own.get("cell") or either or own.get("from") or own.get("to", "")]
            if {"from", "to"} <= own.keys() and either and "cell" not in own:
                order = order or (Order.DISCHARGE if either == old else Order.LOAD)
        for position in positions:
            visit, written = on_vessel(position)
            self._visits |= {visit.upper()} - {""}
            box = Box(
                Source(place, "row", row.number, written),
                cell_in(written),
                code(own.get("box", "")) or f"{place} {row.number}" * (len(positions) > 1),
                own.get("size", "").upper(),
                _IS_FULL.get(own.get("status", "")[:1].upper()),
                origin=_port(own.get("pol")),
                goal=_port(own.get("pod")),
                transhipment=_port(own.get("transhipment")),
                order=order,
                list_of=title,
            )
            self.stowage.boxes.append(box)
            self.stowage.bays |= {box.cell.bay} if box.cell else set()


def _port(text: str | None) -> Location:
    printable = "".join(filter(str.isprintable, (text or "")[:100]))
    return Location(code(printable))


def _is_cell(text: str) -> bool:
    return cell_in(on_vessel(text)[1]) is not None


def _is_direction(text: str) -> bool:
    try:
        return direction_in(text) is not None
    except ValueError:
        return False


def _may_be_a_box(row: Row, columns: BoxColumns) -> bool:
    def texts(*roles: str) -> Iterator[str]:
        return (row.cell(at) for role in roles for at in columns.fitting.get(role, ()))

    return (
        any(_CONTAINER_NUMBER.fullmatch(code(text)) for text in texts("box"))
        or (
            any(map(_is_cell, texts(*_POSITION_ROLES, "bay"))) and not any(map(is_total, row.cells))
        )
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


def _places(columns: BoxColumns, rows: Sequence[Row], place: str) -> dict[str, int]:
    """The column for each role. A heading such as Position or Type may mean other things."""

    def fitting(role: str, test: Callable[[str], bool]) -> list[int]:
        own = columns.fitting.get(role, ())
        return [at for at in own if any(test(row.cell(at)) for row in rows)]

    places = {role: own[0] for role, own in columns.fitting.items()}
    # A column headed Type or Status may hold the directions.
    directions = fitting("direction", _is_direction) or [
        at
        for role in ("size", "status")
        for at in fitting(role, lambda text: len(text) > 3 and _is_direction(text))
    ]
    places.pop("direction", None)
    places |= {"direction": directions[0]} if directions else {}
    if {"bay", "row", "tier"} <= places.keys() and not fitting("cell", _is_cell):
        return places
    places.pop("tier", None)
    cells = fitting("cell", _is_cell) or fitting("bay", _is_cell)
    if any(len({cell_in(on_vessel(r.cell(at))[1]) for at in cells} - {None}) > 1 for r in rows):
        names = " and ".join(quoted(columns.header.cell(at)) for at in cells[:2])
        raise BadInput.at(place, f"{names} both hold cells; choose with --column cell=HEADING")
    ends = fitting("from", _is_cell) + fitting("to", _is_cell)
    if cells:
        places["cell"] = max(cells, key=lambda at: sum(_is_cell(row.cell(at)) for row in rows))
    elif ends:
        places.pop("cell", None)
    elif not fitting("cell", lambda text: bool(re.match(r"[0-9]{4}-[0-9]{2}-", text))):
        has = f"It has {headings_of(columns.header)}; if one is the cell, use --column cell=HEADING"
        raise BadInput.at(place, f"is a list of boxes, but {NO_CELLS}. {has}")
    return places
