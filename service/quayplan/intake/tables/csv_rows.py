"""The rows of a CSV file, whatever its encoding and separator."""

import csv
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from quayplan.intake.tables.cells import tidy
from quayplan.intake.tables.headers import MAX_COLUMNS, MAX_TITLE_ROWS, Row
from quayplan.intake.text import lines_in
from quayplan.model.errors import BadInput

_SEPARATORS = ",;\t| "
_END = "\0end"
_OPENING_LINES = 5_000


def csv_rows(content: bytes, place: str, fit: Callable[[Sequence[Row]], int]) -> Iterator[Row]:
    """The separator is the one that gives the opening rows with the best `fit` of a header.

    `csv.Sniffer` is misled by titles and totals.
    """
    best: tuple[int, Iterator[Row]] | None = None
    # Korean and Chinese code pages both decode either's bytes, so the header must tell them apart.
    for code_page in ("cp949",) if content.isascii() else ("cp949", "gb18030"):
        lines = lines_in(content, code_page)
        opening = list(islice(lines, _OPENING_LINES))
        for separator in _SEPARATORS:
            rows: list[Row] = []
            with suppress(BadInput):
                rows.extend(islice(_rows(opening, separator, place), MAX_TITLE_ROWS))
            if best is None or fit(rows) > best[0]:
                best = fit(rows), _rows(chain(opening, lines), separator, place)
    assert best
    return best[1]


def _rows(lines: Iterable[str], separator: str, place: str) -> Iterator[Row]:
    # An open quote swallows the rest of the file without a word, and this mark with it.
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
