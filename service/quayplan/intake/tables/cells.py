"""Reads one cell. Each function raises ValueError with the cause, for its caller to place."""

import re
import unicodedata
from functools import lru_cache

from quayplan.model import limits
from quayplan.model.errors import quoted

UNSAVED_FORMULA = "\0formula"

_NOTHING = re.compile(r"[-\u2010-\u2015\u2212\u3161]*|nil|none|없음", re.IGNORECASE)
_WHOLE = re.compile(r"\+?([0-9]{1,3}(?:[ '\u2019][0-9]{3})+|[0-9]+)(?:[.,]0*)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LABEL_WORD = r"(?:hatch|hold|no|nr|ht|h|해치|햇치|창구|번|창|호|제|[\s#.:_-])*+"
_LABEL = re.compile(rf"(?!-){_LABEL_WORD}([0-9]{{1,9}})(?:[.,]0+)?{_LABEL_WORD}", re.IGNORECASE)
_BAY_WORD = r"(?:bays?|b|no|베이|번|[\s#.:_])*+"
_BAYS = re.compile(
    rf"{_BAY_WORD}\(?[0-9]{{1,3}}(?:[-/&+,.~()\s]+[0-9]{{1,3}}){{0,2}}\)?{_BAY_WORD}", re.IGNORECASE
)
_BLANKS = "null", "n/a", "na", "nan", "nat", "#n/a", "unknown", "unk", "?", UNSAVED_FORMULA


def tidy(cell: str) -> str:
    """Without padding, invisible characters, and the marks that make a spreadsheet keep text."""
    if not cell.isascii():
        cell = re.sub(r"[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", cell))
    cell = cell.strip().strip("\x1a")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def is_nothing(cell: str) -> bool:
    return bool(_NOTHING.fullmatch(cell))


def moves_in(cell: str) -> int:
    if is_nothing(cell):
        return 0
    _require_result(cell)
    if _GROUPED.fullmatch(cell):
        raise ValueError(f"{quoted(cell)} can be thousands or a decimal; write only the digits")
    if not (found := _WHOLE.fullmatch(cell)):
        raise ValueError(f"must be a whole number of moves, 0 or more, not {quoted(cell)}")
    digits = re.sub(r"\D", "", found[1]).lstrip("0") or "0"
    if len(digits) > 9 or int(digits) > limits.MAX_MOVES:
        raise ValueError(f"{quoted(cell)} is over the limit of {limits.MAX_MOVES:,} moves")
    return int(digits)


def total_in(cell: str) -> int | None:
    """A total is only compared with its sum, so it may be grouped, or no number at all."""
    try:
        return moves_in(re.sub("[.,]", "", cell) if _GROUPED.fullmatch(cell) else cell)
    except ValueError:
        return None


def looks_like_moves(cell: str) -> bool:
    """True if passing over the cell might lose moves, whether or not it can be read."""
    return cell == UNSAVED_FORMULA or (cell.lstrip("+-(~ ")[:1].isdigit() and total_in(cell) != 0)


def is_hatch(cell: str) -> bool:
    return bool(_LABEL.fullmatch(cell))


def hatch_in(cell: str) -> int:
    """The number in `3`, `03 Hatch`, `No. 3` or `3번`."""
    if is_nothing(cell):
        raise ValueError("has moves but no hatch; give its number, or call the row Total")
    _require_result(cell)
    if not (found := _LABEL.fullmatch(cell)):
        raise ValueError(f"must be one hatch, such as 3 or 03 Hatch, not {quoted(cell)}")
    if not 1 <= (hatch := int(found[1])) <= limits.MAX_HATCH_NUMBER:
        raise ValueError(f"hatches are numbered from 1 to {limits.MAX_HATCH_NUMBER}, not {hatch}")
    return hatch


def _require_result(cell: str) -> None:
    if cell == UNSAVED_FORMULA:
        raise ValueError("has a formula with no saved result; open the workbook and save it again")


@lru_cache(1000)
def _is_blank(cell: str) -> bool:
    return is_nothing(cell) or cell.casefold() in _BLANKS


def is_blank(cell: str) -> bool:
    """True also of what databases and scripts write where they have no value."""
    return len(cell) <= len(UNSAVED_FORMULA) and _is_blank(cell)


def bays_in(cell: str) -> list[int]:
    """The numbers in `02`, `Bay 02`, `01/03` or `01(02)03`."""
    if is_nothing(cell):
        raise ValueError("has moves but no bay; give its number, or call the row Total")
    _require_result(cell)
    bays = [int(bay) for bay in re.findall("[0-9]+", re.sub(r"[.,]0+$", "", cell)[:40])]
    if not (_BAYS.fullmatch(cell) and min(bays) > 0 and max(bays) - min(bays) <= 2):
        raise ValueError(f"must be a bay or those of one hatch, as 02 or 01/03, not {quoted(cell)}")
    return bays


def is_bay(cell: str) -> bool:
    return bool(_BAYS.fullmatch(cell))
