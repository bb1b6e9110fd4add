"""CSV files that a spreadsheet opens as they are meant."""

import csv
import re
from collections.abc import Iterable
from pathlib import Path

# Also after a semicolon or tab, where a spreadsheet of another locale starts a new cell.
_FORMULA_START = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')


def write_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Raises OSError if the file cannot be written."""
    # Without the byte-order mark, Excel misreads every name that is not ASCII.
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        csv.writer(file).writerows(map(_inert, row) for row in rows)


def _inert(cell: object) -> object:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return _FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell
