"""With too few tractors: when the moves can be made, and how many tractors are missing."""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from heapq import heappop, heappush
from math import inf

import numpy as np

from quayplan.model.tractor_plan import FleetFigures, PoolWindow, Shortage, ShortWindow
from quayplan.model.working_time import clear_of
from quayplan.tractors.network import Ints, ints
from quayplan.tractors.precedence import Precedence, precedences
from quayplan.tractors.site import Site
from quayplan.tractors.timetable.carry_over import CarryOver, with_likely_tractors
from quayplan.tractors.timetable.flow import LEAST_TIME, extend, pooled
from quayplan.tractors.timetable.moves import NO_TRACTOR, Moves, Rounds, rounds_of


@dataclass(frozen=True)
class Retimed:
    """Later times and a dispatch that meets them. `keeps_trips` unless one was called back."""

    quay: Ints
    tractor: Ints
    keeps_trips: bool
    job_ends: list[int]


def retime(
    site: Site, moves: Moves, carried: CarryOver, at_work: Iterable[int], spares: int
) -> Retimed:
    """Delays moves until the tractors suffice. Cranes are served in turn.

    `at_work` are the tractors with kept trips that may go on, and `spares` can join them.
    """
    fleet = _Allocator(moves, carried, at_work, spares)
    jobs, rules = moves.jobs, precedences(site, moves.jobs)
    planned, cycle = moves.planned.tolist(), moves.cycle.tolist()
    followers: list[list[int]] = [[] for _ in jobs]
    for number, rule in enumerate(rules):
        for earlier in rule.after:
            followers[earlier].append(number)
    blockers, ends = [len(rule.after) for rule in rules], [job.end for job in jobs]
    ready = sorted((job.start, j, job.first_move) for j, job in enumerate(jobs) if not blockers[j])
    stops = [job.moves.stop for job in jobs]
    while ready:
        seconds, number, move = heappop(ready)
        job, rule = jobs[number], rules[number]
        if move < stops[number]:
            if not fleet.is_done[move]:
                seconds = fleet.reserve(move, max(seconds, planned[move]))
                fleet.book(move, _begin(rule, seconds, planned[move], cycle[move]))
            # The plan may have this move as done while the crane is still busy with a late one.
            heappush(ready, (max(seconds, fleet.quay[move] + cycle[move]), number, move + 1))
            continue
        if not job.moves:
            lasts = job.end - job.start
            seconds = _begin(rule, seconds, job.start, lasts) + lasts
        ends[number] = seconds
        for follower in followers[number]:
            blockers[follower] -= 1
            if not blockers[follower]:
                clear = max(ends[other] + gap for other, gap in rules[follower].after.items())
                start = max(clear, jobs[follower].start)
                heappush(ready, (start, follower, jobs[follower].first_move))
    return Retimed(ints(fleet.quay), ints(fleet.tractor), fleet.keeps_trips, ends)


def _begin(rule: Precedence, seconds: int, planned: int, lasts: int) -> int:
    """Late work waits for the end of a break. Work on time does not: it may be a reported past."""
    return clear_of(rule.breaks, seconds, lasts) if seconds > planned else seconds


class _Allocator:
    """Gives each move a tractor. One that is on its way to a crane is held for that move."""

    def __init__(
        self, moves: Moves, carried: CarryOver, at_work: Iterable[int], spares: int
    ) -> None:
        self._now = -(2**62) if carried.now is None else carried.now
        kept = (carried.tractor != NO_TRACTOR) & ~carried.inferred
        self.is_done: list[bool] = (carried.inferred | kept & (carried.quay < self._now)).tolist()
        self._kept: list[bool] = kept.tolist()
        self.keeps_trips = True
        self.quay: list[int] = carried.quay.tolist()
        self.tractor: list[int] = carried.tractor.tolist()
        self._rows = ints([moves.pickup, moves.before, moves.drop, moves.after]).T.tolist()
        self._legs_to, self._spares = moves.legs.T.tolist(), spares
        # By drop place, when each tractor will be free there and its number, in order.
        self._free: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._next_new = len(carried.ids)
        last_moves = carried.last_moves()
        self._held = {last_moves[tractor]: tractor for tractor in at_work}
        for move in [move for move in self._held if self.is_done[move]]:
            self.book(move, self.quay[move])

    def reserve(self, move: int, seconds: int) -> int:
        """Picks the move's tractor, and says when the crane can begin, from `seconds` on."""
        if self._kept[move]:
            return max(seconds, self.quay[move])
        if not self._free and self._spares <= 0:
            self._call_back()
        pickup, before, _, _ = self._rows[move]
        # The nearest that is in time, or else a spare, or else the first that can be there.
        legs, due = self._legs_to[pickup], seconds - before
        chosen, shortest, arrival = -1, inf, inf
        for place, waiting in self._free.items():
            leg = legs[place]
            if (there := waiting[0][0] + leg) <= due:
                if leg < shortest or (leg == shortest and there < arrival):
                    chosen, shortest, arrival = place, leg, there
            elif there < arrival:
                chosen, arrival = place, there
        if arrival > due and self._spares > 0:
            tractor, arrival = self._next_new, -inf
            self._next_new, self._spares = tractor + 1, self._spares - 1
        else:
            # Of those in time, the last to be free goes, so that tractors to spare stay at rest.
            waiting = self._free[chosen]
            _, tractor = waiting.pop(max(0, bisect_right(waiting, (due - legs[chosen], inf)) - 1))
            if not waiting:
                del self._free[chosen]
        self.tractor[move] = self._held[move] = tractor
        return max(seconds, int(max(arrival, self._now)) + before)

    def book(self, move: int, seconds: int) -> None:
        self.quay[move] = seconds
        if move in self._held:
            _, _, drop, after = self._rows[move]
            insort(self._free[drop], (max(seconds + after, self._now), self._held.pop(move)))

    def _call_back(self) -> None:
        """Every tractor is held for a move that must wait for this one, so one is called back."""
        move = max(self._held, key=self.quay.__getitem__)
        self._kept[move] = self.keeps_trips = False
        self.book(move, self.quay[move])


def stay_delays(moves: Moves, job_ends: Sequence[int] | None, vessels: int) -> list[int]:
    """How much longer each vessel stays, if its jobs end at `job_ends`."""
    planned, expected = [0] * vessels, [0] * vessels
    for job, end in zip(moves.jobs, job_ends or (), strict=False):
        planned[job.vessel] = max(planned[job.vessel], job.end)
        expected[job.vessel] = max(expected[job.vessel], end, job.end)
    return [late - due for late, due in zip(expected, planned, strict=True)]


def with_no_limit(
    site: Site, moves: Moves, carried: CarryOver, *, roughly: bool
) -> tuple[FleetFigures, Rounds]:
    """What the crane plans would take with no limit on the pool, and rounds that show when.

    Inferred moves call for no tractors. `roughly` takes the quick rule of `retime` for both.
    """
    nobody, covered = np.full(len(moves), NO_TRACTOR), ~carried.inferred
    if roughly:
        afresh = replace(carried, ids=(), now=None, tractor=nobody, quay=moves.planned)
        tractor = retime(site, moves, afresh, (), len(moves)).tractor
        lean = rounds_of(moves.only(covered), tractor[covered])
    else:
        tractor = extend(moves, nobody, np.flatnonzero(covered))
        # The least driving can keep more tractors on duty than the work needs, which would
        # overstate the shortage. The least tractor time does not.
        lean = rounds_of(moves.only(covered), pooled(moves.only(covered), LEAST_TIME))
    tractor = with_likely_tractors(moves, tractor, int(tractor.max(initial=0)) + 1)
    return rounds_of(moves, tractor).figures(), lean


def shortage_of(lean: Rounds, available: int, delay_seconds: int) -> Shortage:
    needed = lean.figures().fleet_size
    return Shortage(
        available=available,
        needed=needed,
        missing=max(0, needed - available),
        delay_seconds=delay_seconds,
        windows=tuple(_windows(lean.pools(), available, needed)) if needed > available else (),
    )


def _windows(pools: Sequence[PoolWindow], available: int, needed: int) -> Iterator[ShortWindow]:
    """Joins the pool windows that lack as many tractors. The busiest lack all that are missing."""
    peak = max(pool.tractors for pool in pools)
    start = end = missing = 0
    for pool in pools:
        lack = (needed if pool.tractors == peak else min(needed, pool.tractors)) - available
        if (pool.start_seconds, lack) != (end, missing):
            if missing > 0:
                yield ShortWindow(start_seconds=start, end_seconds=end, missing=missing)
            start, missing = pool.start_seconds, lack
        end = pool.end_seconds
    if missing > 0:
        yield ShortWindow(start_seconds=start, end_seconds=end, missing=missing)
