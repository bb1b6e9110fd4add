"""Gives the tables of a CSV, xlsx or xls file as rows of text."""

import csv
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

from quayplan.intake.files import lines_in
from quayplan.intake.formats import Format
from quayplan.intake.tables.cells import MAX_COLUMNS, MAX_TITLE_ROWS, Row, tidy
from quayplan.intake.tables.workbook_rows import MergedCells, TableLimits, workbook_sheets
from quayplan.model.errors import BadInput, quoted

_SEPARATORS = ",;\t| "
_END = "\0end"
_OPENING_LINES = 5_000


class Sheet(NamedTuple):
    """One table of a file.

    `opening` has its first rows, in which the header is looked for. `rows` gives all rows, those
    included, and can be read only once.
    """

    place: str
    title: str
    opening: list[Row]
    rows: Iterator[Row]
    merged: Sequence[MergedCells]

    def filled_rows(self, below: int = 0) -> Iterator[Row]:
        """The rows below that row number. A cell that is merged down holds for each of its rows.

        This suits a row for each box or move. In a workload, a merged count must count only once.
        """
        starting: dict[int, list[MergedCells]] = defaultdict(list)
        for each in self.merged:
            starting[each.first_row].append(each)
        running: dict[int, tuple[int, str]] = {}  # By column: the last row, and the text.
        for row in self.rows:
            if row.number > below:
                texts = {at: text for at, (last, text) in running.items() if row.number <= last}
                for each in starting.get(row.number, ()):
                    running[each.column] = each.last_row, row.cell(each.column)
                yield row.with_cells(texts) if texts else row


def sheets_in(
    content: bytes,
    kind: Format,
    name: str,
    wanted: str | None,
    limits: TableLimits,
    fit: Callable[[Sequence[Row]], int],
) -> Iterator[Sheet]:
    """The sheet that is wanted, or else all that are not hidden. A CSV file is one sheet.

    `fit` scores the best header in some rows. A CSV file's separator is the one that scores best.
    """
    if kind is Format.WORKBOOK:
        found = workbook_sheets(content, name, wanted, limits)
    else:
        found = iter([("", _csv_rows(content, name, fit), [])])
    for title, own, merged in found:
        place = f"{name}, sheet {quoted(title)}" if title else name
        rows = _at_most(limits.rows, own, place)
        if opening := list(islice(rows, MAX_TITLE_ROWS)):
            yield Sheet(place, title, opening, chain(opening, rows), merged)


def _at_most(most: int, rows: Iterator[Row], place: str) -> Iterator[Row]:
    yield from islice(rows, most)
    if next(rows, None):
        raise BadInput.at(place, f"is over the limit of {most:,} rows")


def _csv_rows(content: bytes, place: str, fit: Callable[[Sequence[Row]], int]) -> Iterator[Row]:
    """Tries each separator and code page, since `csv.Sniffer` is misled by titles and totals."""
    best: tuple[int, Iterator[Row]] | None = None
    # Korean and Chinese code pages both decode either's bytes, so the header must tell them apart.
    for code_page in ("cp949",) if content.isascii() else ("cp949", "gb18030"):
        lines = lines_in(content, code_page)
        opening = list(islice(lines, _OPENING_LINES))
        for separator in _SEPARATORS:
            rows: list[Row] = []
            with suppress(BadInput):
                rows.extend(islice(_split(opening, separator, place), MAX_TITLE_ROWS))
            if best is None or fit(rows) > best[0]:
                best = fit(rows), _split(chain(opening, lines), separator, place)
    assert best
    return best[1]


def _split(lines: Iterable[str], separator: str, place: str) -> Iterator[Row]:
    # `csv` lets an unclosed quote swallow the rest of the file. Then this end mark never comes.
    marked = (line.lstrip("\ufeff") for line in chain(lines, [_END]))
    reader, number = csv.reader(marked, delimiter=separator, skipinitialspace=True), 0
    try:
        for number, cells in enumerate(reader, 1):
            if cells == [_END]:
                return
            if cells and any(tidied := [tidy(cell) for cell in cells[:MAX_COLUMNS]]):
                yield Row(number, tidied)
    except csv.Error:
        number += 1
    raise BadInput.at(f"{place}, row {number}", "a quote is never closed, or a cell is too long")
