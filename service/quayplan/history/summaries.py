"""The review's summaries of the log: by call, by crane, for the tractors, and by hour or day."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean, pstdev
from typing import Any

from quayplan.history.doubts import shows_tractors
from quayplan.history.dual_cycles import Windows, allowed_in, windows_of
from quayplan.history.lifts import LoggedLift, moment
from quayplan.history.logged_work import LoggedWork
from quayplan.history.reordering import Reordered
from quayplan.history.results import (
    CallWork,
    CraneWork,
    DualCycles,
    Gap,
    OurOrder,
    Period,
    TractorWork,
)
from quayplan.history.stints import LONG_GAP_SECONDS, Stint

_Spells = Sequence[tuple[Stint, Sequence[LoggedLift]]]


def calls_in(worked: LoggedWork, ours: Reordered) -> Iterator[CallWork]:
    by_call: dict[str, list[tuple[Stint, Sequence[LoggedLift]]]] = defaultdict(list)
    for stint, spell in zip(worked.stints, worked.spells, strict=True):
        by_call[stint.call].append((stint, spell))
    for name, own in by_call.items():
        stay = max(stint.end for stint, _ in own) - min(stint.start for stint, _ in own)
        cranes = sorted({stint.crane for stint, _ in own})
        yield CallWork(
            call_id=name,
            cranes=tuple(_crane([each for each in own if each[0].crane == c]) for c in cranes),
            our_order=OurOrder(
                more_allowed=ours.gains[name],
                hatch_changes=_hatch_changes(ours.stints[name]),
                end=moment(max(stint.end for stint in ours.stints[name])),
            )
            if name in ours.gains
            else None,
            order_kept_because=ours.kept.get(name),
            **_work(own, stay),
        )


def _crane(own: _Spells) -> CraneWork:
    gaps = (
        Gap(start=moment(before.time), seconds=lift.time - before.time)
        for _, spell in own
        for before, lift in pairwise(spell)
        if lift.time - before.time > LONG_GAP_SECONDS
    )
    seconds = sum(stint.end - stint.start for stint, _ in own)
    return CraneWork(crane=own[0][0].crane, long_gaps=tuple(gaps), **_work(own, seconds))


def _work(own: _Spells, seconds: int) -> dict[str, Any]:
    stints, lifts = [stint for stint, _ in own], [lift for _, spell in own for lift in spell]
    boxes = boxes_in(lifts)
    return {
        "start": moment(min(stint.start for stint in stints)),
        "end": moment(max(stint.end for stint in stints)),
        "discharges": boxes["discharge"],
        "loads": boxes["load"],
        "moves": len(lifts),
        "moves_per_hour": round(3600 * len(lifts) / seconds, 1),
        "hatch_changes": _hatch_changes(stints) if any(lift.hatch for lift in lifts) else None,
    }


def boxes_in(lifts: Sequence[LoggedLift]) -> Counter[str]:
    boxes: Counter[str] = Counter()
    for lift in lifts:
        way = "load" if lift.kind.is_load else "discharge"
        boxes["restow" if lift.is_restow else way] += lift.boxes
    return boxes


def _hatch_changes(stints: Sequence[Stint]) -> int:
    visits: dict[str, list[int]] = defaultdict(list)
    for stint in stints:
        visits[stint.crane] += (run.hatch for run in stint.runs if run.hatch)
    return sum(a != b for own in visits.values() for a, b in pairwise(own))


def tractors_in(worked: LoggedWork) -> TractorWork | None:
    if not (rounds := worked.rounds):
        return None
    seconds = [each.seconds for each in rounds]
    return TractorWork(
        count=len({lift.tractor for lift in worked.lifts} - {""}),
        rounds=len(rounds),
        round_seconds=round(fmean(seconds)),
        round_deviation_seconds=round(pstdev(seconds)),
        same_crane_percent=round(100 * fmean(a.crane == b.crane for a, b in rounds)),
    )


def periods_in(worked: LoggedWork, planned: Windows, seconds: int) -> Iterator[Period]:
    """The lifts and dual cycles of each period in which a crane worked, or would have."""
    lifts = Counter((lift.time // seconds, lift.kind.is_load) for lift in worked.lifts)
    driven = Counter(each.after.time // seconds for each in worked.rounds if each.is_dual_cycle)
    allowed, ours = (_by_period(own, seconds) for own in (windows_of(worked.lifts), planned))
    has_tractors = shows_tractors(worked.lifts)
    for at in sorted({at for at, _ in lifts} | ours.keys()):
        yield Period(
            start=moment(at * seconds),
            discharge_moves=lifts[at, False],
            load_moves=lifts[at, True],
            dual_cycles=DualCycles(
                driven=driven[at] if has_tractors else None, allowed=allowed[at], planned=ours[at]
            ),
        )


def _by_period(windows: Windows, seconds: int) -> Counter[int]:
    found: Counter[int] = Counter()
    for start, count in allowed_in(windows).items():
        found[start // seconds] += count
    return +found
