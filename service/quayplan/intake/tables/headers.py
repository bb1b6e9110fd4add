"""Finds a table's header, and which column holds what."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from quayplan.model.errors import BadInput, quoted, suggestion
from quayplan.model.kinds import BOX_KINDS

HATCH, BAY, TOTAL, DOUBLE_CYCLES = "hatch", "bay", "total", "double_cycles"
MAX_TITLE_ROWS = 50
MAX_COLUMNS = 200

_TOTAL = re.compile(r"\b((sub|grand)? ?totals?|ttl|sum)\b|합 ?계|소계|총|^(계|all)$")
_DOUBLE_CYCLES = re.compile(r"\b(double|dbl) ?cycl|더블 ?(사이클|싸이클)")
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
    """The header of a workload table.

    Each column's role is a kind of job, HATCH, BAY, TOTAL, DOUBLE_CYCLES or "". The body starts at
    `end`.
    """

    row: int
    end: int
    titles: list[str]
    roles: list[str]

    @property
    def kinds(self) -> int:
        return len(set(self.roles) & set(BOX_KINDS))

    @property
    def label(self) -> str | None:
        """What its rows are."""
        return next((role for role in (HATCH, BAY) if role in self.roles), None)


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
    return max(usable, key=lambda header: (header.kinds, header.label is not None), default=None)


def is_total(text: str) -> bool:
    """True of `Grand total` and `Total (6 hatches)`, but not of `Hatch 3 total`."""
    words = words_of(text)
    found = _TOTAL.search(words)
    return found is not None and not any(map(str.isdigit, words[: found.start()]))


def words_of(text: str) -> str:
    """Lower-case words with single spaces, from `DeckLoad`, `deck_load` or `Deck (load)`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def plain_heading(heading: str) -> str:
    return "".join(filter(str.isalnum, heading[:200].casefold()))


def headings_of(header: Row) -> str:
    return ", ".join(quoted(cell) for cell in header.cells[:30] if cell)


def mapped_columns(pairs: Sequence[str], roles: Sequence[str]) -> dict[str, str]:
    """From ROLE=HEADING texts."""
    mapped = {}
    for role, equals, heading in (pair.partition("=") for pair in pairs):
        if not (equals and heading.strip()):
            raise BadInput.at("--column", f"must be ROLE=HEADING, not {quoted(role + equals)}")
        if (role := role.strip().lower().replace("-", "_")) not in roles:
            message = f"there is no role {quoted(role)}; {suggestion(role, roles)}"
            raise BadInput.at("--column", message)
        mapped[role] = heading.strip()
    return mapped


def _header(rows: Sequence[Row], at: int, titles: list[str]) -> Header:
    header = Header(rows[at].number, at + 1, titles, [_role(title) for title in titles])
    if HATCH in header.roles:
        header.roles[:] = ["" if role == BAY else role for role in header.roles]
    elif header.kinds and BAY not in header.roles:
        words, body = list(map(words_of, titles)), rows[at + 1 : at + MAX_TITLE_ROWS]
        vague = (column for column, title in enumerate(words) if title in _VAGUE)
        filled = [column for column in vague if any(row.cell(column) for row in body)]
        if len(filled) == 1:  # Beside another such column, it may only count the rows.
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
    if _DOUBLE_CYCLES.search(words):
        return DOUBLE_CYCLES
    named = {found.lastgroup for found in _WORDS.finditer(words)} - {None}
    for initials, kind in _INITIALS.items():
        if named == set(kind.split("_")) or words.replace(" ", "") == initials:
            return kind
    if _TOTAL.search(words):
        return TOTAL
    if _HATCH.search(words) and named <= {"hold"} and "cover" not in words:
        return HATCH
    return BAY if not named and re.search(r"\bbays?\b|베이", words) else ""
