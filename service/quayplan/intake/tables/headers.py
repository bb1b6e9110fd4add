"""Finds a table's header and the role of each column, for workloads, lists of boxes and move logs.

A role is what a column holds, such as `cell` or `crane`. Each kind of table has a subclass of
`HeaderMatcher` that says which headings mean which role.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import ClassVar, NamedTuple

from quayplan.intake.tables.cells import Row, words_of
from quayplan.model.errors import BadInput, quoted, suggestion


class Header(NamedTuple):
    """A row of headings, and the columns that fit each role, from left to right."""

    row: Row
    columns: Mapping[str, list[int]]

    def first_columns(self) -> dict[str, int]:
        return {role: columns[0] for role, columns in self.columns.items()}

    def texts(self, row: Row, *roles: str) -> Iterator[str]:
        """What a row has in all the columns that fit these roles."""
        return (row.cell(at) for role in roles for at in self.columns.get(role, ()))


class HeaderMatcher:
    """Recognises the header of one kind of table.

    `mapped` has the headings that the user gave with --column, by role. Such a role is found
    under that heading only, unless it is `optional`, as when the heading is another file's.
    """

    # By role, a pattern for the whole heading in lower case, with only its letters and digits.
    patterns: ClassVar[Mapping[str, str]] = {}
    # Whether a heading may span two rows, such as Deck above Load.
    may_have_two_rows: ClassVar[bool] = False

    def __init__(
        self, mapped: Mapping[str, str] | None = None, optional: Collection[str] = ()
    ) -> None:
        mapped = mapped or {}
        self._required = {role: mapped[role] for role in mapped if role not in optional}
        self._given = [(role, _folded(heading)) for role, heading in mapped.items()]
        self._others = [
            (role, re.compile(pattern))
            for role, pattern in self.patterns.items()
            if role not in self._required
        ]

    def find(self, opening: Sequence[Row]) -> Header | None:
        """The best header among a table's first rows; of equally good ones, the first."""
        found: list[Header] = []
        above = None
        for at, row in enumerate(opening):
            below = opening[at + 1 :]
            found.append(alone := self.header_of(row, below))
            if above and self.may_have_two_rows:
                both = self.header_of(_joined(above.row, row), below)
                # A row that adds nothing to the headings above it is the first row of data.
                if self.score(both) > self.score(above):
                    found.append(both)
            above = alone
        return max(filter(self.accepts, found), key=self.rank, default=None)

    def fit(self, opening: Sequence[Row]) -> int:
        """The score of the best header, or 0 if these rows have none."""
        return self.score(header) if (header := self.find(opening)) else 0

    def header_of(self, row: Row, below: Sequence[Row] = ()) -> Header:
        """The roles that the row's cells would have as headings."""
        columns: dict[str, list[int]] = {}
        named: dict[str, list[int]] = {}
        for at, heading in enumerate(row.cells):
            if not heading:
                continue
            roles = [role for role, folded in self._given if folded == _folded(heading)]
            for role in roles:
                named.setdefault(role, []).append(at)
            # With two columns headed Type and --column size=Type, the second keeps its usual role.
            if (not roles or roles[0] in columns) and (usual := self.role_of(heading)):
                roles.append(usual)
            for role in roles:
                columns.setdefault(role, []).append(at)
        return Header(row, columns | named)

    def role_of(self, heading: str) -> str | None:
        """The first role that fits. Brackets are ignored: `Stowage (BBRRTT)` is `Stowage`."""
        folded = _folded(re.sub(r"[(\[].*", "", heading[:100]))
        return next((role for role, pattern in self._others if pattern.fullmatch(folded)), None)

    def accepts(self, header: Header) -> bool:
        """Whether the row names enough to be a header of this kind."""
        return len(header.columns) > 1

    def score(self, header: Header) -> int:
        """How much the row names."""
        return len(header.columns)

    def rank(self, header: Header) -> tuple[int, ...]:
        """The score, and then whatever breaks a tie."""
        return (self.score(header),)

    def mapped_in(self, header: Header) -> set[str]:
        """The roles whose heading from --column is in the header."""
        headings = set(map(_folded, header.row.cells))
        return {role for role, folded in self._given if folded in headings}

    def missing_column(self, header: Header) -> str:
        """An error message if a heading given with --column is not in the header, or else ""."""
        for role, heading in self._required.items():
            if role not in header.columns:
                has = headings_of(header.row)
                return f"has no column {quoted(heading)} for --column {role}; it has {has}"
        return ""


def mapped_columns(pairs: Sequence[str], roles: Sequence[str]) -> dict[str, str]:
    """The headings given with --column, by role: `cell=Platz` gives {"cell": "Platz"}."""
    mapped = {}
    for role, equals, heading in (pair.partition("=") for pair in pairs):
        if not (equals and heading.strip()):
            raise BadInput.at("--column", f"must be ROLE=HEADING, not {quoted(role + equals)}")
        if (role := role.strip().lower().replace("-", "_")) not in roles:
            message = f"there is no role {quoted(role)}; {suggestion(role, roles)}"
            raise BadInput.at("--column", message)
        mapped[role] = heading.strip()
    return mapped


def headings_of(row: Row) -> str:
    return ", ".join(quoted(cell) for cell in row.cells[:30] if cell)


def fullest_row(rows: Iterable[Row]) -> Row:
    """The likeliest header, to show in the error when no heading is known."""
    return max(rows, key=lambda row: row.filled, default=Row(0, []))


def _folded(heading: str) -> str:
    return words_of(heading).replace(" ", "")


def _joined(upper: Row, lower: Row) -> Row:
    """Two rows of headings as one. A cell merged across has its text only in its first column."""
    headings, group = [], ""
    for above, below in zip_longest(upper.cells, lower.cells, fillvalue=""):
        group = above or group
        headings.append(f"{group} {below}".strip() if below else above)
    return Row(lower.number, headings)
