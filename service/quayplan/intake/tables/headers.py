"""Finds a table's header, and which column holds what."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from quayplan.model.kinds import BOX_KINDS

HATCH, TOTAL = "hatch", "total"
MAX_TITLE_ROWS = 50
MAX_ROWS = 5_000
MAX_COLUMNS = 200

_TOTAL = re.compile(r"\b((sub|grand)? ?totals?|ttl|sum|summe|gesamt|all)\b|합 ?계|소계|총|^계$")
_HATCH = re.compile(r"\bhatch|해치|햇치|창구|^(h|ht|hold|hold (no|number))$")
# In each list the first match wins: "under deck" is the hold, and "unload" is no load.
_LEVELS = (
    ("hold", re.compile(r"hold|under|below|\b(u ?d|h)\b|홀드|선창|창내|갑판 ?(하|아래)")),
    ("deck", re.compile(r"deck|\b(o ?d|dk)\b|갑판|데크")),
)
_WAYS = (
    ("discharge", re.compile(r"disch|un ?load|import|\b(disc?|dsch?|dchg?)\b|양하|양화|수입")),
    ("load", re.compile(r"load|export|\b(ldg?|lod)\b|적하|적화|선적|수출")),
)
_INITIALS = dict(zip(("dd", "hd", "hl", "dl"), BOX_KINDS, strict=True))
# What can head the column of hatches where none says "hatch".
_VAGUE = ("", "no", "nr", "number", "구분", "번호")


class Row(NamedTuple):
    """A row that is not empty, with its number in the file."""

    number: int
    cells: Sequence[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Header(NamedTuple):
    """`roles` has, for each column, a kind of job, HATCH, TOTAL or "". The body starts at `end`."""

    row: int
    end: int
    titles: list[str]
    roles: list[str]

    @property
    def kinds(self) -> int:
        return len(set(self.roles) & set(BOX_KINDS))


def find_header(rows: Sequence[Row]) -> Header | None:
    """The row, or pair of rows, that names the most kinds of job; the first of equals."""
    found = []
    for at, row in enumerate(rows[:MAX_TITLE_ROWS]):
        found.append(_header(row, at, list(row.cells)))
        if at:
            found.append(_header(row, at, _stacked(rows[at - 1].cells, row.cells)))
    best = max(found, key=lambda header: (header.kinds, HATCH in header.roles), default=None)
    if best is None or not best.kinds or len(best.titles) < 2:
        return None
    if HATCH not in best.roles:
        vague = [at for at, title in enumerate(best.titles) if words_of(title) in _VAGUE]
        filled = [at for at in vague if any(row.cell(at) for row in rows[best.end :])]
        # With two such columns, one may be a row count.
        if len(filled) == 1 and not any("bay" in words_of(title) for title in best.titles):
            best.roles[filled[0]] = HATCH
    return best


def is_total(text: str) -> bool:
    return bool(_TOTAL.search(words_of(text)))


def words_of(text: str) -> str:
    """Lower-case words with single spaces, from `DeckLoad`, `deck_load` or `Deck (load)`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _header(row: Row, at: int, titles: list[str]) -> Header:
    return Header(row.number, at + 1, titles, [_role(title) for title in titles])


def _stacked(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Two header rows as one. A merged cell has its text only in its first column."""
    titles, group = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above or group
        titles.append(f"{group} {below}".strip() if below else above)
    return titles


def _role(title: str) -> str:
    words = words_of(title)
    if _TOTAL.search(words):
        return TOTAL
    levels = [level for level, pattern in _LEVELS if pattern.search(words)]
    ways = [way for way, pattern in _WAYS if pattern.search(words)]
    if levels and ways:
        return f"{levels[0]}_{ways[0]}"
    if words.replace(" ", "") in _INITIALS:
        return _INITIALS[words.replace(" ", "")]
    return HATCH if _HATCH.search(words) and not ways and "cover" not in words else ""
