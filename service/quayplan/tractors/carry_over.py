"""What a replan keeps of the instructions before it: the ids, the past, and trips under way."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from quayplan.model.tractor_plan import TractorPlan, Trip
from quayplan.tractors.dispatch import NO_TRACTOR
from quayplan.tractors.moves import Flags, Ints, Moves, ints
from quayplan.tractors.site import Site, seconds_between

# A trip under way follows its crane's work if that has slipped by no more than this.
_SLIP_SECONDS = 900

_Work = tuple[str, str, int, str]


@dataclass(frozen=True)
class CarryOver:
    """`tractor` holds the kept moves' tractors, as indexes of `ids`, and `quay` their times.

    `inferred` moves are done, but not as any instruction had it. They bind no tractor.
    """

    ids: tuple[str, ...]
    now: int | None
    tractor: Ints
    quay: Ints
    inferred: Flags

    @property
    def open_moves(self) -> Ints:
        return np.flatnonzero((self.tractor == NO_TRACTOR) & ~self.inferred)

    def last_moves(self) -> dict[int, int]:
        """Each tractor's last kept move."""
        kept = np.flatnonzero((self.tractor != NO_TRACTOR) & ~self.inferred)
        kept = kept[np.argsort(self.quay[kept], kind="stable")]
        return dict(zip(self.tractor[kept].tolist(), kept.tolist(), strict=True))


def carry_over(
    site: Site, moves: Moves, previous: TractorPlan | None, moment: datetime | None
) -> CarryOver:
    ids = tuple(tractor.id for tractor in previous.tractors) if previous else ()
    nobody, nothing = np.full(len(moves), NO_TRACTOR), np.zeros(len(moves), bool)
    carried = CarryOver(ids, None, nobody, moves.planned.copy(), nothing)
    if moment is None or site.origin is None:
        return carried
    # Reported moves are done, even those that are put at this very second.
    reported = np.array([job.planned.reported for job in moves.jobs], bool)[moves.job]
    carried.inferred[:] = reported
    if previous is None:
        return carried
    now = seconds_between(site.origin, moment)
    carried.inferred[:] |= moves.planned < now
    shift = seconds_between(site.origin, previous.origin)
    unclaimed = _by_work(site, moves)
    for tractor, trip in _keep_unchanged(carried, previous, unclaimed, shift, now):
        _follow_slip(carried, tractor, unclaimed[_work(trip)], trip.quay_seconds + shift, now)
    carried.inferred[:] |= reported
    _doubt_the_impossible(carried, moves.at(carried.quay))
    return replace(carried, now=now)


def _work(trip: Trip) -> _Work:
    return trip.call_id, trip.crane, trip.hatch, trip.kind


def _by_work(site: Site, moves: Moves) -> dict[_Work, dict[int, list[int]]]:
    """The moves by their planned second, which several of a reported job can share."""
    found: dict[_Work, dict[int, list[int]]] = defaultdict(dict)
    planned = moves.planned.tolist()
    for job in moves.jobs:
        own = found[site.calls[job.vessel].call_id, job.crane, job.planned.hatch, job.planned.kind]
        for move in job.moves:
            own.setdefault(planned[move], []).append(move)
    return found


def _keep_unchanged(
    carried: CarryOver,
    previous: TractorPlan,
    unclaimed: dict[_Work, dict[int, list[int]]],
    shift: int,
    now: int,
) -> list[tuple[int, Trip]]:
    """Keeps each begun trip whose move still stands. Returns those under way whose move is gone."""
    orphans = []
    for tractor, own in enumerate(previous.tractors):
        for trip in own.trips:
            quay = trip.quay_seconds + shift
            has_begun = trip.start_seconds + shift <= now
            same = unclaimed[_work(trip)].get(quay - trip.delay_seconds)
            if same and has_begun:
                move = same.pop(0)
                carried.tractor[move], carried.quay[move] = tractor, quay
                carried.inferred[move] = trip.inferred and quay < now
            elif same and trip.delay_seconds:
                carried.inferred[same[0]] = False  # Still to do, though planned for the past.
            elif has_begun and now < trip.end_seconds + shift and not trip.inferred:
                orphans.append((tractor, trip))
    return sorted(orphans, key=lambda orphan: orphan[1].quay_seconds)


def _follow_slip(
    carried: CarryOver, tractor: int, unclaimed: dict[int, list[int]], quay: int, now: int
) -> None:
    """A box still to be handed over stays so, and one that has been stays so too."""
    near = [
        (abs(seconds - quay), seconds)
        for seconds, same in unclaimed.items()
        if same and abs(seconds - quay) <= _SLIP_SECONDS and (seconds < now) == (quay < now)
    ]
    if near:
        move = unclaimed[min(near)[1]].pop(0)
        carried.tractor[move], carried.inferred[move] = tractor, False


def _doubt_the_impossible(carried: CarryOver, moves: Moves) -> None:
    """Where a slip or new settings leave no time between two kept trips, the later one stands."""
    kept = np.flatnonzero((carried.tractor != NO_TRACTOR) & ~carried.inferred)
    kept = kept[np.argsort(-moves.quay[kept], kind="stable")]
    legs = moves.legs.tolist()
    columns = kept, carried.tractor[kept], moves.drop[kept], moves.drop_seconds[kept]
    rows = ints([*columns, moves.pickup[kept], moves.pickup_seconds[kept]]).T.tolist()
    next_pickup: dict[int, tuple[int, int]] = {}
    for move, tractor, drop, drop_seconds, pickup, pickup_seconds in rows:
        later = next_pickup.get(tractor)
        if later and drop_seconds + legs[drop][later[0]] > later[1]:
            carried.inferred[move] = True
        else:
            next_pickup[tractor] = pickup, pickup_seconds
