"""The times at which moves can be made with too few tractors. Cranes are served in turn."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from heapq import heappop, heappush
from math import inf

from quayplan.model.working_time import clear_of
from quayplan.tractors.carry_over import CarryOver
from quayplan.tractors.dispatch import NO_TRACTOR
from quayplan.tractors.moves import Ints, Moves, ints
from quayplan.tractors.precedence import Precedence, precedences
from quayplan.tractors.site import Site


@dataclass(frozen=True)
class Retimed:
    """Later times and a dispatch that meets them. `keeps_trips` unless one was called back."""

    quay: Ints
    tractor: Ints
    keeps_trips: bool
    job_ends: list[int]


def retime(
    site: Site, moves: Moves, carried: CarryOver, standing: Iterable[int], spares: int
) -> Retimed:
    """Delays moves until the tractors suffice.

    `standing` are the tractors with kept trips that may go on, and `spares` can join them.
    """
    fleet = _Allocator(moves, carried, standing, spares)
    jobs, rules = moves.jobs, precedences(site, moves.jobs)
    planned, cycle = moves.planned.tolist(), moves.cycle.tolist()
    followers: list[list[int]] = [[] for _ in jobs]
    for number, rule in enumerate(rules):
        for earlier in rule.after:
            followers[earlier].append(number)
    blockers, ends = [len(rule.after) for rule in rules], [job.end for job in jobs]
    ready = sorted((job.start, j, job.first_move) for j, job in enumerate(jobs) if not blockers[j])
    while ready:
        seconds, number, move = heappop(ready)
        job, rule = jobs[number], rules[number]
        if move in job.moves:
            if not fleet.is_done[move]:
                seconds = fleet.reserve(move, max(seconds, planned[move]))
                fleet.book(move, _begin(rule, seconds, planned[move], cycle[move]))
            # A move that only the plan has as done does not free a crane from a late one before.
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
    """Work on time stands as planned, even if it was reported during a break."""
    return clear_of(rule.breaks, seconds, lasts) if seconds > planned else seconds


@dataclass
class _FreeTractors:
    """Where and when each tractor at work will be free, and how many more can be called in."""

    legs_to: list[list[int]]  # By pickup place, then by drop place.
    spares: int
    free: dict[int, tuple[int, float]] = field(default_factory=dict)

    def choose(self, pickup: int, seconds: float) -> tuple[int | None, float]:
        """A tractor, and when it can be at the pickup. None stands for one of the spares.

        The nearest that is in time, or else a spare, or else the first that can be there.
        """
        legs = self.legs_to[pickup]
        nearest, least = None, (inf, inf)
        first, soonest = None, inf
        for tractor, (place, free_at) in self.free.items():
            arrival = free_at + legs[place]
            if arrival <= seconds and (legs[place], free_at) < least:
                nearest, least = tractor, (legs[place], free_at)
            if arrival < soonest:
                first, soonest = tractor, arrival
        if nearest is not None:
            return nearest, sum(least)
        return (None, -inf) if self.spares > 0 else (first, soonest)


class _Allocator:
    """Gives each move a tractor. One that is on its way to a crane is held for that move."""

    def __init__(
        self, moves: Moves, carried: CarryOver, standing: Iterable[int], spares: int
    ) -> None:
        self._now = -(2**62) if carried.now is None else carried.now
        kept = (carried.tractor != NO_TRACTOR) & ~carried.inferred
        self.is_done: list[bool] = (carried.inferred | kept & (carried.quay < self._now)).tolist()
        self._kept: list[bool] = kept.tolist()
        self.keeps_trips = True
        self.quay: list[int] = carried.quay.tolist()
        self.tractor: list[int] = carried.tractor.tolist()
        self._rows = ints([moves.pickup, moves.before, moves.drop, moves.after]).T.tolist()
        self._pool = _FreeTractors(moves.legs.T.tolist(), spares)
        self._next_new = len(carried.ids)
        last_moves = carried.last_moves()
        self._held = {last_moves[tractor]: tractor for tractor in standing}
        for move in [move for move in self._held if self.is_done[move]]:
            self.book(move, self.quay[move])

    def reserve(self, move: int, seconds: int) -> int:
        """Picks the move's tractor, and says when the crane can begin, from `seconds` on."""
        if self._kept[move]:
            return max(seconds, self.quay[move])
        if not self._pool.free and self._pool.spares <= 0:
            self._call_back()
        pickup, before, _, _ = self._rows[move]
        tractor, arrival = self._pool.choose(pickup, seconds - before)
        if tractor is None:
            tractor, self._next_new = self._next_new, self._next_new + 1
            self._pool.spares -= 1
        self.tractor[move], self._held[move] = tractor, tractor
        return max(seconds, int(max(arrival, self._now)) + before)

    def book(self, move: int, seconds: int) -> None:
        self.quay[move] = seconds
        if move in self._held:
            _, _, drop, after = self._rows[move]
            self._pool.free[self._held.pop(move)] = drop, max(seconds + after, self._now)

    def _call_back(self) -> None:
        """Every tractor is held for a move that must wait for this one, so one is called back."""
        move = max(self._held, key=self.quay.__getitem__)
        self._kept[move] = self.keeps_trips = False
        self.book(move, self.quay[move])
