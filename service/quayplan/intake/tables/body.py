"""Reads the rows below a table's header, and places each fault by row and column."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from string import ascii_uppercase

from quayplan.intake.notes import Notes
from quayplan.intake.stowage.hatches import hatches_of, look_like_bays
from quayplan.intake.stowage.summary import hatch_lines
from quayplan.intake.tables.cells import (
    bays_in,
    hatch_in,
    is_bay,
    is_hatch,
    is_nothing,
    looks_like_moves,
    moves_in,
    total_in,
)
from quayplan.intake.tables.headers import (
    BAY,
    DOUBLE_CYCLES,
    HATCH,
    TOTAL,
    Header,
    Row,
    is_total,
    words_of,
)
from quayplan.model import limits
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.kinds import BOX_KINDS, JobKind


class Body:
    def __init__(self, header: Header, rows: Sequence[Row], place: str, notes: Notes) -> None:
        self._header, self._rows, self._place, self._notes = header, rows, place, notes
        self._errors: list[FieldError] = []
        self._counts: dict[int, dict[str, int]] = {}
        self._row_of: dict[int, int] = {}
        self._columns = self._find_columns()
        self._label = self._columns.pop(header.label or HATCH)
        self._by_bay = header.label == BAY
        self._bays: dict[int, list[int]] = {}

    def hatches(self) -> list[dict[str, int]]:
        totals = None
        for row in self._rows:
            if self._is_totals(row):
                totals = row
            elif self._is_remark(row):
                self._notes.say(f"Passed over: row {row.number}, {quoted(max(row.cells, key=len))}")
            else:
                self._read_hatch(row)
        if self._errors:
            raise BadInput(self._errors[: limits.MAX_ERRORS_LISTED])
        if not self._counts:
            raise BadInput.at(self._place, f"has no hatch below its header, row {self._header.row}")
        if totals:
            self._check_totals(totals)
        by_hatch = self._summed_by_hatch() if self._by_bay else self._counts
        if not self._by_bay and look_like_bays(by_hatch):
            numbers = ", ".join(map(str, sorted(by_hatch)[:5]))
            doubt = f"{numbers} look like bays, but are read as hatches; if they are, head it Bay"
            self._notes.warn(self._at(self._header.row, self._label), doubt)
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
        header, columns = self._header, dict[str, int]()
        for column, role in enumerate(header.roles):
            if role not in ("", TOTAL) and columns.setdefault(role, column) != column:
                twice = f"means {role}, as column {_letters(columns[role])} does; keep one of them"
                raise BadInput.at(self._at(header.row, column), twice)
        if header.label is None:
            message = "no column is headed Hatch or Bay"
            raise BadInput.at(f"{self._place}, row {header.row}", message)
        unknown = [column for column, role in enumerate(header.roles) if not role]
        if missing := ", ".join(kind for kind in BOX_KINDS if kind not in columns):
            for column in unknown:
                if any(total_in(row.cell(column)) for row in self._rows):
                    doubt = f"has numbers under an unknown heading, and no column gives {missing}"
                    raise BadInput.at(self._at(header.row, column), f"{doubt}; rename it")
            self._notes.warn(self._place, f"no column gives {missing}; 0 is taken")
        for column in unknown:
            is_of_restows = re.search(r"re ?stow|shift|이적", words_of(header.titles[column]))
            if is_of_restows and any(total_in(row.cell(column)) for row in self._rows):
                advice = "restows are not counted; add each to the discharges and to the loads"
                self._notes.warn(self._at(header.row, column), advice)
        if titles := [quoted(header.titles[c]) for c in unknown if header.titles[c]]:
            self._notes.say(f"Passed over: the columns {', '.join(titles)}")
        return columns

    def _is_totals(self, row: Row) -> bool:
        if not is_nothing(label := row.cell(self._label)):
            return is_total(label)
        named = any(map(is_total, row.cells))
        return named or (len(self._counts) > 1 and not self._wrong_totals(row))

    def _is_remark(self, row: Row) -> bool:
        """A footnote, a line of units or a repeated header: no hatch, and no number of moves."""
        cells = [row.cell(column) for column in self._columns.values()]
        if any(map(looks_like_moves, cells)):
            return False
        return not (is_bay if self._by_bay else is_hatch)(row.cell(self._label))

    def _read_hatch(self, row: Row) -> None:
        hatch = self._parsed(self._middle_bay if self._by_bay else hatch_in, row, self._label)
        counts = {kind: self._parsed(moves_in, row, at) for kind, at in self._columns.items()}
        for column in range(len(self._header.titles), len(row.cells)):
            if row.cells[column].isdigit():
                self._fault(row, column, "has a number but no heading; are the cells shifted?")
        if hatch and self._row_of.setdefault(hatch, row.number) != row.number:
            again = f"{self._header.label} {hatch} is in row {self._row_of[hatch]} too"
            self._fault(row, self._label, again)
        self._counts[hatch] = counts
        most = min(counts.get(kind, 0) for kind in JobKind.HOLD_DOUBLE_CYCLE.box_kinds)
        if counts.get(DOUBLE_CYCLES, 0) > most:
            message = f"can be {most:,} at most, since each takes a hold discharge and a hold load"
            self._fault(row, self._columns[DOUBLE_CYCLES], message)
        if self._header.roles.count(TOTAL) == 1:
            column = self._header.roles.index(TOTAL)
            total = sum(counts.get(kind, 0) for kind in BOX_KINDS)
            if (stated := total_in(row.cell(column))) and stated != total:
                message = f"says {stated:,}, but the row adds up to {total:,}"
                self._notes.warn(self._at(row.number, column), message)

    def _middle_bay(self, cell: str) -> int:
        bays = bays_in(cell)
        # Bay plans print 01(02) and 03(02) as the two halves of bay 02.
        is_half = len(bays) == 2 and sum(bays) % 2
        middle = max(bays, key=lambda bay: bay % 2) if is_half else (min(bays) + max(bays)) // 2
        self._bays[middle] = [*bays, middle]
        return middle

    def _check_totals(self, row: Row) -> None:
        for column, total in self._wrong_totals(row):
            if stated := total_in(row.cell(column)):
                message = f"says {stated:,}, but the hatches add up to {total:,}"
                self._notes.warn(self._at(row.number, column), message)

    def _wrong_totals(self, row: Row) -> list[tuple[int, int]]:
        sums = {
            column: sum(counts[kind] for counts in self._counts.values())
            for kind, column in self._columns.items()
        }
        return [(at, total) for at, total in sums.items() if total_in(row.cell(at)) != total]

    def _parsed(self, parse: Callable[[str], int], row: Row, column: int) -> int:
        try:
            return parse(row.cell(column))
        except ValueError as error:
            self._fault(row, column, str(error))
            return 0

    def _fault(self, row: Row, column: int, message: str) -> None:
        self._errors.append(FieldError(self._at(row.number, column), message))

    def _at(self, row: int, column: int) -> str:
        titles = self._header.titles
        title = f" ({quoted(titles[column])})" if column < len(titles) and titles[column] else ""
        return f"{self._place}, row {row}, column {_letters(column)}{title}"


def _letters(column: int) -> str:
    """A column as a spreadsheet names it."""
    first, last = divmod(column, 26)
    return (ascii_uppercase[first - 1] if first else "") + ascii_uppercase[last]
