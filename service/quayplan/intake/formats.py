"""Tells the kinds of input file apart by their content."""

import re
from enum import Enum

from quayplan.intake.bay_plans.edifact import is_edifact
from quayplan.intake.files import decode
from quayplan.model.errors import BadInput

# A table's title may start with a bracket too, as in "[Draft] Workload".
_JSON_START = re.compile(r"\s*(\{|```\w*\s*\{|//|/\*|\[\s*([\[\]{\"]|\d+\s*[,\]]|$))")

_EXPORT = "export a BAPLIE from the stowage program"
_SAVE = "open it in a spreadsheet, and save it as .xlsx or CSV"
_ORIGINAL = "ask for the BAPLIE, or for the list as .xlsx or CSV"
_UNPACK = "unpack it first"
_BY_BYTES = (
    (rb"%PDF", "a PDF", _ORIGINAL),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", _ORIGINAL),
    (rb"\x1f\x8b|7z\xbc\xaf|Rar!\x1a|BZh[1-9]1AY|\xfd7zXZ", "a packed file", _UNPACK),
    (rb"\{\\rtf", "an RTF document", "save it as plain text"),
)
_BY_TEXT = (
    (r"\$60[0-9]", "a CASP file", _EXPORT),
    (r"ISA\W00\W", "an ANSI X12 message", _EXPORT),
    (r"<.*urn:schemas-microsoft-com:office:spreadsheet", "an XML spreadsheet", _SAVE),
    (r"(<|MIME-Version).*<(html|table)\b", "a web page, whatever its name says", _SAVE),
    (r"<\?xml|<\w+[^<>]*>\s*<\w", "XML", _ORIGINAL),
)


class Format(Enum):
    JSON = "a JSON call"
    EDIFACT = "a bay plan"
    WORKBOOK = "a workbook"
    CSV = "a CSV table"


def format_of(content: bytes, place: str) -> Format:
    """Refuses the formats that are known but not read, each with what to do instead."""
    # The second mark is that of .xls, and of a workbook with a password.
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Format.WORKBOOK
    opening = decode(content[:4096]).replace("\r", "\n")
    known = [rest for mark, *rest in _BY_BYTES if re.match(mark, content)]
    if not known and _JSON_START.match(opening):
        return Format.JSON
    if not known and is_edifact(opening):
        return Format.EDIFACT
    known += [rest for mark, *rest in _BY_TEXT if re.match(rf"(?is)\s*(?:{mark})", opening)]
    for what, advice in known:
        raise BadInput.at(place, f"is {what}, which is not read; {advice}")
    return Format.CSV
