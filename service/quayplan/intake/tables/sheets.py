"""Gives the tables of a CSV, xlsx or xls file as rows of text.

calamine reads xlsx, and xlrd the old xls.
"""

import csv
import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple
from xml.etree import ElementTree

from quayplan.intake.files import lines_in
from quayplan.intake.formats import Format
from quayplan.intake.tables.cells import MAX_COLUMNS, MAX_TITLE_ROWS, UNSAVED_FORMULA, Row, tidy
from quayplan.model.errors import BadInput, quoted, suggestion

_SEPARATORS = ",;\t| "
# In "Container, Yard slot" the spaces only pad the comma, though splitting at them names more.
_PADDED_SEPARATOR = re.compile(r"[,;\t|] | [,;\t|]")
_END = "\0end"
_OPENING_LINES = 5_000

_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")
_WORKBOOK_STREAMS = tuple(name.encode("utf-16-le") for name in ("Workbook", "Book", "WORKBOOK"))

_SAVE_AS = "save it as .xlsx or CSV"

_CHUNK_BYTES = 2**22
_NS = r"(?:\w+:)?"
_IN_USE = re.compile(rb""" r=["']([A-Z]{1,3})([0-9]{1,9})["'][^<>]*+(?<!/)>""")
_ERROR = re.compile(
    rf"""<{_NS}c( [^<>]*\bt=["']e["'][^<>]*)(?<!/)>"""
    rf"""(?:<{_NS}f[^<]*(?:</{_NS}f>)?)?(?:<{_NS}v>([^<]*))?"""
)
_FORMULA_ALONE = re.compile(
    rf"<{_NS}c( [^<>]*)>\s*<{_NS}f\b[^<]*(?:</{_NS}f>)?\s*"
    rf"(?:<{_NS}v ?/>|<{_NS}v></{_NS}v>)?\s*</{_NS}c>"
)
_OTHER_KINDS = (
    ("xl/workbook.bin", "a binary workbook (.xlsb)"),
    ("content.xml", "an OpenDocument file"),
    ("word/document.xml", "a Word document"),
)


class MergedCells(NamedTuple):
    """Cells of one column that show the first one's text. Rows count from 1."""

    column: int
    first_row: int
    last_row: int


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


class TableLimits(NamedTuple):
    """The largest table that is read.

    `cells` counts empty ones too, because a small file can describe a vast, empty sheet.
    """

    unpacked_bytes: int
    rows: int
    cells: int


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
            tried = (t for t in opening if separator != " " or not _PADDED_SEPARATOR.search(t))
            with suppress(BadInput):
                rows.extend(islice(_split(tried, separator, place), MAX_TITLE_ROWS))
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
        raise BadInput.at(place, f"is a damaged workbook ({cause}); {_SAVE_AS} again") from None


def _xlsx(content: bytes, place: str, wanted: str | None, limits: TableLimits) -> _Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    archive = _XlsxArchive(content, place, limits.unpacked_bytes)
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
    """Uses xlrd, because calamine would read an error such as #REF! as an empty cell."""
    import xlrd

    if _ENCRYPTED in content:
        raise _has_password(place)
    if not any(name in content for name in _WORKBOOK_STREAMS):
        raise BadInput.at(place, f"is an Office file but no workbook, or is damaged; {_SAVE_AS}")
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
        row = Row(number, texts)
        return row.with_cells(unread.pop(number)) if number in unread else row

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
    if isinstance(value, date) and not isinstance(value, datetime):
        return f"{value} 00:00:00"  # calamine drops a time of midnight.
    return str(value)


def _has_password(place: str) -> BadInput:
    return BadInput.at(place, "is a workbook with a password; save a copy without one")


class _XlsxArchive:
    """Checks an xlsx before calamine reads it: its size, and cells that would be read as empty."""

    def __init__(self, content: bytes, place: str, most_bytes: int) -> None:
        self._zip, self._place = zipfile.ZipFile(io.BytesIO(content)), place
        # zipfile never unpacks more than the size that a member declares.
        if (size := sum(member.file_size for member in self._zip.infolist())) > most_bytes:
            limit = most_bytes // 2**20
            raise BadInput.at(place, f"unpacks to {size:,} bytes; the limit is {limit} MiB")
        self._members = {name.lower().replace("\\", "/"): name for name in self._zip.namelist()}
        for member, what in _OTHER_KINDS:
            if member in self._members:
                raise BadInput.at(place, f"is {what}, which is not read; {_SAVE_AS}")
        if "xl/workbook.xml" not in self._members:
            message = f"is a zip file but no xlsx workbook; unpack it, or {_SAVE_AS}"
            raise BadInput.at(place, message)

    def unread_cells(self, title: str, most_cells: int) -> dict[int, dict[int, str]]:
        """Errors such as #REF!, and formulas that were never calculated, by row and column.

        Refuses a sheet that spans too many cells, since calamine takes memory for each.
        """
        unread: dict[int, dict[int, str]] = defaultdict(dict)
        rows = columns = 0
        for chunk in self._chunks(title):
            if in_use := _IN_USE.findall(chunk):
                letters, numbers = map(set, zip(*in_use, strict=True))
                columns = max(columns, *map(_column, letters))
                rows = max(rows, *map(int, numbers))
            for attributes, text in _unread_in(chunk):
                at = _IN_USE.search(f"{attributes}>".encode())
                if at and _column(at[1]) <= MAX_COLUMNS:
                    unread[int(at[2])][_column(at[1]) - 1] = text
        if rows * columns > most_cells:
            spans = f"the sheet {quoted(title)} spans {rows:,} rows and {columns:,} columns"
            raise BadInput.at(self._place, f"{spans}; the limit is {most_cells:,} cells")
        return unread

    def _chunks(self, title: str) -> Iterator[bytes]:
        """The sheet's XML, cut between rows."""
        with self._zip.open(self._member_of(title)) as file:
            rest = b""
            while chunk := file.read(_CHUNK_BYTES):
                whole, end, rest = (rest + chunk).rpartition(b"row>")
                yield whole + end
            yield rest

    def _member_of(self, title: str) -> str:
        def elements(member: str) -> list[dict[str, str]]:
            tree = ElementTree.fromstring(self._zip.read(self._members[member]))
            return [element.attrib for element in tree.iter()]

        sheet = next(
            e for e in elements("xl/workbook.xml") if e.get("name") == title and "sheetId" in e
        )
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = next(
            e["Target"] for e in elements("xl/_rels/workbook.xml.rels") if e.get("Id") == link
        )
        return self._members[posixpath.normpath(posixpath.join("/xl", target))[1:].lower()]


def _unread_in(chunk: bytes) -> Iterator[tuple[str, str]]:
    if not re.search(rb"""t=["']e["']|[<:]f[ >/]""", chunk):
        return
    xml = chunk.decode(errors="replace")
    yield from ((found[1], (found[2] or "#N/A")[:20]) for found in _ERROR.finditer(xml))
    for found in _FORMULA_ALONE.finditer(xml):
        if not re.search(r"""\bt=["']str["']""", found[1]):  # Its result is empty text.
            yield found[1], UNSAVED_FORMULA


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**at for at, letter in enumerate(reversed(letters)))
