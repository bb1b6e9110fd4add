"""Several files of a move history as one log, each move once."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from quayplan.intake.files import name_of, read_file
from quayplan.intake.formats import Format, format_of
from quayplan.intake.move_log.box_moves import BoxMove, OtherTrip, RowReader
from quayplan.intake.move_log.columns import ROLES, Columns, find_columns
from quayplan.intake.move_log.merging import UniqueMoves
from quayplan.intake.move_log.times import DAY, DateOrder, TimeReader
from quayplan.intake.notes import Notes, counted
from quayplan.intake.tables.headers import MAX_TITLE_ROWS, Row, headings_of
from quayplan.intake.tables.sheets import sheets_in
from quayplan.intake.tables.workbook_rows import TableLimits
from quayplan.model.errors import BadInput, quoted

MAX_ROWS = 1_000_000
MAX_FILE_BYTES = 256 * 2**20
_LIMITS = TableLimits(1024 * 2**20, MAX_ROWS + MAX_TITLE_ROWS, 50_000_000)
_MOST_REASONS = 30
_NO_FETCH = (
    "has no time of fetch. If a discharge is complete only in the yard, it counts minutes late, "
    "and too few dual cycles and twins are seen"
)


@dataclass(frozen=True)
class LogOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    dates: DateOrder | None = None
    sheet: str | None = None


@dataclass
class MoveLog:
    """The moves that were read from a move history.

    Times are seconds since 1970 on the log's own clock. `passed_over` counts rows by reason.
    """

    moves: list[BoxMove] = field(default_factory=list)
    other_trips: set[OtherTrip] = field(default_factory=set)
    passed_over: Counter[str] = field(default_factory=Counter)
    warnings: tuple[str, ...] = ()


def read_move_log(paths: Sequence[Path], options: LogOptions) -> MoveLog:
    reader = _Reader(options)
    for path in paths:
        reader.read_file(read_file(path, MAX_FILE_BYTES), name_of(path))
    log = reader.finished()
    if not log.moves:
        found = "; ".join(f"{counted(n, 'row')} {why}" for why, n in log.passed_over.most_common(5))
        message = f"has no load or discharge of a vessel: {found or 'there are only headings'}"
        raise BadInput.at(", ".join(map(name_of, paths)), message)
    return log


class _Reader:
    def __init__(self, options: LogOptions) -> None:
        self._options, self._notes, self._log = options, Notes(), MoveLog()
        self._merged = UniqueMoves()
        self._rows = 0
        self._offset: int | None = None

    def finished(self) -> MoveLog:
        """People type a name in either case. It gets the spelling that is commonest."""
        log, moves = self._log, self._merged.moves
        log.warnings = self._notes.warnings()
        log.passed_over += Counter({"listed before": self._merged.repeats})
        counts = Counter(name for m in moves for name in (m.visit, m.crane, m.tractor))
        usual = {name.casefold(): name for name in sorted(counts, key=lambda n: (counts[n], n))}

        def spelt(name: str) -> str:
            return usual.get(name.casefold(), name)

        log.moves = [
            m._replace(visit=spelt(m.visit), crane=spelt(m.crane), tractor=spelt(m.tractor))
            if len(usual) < len(counts)
            else m
            for m in moves
        ]
        log.other_trips = {OtherTrip(time, spelt(tractor)) for time, tractor in log.other_trips}
        return log

    def read_file(self, content: bytes, name: str) -> None:
        kind = format_of(content, name)
        if kind in (Format.JSON, Format.EDIFACT):
            raise BadInput.at(name, f"is {kind.value}, but a move history is CSV or a workbook")
        unfit, is_read = [], False
        for place, _, opening, rows, _ in sheets_in(
            content, kind, name, self._options.sheet, _LIMITS, self._fit
        ):
            columns = find_columns(opening, self._options.columns)
            if columns and not (fault := self._fault(columns)):
                self._read_table(place, columns, islice(rows, columns.end, None))
                is_read = True
            else:
                unfit.append((place, fault if columns else _no_header(opening)))
        if not (is_read or unfit):
            unfit.append((name, _no_header([])))
        for place, fault in unfit:
            if not is_read:
                raise BadInput.at(place, fault)
            self._notes.warn(place, "is no move history, and was passed over")

    def _fit(self, opening: Sequence[Row]) -> int:
        columns = find_columns(opening, self._options.columns)
        return len(columns.places) if columns else 0

    def _fault(self, columns: Columns) -> str:
        headings = headings_of(columns.header)
        for role, heading in self._options.columns.items():
            if role not in columns.places:
                return f"has no column {quoted(heading)} for --column {role}; it has {headings}"
        if lacks := columns.lacks():
            how = f"It has {headings}; name one with --column ROLE=HEADING"
            return f"has no column for {', nor for '.join(lacks)}. {how}"
        return ""

    def _read_table(self, place: str, columns: Columns, rows: Iterator[Row]) -> None:
        times = TimeReader(place, self._offset)
        reader, passed_over = RowReader(columns.places, times), self._log.passed_over
        found: list[BoxMove | OtherTrip] = []
        unreadable, first = 0, ""
        for number, cells in rows:
            if (total := self._rows + 1) > MAX_ROWS:
                raise BadInput.at(place, f"brings the rows over the limit of {MAX_ROWS:,}")
            self._rows = total
            if cells == columns.header.cells or sum(map(bool, cells)) < 3:
                continue  # A repeated header, or a line such as a total.
            read, why = reader.read(cells)
            found += [read] if read else []
            if why:
                is_listed = why in passed_over or len(passed_over) < _MOST_REASONS
                passed_over[why if is_listed else "of other kinds"] += 1
            if reader.unreadable:
                unreadable += 1
                first = first or f"row {number:,} has {quoted(reader.unreadable)}"
        if unreadable:
            advice = f"{first}, where a date and time such as 2026-05-28 18:12 is due"
            if 2 * unreadable > sum(isinstance(each, BoxMove) for each in found):
                raise BadInput.at(place, f"its times cannot be read: {advice}")
            self._notes.warn(
                place, f"{counted(unreadable, 'row')} with an unreadable time: {advice}"
            )
        if not {"fetched", "time"} & columns.places.keys():
            self._notes.warn(place, _NO_FETCH)
        times.settle(self._options.dates)
        self._offset = times.offset
        moves = []
        while found:
            if isinstance(read := found.pop(), OtherTrip):
                self._log.other_trips.add(read._replace(time=times.seconds(read.time)))
            else:
                quay, yard = (None if at is None else times.seconds(at) for at in read[:2])
                moves.append(BoxMove(quay, yard, *read[2:]))
        self._check_clock(place, moves)
        self._merged.add(place, moves)

    def _check_clock(self, place: str, moves: Sequence[BoxMove]) -> None:
        if sum(move.time % DAY == 0 for move in moves) > max(2, len(moves) / 2):
            raise BadInput.at(place, "its moves have dates, but no times of day")
        hours = {move.time % DAY // 3600 for move in moves}
        if {1, 12} <= hours <= set(range(1, 13)):
            self._notes.warn(place, "has only hours from 1 to 12; has it lost its AM and PM?")


def _no_header(opening: Sequence[Row]) -> str:
    widest = max(opening, key=lambda row: sum(map(bool, row.cells)), default=Row(0, []))
    return (
        f"has no headings of a move history, but {headings_of(widest) or 'nothing'}. "
        f"Name its columns with --column ROLE=HEADING; the roles are {', '.join(ROLES)}"
    )
