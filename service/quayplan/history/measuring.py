"""The paces and times that a log shows, and the terminal's profile that follows from them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, groupby, pairwise
from statistics import fmean, median, pstdev
from typing import Any

from quayplan.history.logged_work import (
    LONG_GAP_SECONDS,
    LoggedLift,
    LoggedWork,
    Paces,
    Round,
    Stint,
    by_call,
    cranes_from_the_bow,
    short_gaps,
    stints_by_crane,
    usual_paces,
)
from quayplan.model import limits
from quayplan.model.call import MAX_LEG_SECONDS, MAX_TRACTORS, TractorSettings
from quayplan.model.kinds import JobKind
from quayplan.model.profile import Profile
from quayplan.study.world import Variation

_ENOUGH, _ENOUGH_FED, _ENOUGH_COVERS = 8, 40, 3  # Cases for a figure to be taken from the log.
_QUICK_YARD_SECONDS = 60
_LONGEST_COVER_GAP_SECONDS = 1800
# A change between deck and hold with fewer lifts on either side is more likely a wrong cell.
_STEADY_LIFTS = 3
_SURE_DRIVES = 1.5  # A tractor has surely arrived after so many times the usual drive.
_USUAL_LIFT_SHARE = 0.85
_PRIOR_LIFTS = 20  # So many lifts at the terminal's pace are added to a crane's own, to steady it.
_ROUND_WINDOW_SECONDS = 1800


@dataclass(frozen=True)
class Measured:
    """The paces and driving times taken from a log.

    `lift_share` is the part of the time from lift to lift that is not waiting for a tractor. `yard`
    has a tractor's time in the yard, queues included. `assumed` names what is not known.
    """

    paces: Paces
    lift_share: float
    cover_seconds: int
    drive_seconds: int
    yard: Paces
    variation: Variation
    assumed: tuple[str, ...]


def measured(worked: LoggedWork, usual: Profile) -> Measured:
    """`usual` fills in what the log has too few cases of. The paces are those on ships."""
    spells, rounds, paces = worked.spells, worked.rounds, usual_paces(worked.ship_spells())
    laden = [
        [s for spell in spells for f in spell if f.kind.is_load == way and (s := f.laden_seconds)]
        for way in (False, True)
    ]
    own_drive = _drive_seconds(*laden)
    drive = own_drive or usual.tractors.quay_to_yard_seconds or 0
    yard = _yard_seconds(laden[False], rounds, drive)
    either = [*yard[0], *yard[1]] or [usual.tractors.yard_handling_seconds or 0]
    covers = _enough(list(_cover_seconds(spells, paces)), _ENOUGH_COVERS)
    fed = _enough(list(_gaps_with_a_tractor(spells, rounds, drive, paces)), _ENOUGH_FED)
    lacking = {
        "the drive to the yard": not own_drive,
        "the time in the yard": not any(yard),
        "the time for a hatch cover": not covers,
        "the cranes' waiting for tractors": not fed,
    }
    return Measured(
        paces=paces,
        lift_share=min(1, max(0.5, fmean(fed))) if fed else _USUAL_LIFT_SHARE,
        cover_seconds=max(0, round(median(covers))) if covers else usual.rules.hatch_cover_seconds,
        drive_seconds=drive,
        yard=Paces(*(min(MAX_LEG_SECONDS, max(10, fmean(own or either))) for own in yard)),
        variation=Variation(
            crane_percent=_percent(fed) if fed else Variation.crane_percent,
            yard_percent=_percent(max(yard, key=len)) if any(yard) else Variation.yard_percent,
            job_percent=0,  # Each stint has its own pace.
        ),
        assumed=tuple(what for what, lacks in lacking.items() if lacks),
    )


def _enough(cases: list[float], least: int) -> list[float]:
    return cases if len(cases) >= least else []


def _cover_seconds(spells: Sequence[Sequence[LoggedLift]], paces: Paces) -> Iterator[float]:
    """A cover's time: the gap as a crane goes from deck to hold or back, less one lift."""
    for spell in spells:
        levels = [list(own) for _, own in groupby(spell, lambda f: (f.hatch, f.kind.in_hold))]
        for above, below in pairwise(levels):
            before, lift, seconds = above[-1], below[0], below[0].time - above[-1].time
            if (
                before.hatch == lift.hatch
                and (before.kind is JobKind.DECK_DISCHARGE or lift.kind is JobKind.DECK_LOAD)
                and min(len(above), len(below)) >= _STEADY_LIFTS
                and seconds <= _LONGEST_COVER_GAP_SECONDS
            ):
                yield seconds - paces.of(lift.kind)


def _gaps_with_a_tractor(
    spells: Sequence[Sequence[LoggedLift]], rounds: Sequence[Round], drive: int, paces: Paces
) -> Iterator[float]:
    """The times between lifts that did not wait for a tractor, as shares of the stint's pace."""
    came_from = {(each.after.tractor, each.after.time): each.before for each in rounds}
    for spell in spells:
        pairs = [(a, b) for a, b in pairwise(spell) if b.time - a.time <= LONG_GAP_SECONDS]
        shares = [(b.time - a.time) / paces.of(b.kind) for a, b in pairs]
        slowness = fmean(shares or [0])
        for (before, lift), share in zip(pairs, shares, strict=True):
            left_yard, last = None, came_from.get((lift.tractor, lift.time))
            if lift.kind.is_load and lift.laden_seconds:
                left_yard = lift.time - lift.laden_seconds
            elif lift.kind.is_discharge and last and last.kind.is_discharge and last.laden_seconds:
                left_yard = last.time + last.laden_seconds
            if slowness and left_yard and left_yard + _SURE_DRIVES * drive <= before.time:
                yield share / slowness


def _drive_seconds(discharges: Sequence[int], loads: Sequence[int]) -> int | None:
    """A log cannot tell driving from queueing, but the quickest fifth of trips hardly queued.

    Their mean is steadier than a quantile, which jumps where times are to the minute.
    """
    ends = (discharges, _QUICK_YARD_SECONDS), (loads, TractorSettings.handover_seconds)
    quick = [fmean(sorted(own)[: len(own) // 5]) - end for own, end in ends if len(own) >= _ENOUGH]
    return min(MAX_LEG_SECONDS // 2, max(20, round(min(quick)))) if quick else None


def _yard_seconds(
    laden_discharges: Sequence[int], rounds: Sequence[Round], drive: int
) -> tuple[list[int], list[int]]:
    """The times in the yard for discharges and for loads, each less one drive.

    A discharge's is its laden trip. A load's runs from the tractor's previous load to the fetch.
    """
    fetches = [
        each.seconds - laden
        for each in rounds
        if each.before.kind.is_load and each.after.kind.is_load
        if (laden := each.after.laden_seconds)
    ]
    out, back = ([max(0, s - drive) for s in own] for own in (laden_discharges, fetches))
    return out * (len(out) >= _ENOUGH), back * (len(back) >= _ENOUGH)


def _percent(values: Sequence[float]) -> float:
    return min(100.0, 100 * pstdev(values) / mean) if (mean := fmean(values)) else 0


def profile_of(worked: LoggedWork, times: Measured, usual: Profile) -> Profile:
    """What a log does not show is as in `usual`."""
    by_crane: dict[str, list[Sequence[LoggedLift]]] = defaultdict(list)
    for spell in worked.ship_spells():
        by_crane[spell[0].crane].append(spell)
    rail = _rail(worked.stints)[: limits.MAX_RAIL_CRANES]
    data: dict[str, Any] = usual.model_dump(exclude_unset=True) | _fields(times.paces)
    data["cranes"] = [{"id": name} | _fields(_paces(by_crane[name], times.paces)) for name in rail]
    data["rules"] |= {"hatch_cover_seconds": times.cover_seconds}
    data["tractors"] |= {
        "quay_to_yard_seconds": times.drive_seconds,
        "yard_handling_seconds": round(fmean(times.yard)),
    }
    on_duty = {(f.time // _ROUND_WINDOW_SECONDS, f.tractor) for f in worked.lifts if f.tractor}
    if counts := Counter(window for window, _ in on_duty).values():
        data["tractors"]["count"] = min(MAX_TRACTORS, max(counts))
    return Profile.model_validate(data)


def _fields(paces: Paces) -> dict[str, object]:
    return {"seconds_per_move": round(paces.discharge), "seconds_per_load": round(paces.load)}


def _paces(spells: Sequence[Sequence[LoggedLift]], usual: Paces) -> Paces:
    gaps = zip(usual, short_gaps(spells), strict=True)
    return Paces(*(max(1, fmean([pace] * _PRIOR_LIFTS + [*own])) for pace, own in gaps))


def _rail(stints: Sequence[Stint]) -> list[str]:
    """The cranes in the order in which they stood at the ships, or else by name."""
    names = sorted({stint.crane for stint in stints}, key=_as_people_sort)
    before: dict[str, set[str]] = {name: set() for name in names}
    for row in sorted(_rows(stints), key=lambda row: (-len(row), row)):
        pairs = list(combinations(row, 2))
        agrees = sum((a in before[b]) - (b in before[a]) for a, b in pairs)
        # A ship may lie either way round.
        is_reversed = (agrees or names.index(row[-1]) - names.index(row[0])) < 0
        for a, b in pairwise(row[::-1] if is_reversed else row):
            if b not in before[a]:
                for name in names:
                    before[name] |= before[a] | {a} if b in (name, *before[name]) else set()
    rail: list[str] = []
    while names:
        rail.append(next(name for name in names if before[name] <= set(rail)))
        names.remove(rail[-1])
    return rail


def _rows(stints: Sequence[Stint]) -> Iterator[list[str]]:
    """Each call's cranes from the bow. Two tell nothing, as a ship may lie either way round."""
    for own in by_call(stint for stint in stints if stint.runs[0].hatch).values():
        if len(by_crane := stints_by_crane(own)) > 2:
            yield cranes_from_the_bow(by_crane)


def _as_people_sort(name: str) -> str:
    return re.sub("[0-9]+", lambda number: number[0].zfill(8), name.casefold())
