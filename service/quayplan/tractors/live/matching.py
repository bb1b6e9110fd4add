"""Which free tractors go now, and where.

Free tractors, and those about to be, are matched with the cranes' next needs at the least cost in
cranes' waiting, empty driving and idle tractors. Only the free ones' matches become orders, and
only those that cannot wait for the next event. The rest is worked out afresh then.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from quayplan.tractors.live.board import Board
from quayplan.tractors.live.demand import Demand, Need
from quayplan.tractors.network import cheapest_matching
from quayplan.tractors.roads import Spot

# Costs, in seconds that a crane which decides the stay waits.
_EMPTY_SECOND, _IDLE_SECOND = 2.4, 0.2
_SPARE_CRANE_SHARE, _SLACK_SHARE, _LEAST_SLACK_SECONDS = 0.05, 0.05, 300
# How far an arrival may be off its demand: a load's tractor also meets the yard crane's queue.
_DISCHARGE_SPREAD_SECONDS, _LOAD_SPREAD_SHARE = 50, 0.3
_EARLY_SPREADS = 3.0
_LOOK_AHEAD_SECONDS = 500
_OVERDUE_SECONDS = 100


class Match(NamedTuple):
    tractor: str
    need: Need
    why: str


class _Offer(NamedTuple):
    """A tractor, and where and when it is free."""

    tractor: str
    spot: Spot
    time: int


def best_matches(board: Board, demand: Demand, free: Sequence[str]) -> Iterator[Match]:
    return mostly_in_turn(board, demand, _cheapest(board, demand, free))


def mostly_in_turn(board: Board, demand: Demand, matches: Iterable[Match]) -> Iterator[Match]:
    """Redirects matches, so that at most a third of the fleet waits for moves out of turn."""
    room = board.on_duty() // 3 - len(demand.out_of_turn)
    lacking = Counter(id(need.job) for need in demand.needs)
    for match in matches:
        job, time = match.need.job, match.need.time
        earlier = [
            n for n in demand.needs if n.time < time and n.job is not job and lacking[id(n.job)]
        ]
        if not match.need.in_turn and earlier:
            room -= 1
            if room < 0:  # The tractor is of more use to a move that may hold this one up.
                need = min(earlier, key=lambda n: (not n.in_turn, n.job.crane != job.crane, n.time))
                match = Match(match.tractor, need, "")
        if lacking[id(match.need.job)]:
            lacking[id(match.need.job)] -= 1
            yield match


def _cheapest(board: Board, demand: Demand, free: Sequence[str]) -> Iterator[Match]:
    """The free tractors' matches at the least total cost, the most pressing first."""
    now, work = board.now, board.work
    busy = list(_about_to_be_free(board, demand))
    next_event = _next_event(board, demand, busy)
    offers = [_Offer(name, board.tractors[name].spot, now) for name in free]
    offers += [offer for offer in busy if offer.time <= now + _LOOK_AHEAD_SECONDS]
    until = max(now + _LOOK_AHEAD_SECONDS, next_event or now)
    # Many jobs begin at one place, and many tractors stand at one.
    drive = cache(work.roads.drive_seconds)
    drives_to = cache(lambda pickup: [drive(offer.spot, pickup) for offer in offers])
    facts = {}
    for job in {id(need.job): need.job for need in demand.needs}.values():
        laden = board.laden_seconds(job) * job.kind.is_load
        spread = max(_DISCHARGE_SPREAD_SECONDS, _LOAD_SPREAD_SHARE * laden)
        empty = drives_to(job.pickup)
        usual = max(work.roads.to_yard_seconds(job.block), *empty)
        facts[id(job)] = empty, laden, spread, usual, _weight(demand, job.crane, now)
    needs = [
        n
        for n in demand.needs
        for _, laden, spread, usual, _ in [facts[id(n.job)]]
        if n.time - laden - usual - _EARLY_SPREADS * spread <= until
    ]
    if not needs:
        return
    columns = zip(*(facts[id(need.job)] for need in needs), strict=True)
    empties, ladens, spreads, usuals, weights = (np.array(column, float) for column in columns)
    due = np.array([need.time - now for need in needs]) - ladens
    arrival = empties.T + np.array([[offer.time - now] for offer in offers])
    spare = due - _EARLY_SPREADS * spreads - arrival

    def waiting(seconds: np.ndarray) -> np.ndarray:
        return np.asarray(weights * spreads * np.logaddexp(0, (seconds - due) / spreads))

    empty_second = _EMPTY_SECOND * _scarcity(board, needs) ** 2
    # A need that is not matched falls to a tractor that is free only later.
    otherwise = waiting(until - now + usuals) + empty_second * usuals
    costs = waiting(arrival) + empty_second * empties.T + _IDLE_SECOND * spare.clip(0) - otherwise
    late = (arrival - due).clip(0)
    needs_in_order = sorted(range(len(needs)), key=lambda at: needs[at].time)
    chosen = {need: offer for offer, need in cheapest_matching(costs)}
    matched = list(_with_spare_tractors(needs_in_order, chosen, late, empties.T, len(free)))
    left_over = set(range(len(needs))) - {at for _, at in matched}
    for offer, at in (pair for pair in matched if pair[0] < len(free)):
        if next_event is not None and spare[offer, at] > next_event - now:
            # This move can wait for the next event. But if another is due now and has no tractor,
            # that event may never come, so the tractor takes that one.
            due_now = [n for n in left_over if needs[n].in_turn and spare[offer, n] <= 0]
            if not due_now or (busy and needs[at].in_turn):
                continue
            left_over.remove(at := min(due_now, key=lambda n: (needs[n].time, n)))
        decides = weights[at] > (1 + _SPARE_CRANE_SHARE) / 2 and len(demand.ends) > 1
        why = ", and it decides when the ship leaves" if decides else ""
        yield Match(free[offer], needs[at], why)


def _with_spare_tractors(
    needs: Sequence[int], chosen: Mapping[int, int], late: np.ndarray, empty: np.ndarray, free: int
) -> Iterator[tuple[int, int]]:
    """Pairs of an offer and a need, with idle tractors added wherever a crane would wait."""
    spare = sorted(set(range(free)) - set(chosen.values()))
    for need in needs:
        best = chosen.get(need)
        if spare and (best is None or late[best, need] > late[spare, need].min()):
            best = spare.pop(int(np.lexsort((empty[spare, need], late[spare, need]))[0]))
        if best is not None:
            yield best, need


def _scarcity(board: Board, needs: Sequence[Need]) -> float:
    """The tractors that gangs would take, over those on duty. It makes empty driving dearer."""
    work, jobs = board.work, {need.job.crane: need.job for need in needs}.values()
    wanted = sum(
        (work.roads.to_yard_seconds(job.block) + work.roads.laden_seconds(job.block))
        / job.lift_seconds
        for job in jobs
    )
    return min(1.5, max(0.7, wanted / board.on_duty()))


def _weight(demand: Demand, crane: str, now: int) -> float:
    """The cost of a second's wait at this crane. It is less if the crane will finish early."""
    slack, left = demand.stays[crane] - demand.ends[crane], demand.stays[crane] - now
    scale = max(_LEAST_SLACK_SECONDS, _SLACK_SHARE * left)
    return _SPARE_CRANE_SHARE + (1 - _SPARE_CRANE_SHARE) / (1 + slack / scale)


def _about_to_be_free(board: Board, demand: Demand) -> Iterator[_Offer]:
    handover = board.work.roads.settings.handover_seconds
    # A tractor that is queued behind a move with no tractor is not free until that move has one.
    coming = demand.lifts.keys() - demand.out_of_turn
    for name, tractor in board.tractors.items():
        if (trip := tractor.trip) and (trip.lifted_at is not None or name in coming):
            time = demand.lifts[name] + handover if trip.lifted_at is None else trip.lifted_at
            if trip.job.kind.is_load and trip.job.other_half:  # It stays for a discharge.
                time += trip.job.lift_seconds - handover + board.laden_seconds(trip.job)
                yield _Offer(name, Spot(), max(time, board.now + _OVERDUE_SECONDS))
            elif trip.job.kind.is_load:
                yield _Offer(name, Spot(trip.job.lane_metres), max(time, board.now))
            else:
                time += board.laden_seconds(trip.job)
                yield _Offer(
                    name, Spot(None, trip.job.block), max(time, board.now + _OVERDUE_SECONDS)
                )


def _next_event(board: Board, demand: Demand, busy: Sequence[_Offer]) -> int | None:
    """When the dispatcher can count on being asked again. It runs only at events."""
    handover = board.work.roads.settings.handover_seconds
    reliable = {offer.tractor for offer in busy if not _is_overdue(board, offer.tractor)}
    times = [offer.time for offer in busy if offer.tractor in reliable]
    if board.tells_lifts:
        times += [time + handover for name, time in demand.lifts.items() if name in reliable]
    if first := min(
        (need for need in demand.needs if need.in_turn), key=lambda need: need.time, default=None
    ):
        # The first move that is due will get a tractor, and its lift is an event too.
        is_told = board.tells_lifts or first.job.kind.is_load
        times.append(first.time + handover + (0 if is_told else board.laden_seconds(first.job)))
    return max(board.now + handover, min(times)) if times else None


def _is_overdue(board: Board, name: str) -> bool:
    """Whether the tractor is so late, or so silent, that its next event may never come."""
    tractor = board.tractors[name]
    if tractor.is_doubted or not (trip := tractor.trip) or trip.is_overtaken:
        return True
    if trip.lifted_at is None:
        return False
    return board.now > trip.lifted_at + (
        0 if trip.job.kind.is_load else board.laden_seconds(trip.job)
    )
