"""Reads the files of a move history as one log, in which each move appears once.

A machine is known by its part in the move, not by its name: whatever fetched a discharged box is a
quay crane.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from quayplan.intake.files import name_of, read_file
from quayplan.intake.formats import Format, format_of
from quayplan.intake.move_log.times import DAY, DateOrder, TimeReader
from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import on_vessel
from quayplan.intake.tables.cells import MAX_TITLE_ROWS, Row, is_blank
from quayplan.intake.tables.headers import Header, HeaderMatcher, fullest_row, headings_of
from quayplan.intake.tables.sheets import Sheet, TableLimits, sheets_in
from quayplan.model import limits
from quayplan.model.errors import BadInput, quoted
from quayplan.model.stow.cells import DEFAULT_DECK_TIER, cell_in

MAX_ROWS = 1_000_000
MAX_FILE_BYTES = 256 * 2**20
_LIMITS = TableLimits(1024 * 2**20, MAX_ROWS + MAX_TITLE_ROWS, 50_000_000)
_MOST_REASONS = 30
_NO_FETCH = (
    "has no time of fetch. If a discharge is complete only in the yard, it counts minutes late, "
    "and too few dual cycles and twins are seen"
)

_NUMBER = "(nbr|no|nr|num|number|id|name)?"
_MACHINE = f"(che|equipment|eq){_NUMBER}"
_SHIP = "(carrier|vessel|ship)"
# Of several columns that fit a role, the first is taken.
_HEADINGS = {
    "box": f"(unit|container|cntr|ctr|box){_NUMBER}|컨테이너(번호)?",
    "kind": "(move|job|work)?(kind|type)|move|direction|작업(구분|종류)",
    "visit": f"({_SHIP}?(visit|call)|{_SHIP}){_NUMBER}|모선|선박",
    "completed": "(time|date)?(of)?(complet(e|ed|ion)|put)(time|at)?|완료(시간|시각|일시)",
    "fetched": "(time|date)?(of)?fetch(ed)?(time|at)?",
    "put_by": f"put{_MACHINE}|putby",
    "fetched_by": f"fetch{_MACHINE}|fetchedby",
    "tractor": f"carry{_MACHINE}|(yard|terminal)?tractor{_NUMBER}|(yt|tt|itv){_NUMBER}|carriedby",
    "from": "from(position|pos|location|loc)?",
    "to": "to(position|pos|location|loc)?",
    "size": "(unit|container|eq)?(type)?iso(code|type)?|size|length",
    # These say outright what is otherwise taken from a discharge's fetch or a load's put.
    "crane": f"((quay)?crane(che)?|quayche|qc|sts){_NUMBER}",
    "time": "(move|quay|lift)?(time|datetime|timestamp)",
    "cell": "cell|stow(age)?(position|cell)?|bayrowtier",
}
ROLES = tuple(_HEADINGS)
# What a log must tell of a move, and each set of roles that would tell it.
_NEEDS = (
    ("the kind of move", ("kind",), ("from", "to")),
    ("the time", ("completed",), ("time",)),
    ("the crane", ("put_by", "fetched_by"), ("crane",)),
)

# How far apart the times of one move can be. Exports round them differently, and another export
# may have only the time at the yard.
_SAME_TABLE_SECONDS, _OTHER_TABLE_SECONDS = 60, 1800
_FURTHEST_ZONE_SECONDS, _ZONE_STEP_SECONDS, _TELLING_MOVES = 14 * 3600, 1800, 10
_MOST_OF_A_BOX = 8  # Moves in a day. A number with more is a filler, such as TBN.

_DISCHARGE = re.compile(r"disch|dsch|unload|offload|\b(disc?|dchg?|ds|d|import)\b|양하")
_LOAD = re.compile(r"load|\b(lo?d|ldg|l|export)\b|적하|선적")
_RESTOW = re.compile(r"restow|rehandl|shift")
_INLAND = re.compile(r"rail|train|truck|gate|yard")


@dataclass(frozen=True)
class LogOptions:
    columns: Mapping[str, str] = field(default_factory=dict)
    dates: DateOrder | None = None
    sheet: str | None = None


class BoxMove(NamedTuple):
    """A box that a quay crane handled. `quay` and `yard` are its times there, if known."""

    quay: int | None
    yard: int | None
    is_load: bool
    visit: str
    crane: str
    tractor: str
    bay: int | None
    on_deck: bool
    is_short: bool  # A 20-foot box, which may be half of a twin lift.
    is_restow: bool
    box: str
    row: int | None = None  # Across the ship.

    @property
    def time(self) -> int:
        return self.quay or self.yard or 0


class OtherTrip(NamedTuple):
    """A machine carried a box that is not for a vessel, or not from one."""

    time: int
    tractor: str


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


class _LogMatcher(HeaderMatcher):
    patterns = _HEADINGS


class _Reader:
    def __init__(self, options: LogOptions) -> None:
        self._options, self._notes, self._log = options, Notes(), MoveLog()
        self._matcher, self._merged = _LogMatcher(options.columns), _UniqueMoves()
        self._rows = 0
        self._offset: int | None = None

    def finished(self) -> MoveLog:
        """The log, with each name in its commonest spelling: a few `qc1` become `QC1`."""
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
        for sheet in sheets_in(
            content, kind, name, self._options.sheet, _LIMITS, self._matcher.fit
        ):
            if not (header := self._matcher.find(sheet.opening)):
                unfit.append((sheet.place, _no_header(sheet.opening)))
            elif fault := self._matcher.missing_column(header) or _missing_roles(header):
                unfit.append((sheet.place, fault))
            else:
                self._read_table(sheet, header)
                is_read = True
        if not is_read:
            raise BadInput.at(*unfit[0]) if unfit else BadInput.at(name, _no_header([]))
        for place, _ in unfit:
            self._notes.warn(place, "is no move history, and was passed over")

    def _read_table(self, sheet: Sheet, header: Header) -> None:
        place, times = sheet.place, TimeReader(sheet.place, self._offset)
        reader, passed_over = RowReader(header.first_columns(), times), self._log.passed_over
        found: list[BoxMove | OtherTrip] = []
        unreadable, first = 0, ""
        for row in sheet.filled_rows(below=header.row.number):
            if (total := self._rows + 1) > MAX_ROWS:
                raise BadInput.at(place, f"brings the rows over the limit of {MAX_ROWS:,}")
            self._rows = total
            if row.cells == header.row.cells or row.filled < 3:
                continue  # A repeated header, or a line such as a total.
            read, why = reader.read(row.cells)
            found += [read] if read else []
            if why:
                is_listed = why in passed_over or len(passed_over) < _MOST_REASONS
                passed_over[why if is_listed else "of other kinds"] += 1
            if reader.unreadable:
                unreadable += 1
                first = first or f"row {row.number:,} has {quoted(reader.unreadable)}"
        if unreadable:
            advice = f"{first}, where a date and time such as 2026-05-28 18:12 is due"
            if 2 * unreadable > sum(isinstance(each, BoxMove) for each in found):
                raise BadInput.at(place, f"its times cannot be read: {advice}")
            self._notes.warn(
                place, f"{counted(unreadable, 'row')} with an unreadable time: {advice}"
            )
        if not {"fetched", "time"} & header.columns.keys():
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


def _missing_roles(header: Header) -> str:
    """An error message if no column gives a move's kind, its time or its crane, or else ""."""
    lacks = []
    for what, *ways in _NEEDS:
        missing = [" and ".join(role for role in way if role not in header.columns) for way in ways]
        if all(missing):
            lacks.append(f"{what} (the role {', or '.join(missing)})")
    how = f"It has {headings_of(header.row)}; name one with --column ROLE=HEADING"
    return f"has no column for {', nor for '.join(lacks)}. {how}" if lacks else ""


def _no_header(opening: Sequence[Row]) -> str:
    widest = fullest_row(opening)
    return (
        f"has no headings of a move history, but {headings_of(widest) or 'nothing'}. "
        f"Name its columns with --column ROLE=HEADING; the roles are {', '.join(ROLES)}"
    )


class _UniqueMoves:
    """The moves of all tables so far, each once, and a count of the `repeats`."""

    def __init__(self) -> None:
        self.moves: list[BoxMove] = []
        self.repeats = 0
        self._by_box: dict[tuple[str, bool, int], tuple[int, ...]] = {}

    def add(self, place: str, table: Sequence[BoxMove]) -> None:
        """Adds a table's new moves. A repeat is known by its box, or by minute, crane and bay."""
        first, by_key = len(self.moves), self._earlier_by_key(table)
        shifts: Counter[int] = Counter()
        for move in table:
            same = self._same_box(move, first, shifts) if move.box else None
            if same is None:
                alike = by_key.get(_match_key(move), []) if by_key else []
                same = next((at for at in alike if not (move.box and self.moves[at].box)), None)
            if same is None:
                same = len(self.moves)
                self.moves.append(move)
            else:
                if same in (alike := by_key.get(_match_key(self.moves[same]), [])):
                    alike.remove(same)
                self.moves[same] = max(self.moves[same], move, key=_fullness)
                self.repeats += 1
            key = move.box, move.is_load, move.time // DAY
            if move.box and same not in (known := self._by_box.get(key, ())):
                self._by_box[key] = (*known, same)[-_MOST_OF_A_BOX:]
        for steps, count in shifts.most_common(1):
            if count >= _TELLING_MOVES:
                hours = steps * _ZONE_STEP_SECONDS / 3600
                message = f"has {count:,} moves that are also listed before, but {hours:g} h apart"
                raise BadInput.at(place, f"{message}; export all files in one time zone")

    def _same_box(self, move: BoxMove, first: int, shifts: Counter[int]) -> int | None:
        """The index of this move if it is listed already. This table's moves start at `first`.

        `shifts` counts moves that are whole half hours apart: a sign of another time zone.
        """
        for at in self._near(move):
            known, apart = self.moves[at], abs(self.moves[at].time - move.time)
            if at >= first:
                if apart <= _SAME_TABLE_SECONDS and _place(known) == _place(move):
                    return at
            elif apart < _OTHER_TABLE_SECONDS:
                return at
            elif apart <= _FURTHEST_ZONE_SECONDS and known.visit == move.visit:
                steps, rest = divmod(apart + _SAME_TABLE_SECONDS, _ZONE_STEP_SECONDS)
                shifts[steps] += rest <= 2 * _SAME_TABLE_SECONDS
        return None

    def _near(self, move: BoxMove) -> Iterator[int]:
        for day in (0, -1, 1):
            yield from self._by_box.get((move.box, move.is_load, move.time // DAY + day), ())

    def _earlier_by_key(self, table: Sequence[BoxMove]) -> dict[object, list[int]]:
        """The earlier moves in the table's period. Empty if all moves have box numbers."""
        times = [move.time for move in table] or [0]
        start, end = min(times) - 60, max(times) + 60
        earlier = [at for at, move in enumerate(self.moves) if start <= move.time <= end]
        by_key: dict[object, list[int]] = defaultdict(list)
        if not (all(move.box for move in table) and all(self.moves[at].box for at in earlier)):
            for at in earlier:
                by_key[_match_key(self.moves[at])].append(at)
        return by_key


def _place(move: BoxMove) -> object:
    return move.bay, move.tractor.casefold()


def _match_key(move: BoxMove) -> object:
    return move.time // 60, move.is_load, move.crane.casefold(), move.bay, move.on_deck


def _fullness(move: BoxMove) -> tuple[int, str]:
    return sum(value not in (None, "") for value in move), repr(move)


class RowReader:
    """Reads the rows under one header. Their times are stamps of `times`."""

    def __init__(self, columns: Mapping[str, int], times: TimeReader) -> None:
        self._columns, self._times = columns, times
        self.unreadable: str | None = None  # The last row's time that could not be read.

    def read(self, cells: Sequence[str]) -> tuple[BoxMove | OtherTrip | None, str]:
        """The row's move or trip. Unless a quay crane made it, also why the row is passed over."""
        row = {
            role: "" if is_blank(text) else text
            for role, at in self._columns.items()
            for text in cells[at : at + 1]
        }
        self.unreadable = None
        kind, start, goal = row.get("kind", ""), row.get("from", ""), row.get("to", "")
        is_load = _is_load(kind, _letter(start), _letter(goal))
        if is_load is None:
            end = self._stamp(row.get("completed", "")) if row.get("tractor") else None
            trip = None if end is None else OtherTrip(end, _name(row["tractor"]))
            self.unreadable = None
            ashore = ", away from any vessel" * (_is_load(kind, "", "") is not None)
            return (
                trip,
                f"of the kind {kind[:40].casefold()}{ashore}" if kind else "of no known kind",
            )
        ends = [(row.get("fetched", ""), row.get("fetched_by", ""), start)]
        ends += [(row.get("completed", ""), row.get("put_by", ""), goal)]
        (time, crane, aboard), (yard_time, _, _) = ends[::-1] if is_load else ends
        if "fetched" not in self._columns and not is_load:
            time, yard_time = yard_time, ""
        quay, yard = self._stamp(row.get("time") or time), self._stamp(yard_time)
        if quay is None and yard is None:
            return None, "with a time that cannot be read" if self.unreadable else "with no time"
        visit, cell = on_vessel(aboard)
        bay, stack, on_deck = _bay_row_and_level(row.get("cell") or cell)
        crane, tractor = _name(row.get("crane") or crane), _name(row.get("tractor", ""))
        size = row.get("size", "")
        move = BoxMove(
            quay,
            yard,
            is_load,
            _name(row.get("visit") or visit),
            crane,
            "" if _is_no_tractor(tractor, crane) else tractor,
            bay,
            on_deck,
            size[:1] in "12" if size else bay is None or bay % 2 == 1,
            _is_restow(kind),
            row.get("box", "").upper(),
            stack,
        )
        return move, ""

    def _stamp(self, text: str) -> int | None:
        if text and (stamp := self._times.stamp(text)) is not None:
            return stamp
        self.unreadable = text or self.unreadable
        return None


@lru_cache(10_000)
def _name(text: str) -> str:
    """A tidy name: `12` for the `12.0` that a spreadsheet made of it. Equal names share memory."""
    text = re.sub(r"^([0-9]+)\.0+$", r"\1", " ".join(text.split()))
    return "".join(filter(str.isprintable, text))[: limits.MAX_NAME_LENGTH // 2]


def _is_no_tractor(name: str, crane: str) -> bool:
    """Systems log no tractor as 0 or as the crane's name. But tractor 3 can serve crane 3."""
    return name == "0" or (name.casefold() == crane.casefold() and not name.isdecimal())


def _letter(position: str) -> str:
    """V for a place on a vessel, Y in the yard, and so on; nothing if it is not of that form."""
    return position[0].upper() if position[1:2] == "-" and position[0].isalpha() else ""


@lru_cache(1000)
def _is_load(kind: str, start: str, goal: str) -> bool | None:
    """None unless the box went between a vessel and the shore. Positions outweigh the kind."""
    if "V" in (start, goal) and (start and goal):
        return None if start == goal else goal == "V"
    words = re.sub(r"[\W_]+", " ", kind.casefold())
    if not _INLAND.search(words):
        if _DISCHARGE.search(words):
            return False if start in ("V", "") else None
        if _LOAD.search(words):
            return True if goal in ("V", "") else None
    return goal == "V" if "V" in (start, goal) and not kind else None


@lru_cache(1000)
def _is_restow(kind: str) -> bool:
    return bool(_RESTOW.search(kind.casefold()))


@lru_cache(30_000)
def _bay_row_and_level(cell: str) -> tuple[int | None, int | None, bool]:
    """A box with no cell, as is usual on barges, counts as on deck."""
    if found := cell_in(cell):
        return found.bay, found.row, found.tier >= DEFAULT_DECK_TIER
    return None, None, True
