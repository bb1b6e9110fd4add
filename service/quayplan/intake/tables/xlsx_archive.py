"""Looks into an xlsx before calamine does: for its size, and for cells that it reads as empty."""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from xml.etree import ElementTree

from quayplan.intake.tables.cells import UNSAVED_FORMULA
from quayplan.intake.tables.headers import MAX_COLUMNS
from quayplan.model.errors import BadInput, quoted

SAVE_AS = "save it as .xlsx or CSV"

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


class Archive:
    def __init__(self, content: bytes, place: str, most_bytes: int) -> None:
        self._zip, self._place = zipfile.ZipFile(io.BytesIO(content)), place
        # zipfile never unpacks more than the size that a member declares.
        if (size := sum(member.file_size for member in self._zip.infolist())) > most_bytes:
            limit = most_bytes // 2**20
            raise BadInput.at(place, f"unpacks to {size:,} bytes; the limit is {limit} MiB")
        self._members = {name.lower().replace("\\", "/"): name for name in self._zip.namelist()}
        for member, what in _OTHER_KINDS:
            if member in self._members:
                raise BadInput.at(place, f"is {what}, which is not read; {SAVE_AS}")
        if "xl/workbook.xml" not in self._members:
            message = f"is a zip file but no xlsx workbook; unpack it, or {SAVE_AS}"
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
                if (at := _IN_USE.search(f"{attributes}>".encode())) and _column(
                    at[1]
                ) <= MAX_COLUMNS:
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
