"""A table's rows, and the text in their cells."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from quayplan.model.errors import quoted

MAX_TITLE_ROWS = 50
MAX_COLUMNS = 200
# Stands in a cell that has a formula but no saved result.
UNSAVED_FORMULA = "\0formula"

_NOTHING = re.compile(r"[-\u2010-\u2015\u2212\u3161]*|nil|none|없음", re.IGNORECASE)
_BLANKS = "null", "n/a", "na", "nan", "nat", "#n/a", "unknown", "unk", "?", UNSAVED_FORMULA
TOTAL_WORDS = re.compile(r"\b((sub|grand)? ?totals?|ttl|sum)\b|합 ?계|소계|총|^(계|all)$")


class Row(NamedTuple):
    """A row that is not empty, with its number in the file."""

    number: int
    cells: Sequence[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        """How many cells are not empty."""
        return sum(map(bool, self.cells))

    @property
    def has_digits(self) -> bool:
        return any(map(str.isdigit, "".join(self.cells)))

    @property
    def says_total(self) -> bool:
        return any(map(is_total, self.cells))

    def with_cells(self, texts: Mapping[int, str]) -> "Row":
        """A copy with these texts in these columns."""
        cells = [*self.cells, *[""] * (max(texts, default=-1) + 1 - len(self.cells))]
        return Row(self.number, [texts.get(at, cell) for at, cell in enumerate(cells)])

    def passed_over(self) -> str:
        """The note that says that this row was not read."""
        return f"Passed over: row {self.number}, {quoted(max(self.cells, key=len))}"


def words_of(text: str) -> str:
    """Lower-case words with single spaces, from `DeckLoad`, `deck_load` or `Deck (load)`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def tidy(cell: str) -> str:
    """Without padding, invisible characters, and the marks that make a spreadsheet keep text."""
    if not cell.isascii():
        cell = re.sub(r"[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", cell))
    cell = cell.strip().strip("\x1a")
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def is_nothing(cell: str) -> bool:
    """True of an empty cell, a dash or `nil`: the ways in which people write none."""
    return bool(_NOTHING.fullmatch(cell))


@lru_cache(1000)
def _is_blank(cell: str) -> bool:
    return is_nothing(cell) or cell.casefold() in _BLANKS


def is_blank(cell: str) -> bool:
    """As `is_nothing`, but true also of what programs write for no value, such as `NULL`."""
    return len(cell) <= len(UNSAVED_FORMULA) and _is_blank(cell)


def is_total(text: str) -> bool:
    """True of `Grand total` and `Total (6 hatches)`, but not of `Hatch 3 total`."""
    words = words_of(text)
    found = TOTAL_WORDS.search(words)
    return found is not None and not any(map(str.isdigit, words[: found.start()]))
