"""The times that a log shows, and what has to be assumed where it cannot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import fmean, median, pstdev

from quayplan.history.dual_cycles import Round
from quayplan.history.lifts import LoggedLift
from quayplan.history.logged_work import LoggedWork
from quayplan.history.stints import LONG_GAP_SECONDS, Paces, usual_paces
from quayplan.model.kinds import JobKind
from quayplan.model.profile import Profile
from quayplan.model.tractor_inputs import MAX_LEG_SECONDS, TractorSettings
from quayplan.tractors.quay.random_times import Variation

_ENOUGH, _ENOUGH_FED, _ENOUGH_COVERS = 8, 40, 3  # Cases for a figure to be taken from the log.
_QUICK_YARD_SECONDS = 60
_LONGEST_COVER_GAP_SECONDS = 1800
_STEADY_LIFTS = 3  # Fewer on deck or in the hold are more likely a wrong cell than a cover's move.
_SURE_DRIVES = 1.5  # After so many drives' time, a tractor is taken to have arrived.
_USUAL_LIFT_SHARE = 0.85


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
    """What the way from deck to hold, or back, takes beyond a lift."""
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
    """A load's time in the yard lies between its tractor's last load and its own fetch."""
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
