"""Tells the kinds of input file apart by their content."""

import re
from enum import Enum

from quayplan.intake.bay_plans.segments import EDIFACT_START
from quayplan.intake.text import decode

# A table's title may start with a bracket too, as in "[Draft] Workload".
_JSON_START = re.compile(r"\s*(\{|```\w*\s*\{|//|/\*|\[\s*([\[\]{\"]|\d+\s*[,\]]|$))")


class Format(Enum):
    JSON = "a JSON call"
    EDIFACT = "a bay plan"
    XLSX = "a workbook"
    CSV = "a CSV table"


def format_of(content: bytes) -> Format:
    # The second mark is that of old and of encrypted workbooks, which get their own message.
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return Format.XLSX
    opening = decode(content[:4096]).replace("\r", "\n")
    if _JSON_START.match(opening):
        return Format.JSON
    return Format.EDIFACT if EDIFACT_START.search(opening) else Format.CSV
