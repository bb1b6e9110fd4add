"""Reads a workload: a table with a row for each hatch or bay, and its moves of each kind."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from string import ascii_uppercase

from quayplan.intake.notes import Notes
from quayplan.intake.stowage.hatches import hatch_lines, look_like_bays
from quayplan.intake.tables.cells import (
    TOTAL_WORDS,
    UNSAVED_FORMULA,
    Row,
    is_nothing,
    is_total,
    words_of,
)
from quayplan.intake.tables.headers import Header, HeaderMatcher
from quayplan.intake.tables.sheets import Sheet
from quayplan.model import limits
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.kinds import BOX_KINDS, JobKind
from quayplan.model.stow.cells import hatches_of

HATCH, BAY, TOTAL, DOUBLE_CYCLES = "hatch", "bay", "total", "double_cycles"
_DOUBLE_CYCLES = re.compile(r"\b(double|dbl) ?cycl|더블 ?(사이클|싸이클)")
_HATCH = re.compile(r"\bhatch|해치|햇치|창구|^(h|ht|hold|hold (no|number))$")
# Matches do not overlap, so "under deck" names the hold but not the deck, and "unload" no load.
_WORDS = re.compile(
    r"(?P<hold>hold|(under|below)( ?deck)?|\b(u ?d|h)\b|홀드|선창|창내|갑판 ?(하|아래))"
    r"|(?P<deck>deck|\b(o ?d|dk)\b|갑판|데크)"
    r"|(?P<discharge>disch|(un|off) ?load|import|\b(disc?|dsch?|dchg?)\b|양하|양화|수입)"
    r"|work ?load|(?P<load>load|export|\b(ldg?|lod)\b|적하|적화|선적|수출)"
)
_INITIALS = dict(zip(("dd", "hd", "hl", "dl"), BOX_KINDS, strict=True))
# Headings that may stand over the hatches' numbers.
_VAGUE = ("", "no", "nr", "number", "구분", "번호")

_WHOLE = re.compile(r"\+?([0-9]{1,3}(?:[ '\u2019][0-9]{3})+|[0-9]+)(?:[.,]0*)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
_LABEL_WORD = r"(?:hatch|hold|no|nr|ht|h|해치|햇치|창구|번|창|호|제|[\s#.:_-])*+"
_LABEL = re.compile(rf"(?!-){_LABEL_WORD}([0-9]{{1,9}})(?:[.,]0+)?{_LABEL_WORD}", re.IGNORECASE)
_BAY_WORD = r"(?:bays?|b|no|베이|번|[\s#.:_])*+"
_BAYS = re.compile(
    rf"{_BAY_WORD}\(?[0-9]{{1,3}}(?:[-/&+,.~()\s]+[0-9]{{1,3}}){{0,2}}\)?{_BAY_WORD}", re.IGNORECASE
)


class WorkloadMatcher(HeaderMatcher):
    """A workload's roles are the four kinds of job, HATCH or BAY, TOTAL and DOUBLE_CYCLES."""

    may_have_two_rows = True

    def role_of(self, heading: str) -> str | None:
        """By its words in any order, brackets included: `Load (deck)` is `Deck load`."""
        words = words_of(heading)
        if _DOUBLE_CYCLES.search(words):
            return DOUBLE_CYCLES
        named = {found.lastgroup for found in _WORDS.finditer(words)} - {None}
        for initials, kind in _INITIALS.items():
            if named == set(kind.split("_")) or words.replace(" ", "") == initials:
                return kind
        if TOTAL_WORDS.search(words):
            return TOTAL
        if _HATCH.search(words) and named <= {"hold"} and "cover" not in words:
            return HATCH
        return BAY if not named and re.search(r"\bbays?\b|베이", words) else None

    def header_of(self, row: Row, below: Sequence[Row] = ()) -> Header:
        """Hatch wins over Bay. With neither, a column headed `No.` may be the hatches."""
        header = super().header_of(row)
        columns = dict(header.columns)
        if HATCH in columns:
            columns.pop(BAY, None)
        elif kinds_in(header) and BAY not in columns:
            vague = (at for at, heading in enumerate(row.cells) if words_of(heading) in _VAGUE)
            filled = [at for at in vague if any(each.cell(at) for each in below)]
            if len(filled) == 1:  # Of two such columns, either may just number the rows.
                columns[HATCH] = filled
        return Header(row, columns)

    def accepts(self, header: Header) -> bool:
        return kinds_in(header) > 0 and len(header.row.cells) > 1

    def score(self, header: Header) -> int:
        return kinds_in(header) + 1  # One for the column of hatches.

    def rank(self, header: Header) -> tuple[int, ...]:
        return self.score(header), HATCH in header.columns or BAY in header.columns


def kinds_in(header: Header) -> int:
    """How many of the four kinds of job have a column."""
    return len(header.columns.keys() & BOX_KINDS)


class WorkloadReader:
    """Reads the rows below a workload's header. Each error names its row and column."""

    def __init__(self, sheet: Sheet, header: Header, notes: Notes) -> None:
        self._header, self._place, self._notes = header, sheet.place, notes
        self._rows = [row for row in sheet.rows if row.number > header.row.number]
        self._errors: list[FieldError] = []
        self._counts: dict[int, dict[str, int]] = {}
        self._row_of: dict[int, int] = {}
        self._by_bay = BAY in header.columns
        self._columns = self._find_columns()  # Those that hold counts.
        self._label = self._columns.pop(BAY if self._by_bay else HATCH)
        self._bays: dict[int, list[int]] = {}

    def hatches(self) -> list[dict[str, int]]:
        totals = None
        for row in self._rows:
            if self._is_totals(row):
                totals = row
            elif self._is_remark(row):
                self._notes.say(row.passed_over())
            else:
                self._read_hatch(row)
        if self._errors:
            raise BadInput(self._errors[: limits.MAX_ERRORS_LISTED])
        if not self._counts:
            message = f"has no hatch below its header, row {self._header.row.number}"
            raise BadInput.at(self._place, message)
        if totals:
            self._check_totals(totals)
        by_hatch = self._summed_by_hatch() if self._by_bay else self._counts
        if not self._by_bay and look_like_bays(by_hatch):
            numbers = ", ".join(map(str, sorted(by_hatch)[:5]))
            doubt = f"{numbers} look like bays, but are read as hatches; if they are, head it Bay"
            self._notes.warn(self._at(self._header.row.number, self._label), doubt)
        return [
            {"hatch": hatch, **{kind.value: counts.get(kind, 0) for kind in BOX_KINDS}}
            | ({DOUBLE_CYCLES: counts[DOUBLE_CYCLES]} if DOUBLE_CYCLES in self._columns else {})
            for hatch, counts in sorted(by_hatch.items())
        ]

    def _summed_by_hatch(self) -> Mapping[int, Mapping[str, int]]:
        hatch_of = hatches_of(bay for bays in self._bays.values() for bay in bays)
        sums: dict[int, Counter[str]] = defaultdict(Counter)
        for key, counts in self._counts.items():
            if len(hatches := {hatch_of[bay] for bay in self._bays[key]}) > 1:
                place = self._at(self._row_of[key], self._label)
                raise BadInput.at(place, "has bays of two hatches; give each a row of its own")
            sums[hatches.pop()].update(counts)
        for line in hatch_lines(sums, hatch_of):
            self._notes.say(line)
        return sums

    def _find_columns(self) -> dict[str, int]:
        (number, headings), columns = self._header.row, dict[str, int]()
        role_at = {at: role for role, own in self._header.columns.items() for at in own}
        for column, role in sorted(role_at.items()):
            if role != TOTAL and columns.setdefault(role, column) != column:
                twice = f"means {role}, as column {_letters(columns[role])} does; keep one of them"
                raise BadInput.at(self._at(number, column), twice)
        if not (HATCH in columns or BAY in columns):
            raise BadInput.at(f"{self._place}, row {number}", "no column is headed Hatch or Bay")
        unknown = [column for column in range(len(headings)) if column not in role_at]
        if missing := ", ".join(kind for kind in BOX_KINDS if kind not in columns):
            for column in unknown:
                if any(_total_in(row.cell(column)) for row in self._rows):
                    doubt = f"has numbers under an unknown heading, and no column gives {missing}"
                    raise BadInput.at(self._at(number, column), f"{doubt}; rename it")
            self._notes.warn(self._place, f"no column gives {missing}; 0 is taken")
        for column in unknown:
            is_of_restows = re.search(r"re ?stow|shift|이적", words_of(headings[column]))
            if is_of_restows and any(_total_in(row.cell(column)) for row in self._rows):
                advice = "restows are not counted; add each to the discharges and to the loads"
                self._notes.warn(self._at(number, column), advice)
        if titles := [quoted(headings[c]) for c in unknown if headings[c]]:
            self._notes.say(f"Passed over: the columns {', '.join(titles)}")
        return columns

    def _is_totals(self, row: Row) -> bool:
        """True of a row that says Total, or that has no hatch and equals the sums so far."""
        if not is_nothing(label := row.cell(self._label)):
            return is_total(label)
        return row.says_total or (len(self._counts) > 1 and not self._wrong_totals(row))

    def _is_remark(self, row: Row) -> bool:
        """A footnote, a line of units or a repeated header: no hatch, and no number of moves."""
        cells = [row.cell(column) for column in self._columns.values()]
        if any(map(_looks_like_moves, cells)):
            return False
        return not (_BAYS if self._by_bay else _LABEL).fullmatch(row.cell(self._label))

    def _read_hatch(self, row: Row) -> None:
        hatch = self._parsed(self._middle_bay if self._by_bay else _hatch_in, row, self._label)
        counts = {kind: self._parsed(_moves_in, row, at) for kind, at in self._columns.items()}
        for column in range(len(self._header.row.cells), len(row.cells)):
            if row.cells[column].isdigit():
                self._fault(row, column, "has a number but no heading; are the cells shifted?")
        if hatch and self._row_of.setdefault(hatch, row.number) != row.number:
            again = f"{BAY if self._by_bay else HATCH} {hatch} is in row {self._row_of[hatch]} too"
            self._fault(row, self._label, again)
        self._counts[hatch] = counts
        most = min(counts.get(kind, 0) for kind in JobKind.HOLD_DOUBLE_CYCLE.box_kinds)
        if counts.get(DOUBLE_CYCLES, 0) > most:
            message = f"can be {most:,} at most, since each takes a hold discharge and a hold load"
            self._fault(row, self._columns[DOUBLE_CYCLES], message)
        if len(totals := self._header.columns.get(TOTAL, [])) == 1:
            column = totals[0]
            total = sum(counts.get(kind, 0) for kind in BOX_KINDS)
            if (stated := _total_in(row.cell(column))) and stated != total:
                message = f"says {stated:,}, but the row adds up to {total:,}"
                self._notes.warn(self._at(row.number, column), message)

    def _middle_bay(self, cell: str) -> int:
        bays = _bays_in(cell)
        # Bay plans print 01(02) and 03(02) as the two halves of bay 02.
        is_half = len(bays) == 2 and sum(bays) % 2
        middle = max(bays, key=lambda bay: bay % 2) if is_half else (min(bays) + max(bays)) // 2
        self._bays[middle] = [*bays, middle]
        return middle

    def _check_totals(self, row: Row) -> None:
        for column, total in self._wrong_totals(row):
            if stated := _total_in(row.cell(column)):
                message = f"says {stated:,}, but the hatches add up to {total:,}"
                self._notes.warn(self._at(row.number, column), message)

    def _wrong_totals(self, row: Row) -> list[tuple[int, int]]:
        sums = {
            column: sum(counts[kind] for counts in self._counts.values())
            for kind, column in self._columns.items()
        }
        return [(at, total) for at, total in sums.items() if _total_in(row.cell(at)) != total]

    def _parsed(self, parse: Callable[[str], int], row: Row, column: int) -> int:
        try:
            return parse(row.cell(column))
        except ValueError as error:
            self._fault(row, column, str(error))
            return 0

    def _fault(self, row: Row, column: int, message: str) -> None:
        self._errors.append(FieldError(self._at(row.number, column), message))

    def _at(self, row: int, column: int) -> str:
        titles = self._header.row.cells
        title = f" ({quoted(titles[column])})" if column < len(titles) and titles[column] else ""
        return f"{self._place}, row {row}, column {_letters(column)}{title}"


def _letters(column: int) -> str:
    """A column as a spreadsheet names it."""
    first, last = divmod(column, 26)
    return (ascii_uppercase[first - 1] if first else "") + ascii_uppercase[last]


# The functions that read a cell raise ValueError with the cause. Their caller adds the place.


def _moves_in(cell: str) -> int:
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


def _total_in(cell: str) -> int | None:
    """None if it is no number. `1,200` is taken too, since a total is only checked."""
    try:
        return _moves_in(re.sub("[.,]", "", cell) if _GROUPED.fullmatch(cell) else cell)
    except ValueError:
        return None


def _looks_like_moves(cell: str) -> bool:
    """True if passing over the cell might lose moves, whether or not it can be read."""
    return cell == UNSAVED_FORMULA or (cell.lstrip("+-(~ ")[:1].isdigit() and _total_in(cell) != 0)


def _hatch_in(cell: str) -> int:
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


def _bays_in(cell: str) -> list[int]:
    """The numbers in `02`, `Bay 02`, `01/03` or `01(02)03`."""
    if is_nothing(cell):
        raise ValueError("has moves but no bay; give its number, or call the row Total")
    _require_result(cell)
    bays = [int(bay) for bay in re.findall("[0-9]+", re.sub(r"[.,]0+$", "", cell)[:40])]
    if not (_BAYS.fullmatch(cell) and min(bays) > 0 and max(bays) - min(bays) <= 2):
        raise ValueError(f"must be a bay or those of one hatch, as 02 or 01/03, not {quoted(cell)}")
    return bays
