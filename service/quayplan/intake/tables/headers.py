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

_TOTAL = re.compile(r"\b((sub|grand)? ?totals?|ttl|sum)\b|합 ?계|소계|총|^(계|all)$")
_HATCH = re.compile(r"\bhatch|해치|햇치|창구|^(h|ht|hold|hold (no|number))$")
# A match takes its letters, so "under deck" is only the hold, and "unload" is no load.
_WORDS = re.compile(
    r"(?P<hold>hold|(under|below)( ?deck)?|\b(u ?d|h)\b|홀드|선창|창내|갑판 ?(하|아래))"
    r"|(?P<deck>deck|\b(o ?d|dk)\b|갑판|데크)"
    r"|(?P<discharge>disch|(un|off) ?load|import|\b(disc?|dsch?|dchg?)\b|양하|양화|수입)"
    r"|work ?load|(?P<load>load|export|\b(ldg?|lod)\b|적하|적화|선적|수출)"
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
    found: list[Header] = []
    above = None
    for at, row in enumerate(rows[:MAX_TITLE_ROWS]):
        found.append(alone := _header(rows, at, list(row.cells)))
        if above:
            # A row that adds nothing to the headings above it is the first of the body.
            both = _header(rows, at, _stacked(above.titles, row.cells))
            found += [both] if both.kinds > above.kinds else []
        above = alone
    usable = (header for header in found if header.kinds and len(header.titles) > 1)
    return max(usable, key=lambda header: (header.kinds, HATCH in header.roles), default=None)


def is_total(text: str) -> bool:
    """True of `Grand total` and `Total (6 hatches)`, but not of `Hatch 3 total`."""
    words = words_of(text)
    found = _TOTAL.search(words)
    return found is not None and not any(map(str.isdigit, words[: found.start()]))


def words_of(text: str) -> str:
    """Lower-case words with single spaces, from `DeckLoad`, `deck_load` or `Deck (load)`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _header(rows: Sequence[Row], at: int, titles: list[str]) -> Header:
    header = Header(rows[at].number, at + 1, titles, [_role(title) for title in titles])
    if header.kinds and HATCH not in header.roles:
        words, body = list(map(words_of, titles)), rows[at + 1 : at + MAX_TITLE_ROWS]
        vague = (column for column, title in enumerate(words) if title in _VAGUE)
        filled = [column for column in vague if any(row.cell(column) for row in body)]
        # Beside another such column or one of bays, it may only count the rows.
        if len(filled) == 1 and not any("bay" in title for title in words):
            header.roles[filled[0]] = HATCH
    return header


def _stacked(upper: Sequence[str], lower: Sequence[str]) -> list[str]:
    """Two header rows as one. A merged cell has its text only in its first column."""
    titles, group = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = above or group
        titles.append(f"{group} {below}".strip() if below else above)
    return titles


def _role(title: str) -> str:
    words = words_of(title)
    named = {found.lastgroup for found in _WORDS.finditer(words)} - {None}
    for initials, kind in _INITIALS.items():
        if named == set(kind.split("_")) or words.replace(" ", "") == initials:
            return kind
    if _TOTAL.search(words):
        return TOTAL
    return HATCH if _HATCH.search(words) and named <= {"hold"} and "cover" not in words else ""
