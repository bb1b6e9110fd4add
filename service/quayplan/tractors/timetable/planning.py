"""Makes the timetable for the vessels at one terminal, and says what it saves.

With too few tractors, it delays the moves until they suffice, and says how many are missing.
"""

from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple

import numpy as np

from quayplan.model.call import DEFAULT_TERMINAL, Call, Tractors
from quayplan.model.plan import CraneQueue
from quayplan.model.tractor_plan import (
    FleetFigures,
    PoolWindow,
    ServedPlan,
    Shortage,
    ShortWindow,
    TractorPlan,
)
from quayplan.model.working_time import clear_of
from quayplan.planning.vessel import VesselPlan
from quayplan.tractors.network import Flags, Ints, ints
from quayplan.tractors.site import Precedence, Site, berthing_order, precedences, site_of
from quayplan.tractors.timetable.carry_over import (
    CarryOver,
    carry_over,
    steadied,
    with_likely_tractors,
)
from quayplan.tractors.timetable.checker import Stops, timetable_violations
from quayplan.tractors.timetable.flow import LEAST_TIME, dedicated, extend, pooled
from quayplan.tractors.timetable.moves import NO_TRACTOR, Moves, Rounds, moves_of, rounds_of
from quayplan.tractors.timetable.table import Errand, Timetable, TripColumns

# Trips keep their tractors unless that means over this many times the least empty driving, as it
# can when a new vessel offers a dual cycle for each of them.
_MOST_FOR_STEADINESS = 1.5
# A replan with more open moves than this avoids solving a flow for all of them, which is slow.
MANY_MOVES = 3_000
_SAMPLE_MOVES = 1_000


class InvalidTimetable(Exception):
    """The timetable failed its own check. That is a fault in quayplan, not in the input."""


class Baselines(NamedTuple):
    """What the conventional plans take, with dedicated tractors and with one pool."""

    dedicated: FleetFigures
    pooled_conventional: FleetFigures


def baselines_of(
    conventional: Iterable[tuple[Call, Sequence[CraneQueue]]], standing: Tractors | None = None
) -> Baselines:
    vessels = sorted(conventional, key=lambda vessel: berthing_order(vessel[0]))
    site = site_of((call for call, _ in vessels), standing)
    moves = moves_of(site, [queues for _, queues in vessels])
    return Baselines(*(rounds_of(moves, way(moves)).figures() for way in (dedicated, pooled)))


def plan_tractors(
    vessels: Sequence[VesselPlan],
    *,
    revision: int = 1,
    previous: Timetable | None = None,
    now: datetime | None = None,
    terminal: str | None = None,
    baselines: Baselines | None = None,
    standing: Tractors | None = None,
    stops: Stops | None = None,
) -> Timetable:
    """One checked trip for every move. Trips of `previous` that have begun by `now` are kept.

    `standing` are the terminal's own settings. `stops` serve only the check.
    """
    vessels = sorted(vessels, key=lambda vessel: berthing_order(vessel.call))
    site = site_of((vessel.call for vessel in vessels), standing)
    moves = moves_of(site, [vessel.plan.cranes for vessel in vessels])
    baselines = baselines or baselines_of(((v.call, v.conventional) for v in vessels), standing)
    carried = carry_over(site, moves, previous, now)
    assigner = _Assigner(site, moves, carried)
    timed, tractor = assigner.run()
    count = max(len(carried.ids), int(tractor.max(initial=0)) + 1)
    rounds = rounds_of(timed, with_likely_tractors(timed, tractor, count))
    figures = unhindered = rounds.figures()
    delays, shortage = _stay_delays(moves, assigner.job_ends, len(vessels)), None
    if assigner.job_ends is not None:
        unhindered, lean = _with_no_limit(site, moves, carried, roughly=assigner.is_big_replan)
        shortage = _shortage_of(lean, site.available or figures.fleet_size, max(delays))
    summary = TractorPlan(
        terminal=terminal or (site.calls[0].terminal if vessels else DEFAULT_TERMINAL),
        revision=revision,
        origin=site.origin,
        crane_plans=tuple(
            ServedPlan(
                call_id=vessel.call.call_id,
                revision=vessel.plan.revision,
                offset_seconds=offset,
                delay_seconds=delay,
            )
            for vessel, offset, delay in zip(vessels, site.offsets, delays, strict=True)
        ),
        **figures.model_dump(),
        **baselines._asdict(),
        pooled=unhindered,
        shortage=shortage,
        pools=rounds.pools(),
    )
    pool = site.tractor_ids(site.available or count, carried.ids)
    ids = list(dict.fromkeys([*carried.ids, *pool]))
    names = [ids[number] for number in np.unique(rounds.tractor)]
    timetable = Timetable(summary, names, *_trips(site, rounds, carried.inferred))
    if broken := timetable_violations(vessels, timetable, now, standing, stops):
        raise InvalidTimetable(f"the tractor instructions are not valid: {'; '.join(broken[:3])}")
    return timetable


class _Assigner:
    """Gives the open moves to tractors of the pool, and delays them if those are too few.

    Tractors are numbered as in `carried.ids`, and new ones after those.
    """

    def __init__(self, site: Site, moves: Moves, carried: CarryOver) -> None:
        self._site, self._moves, self._carried = site, moves, carried
        self._known, self._open = len(carried.ids), carried.open_moves
        size = site.available or self._known + len(moves)
        # With a limit, a tractor that has left the pool keeps its past and gets nothing more.
        pool = set(site.tractor_ids(size, carried.ids) if site.available else carried.ids)
        self._in_pool = [number for number, name in enumerate(carried.ids) if name in pool]
        self._last_moves = {t: m for t, m in carried.last_moves().items() if carried.ids[t] in pool}
        # Tractors with no kept trip: first the known ones, and then new ones.
        self._new = range(self._known, self._known + size - len(self._in_pool))
        self._spares = ints([*(t for t in self._in_pool if t not in self._last_moves), *self._new])
        self.is_big_replan = carried.now is not None and len(self._open) > MANY_MOVES
        self.job_ends: list[int] | None = None  # The jobs' later ends, if tractors are too few.

    def run(self) -> tuple[Moves, Ints]:
        """The moves at the times at which they can be made, and each one's tractor."""
        carried, best = self._carried, None
        moves = self._moves.at(carried.quay)
        if not self._is_behind():
            if self.is_big_replan and (carried.told()[self._open] != NO_TRACTOR).mean() > 0.5:
                steady = steadied(moves, carried, self._in_pool, self._new[: self._known])
                if steady is not None and _drives_little(moves, steady, self._open):
                    return moves, steady
            best = self._least_driving(moves)
        if best is None:
            late = _retime(self._site, self._moves, carried, self._last_moves, len(self._spares))
            self.job_ends, moves = late.job_ends, moves.at(late.quay)
            carried = replace(carried, quay=late.quay)
            if not late.keeps_trips:
                return moves, self._with_spares(late.tractor)
            # The flow drives a few percent less than the rule that found the times.
            best = None if self.is_big_replan else self._least_driving(moves)
            best = late.tractor if best is None else best
        best = self._with_spares(best)
        if (carried.told() == NO_TRACTOR).all():
            return moves, best
        offered = [*self._in_pool, *range(self._known, int(best.max()) + 1)]
        steady = steadied(moves, carried, offered, guide=best)
        most = _MOST_FOR_STEADINESS * _empty_legs(moves, best, self._open).sum()
        if steady is None or _empty_legs(moves, steady, self._open).sum() > most:
            return moves, best
        return moves, steady

    def _is_behind(self) -> bool:
        """Whether an earlier shortage still holds up work that is to come."""
        moves, quay, now = self._moves, self._carried.quay, self._carried.now
        return now is not None and bool(((quay > moves.planned) & (quay + moves.cycle > now)).any())

    def _least_driving(self, moves: Moves) -> Ints | None:
        """The best dispatch, whatever was told, unless it takes more spares than there are."""
        too_many = self._known + len(self._spares)
        tractor = extend(
            moves,
            self._carried.tractor,
            self._open,
            last_moves=ints(list(self._last_moves.values())),
            first_new=self._known,
            give_up_at=too_many,
            now=self._carried.now,
        )
        return tractor if tractor.max(initial=NO_TRACTOR) < too_many else None

    def _with_spares(self, tractor: Ints) -> Ints:
        """`extend` and `_retime` number all spares as new tractors. This gives them their own."""
        return np.concatenate([np.arange(self._known), self._spares, [NO_TRACTOR]])[tractor]


def _drives_little(moves: Moves, tractor: Ints, open_moves: Ints) -> bool:
    """Compares the mean empty drive with the least for an even sample, such as every tenth move."""
    sample = moves.only(open_moves[:: max(1, len(open_moves) // _SAMPLE_MOVES)])
    least = _empty_legs(sample, pooled(sample), np.arange(len(sample)))
    own = _empty_legs(moves, tractor, open_moves)
    return bool(own.sum() * len(least) <= _MOST_FOR_STEADINESS * least.sum() * len(own))


def _empty_legs(moves: Moves, tractor: Ints, chosen: Ints) -> Ints:
    """The empty drives between the chosen moves."""
    order = chosen[np.lexsort((moves.quay[chosen], tractor[chosen]))]
    legs = moves.legs[moves.drop[order[:-1]], moves.pickup[order[1:]]]
    return ints(legs[np.diff(tractor[order]) == 0])


def _trips(site: Site, rounds: Rounds, inferred: Flags) -> tuple[list[Errand], TripColumns]:
    """A trip for each move, but two for a double cycle. Between those the tractor stays put."""
    moves = rounds.moves
    errands: dict[Errand, int] = {}
    of_job = np.zeros((len(moves.jobs), 2), np.int64)
    for number, job in enumerate(moves.jobs):
        kind, call_id = job.planned.kind, site.calls[job.vessel].call_id
        for half, box in enumerate(zip(kind.box_kinds, job.blocks, strict=True)):
            errand = Errand(call_id, job.crane, job.planned.hatch, *box, kind.is_double_cycle)
            of_job[number, half] = errands.setdefault(errand, len(errands))
    at = np.repeat(np.arange(len(moves)), 1 + (moves.to_discharge[rounds.move] > 0))
    move, is_second = rounds.move[at], np.diff(at, prepend=-1) == 0
    quay = moves.quay[move] + moves.to_discharge[move] * is_second
    handed_over = quay + site.settings.handover_seconds
    return list(errands), TripColumns(
        tractor=np.unique(rounds.tractor, return_inverse=True)[1][at],
        errand=of_job[moves.job[move], ints(is_second)],
        quay_seconds=quay,
        start_seconds=np.where(is_second, quay, rounds.start[at]),
        end_seconds=np.where(np.roll(is_second, -1), handed_over, rounds.end[at]),
        empty_seconds=rounds.empty[at] * ~is_second,
        delay_seconds=(moves.quay - moves.planned)[move],
        dual_cycle=ints(rounds.paired[at]),
        inferred=ints(inferred[move]),
    )


@dataclass(frozen=True)
class _Retimed:
    """Later times and a dispatch that meets them. `keeps_trips` unless one was called back."""

    quay: Ints
    tractor: Ints
    keeps_trips: bool
    job_ends: list[int]


def _retime(
    site: Site, moves: Moves, carried: CarryOver, at_work: Iterable[int], spares: int
) -> _Retimed:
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
    return _Retimed(ints(fleet.quay), ints(fleet.tractor), fleet.keeps_trips, ends)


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


def _stay_delays(moves: Moves, job_ends: Sequence[int] | None, vessels: int) -> list[int]:
    """How much longer each vessel stays, if its jobs end at `job_ends`."""
    planned, expected = [0] * vessels, [0] * vessels
    for job, end in zip(moves.jobs, job_ends or (), strict=False):
        planned[job.vessel] = max(planned[job.vessel], job.end)
        expected[job.vessel] = max(expected[job.vessel], end, job.end)
    return [late - due for late, due in zip(expected, planned, strict=True)]


def _with_no_limit(
    site: Site, moves: Moves, carried: CarryOver, *, roughly: bool
) -> tuple[FleetFigures, Rounds]:
    """What the crane plans would take with no limit on the pool, and rounds that show when.

    Inferred moves call for no tractors. `roughly` takes the quick rule of `_retime` for both.
    """
    nobody, covered = np.full(len(moves), NO_TRACTOR), ~carried.inferred
    if roughly:
        afresh = replace(carried, ids=(), now=None, tractor=nobody, quay=moves.planned)
        tractor = _retime(site, moves, afresh, (), len(moves)).tractor
        lean = rounds_of(moves.only(covered), tractor[covered])
    else:
        tractor = extend(moves, nobody, np.flatnonzero(covered))
        # The least driving can keep more tractors on duty than the work needs, which would
        # overstate the shortage. The least tractor time does not.
        lean = rounds_of(moves.only(covered), pooled(moves.only(covered), LEAST_TIME))
    tractor = with_likely_tractors(moves, tractor, int(tractor.max(initial=0)) + 1)
    return rounds_of(moves, tractor).figures(), lean


def _shortage_of(lean: Rounds, available: int, delay_seconds: int) -> Shortage:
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
