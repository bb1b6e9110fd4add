"""A crane's time at one vessel, as a list of work that can be planned against or played again."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from statistics import fmean
from typing import NamedTuple

from quayplan.history.lifts import LoggedLift
from quayplan.model.kinds import JobKind
from quayplan.model.rail import Rail

LONG_GAP_SECONDS = 600
ASSUMED_GANG = 5
_AWAY_SECONDS = 3600  # After such a gap, the crane has come anew.
_LINGER_SECONDS = 900
_STRAY_LIFTS, _STRAY_SECONDS = 4, 300
_LEAST_PACE, _USUAL_PACE = 20, 130

Span = tuple[int, int]


class Run(NamedTuple):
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

    `breaks` are what its long gaps have beyond a lift and the travel. `paces` fill the rest. The
    crane could have stayed on to `free_until`. `tractors` served it while it worked.
    """

    crane: str
    call: str
    start: int
    end: int
    runs: tuple[Run, ...]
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
    """Each stint's lifts. Lifts at two vessels that a log gives one crane at once stay apart."""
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
    """One for each spell, in their order."""
    stints, wanted_at = [], dict[str, int]()
    for stint in (_stint(spell, usual, rail) for spell in reversed(spells)):
        free_until = min(stint.end + _LINGER_SECONDS, wanted_at.get(stint.crane, 2**62))
        stints.append(replace(stint, free_until=max(stint.end, free_until)))
        wanted_at[stint.crane] = stint.start
    return stints[::-1]


def stints_by_call(stints: Iterable[Stint]) -> dict[str, list[Stint]]:
    found: dict[str, list[Stint]] = defaultdict(list)
    for stint in stints:
        found[stint.call].append(stint)
    return found


def stints_by_crane(stints: Iterable[Stint]) -> dict[str, list[Stint]]:
    """The cranes by name, each with its stints in time order."""
    ordered = sorted(stints, key=lambda stint: (stint.crane, stint.start))
    return {crane: list(own) for crane, own in groupby(ordered, lambda stint: stint.crane)}


def cranes_from_the_bow(by_crane: Mapping[str, Sequence[Stint]]) -> list[str]:
    """By the mean hatch of their lifts at one call."""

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
    runs = tuple(_runs_in(spell))
    return Stint(first.crane, first.call, start, end, runs, tuple(breaks), paces, end)


def _runs_in(lifts: Iterable[LoggedLift]) -> Iterator[Run]:
    for (hatch, kind), own in groupby(lifts, lambda lift: (lift.hatch, lift.kind)):
        yield Run(hatch, kind, sum(1 for _ in own))


def _without_strays(spell: list[LoggedLift]) -> list[LoggedLift]:
    """No crane goes to another hatch and back within minutes. Such lifts count where it was.

    So do lifts whose hatch is not known.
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
