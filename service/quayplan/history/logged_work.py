"""From a log's boxes to the cranes' lifts, the tractors' rounds, and each crane's stints.

Twins are joined, gaps are filled, and each lift gets its call and hatch. A stint is a crane's time
at one vessel, with its breaks, paces and gang.
"""

from bisect import bisect, bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from statistics import fmean, median_low
from typing import NamedTuple, Self, TypeVar

from quayplan.intake.move_log.log import BoxMove, OtherTrip
from quayplan.model.dual_cycles import Handover, is_dual_cycle
from quayplan.model.kinds import JobKind
from quayplan.model.rail import Rail
from quayplan.model.stow.cells import hatches_of
from quayplan.model.working_time import Span
from quayplan.study.harness import LONGEST_ROUND_SECONDS

_TWIN_SECONDS = 60
_LONGEST_LADEN_SECONDS = 3600  # A box that took longer was parked on the way.
_NEXT_CALL_SECONDS = 12 * 3600  # After such a pause, the same visit is another call.
_UNNAMED = "VESSEL"
WINDOW_SECONDS = 600

Windows = Counter[tuple[int, bool]]  # Lifts, by the number of their window and whether they load.
_OfCall = TypeVar("_OfCall", "LoggedLift", "Stint")
_KINDS = {
    (True, False): JobKind.DECK_DISCHARGE,
    (False, False): JobKind.HOLD_DISCHARGE,
    (False, True): JobKind.HOLD_LOAD,
    (True, True): JobKind.DECK_LOAD,
}
LONG_GAP_SECONDS = 600
ASSUMED_GANG = 5
_AWAY_SECONDS = 3600  # A longer gap ends a stint.
_LINGER_SECONDS = 900  # Our order may keep a crane so much longer, if no other vessel took it.
_STRAY_LIFTS, _STRAY_SECONDS = 4, 300
_LEAST_PACE, _USUAL_PACE = 20, 130
_PRIOR_ROUNDS = 5  # So many mean rounds are added to a stint's own, to steady a short one.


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


def by_call(items: Iterable[_OfCall]) -> dict[str, list[_OfCall]]:
    found: dict[str, list[_OfCall]] = defaultdict(list)
    for item in items:
        found[item.call].append(item)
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


class HatchRun(NamedTuple):
    """Lifts of one kind that a crane makes at one hatch, one after another."""

    hatch: int
    kind: JobKind
    lifts: int


class Paces(NamedTuple):
    """Seconds from lift to lift."""

    discharge: float
    load: float

    def of(self, kind: JobKind) -> float:
        return self.load if kind.is_load else self.discharge

    def times(self, factor: float) -> "Paces":
        return Paces(self.discharge * factor, self.load * factor)


@dataclass(frozen=True)
class Stint:
    """A crane's unbroken time at one vessel.

    Each long gap between two lifts gives one of the `breaks`: the gap, less a usual lift and any
    travel. `paces` are such that the lifts fill the remaining time. The crane could have stayed
    until `free_until`. `tractors` is the mean size of its gang.
    """

    crane: str
    call: str
    start: int
    end: int
    runs: tuple[HatchRun, ...]
    breaks: tuple[Span, ...]
    paces: Paces
    free_until: int
    tractors: float = ASSUMED_GANG

    @property
    def working_seconds(self) -> int:
        return self.end - self.start - sum(resume - pause for pause, resume in self.breaks)

    @property
    def lifts(self) -> int:
        return sum(run.lifts for run in self.runs)


def spells_of(lifts: Iterable[LoggedLift]) -> list[list[LoggedLift]]:
    """Sorts lifts into spells: the lifts of one stint.

    A faulty log can have a crane alternate between two vessels. That gives two spells that overlap.
    """
    by_crane: dict[tuple[str, str], list[list[LoggedLift]]] = defaultdict(list)
    latest: dict[str, list[LoggedLift]] = {}
    for lift in lifts:
        own, other = by_crane[lift.crane, lift.call], latest.get(lift.crane)
        gap = lift.time - own[-1][-1].time if own else _AWAY_SECONDS + 1
        if gap > (_AWAY_SECONDS if own and other is own[-1] else LONG_GAP_SECONDS):
            own.append([])
        own[-1].append(lift)
        latest[lift.crane] = own[-1]
    spells = [_without_strays(spell) for own in by_crane.values() for spell in own]
    return sorted(spells, key=lambda spell: spell[0][:3])


def short_gaps(spells: Iterable[Sequence[LoggedLift]]) -> tuple[list[int], list[int]]:
    """The times between lifts, before discharges and before loads, with the long gaps left out."""
    gaps: tuple[list[int], list[int]] = [], []
    for before, lift in (pair for spell in spells for pair in pairwise(spell)):
        if lift.time - before.time <= LONG_GAP_SECONDS:
            gaps[lift.kind.is_load].append(lift.time - before.time)
    return gaps


def usual_paces(spells: Iterable[Sequence[LoggedLift]]) -> Paces:
    gaps = short_gaps(spells)
    either = [*gaps[0], *gaps[1]] or [_USUAL_PACE]
    return Paces(*(max(_LEAST_PACE, fmean(own or either)) for own in gaps))


def stints_of(spells: Sequence[Sequence[LoggedLift]], usual: Paces, rail: Rail) -> list[Stint]:
    """A stint for each spell, in the same order."""
    stints, wanted_at = [], dict[str, int]()
    for stint in (_stint(spell, usual, rail) for spell in reversed(spells)):
        free_until = min(stint.end + _LINGER_SECONDS, wanted_at.get(stint.crane, 2**62))
        stints.append(replace(stint, free_until=max(stint.end, free_until)))
        wanted_at[stint.crane] = stint.start
    return stints[::-1]


def stints_by_crane(stints: Iterable[Stint]) -> dict[str, list[Stint]]:
    """The cranes by name, each with its stints in time order."""
    ordered = sorted(stints, key=lambda stint: (stint.crane, stint.start))
    return {crane: list(own) for crane, own in groupby(ordered, lambda stint: stint.crane)}


def cranes_from_the_bow(by_crane: Mapping[str, Sequence[Stint]]) -> list[str]:
    """One call's cranes, sorted by the mean hatch of their lifts."""

    def mean_hatch(crane: str) -> float:
        runs = [run for stint in by_crane[crane] for run in stint.runs]
        return fmean([run.hatch for run in runs], [run.lifts for run in runs])

    return sorted(by_crane, key=mean_hatch)


def _stint(spell: Sequence[LoggedLift], usual: Paces, rail: Rail) -> Stint:
    first, breaks, travel = spell[0], [], 0
    for before, lift in pairwise(spell):
        way = rail.travel_seconds(before.hatch, lift.hatch)
        travel += min(way, lift.time - before.time)
        resumes = lift.time - way - round(usual.of(lift.kind))
        if lift.time - before.time > LONG_GAP_SECONDS and resumes > before.time:
            breaks.append((before.time, resumes))
    start, end = first.time - round(usual.of(first.kind)), spell[-1].time
    at_work = end - start - travel - sum(resume - pause for pause, resume in breaks)
    slowness = at_work / sum(usual.of(lift.kind) for lift in spell)
    paces = usual.times(max(slowness, _LEAST_PACE / min(usual)))
    by_work = groupby(spell, lambda lift: (lift.hatch, lift.kind))
    runs = tuple(HatchRun(hatch, kind, len(list(own))) for (hatch, kind), own in by_work)
    return Stint(first.crane, first.call, start, end, runs, tuple(breaks), paces, end)


def _without_strays(spell: list[LoggedLift]) -> list[LoggedLift]:
    """Moves lifts with a mistyped or missing cell to the hatch where the crane was.

    Lifts at hatches 3, 3, 9, 3 within minutes were all at 3: no crane goes there and back so fast.
    """
    visits: list[list[LoggedLift]] = []
    at = next((lift.hatch for lift in spell if lift.hatch), 0)
    for lift in spell:
        at = lift.hatch or at
        if len(visits) > 1 and visits[-2][0].hatch == at != visits[-1][0].hatch:
            away = lift.time - visits[-2][-1].time
            if len(visits[-1]) < _STRAY_LIFTS and away <= _STRAY_SECONDS:
                strays = visits.pop()
                visits[-1] += (stray._replace(hatch=at) for stray in strays)
        if not visits or visits[-1][0].hatch != at:
            visits.append([])
        visits[-1].append(lift if lift.hatch else lift._replace(hatch=at))
    return [lift for visit in visits for lift in visit]


@dataclass(frozen=True)
class LoggedWork:
    """The work that a log shows, in time order. `spells` has the lifts of each of the `stints`."""

    lifts: list[LoggedLift]
    spells: list[list[LoggedLift]]
    stints: list[Stint]
    rounds: list[Round]

    @classmethod
    def of(cls, lifts: list[LoggedLift], other_trips: Collection[OtherTrip], rail: Rail) -> Self:
        spells, rounds = spells_of(lifts), list(rounds_in(lifts))
        stints = stints_of(spells, usual_paces(spells), rail)
        placed = in_time_order(lift for spell in spells for lift in spell)
        return cls(placed, spells, _with_tractors(stints, rounds, other_trips), rounds)

    @property
    def crane_seconds(self) -> int:
        return sum(stint.end - stint.start for stint in self.stints)

    @property
    def ships(self) -> set[str]:
        """The calls with work in a hold. The others are mostly barges, which go at another pace."""
        return {lift.call for lift in self.lifts if lift.kind.in_hold}

    def ship_spells(self) -> list[list[LoggedLift]]:
        """The spells at ships; or all spells, if no call was a ship."""
        ships = self.ships
        return [spell for spell in self.spells if spell[0].call in ships] or self.spells


def _with_tractors(
    stints: Sequence[Stint], rounds: Sequence[Round], other_trips: Collection[OtherTrip]
) -> list[Stint]:
    """Gives each stint its gang: a lift every 2 minutes and rounds of 10 keep 5 tractors busy.

    A round is left out if its crane had a long gap in it, or its tractor did other work.
    """
    elsewhere: dict[str, list[int]] = defaultdict(list)
    for time, tractor in sorted(other_trips):
        elsewhere[tractor].append(time)
    by_crane: dict[tuple[str, str], list[Round]] = defaultdict(list)
    for each in rounds:
        times = elsewhere[each.after.tractor]
        if bisect_left(times, each.before.time) == bisect_left(times, each.after.time):
            by_crane[each.after.crane, each.after.call].append(each)
    seconds = [_rounds_of(stint, by_crane[stint.crane, stint.call]) for stint in stints]
    if not any(seconds):
        return list(stints)
    usual = fmean(each for own in seconds for each in own)
    means = ((sum(own) + _PRIOR_ROUNDS * usual) / (len(own) + _PRIOR_ROUNDS) for own in seconds)
    return [
        replace(stint, tractors=max(1, mean * stint.lifts / max(1, stint.working_seconds)))
        for stint, mean in zip(stints, means, strict=True)
    ]


def _rounds_of(stint: Stint, rounds: Sequence[Round]) -> list[int]:
    first = bisect_left(rounds, stint.start, key=lambda each: each.after.time)
    last = bisect_right(rounds, stint.end, key=lambda each: each.after.time)
    return [
        each.seconds
        for each in rounds[first:last]
        if not any(each.before.time < b and a < each.after.time for a, b in stint.breaks)
    ]
