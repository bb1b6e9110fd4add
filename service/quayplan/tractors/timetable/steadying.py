"""Gives out the open moves so that trips stay with the tractors that were told of them.

The moves are taken in time order. One whose time is unchanged goes to its old tractor, if that can
still get there. Any other goes to the tractor that makes the least detour for it, and is still in
time for the next trip that it was told of. So the work grows with what changed.
"""

from collections.abc import Sequence

import numpy as np

from quayplan.tractors.network import Flags, Ints, ints
from quayplan.tractors.timetable.carry_over import CarryOver, next_of_tractor
from quayplan.tractors.timetable.moves import FAR_SECONDS, NO_TRACTOR, Moves

# What counts against a tractor, in seconds of detour. Each outweighs all of those before it.
_NOT_YET_AT_WORK, _MISSES_NEXT_TRIP, _MUST_HAVE_LEFT = 2**20, 2**21, 2**22
_WAIT_COST = 0.001  # Of a second's waiting. It breaks ties, so that spare tractors stay at rest.
_LOOK_BACK = 4  # How many of each tractor's trips may be passed on to free a tractor.
_NO_MOVE = -1


def steadied(
    moves: Moves,
    carried: CarryOver,
    offered: Sequence[int],
    reserve: Sequence[int] = (),
    guide: Ints | None = None,
) -> Ints | None:
    """Each move's tractor, or None if these tractors cannot make all the open moves.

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
        self._told_after, self._next = next_of_tractor(order[told[order] >= 0], told, len(numbers))
        # For each move that has been given out: its tractor, and that tractor's move before.
        self._tractor, self._before = [NO_TRACTOR] * (len(moves) + 1), [_NO_MOVE] * len(moves)
        self._kept = {move: own for own, move in enumerate(self._last.tolist()) if move >= 0}
        self._guided = {} if guide is None else _moves_before(carried.kept_moves, order, guide)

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


def _moves_before(kept: Ints, following: Ints, tractor: Ints) -> dict[int, int]:
    """For each move, the one that its tractor makes before it. Both lists are in time order."""
    moves = np.append(kept, following)
    moves = moves[np.argsort(tractor[moves], kind="stable")]
    same = np.diff(tractor[moves]) == 0
    return dict(zip(moves[1:][same].tolist(), moves[:-1][same].tolist(), strict=True))
