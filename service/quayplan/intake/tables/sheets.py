"""The one table reader: rows of text from CSV, xlsx and xls alike."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from quayplan.intake.formats import Format
from quayplan.intake.tables.csv_rows import csv_rows
from quayplan.intake.tables.headers import MAX_TITLE_ROWS, Row
from quayplan.intake.tables.workbook_rows import MergedCells, TableLimits, workbook_sheets
from quayplan.model.errors import BadInput, quoted


class Sheet(NamedTuple):
    """One table of a file.

    `opening` is where a header is looked for. `rows` begins with it, and is read once.
    """

    place: str
    title: str
    opening: list[Row]
    rows: Iterator[Row]
    merged: Sequence[MergedCells]

    def with_merged_cells_filled(self) -> Iterator[Row]:
        """For lists, in which a port or a bay is merged down over the rows that share it."""
        starting: dict[int, list[MergedCells]] = defaultdict(list)
        for each in self.merged:
            starting[each.first_row].append(each)
        running: dict[int, tuple[int, str]] = {}  # By column: the last row, and the text.
        for row in self.rows:
            cells = list(row.cells)
            for column, (last, text) in running.items():
                if row.number <= last:
                    cells += [""] * (column + 1 - len(cells))
                    cells[column] = text
            for each in starting.get(row.number, ()):
                running[each.column] = each.last_row, row.cell(each.column)
            yield Row(row.number, cells)


def sheets_in(
    content: bytes,
    kind: Format,
    name: str,
    wanted: str | None,
    limits: TableLimits,
    fit: Callable[[Sequence[Row]], int],
) -> Iterator[Sheet]:
    """The sheet that is wanted, or else all that are not hidden. A CSV file is one sheet.

    `fit` says how well some opening rows suit the caller's header, which tells CSV's separator.
    """
    if kind is Format.WORKBOOK:
        found = workbook_sheets(content, name, wanted, limits)
    else:
        found = iter([("", csv_rows(content, name, fit), [])])
    for title, own, merged in found:
        place = f"{name}, sheet {quoted(title)}" if title else name
        rows = _at_most(limits.rows, own, place)
        if opening := list(islice(rows, MAX_TITLE_ROWS)):
            yield Sheet(place, title, opening, chain(opening, rows), merged)


def _at_most(most: int, rows: Iterator[Row], place: str) -> Iterator[Row]:
    yield from islice(rows, most)
    if next(rows, None):
        raise BadInput.at(place, f"is over the limit of {most:,} rows")
