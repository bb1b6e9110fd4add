"""What a replan keeps of the timetable before it: the ids, the past, and trips under way."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from quayplan.model.kinds import JobKind
from quayplan.tractors.network import Flags, Ints, ints
from quayplan.tractors.site import Site, seconds_between
from quayplan.tractors.timetable.moves import FAR_SECONDS, NO_TRACTOR, Moves
from quayplan.tractors.timetable.table import Timetable, TripColumns

# A trip under way follows its crane's work if that has slipped by no more than this.
_SLIP_SECONDS = 900


@dataclass(frozen=True)
class CarryOver:
    """The trips that a new timetable takes over from the one before. Arrays go by move.

    `tractor` holds the kept moves' tractors, as indexes of `ids`, and `quay` their times.
    `inferred` moves are done, but not as any trip had it, so they tie up no tractor. What the
    crane plans have as done is done, even if a shortage had put its trip later.

    Adding a time to a move's `work` gives a key that stands for its vessel, crane, hatch and kind
    at that time. `old_keys` are the keys of the trips before, and `old_tractors` their tractors.
    """

    ids: tuple[str, ...]
    now: int | None
    tractor: Ints
    quay: Ints
    inferred: Flags
    work: Ints
    old_keys: Ints = field(default_factory=lambda: ints([]))
    old_tractors: Ints = field(default_factory=lambda: ints([]))

    @property
    def open_moves(self) -> Ints:
        """The moves that are still to be given a tractor."""
        return np.flatnonzero((self.tractor == NO_TRACTOR) & ~self.inferred)

    @property
    def kept_moves(self) -> Ints:
        """In time order."""
        kept = np.flatnonzero((self.tractor != NO_TRACTOR) & ~self.inferred)
        return kept[np.argsort(self.quay[kept], kind="stable")]

    def told(self) -> Ints:
        """For each move whose time is as before, the tractor that had it. Else NO_TRACTOR."""
        trip = _matches(self.work + self.quay, self.old_keys)
        return np.append(self.old_tractors, NO_TRACTOR)[trip]

    def last_moves(self) -> dict[int, int]:
        """Each tractor's last kept move."""
        kept = self.kept_moves
        return dict(zip(self.tractor[kept].tolist(), kept.tolist(), strict=True))


def carry_over(
    site: Site, moves: Moves, previous: Timetable | None, moment: datetime | None
) -> CarryOver:
    numbers: dict[tuple[object, ...], int] = {}

    def work_of(*names: object) -> int:
        return numbers.setdefault(names, len(numbers)) * FAR_SECONDS

    calls, jobs = [call.call_id for call in site.calls], moves.jobs
    work = ints([work_of(calls[j.vessel], j.crane, j.planned.hatch, j.planned.kind) for j in jobs])
    ids = tuple(previous.ids) if previous else ()
    nobody, nothing = np.full(len(moves), NO_TRACTOR), np.zeros(len(moves), bool)
    carried = CarryOver(ids, None, nobody, moves.planned.copy(), nothing, work[moves.job])
    if moment is None or site.origin is None:
        return carried
    # Reported moves are done, even those that are put at this very second.
    reported = np.array([job.planned.reported for job in jobs], bool)[moves.job]
    carried.inferred[:] = reported
    if previous is None:
        return carried
    now = seconds_between(site.origin, moment)
    carried.inferred[:] |= moves.planned < now
    old = _as_moves(previous, seconds_between(site.origin, previous.summary.origin))
    double = JobKind.HOLD_DOUBLE_CYCLE
    works = [work_of(*e[:3], double if e.double_cycle else e.kind) for e in previous.errands]
    keys = ints(works)[old.errand] + old.quay_seconds
    carried = replace(carried, now=now, old_keys=keys, old_tractors=old.tractor)
    _keep_begun_trips(carried, moves, old, now)
    carried.inferred[:] |= reported
    carried.quay[reported] = moves.planned[reported]
    _release_impossible_trips(carried, moves.at(carried.quay), now)
    return carried


def _as_moves(previous: Timetable, shift: int) -> TripColumns:
    """The trips on the new timetable's clock, with the two of a double cycle as one."""
    trips, opens = previous.trips, previous.opens_double_cycle()
    return trips._replace(
        quay_seconds=trips.quay_seconds + shift,
        start_seconds=trips.start_seconds + shift,
        end_seconds=trips.end_seconds[np.arange(len(opens)) + opens] + shift,
    ).take(~np.roll(opens, 1))


def _matches(wanted: Ints, offered: Ints) -> Ints:
    """Where each wanted key is in `offered`, or -1. Keys that are repeated match in their order."""
    mine, theirs = np.argsort(wanted, kind="stable"), np.argsort(offered, kind="stable")
    keys, others = wanted[mine], offered[theirs]
    at = np.searchsorted(others, keys) + np.arange(len(keys)) - np.searchsorted(keys, keys)
    is_found = at < np.searchsorted(others, keys, "right")
    found = np.full(len(wanted), -1)
    found[mine[is_found]] = theirs[at[is_found]]
    return found


def _keep_begun_trips(carried: CarryOver, moves: Moves, old: TripColumns, now: int) -> None:
    """A trip that has begun keeps its move, or follows it if the move has slipped."""
    quay, planned, begun = old.quay_seconds, moves.planned, old.start_seconds <= now
    # A delayed trip that is still to come is dropped if the crane plan has its move as done.
    trip = np.flatnonzero(begun & ~((quay - old.delay_seconds < now) & (now <= quay)))
    move = _matches((carried.old_keys - old.delay_seconds)[trip], carried.work + planned)
    trip, move = trip[move >= 0], move[move >= 0]
    carried.tractor[move], carried.quay[move] = old.tractor[trip], quay[trip]
    carried.inferred[move] = (old.inferred[trip] == 1) & (quay[trip] < now)
    # A trip under way whose move is gone takes the nearest new move of the same work. That must be
    # past if its own was, and to come if its own was.
    slipped = np.setdiff1d(
        np.flatnonzero(begun & (now < old.end_seconds) & (old.inferred == 0)), trip
    )
    new = np.flatnonzero(carried.tractor == NO_TRACTOR)
    new = new[~np.isin((carried.work + planned)[new], carried.old_keys, kind="sort")]
    new = new[np.argsort((carried.work + planned)[new], kind="stable")]
    keys = (carried.work + planned)[new]
    for at in slipped[np.argsort(quay[slipped], kind="stable")]:
        key = carried.old_keys[at]
        near = new[slice(*np.searchsorted(keys, [key - _SLIP_SECONDS, key + _SLIP_SECONDS + 1]))]
        near = near[
            (carried.tractor[near] == NO_TRACTOR) & ((planned[near] < now) == (quay[at] < now))
        ]
        if len(near):
            nearest = near[np.abs(planned[near] - quay[at]).argmin()]
            carried.tractor[nearest], carried.inferred[nearest] = old.tractor[at], False


def _release_impossible_trips(carried: CarryOver, moves: Moves, now: int) -> None:
    """Frees the kept trips that their tractor can no longer make.

    Of the trips to come a tractor keeps only its first, since a delay to that would break the next.
    Where a slip or new settings leave no time between two kept trips, the earlier becomes inferred.
    """
    coming = carried.kept_moves
    coming = coming[moves.quay[coming] >= now]
    later = np.delete(coming, np.unique(carried.tractor[coming], return_index=True)[1])
    carried.tractor[later], carried.quay[later] = NO_TRACTOR, moves.planned[later]
    kept = carried.kept_moves
    kept = kept[np.lexsort((-moves.quay[kept], carried.tractor[kept]))]  # The latest first.
    while len(kept):
        second, first = kept[:-1], kept[1:]
        arrival = moves.drop_seconds[first] + moves.legs[moves.drop[first], moves.pickup[second]]
        is_same = carried.tractor[first] == carried.tractor[second]
        clashes = first[is_same & (arrival > moves.pickup_seconds[second])]
        # Only each tractor's latest clash is certain. Without that trip, the one before may fit.
        tractors, latest = np.unique(carried.tractor[clashes], return_index=True)
        carried.inferred[clashes[latest]] = True
        kept = kept[np.isin(carried.tractor[kept], tractors) & ~carried.inferred[kept]]


def with_likely_tractors(moves: Moves, tractor: Ints, candidates: int) -> Ints:
    """Guesses a tractor for each past move that no trip covered.

    It is the nearest one with time for the move, or else the one whose trips it overlaps least.
    None is added for the purpose: a report of a hundred moves in a minute calls for no fleet.
    """
    unknown = tractor == NO_TRACTOR
    if not unknown.any():
        return tractor
    order, numbers = np.argsort(moves.quay, kind="stable"), tractor.tolist()
    # Index -1 stands for "no move". As the move before it is long over, and as the next far off.
    drop, drop_seconds = np.append(moves.drop, 0), np.append(moves.drop_seconds, -FAR_SECONDS)
    pickup, pickup_seconds = (
        np.append(moves.pickup, 0),
        np.append(moves.pickup_seconds, FAR_SECONDS),
    )
    following, upcoming = next_of_tractor(order[~unknown[order]], tractor, candidates)
    last = np.full(candidates, -1)
    for move in order[: np.flatnonzero(unknown[order])[-1] + 1].tolist():
        if numbers[move] == NO_TRACTOR:
            free, leg = drop_seconds[last], moves.legs[:, pickup[move]][drop[last]]
            onward = moves.legs[drop[move]][pickup[upcoming]]
            overlap = np.maximum(0, free + leg - pickup_seconds[move])
            overlap += np.maximum(0, drop_seconds[move] + onward - pickup_seconds[upcoming])
            least = np.flatnonzero(overlap == overlap.min())
            numbers[move] = least[np.lexsort((-free[least], leg[least], last[least] < 0))[0]]
        else:
            upcoming[numbers[move]] = following[move]
        last[numbers[move]] = move
    return ints(numbers)


def next_of_tractor(order: Ints, tractor: Ints, count: int) -> tuple[list[int], Ints]:
    """Of the moves in `order`: each one's next on its tractor, and each tractor's first. Or -1."""
    order = order[np.argsort(tractor[order], kind="stable")]
    following, first = np.full(len(tractor), -1), np.full(count, -1)
    is_first = np.diff(tractor[order], prepend=-1) != 0
    following[order[:-1]] = np.where(is_first[1:], -1, order[1:])
    first[tractor[order[is_first]]] = order[is_first]
    return following.tolist(), first
