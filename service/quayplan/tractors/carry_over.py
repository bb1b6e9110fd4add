"""What a replan keeps of the instructions before it: the ids, the past, and trips under way."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from quayplan.model.kinds import JobKind
from quayplan.model.tractor_plan import TractorPlan, TractorTrips, Trip
from quayplan.tractors.dispatch import NO_TRACTOR
from quayplan.tractors.moves import CraneJob, Flags, Ints, Moves, ints
from quayplan.tractors.site import Site, seconds_between

# A trip under way follows its crane's work if that has slipped by no more than this.
_SLIP_SECONDS = 900

_Work = tuple[str, str, int, str]


@dataclass(frozen=True)
class CarryOver:
    """The trips that a new timetable takes over from the one before.

    `tractor` holds the kept moves' tractors, as indexes of `ids`, and `quay` their times.
    `inferred` moves are done, but not as any instruction had it. They bind no tractor. What the
    crane plans have as done is done, even if a shortage had put its trip later.
    """

    ids: tuple[str, ...]
    now: int | None
    tractor: Ints
    quay: Ints
    inferred: Flags
    # The tractor that the earlier instructions named, by work and time.
    told: Mapping[tuple[_Work, int], int] = field(default_factory=dict)

    @property
    def open_moves(self) -> Ints:
        return np.flatnonzero((self.tractor == NO_TRACTOR) & ~self.inferred)

    def told_tractors(self, site: Site, moves: Moves) -> dict[int, int]:
        """For each move whose time is as before, the tractor that had it."""
        quay = moves.quay.tolist()
        return {
            move: tractor
            for job in (moves.jobs if self.told else ())
            for work in [_work_of(site, job)]
            for move in job.moves
            if (tractor := self.told.get((work, quay[move]))) is not None
        }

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
    told = {
        (_work(trip), trip.quay_seconds + shift): tractor
        for tractor, own in enumerate(previous.tractors)
        for trip in _trips_as_moves(own)
    }
    for tractor, trip in _keep_unchanged(carried, previous, unclaimed, shift, now):
        work = _work(trip)
        untold = {time: same for time, same in unclaimed[work].items() if (work, time) not in told}
        _follow_slip(carried, tractor, untold, trip.quay_seconds + shift, now)
    carried.inferred[:] |= reported
    carried.quay[reported] = moves.planned[reported]
    _release_impossible_trips(carried, moves.at(carried.quay), now)
    return replace(carried, now=now, told=told)


def _trips_as_moves(tractor: TractorTrips) -> Iterator[Trip]:
    for first, *rest in tractor.by_crane_move():
        if rest:
            whole = {"kind": JobKind.HOLD_DOUBLE_CYCLE, "end_seconds": rest[0].end_seconds}
            first = first.model_copy(update=whole)
        yield first


def _work(trip: Trip) -> _Work:
    return trip.call_id, trip.crane, trip.hatch, trip.kind


def _work_of(site: Site, job: CraneJob) -> _Work:
    return site.calls[job.vessel].call_id, job.crane, job.planned.hatch, job.planned.kind


def _by_work(site: Site, moves: Moves) -> dict[_Work, dict[int, list[int]]]:
    """The moves by their planned second, which several of a reported job can share."""
    found: dict[_Work, dict[int, list[int]]] = defaultdict(dict)
    planned = moves.planned.tolist()
    for job in moves.jobs:
        own = found[_work_of(site, job)]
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
        for trip in _trips_as_moves(own):
            quay = trip.quay_seconds + shift
            has_begun = trip.start_seconds + shift <= now
            planned = quay - trip.delay_seconds
            same = unclaimed[_work(trip)].get(planned)
            if same and has_begun and not planned < now <= quay:
                move = same.pop(0)
                carried.tractor[move], carried.quay[move] = tractor, quay
                carried.inferred[move] = trip.inferred and quay < now
            elif has_begun and now < trip.end_seconds + shift and not trip.inferred:
                orphans.append((tractor, trip))
    return sorted(orphans, key=lambda orphan: orphan[1].quay_seconds)


def _follow_slip(
    carried: CarryOver, tractor: int, unclaimed: dict[int, list[int]], quay: int, now: int
) -> None:
    """Gives a trip under way the nearest move in time, on the same side of `now` as its own."""
    near = [
        (abs(seconds - quay), seconds)
        for seconds, same in unclaimed.items()
        if same and abs(seconds - quay) <= _SLIP_SECONDS and (seconds < now) == (quay < now)
    ]
    if near:
        move = unclaimed[min(near)[1]].pop(0)
        carried.tractor[move], carried.inferred[move] = tractor, False


def _release_impossible_trips(carried: CarryOver, moves: Moves, now: int) -> None:
    """Frees the kept trips that their tractor can no longer make.

    Where a slip or new settings leave no time between two kept trips, the later one stands. Of the
    trips to come a tractor keeps only its first, since a delay to that would break the next.
    """
    coming = np.flatnonzero(
        (carried.tractor != NO_TRACTOR) & ~carried.inferred & (moves.quay >= now)
    )
    coming = coming[np.argsort(moves.quay[coming], kind="stable")]
    later = np.delete(coming, np.unique(carried.tractor[coming], return_index=True)[1])
    carried.tractor[later], carried.quay[later] = NO_TRACTOR, moves.planned[later]
    kept = np.flatnonzero((carried.tractor != NO_TRACTOR) & ~carried.inferred)
    kept = kept[np.argsort(-moves.quay[kept], kind="stable")]
    legs = moves.legs.tolist()
    columns = kept, carried.tractor[kept], moves.drop[kept], moves.drop_seconds[kept]
    rows = ints([*columns, moves.pickup[kept], moves.pickup_seconds[kept]]).T.tolist()
    next_pickup: dict[int, tuple[int, int]] = {}
    for move, tractor, drop, drop_seconds, pickup, pickup_seconds in rows:
        onward = next_pickup.get(tractor)
        if onward and drop_seconds + legs[drop][onward[0]] > onward[1]:
            carried.inferred[move] = True
        else:
            next_pickup[tractor] = pickup, pickup_seconds
