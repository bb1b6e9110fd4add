"""What a replan keeps of the timetable before it: ids, past trips, and who was told of which."""

from collections.abc import Sequence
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
# What counts against a tractor, in seconds of detour. Each outweighs all of those before it.
_NOT_YET_AT_WORK, _MISSES_NEXT_TRIP, _MUST_HAVE_LEFT = 2**20, 2**21, 2**22
_WAIT_COST = 0.001  # Of a second's waiting. It breaks ties, so that spare tractors stay at rest.
_LOOK_BACK = 4  # How many of each tractor's trips may be passed on to free a tractor.
_NO_MOVE = -1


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
    # A trip under way whose move is gone takes the nearest new move of the same work. A move that
    # was in the past is only replaced by a past one, and one still to come by one to come.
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
    # Index -1 stands for "no move". It ended long ago and begins far ahead, so it never overlaps.
    drop, drop_seconds = np.append(moves.drop, 0), np.append(moves.drop_seconds, -FAR_SECONDS)
    pickup = np.append(moves.pickup, 0)
    pickup_seconds = np.append(moves.pickup_seconds, FAR_SECONDS)
    following, upcoming = _next_of_tractor(order[~unknown[order]], tractor, candidates)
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


def _next_of_tractor(order: Ints, tractor: Ints, count: int) -> tuple[list[int], Ints]:
    """Of the moves in `order`: each one's next on its tractor, and each tractor's first. Or -1."""
    order = order[np.argsort(tractor[order], kind="stable")]
    following, first = np.full(len(tractor), -1), np.full(count, -1)
    is_first = np.diff(tractor[order], prepend=-1) != 0
    following[order[:-1]] = np.where(is_first[1:], -1, order[1:])
    first[tractor[order[is_first]]] = order[is_first]
    return following.tolist(), first


def steadied(
    moves: Moves,
    carried: CarryOver,
    offered: Sequence[int],
    reserve: Sequence[int] = (),
    guide: Ints | None = None,
) -> Ints | None:
    """Each move's tractor, or None if these tractors cannot make all the open moves.

    The moves are taken in time order. One whose time is unchanged goes to its old tractor, if that
    can still get there. Any other goes to the tractor that makes the least detour for it, and is
    still in time for the next trip that it was told of. So the work grows with what changed.

    One of `reserve` is called in only when the `offered` do not suffice. `guide` is a good dispatch
    that ignores what was told. A changed move follows the same trip as there, where it can.
    """
    return _Sweep(moves, carried, ints([*offered, *reserve]), len(offered), guide).run()


class _Sweep:
    """In here a tractor is known by its place in `numbers`. The first `in_use` can be chosen.

    Arrays by move end with an entry for _NO_MOVE, which any tractor can come from or go to.
    """

    def __init__(
        self, moves: Moves, carried: CarryOver, numbers: Ints, in_use: int, guide: Ints | None
    ) -> None:
        self._carried, self._numbers, self._in_use = carried, numbers, in_use
        order, self._now = carried.open_moves, carried.now or 0
        self._order = order = order[np.argsort(moves.pickup_seconds[order], kind="stable")]
        self._legs, self._longest_leg = np.pad(moves.legs, (0, 1)), int(moves.legs.max(initial=0))
        self._drop, self._pickup = np.append(moves.drop, -1), np.append(moves.pickup, -1)
        self._free = np.append(moves.drop_seconds, -FAR_SECONDS)
        self._due = np.append(moves.pickup_seconds, FAR_SECONDS)
        # The same as lists, from which single items are read faster.
        arrays = self._legs, self._drop, self._pickup, self._free, self._due
        self._lists = [array.tolist() for array in arrays]
        places = np.full(len(carried.ids) + len(numbers) + 1, NO_TRACTOR)
        places[numbers[:in_use]] = np.arange(in_use)
        told, last_moves = places[carried.told()], carried.last_moves()
        self._told: list[int] = told.tolist()
        # For each tractor: its last move so far, and the next that it was told of.
        self._last = ints([last_moves.get(number, _NO_MOVE) for number in numbers.tolist()])
        self._told_after, self._next = _next_of_tractor(order[told[order] >= 0], told, len(numbers))
        # For each move that has been given out: its tractor, and that tractor's move before.
        self._tractor, self._before = [NO_TRACTOR] * (len(moves) + 1), [_NO_MOVE] * len(moves)
        self._kept = {move: own for own, move in enumerate(self._last.tolist()) if move >= 0}
        self._guided: dict[int, int] = {}  # For each move, the one before it in the guide.
        if guide is not None:
            in_order = np.append(carried.kept_moves, order)
            after, _ = _next_of_tractor(in_order, guide, int(guide.max(initial=0)) + 1)
            self._guided = {then: move for move, then in enumerate(after) if then != _NO_MOVE}

    def run(self) -> Ints | None:
        last, upcoming = self._last.data, self._next.data
        for done, move in enumerate(self._order.tolist()):
            own = told = self._told[move]
            if told != NO_TRACTOR:
                upcoming[told] = self._told_after[move]
            if told == NO_TRACTOR or not self._reaches(last[told], move):
                own = self._another_for(move, done)
                if own == NO_TRACTOR:
                    return None
                if told not in (NO_TRACTOR, own) and self._change_places(told, own, move):
                    own = told
            self._tractor[move], self._before[move], last[own] = own, last[own], move
        tractor = self._carried.tractor.copy()
        tractor[self._order] = self._numbers[ints(self._tractor)[self._order]]
        return tractor

    def _another_for(self, move: int, done: int) -> int:
        """A tractor for a move that has none from before. `done` moves have been given out."""
        first = self._guided.get(move, _NO_MOVE)
        own = self._kept.get(first, self._tractor[first])
        if own >= 0 and self._last.data[own] == first and self._reaches(move, self._next.data[own]):
            return own
        if (own := self._least_detour(move)) >= 0 or (own := self._freed_for(move, done)) >= 0:
            return own
        self._in_use += 1
        return self._in_use - 1 if self._in_use <= len(self._numbers) else NO_TRACTOR

    def _least_detour(self, move: int) -> int:
        legs, drop, pickup, free, due = self._lists
        latest, goal, onward = due[move], pickup[move], legs[drop[move]]
        lasts = self._last[: self._in_use]
        able = (self._free[lasts] + self._legs[:, goal][self._drop[lasts]] <= latest).nonzero()[0]
        costs = []
        for last, upcoming in zip(lasts[able].tolist(), self._next[able].tolist(), strict=True):
            drives, there = legs[drop[last]], pickup[upcoming]
            leave = latest - drives[goal]
            cost = drives[goal] + onward[there] - drives[there] + (leave - free[last]) * _WAIT_COST
            if last == _NO_MOVE:
                cost = _NOT_YET_AT_WORK
            elif leave < self._now:
                cost += _MUST_HAVE_LEFT
            costs.append(cost + _MISSES_NEXT_TRIP * (free[move] + onward[there] > due[upcoming]))
        return int(able[costs.index(min(costs))]) if costs else NO_TRACTOR

    def _freed_for(self, move: int, done: int) -> int:
        """Frees a tractor for a move that none can reach, by passing recent trips on.

        Say tractor A could reach the move but for its last trip, and B can make that trip instead.
        The shortest such chain is sought. If there is none, the move needs one tractor more.
        """
        unasked = self._order[max(0, done - _LOOK_BACK * self._in_use) : done]
        last, seeking = self._last[: self._in_use], ints([move])
        gives_way_to: dict[int, int] = {}
        while len(seeking) and not (able := self._all_reach(last, seeking)).any():
            able = self._all_reach(ints([self._before[m] for m in unasked.tolist()]), seeking)
            found = able.any(axis=1)
            takers, seeking = seeking[able[found].argmax(axis=1)], unasked[found]
            gives_way_to |= zip(seeking.tolist(), takers.tolist(), strict=True)
            unasked = unasked[~found]
        if not len(seeking):
            return NO_TRACTOR
        # The latest move is passed on, so that the fewest trips after it change hands.
        latest = np.flatnonzero(able.any(axis=0))[-1]
        options, passed = np.flatnonzero(able[:, latest]), int(seeking[latest])
        own = int(options[self._legs[self._drop[last[options]], self._pickup[passed]].argmin()])
        while passed != move:
            giver = self._tractor[passed]
            self._swap_after(giver, self._before[passed], own, int(last[own]))
            own, passed = giver, gives_way_to[passed]
        return own

    def _change_places(self, told: int, able: int, move: int) -> bool:
        """Puts the tractor that was told of a move in the place of one that can reach it.

        The two swap their latest trips, from a point at which each is in time for the other's next.
        Only trips that neither was told of are swapped, and none that is due at once.
        """
        lasts, nexts = [int(self._last[told]), int(self._last[able])], [_NO_MOVE, move]
        while late := [side for side in (0, 1) if not self._reaches(lasts[side], nexts[1 - side])]:
            trip = lasts[late[0]]
            is_fixed = self._tractor[trip] in (NO_TRACTOR, self._told[trip])
            if is_fixed or self._due[trip] - self._longest_leg < self._now:
                return False
            lasts[late[0]], nexts[late[0]] = self._before[trip], trip
        self._swap_after(told, lasts[0], able, lasts[1])
        return True

    def _swap_after(self, one: int, ones_move: int, other: int, others_move: int) -> None:
        """Two tractors take over each other's trips after these moves."""
        for taker, own, trip, stop in (
            (one, ones_move, int(self._last[other]), others_move),
            (other, others_move, int(self._last[one]), ones_move),
        ):
            self._last[taker] = own if trip == stop else trip
            while trip != stop:
                earlier = self._before[trip]
                self._tractor[trip], self._before[trip] = taker, own if earlier == stop else earlier
                trip = earlier

    def _reaches(self, first: int, second: int) -> bool:
        """Whether a tractor that has made the first move is in time for the second."""
        legs, drop, pickup, free, due = self._lists
        return bool(free[first] + legs[drop[first]][pickup[second]] <= due[second])

    def _all_reach(self, firsts: Ints, seconds: Ints) -> Flags:
        """The same, for each of `firsts` with each of `seconds`."""
        legs = self._legs[self._drop[firsts]][:, self._pickup[seconds]]
        return np.asarray(self._free[firsts][:, None] + legs <= self._due[seconds])
