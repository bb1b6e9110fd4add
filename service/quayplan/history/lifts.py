"""From a log's boxes to the cranes' lifts, and from lifts to the tractors' rounds.

Twins are joined, gaps are filled, and each lift gets its call and hatch.
"""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from statistics import median_low
from typing import NamedTuple

from quayplan.intake.move_log.log import BoxMove
from quayplan.intake.stowage.hatches import hatches_of
from quayplan.model.dual_cycles import Handover, is_dual_cycle
from quayplan.model.kinds import JobKind
from quayplan.study.harness import LONGEST_ROUND_SECONDS

_TWIN_SECONDS = 60
_LONGEST_LADEN_SECONDS = 3600  # A box that took longer was parked on the way.
_NEXT_CALL_SECONDS = 12 * 3600  # After such a pause, the same visit is another call.
_UNNAMED = "VESSEL"
WINDOW_SECONDS = 600

Windows = Counter[tuple[int, bool]]  # Lifts, by the number of their window and whether they load.


class LoggedLift(NamedTuple):
    """One move of a quay crane, at the time of its box's handover. `hatch` is 0 if not known."""

    time: int
    crane: str
    call: str
    hatch: int
    kind: JobKind
    tractor: str = ""
    boxes: int = 1
    laden_seconds: int | None = None
    is_restow: bool = False
    row: int = 0


class LiftsFound(NamedTuple):
    """A log's lifts in time order, and the boxes that were mended or left out, by the reason."""

    lifts: list[LoggedLift]
    filled_in: Counter[str]
    passed_over: Counter[str]


def moment(seconds: int) -> datetime:
    """A time in seconds since 1970 as a date and time, on the log's own clock."""
    return datetime(1970, 1, 1) + timedelta(seconds=seconds)


def lifts_of(moves: Sequence[BoxMove]) -> LiftsFound:
    found = LiftsFound([], Counter(), Counter())
    by_visit: dict[str, list[tuple[int, BoxMove]]] = defaultdict(list)
    usual = _usual_laden(moves)
    for move in moves:
        time = move.quay
        if time is None:
            time = (move.yard or 0) + (usual[True] if move.is_load else -usual[False])
            found.filled_in["with no time at the crane, taken from the time at the yard"] += 1
        by_visit[move.visit].append((time, move))
    for visit in list(by_visit):
        timed = sorted(by_visit.pop(visit), key=_order)
        for number, own in enumerate(_calls(timed), 1):
            name = (visit or _UNNAMED) + (f" ({number})" if number > 1 else "")
            found.lifts.extend(_joined(name, _with_cranes(own, found)))
    return found._replace(lifts=in_time_order(found.lifts))


def in_time_order(lifts: Iterable[LoggedLift]) -> list[LoggedLift]:
    return sorted(lifts, key=lambda lift: lift[:7])


def lifts_by_call(lifts: Iterable[LoggedLift]) -> dict[str, list[LoggedLift]]:
    found: dict[str, list[LoggedLift]] = defaultdict(list)
    for lift in lifts:
        found[lift.call].append(lift)
    return found


def _order(item: tuple[int, BoxMove]) -> tuple[object, ...]:
    """A sort key that ignores the order of the rows. At equal times, discharges come first."""
    time, move = item
    return time, *move[2:6], move.bay or 0, *move[7:-1], move.yard or 0, move.row or 0


def _laden(move: BoxMove) -> int | None:
    if move.quay is None or move.yard is None:
        return None
    seconds = move.quay - move.yard if move.is_load else move.yard - move.quay
    return seconds if 0 <= seconds <= _LONGEST_LADEN_SECONDS else None


def _usual_laden(moves: Sequence[BoxMove]) -> dict[bool, int]:
    return {
        is_load: median_low([s for m in moves if m.is_load == is_load and (s := _laden(m))] or [0])
        for is_load in (False, True)
    }


def _calls(timed: list[tuple[int, BoxMove]]) -> Iterator[list[tuple[int, BoxMove]]]:
    first = 0
    for at in range(1, len(timed) + 1):
        if at == len(timed) or timed[at][0] - timed[at - 1][0] > _NEXT_CALL_SECONDS:
            yield timed[first:at]
            first = at


def _with_cranes(timed: list[tuple[int, BoxMove]], found: LiftsFound) -> list[tuple[int, BoxMove]]:
    """A box with no crane gets that of a move close to it in time, in the same bay if it can."""
    known = [item for item in timed if item[1].crane]
    if not known:
        found.passed_over["with no crane"] += len(timed)
    if len(known) in (0, len(timed)):
        return known
    times, filled = [time for time, _ in known], []
    for time, move in timed:
        if not move.crane:
            at = bisect(times, time)
            doubts = (
                (abs((other.bay or 0) - (move.bay or 0)) > 2, abs(when - time), other.crane)
                for when, other in known[max(0, at - 12) : at + 12]
            )
            move = move._replace(crane=min(doubts)[2])
            found.filled_in["with no crane, given to the one at work there"] += 1
        filled.append((time, move))
    return filled


def _joined(call: str, timed: list[tuple[int, BoxMove]]) -> list[LoggedLift]:
    """Two short boxes on one crane and tractor within a minute are one lift."""
    hatch_of = hatches_of(move.bay for _, move in timed if move.bay)
    lifts: list[LoggedLift] = []
    single: dict[tuple[str, str, bool], tuple[int, BoxMove]] = {}
    for time, move in timed:
        key, laden = (move.crane, move.tractor, move.is_load), _laden(move)
        at, first = single.pop(key, (-1, move))
        if at >= 0 and move.is_short and _are_twins(first, move, time - lifts[at].time):
            longer = max(lifts[at].laden_seconds or 0, laden or 0) or None
            lifts[at] = lifts[at]._replace(boxes=2, laden_seconds=longer)
            continue
        if move.is_short:
            single[key] = len(lifts), move
        kind = _KINDS[move.on_deck, move.is_load]
        hatch = hatch_of[move.bay] if move.bay else 0
        details = move.tractor, 1, laden, move.is_restow, move.row or 0
        lifts.append(LoggedLift(time, move.crane, call, hatch, kind, *details))
    return lifts


def _are_twins(first: BoxMove, second: BoxMove, seconds: int) -> bool:
    """If the log names no tractor, twins must lie end to end, such as in bays 01 and 03."""
    end_to_end = abs((first.bay or 0) - (second.bay or 0)) == 2
    return seconds <= _TWIN_SECONDS and (bool(first.tractor) or end_to_end)


_KINDS = {
    (True, False): JobKind.DECK_DISCHARGE,
    (False, False): JobKind.HOLD_DISCHARGE,
    (False, True): JobKind.HOLD_LOAD,
    (True, True): JobKind.DECK_LOAD,
}


class Round(NamedTuple):
    """A tractor's time from one lift to its next."""

    before: LoggedLift
    after: LoggedLift

    @property
    def seconds(self) -> int:
        return self.after.time - self.before.time

    @property
    def is_dual_cycle(self) -> bool:
        return is_dual_cycle(*(Handover(lift.time, lift.kind.is_load) for lift in self))


def rounds_in(lifts: Iterable[LoggedLift]) -> Iterator[Round]:
    """`lifts` are in time order."""
    last: dict[str, LoggedLift] = {}
    for lift in lifts:
        before, last[lift.tractor] = last.get(lift.tractor), lift
        if lift.tractor and before and lift.time - before.time <= LONGEST_ROUND_SECONDS:
            yield Round(before, lift)


def windows_of(lifts: Iterable[LoggedLift]) -> Windows:
    return Counter((lift.time // WINDOW_SECONDS, lift.kind.is_load) for lift in lifts)


def allowed_in(windows: Windows) -> dict[int, int]:
    """The dual cycles that each window allows, by its start: 3 loads and 5 discharges allow 3."""
    return {
        window * WINDOW_SECONDS: min(count, windows[window, False])
        for (window, is_load), count in windows.items()
        if is_load
    }
