"""The rows of a CSV file, whatever its encoding and separator."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from quayplan.intake.tables.cells import tidy
from quayplan.intake.tables.headers import MAX_COLUMNS, MAX_ROWS, MAX_TITLE_ROWS, Row, find_header
from quayplan.intake.text import decode
from quayplan.model.errors import BadInput

MAX_CSV_BYTES = 4 * 2**20
_SEPARATORS = ",;\t| "
_END = "\0end"


def csv_rows(content: bytes, place: str) -> list[Row]:
    if len(content) > MAX_CSV_BYTES:
        raise BadInput.at(place, f"is over the limit of {MAX_CSV_BYTES // 2**20} MiB for a table")
    text = re.sub(r"\r\n?", "\n", decode(content, "cp949"))
    separator = max(_SEPARATORS, key=lambda separator: _fit(text, separator, place))
    rows = list(islice(_rows(text, separator, place), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise BadInput.at(place, f"is over the limit of {MAX_ROWS:,} rows")
    return rows


def _fit(text: str, separator: str, place: str) -> int:
    """How good a header the separator gives. `csv.Sniffer` is misled by titles and totals."""
    opening: list[Row] = []
    with suppress(BadInput):
        opening.extend(islice(_rows(text, separator, place), MAX_TITLE_ROWS))
    header = find_header(opening)
    return header.kinds if header else 0


def _rows(text: str, separator: str, place: str) -> Iterator[Row]:
    # An open quote swallows the rest of the file without a word, and this mark with it.
    lines = io.StringIO(f"{text}\n{_END}")
    reader, number = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for number, cells in enumerate(reader, 1):
            if cells == [_END]:
                return
            if cells and any(tidied := [tidy(cell) for cell in cells[:MAX_COLUMNS]]):
                yield Row(number, tidied)
    except csv.Error:
        number += 1
    raise BadInput.at(f"{place}, row {number}", "a quote is never closed, or a cell is too long")
