"""The rows of each sheet of a workbook. calamine reads xlsx, and xlrd the old xls."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, datetime
from functools import partial
from typing import Any, NamedTuple

from quayplan.intake.tables.cells import tidy
from quayplan.intake.tables.headers import MAX_COLUMNS, Row
from quayplan.intake.tables.xlsx_archive import SAVE_AS, Archive
from quayplan.model.errors import BadInput, quoted, suggestion

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_WORKBOOK_STREAMS = tuple(name.encode("utf-16-le") for name in ("Workbook", "Book", "WORKBOOK"))


class TableLimits(NamedTuple):
    """The largest table that is read.

    `cells` counts empty ones too, because a small file can describe a vast, empty sheet.
    """

    unpacked_bytes: int
    rows: int
    cells: int


class MergedCells(NamedTuple):
    """Cells of one column that show the first one's text. Rows count from 1."""

    column: int
    first_row: int
    last_row: int


_Sheets = Iterator[tuple[str, Iterator[Row], list[MergedCells]]]


def workbook_sheets(content: bytes, place: str, wanted: str | None, limits: TableLimits) -> _Sheets:
    read = _xlsx if content.startswith(b"PK") else _xls
    with _refusing_damage(place):
        yield from read(content, place, wanted, limits)


@contextmanager
def _refusing_damage(place: str) -> Iterator[None]:
    try:
        yield
    except (BadInput, GeneratorExit, KeyboardInterrupt):
        raise
    except BaseException as error:  # Damage can raise nearly anything, and calamine can panic.
        if "encrypted" in str(error):
            raise _has_password(place) from None
        cause = quoted(str(error) or type(error).__name__)
        raise BadInput.at(place, f"is a damaged workbook ({cause}); {SAVE_AS} again") from None


def _xlsx(content: bytes, place: str, wanted: str | None, limits: TableLimits) -> _Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    archive = Archive(content, place, limits.unpacked_bytes)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = (sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet)
    for title in _chosen({s.name: s.visible == SheetVisibleEnum.Visible for s in sheets}, wanted):
        unread = archive.unread_cells(title, limits.cells)
        sheet = book.get_sheet_by_name(title)
        # calamine starts at the first row, but at the first column that is in use.
        margin = [""] * min(MAX_COLUMNS, sheet.start[1] if sheet.start else 0)
        values = (margin + row for row in sheet.iter_rows()) if sheet.start else ()
        spans = ((a[1], a[0] + 1, b[0] + 1) for a, b in sheet.merged_cell_ranges or ())
        yield title, _rows(values, unread, place), _down_columns(spans)


def _xls(content: bytes, place: str, wanted: str | None, limits: TableLimits) -> _Sheets:
    """calamine would read an error such as #REF! as an empty cell, and so as no moves."""
    import xlrd

    if _ENCRYPTED in content:
        raise _has_password(place)
    if not any(name in content for name in _WORKBOOK_STREAMS):
        raise BadInput.at(place, f"is an Office file but no workbook, or is damaged; {SAVE_AS}")
    opened = partial(
        xlrd.open_workbook, file_contents=content, logfile=io.StringIO(), ragged_rows=True
    )
    try:
        book = opened(formatting_info=True)  # Only then are merged cells read.
    except Exception:  # Some programs write formats that xlrd cannot follow.
        book = opened()

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_900_000:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for title in _chosen({sheet.name: not sheet.visibility for sheet in book.sheets()}, wanted):
        sheet = book.sheet_by_name(title)
        values = (list(map(value, row)) for row in sheet.get_rows())
        spans = ((column, above + 1, last) for above, last, column, _ in sheet.merged_cells)
        yield title, _rows(values, {}, place), _down_columns(spans)


def _down_columns(spans: Iterable[tuple[int, int, int]]) -> list[MergedCells]:
    every = map(MergedCells._make, spans)
    return [each for each in every if each.last_row > each.first_row and each.column < MAX_COLUMNS]


def _chosen(is_visible: Mapping[str, bool], wanted: str | None) -> list[str]:
    if wanted is None:
        return [title for title in is_visible if is_visible[title]]
    if not (chosen := [title for title in is_visible if title.casefold() == wanted.casefold()]):
        message = f"there is no {quoted(wanted)}; {suggestion(wanted, is_visible)}"
        raise BadInput.at("--sheet", message)
    return chosen


def _rows(
    values: Iterable[Sequence[object]], unread: dict[int, dict[int, str]], place: str
) -> Iterator[Row]:
    def filled(number: int, texts: list[str]) -> Row:
        for column, text in unread.pop(number, {}).items():
            texts += [""] * (column + 1 - len(texts))
            texts[column] = text
        return Row(number, texts)

    with _refusing_damage(place):
        for number, own in enumerate(values, 1):
            if any((row := filled(number, list(map(_text, own[:MAX_COLUMNS])))).cells):
                yield row
        yield from (filled(number, []) for number in sorted(unread))


def _text(value: object) -> str:
    if isinstance(value, str):
        return value and tidy(value)
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else f"{value:.6f}"
    # calamine drops a time of midnight.
    return (
        f"{value} 00:00:00"
        if isinstance(value, date) and not isinstance(value, datetime)
        else str(value)
    )


def _has_password(place: str) -> BadInput:
    return BadInput.at(place, "is a workbook with a password; save a copy without one")
