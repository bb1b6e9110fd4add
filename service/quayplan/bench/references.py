"""The best results known for a folder's calls."""

import csv
from pathlib import Path
from typing import NamedTuple

from quayplan.intake.files import decode, read_file
from quayplan.model.errors import BadInput, quoted

USUAL_NAMES = ("reference.csv", "best-known.csv")


class Reference(NamedTuple):
    stay_seconds: int | None = None
    dual_cycles: int | None = None


def read_references(path: Path) -> dict[str, Reference]:
    """The columns are `call`, and `dual_cycles`, `shortest_stay_seconds` or `stay_seconds`."""
    lines = [line for line in decode(read_file(path)).splitlines() if line.strip()] or [""]
    separator = max(",;\t", key=lines[0].count)
    try:
        heading, *rows = (
            [cell.strip() for cell in r] for r in csv.reader(lines, delimiter=separator)
        )
    except csv.Error as error:
        raise BadInput.at(str(path), f"is not a CSV table: {error}") from None
    names = [name.lower().replace(" ", "_").removeprefix("shortest_") for name in heading]
    if "call" not in names or not set(names) & set(Reference._fields):
        message = "must start with the columns call, and dual_cycles or shortest_stay_seconds"
        raise BadInput.at(str(path), message)
    references = {}
    for row in (dict(zip(names, row, strict=False)) for row in rows):
        place = f"{path}, call {quoted(row.get('call', ''))}"
        figures = (_whole(row.get(name, ""), f"{place}, {name}") for name in Reference._fields)
        references[row.get("call", "")] = Reference(*figures)
    return references


def _whole(text: str, place: str) -> int | None:
    digits = text.removesuffix(".0")
    if text and not (digits.isdecimal() and len(digits) < 16):
        raise BadInput.at(place, f"must be a whole number, not {quoted(text)}")
    return int(digits) if text else None
