"""When each of a vessel's cranes can work for it, and where it stands."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.limits import MAX_HATCH_NUMBER
from quayplan.model.pieces import TimedPiece, in_time_order, last_of_each_crane, pieces_in
from quayplan.model.problem import Crane, Problem, Stand
from quayplan.model.remembering import remembered
from quayplan.model.working_time import FOR_GOOD, Span, WorkingTime
from quayplan.quay.forecast.travel import arrival_from, in_the_way, parked_at
from quayplan.quay.observe.observer import observe
from quayplan.quay.observe.pace import PaceRecord
from quayplan.quay.observe.sightings import Seen, Sightings
from quayplan.quay.state import Arrival, Stop, Terminal, VesselState


def absences(terminal: Terminal, vessel: VesselState, crane: str) -> list[Span]:
    """The crane's stops, and the time from which it no longer serves the vessel."""
    spans = [
        (vessel.seconds_at(since), vessel.seconds_at(until) if until else FOR_GOOD)
        for since, until in terminal.stopped_times(crane)
    ]
    if terminal.claims.get(crane) != vessel.name:
        spans.append((vessel.cranes_left.get(crane, 0), FOR_GOOD))
    return [(start, end) for start, end in spans if start < end]


def working_times(terminal: Terminal, vessel: VesselState) -> dict[str, WorkingTime]:
    breaks = {
        c.id: tuple((b.start_seconds, b.end_seconds) for b in c.breaks) for c in vessel.call.cranes
    }
    return {
        crane: WorkingTime(breaks.get(crane, ()), tuple(absences(terminal, vessel, crane)))
        for crane in {**breaks, **vessel.cranes_left}
    }


def seen_of(terminal: Terminal, vessel: VesselState, until: int | None = None) -> Seen:
    """What the vessel's sightings add up to, leaving out any after `until`."""
    told = vessel.sightings
    times = [lift.time for lift in told.lifts] + [report.time for report in told.reports]
    if until is not None and until >= max(times, default=until):
        until = None  # So that both ways of asking share one answer.
    return _observed(vessel.call, told, tuple(working_times(terminal, vessel).items()), until)


@remembered
def _observed(
    call: Call, told: Sightings, times: tuple[tuple[str, WorkingTime], ...], until: int | None
) -> Seen:
    return observe(call, told, dict(times), until)


def paces_of(vessel: VesselState, seen: Seen) -> dict[str, int]:
    in_force = {q.id: q.seconds_per_move for q in vessel.plan.cranes} if vessel.plan else {}
    return {
        c.id: seen.paces.get(c.id, PaceRecord()).for_planning(
            c.seconds_per_move, in_force.get(c.id)
        )
        for c in vessel.call.cranes
    }


def cranes_at_a_new_pace(vessel: VesselState, seen: Seen) -> list[str]:
    """The cranes whose learnt pace is no longer the plan's."""
    in_force = {q.id: q.seconds_per_move for q in vessel.plan.cranes} if vessel.plan else {}
    paces, timed = paces_of(vessel, seen), (c for c in vessel.call.cranes if c.id in seen.paces)
    return [c.id for c in timed if paces[c.id] != (in_force.get(c.id) or c.seconds_per_move)]


def vessels_before(terminal: Terminal, vessel: VesselState, crane: str) -> list[VesselState]:
    """The vessels that have the crane first, if this one is to get it after them."""
    holder, order = terminal.claims.get(crane), list(terminal.vessels)
    if holder not in order:
        return []
    ahead = (terminal.vessels[n] for n in order[order.index(holder) : order.index(vessel.name)])
    return [other for other in ahead if crane in other.crane_ids]


def arrival_of(terminal: Terminal, vessel: VesselState, crane: str) -> Arrival | None:
    """When and where the crane comes to the vessel. None if it cannot be counted on to come."""
    if terminal.claims.get(crane) == vessel.name:
        return vessel.arrivals.get(crane, Arrival(0, None))
    before = vessels_before(terminal, vessel, crane)
    plans = [other.plan for other in before if other.plan and not other.plan.unplanned]
    if not before or len(plans) < len(before):
        return None
    ends = [other.time_at(plan.stay_seconds) for other, plan in zip(before, plans, strict=True)]
    last = last_of_each_crane(pieces_in(plans[-1])).get(crane)
    since = max(filter(None, [*ends, terminal.now]))
    return arrival_from(terminal, parked_at(before[-1], last and last.hatch, since), vessel, crane)


def with_cranes_placed(
    whole: Problem, terminal: Terminal, vessel: VesselState, seen: Seen, past: Sequence[TimedPiece]
) -> Problem:
    """The call's problem with its cranes at their learnt pace, where the past has left them."""
    paces, last = paces_of(vessel, seen), last_of_each_crane(past)
    last_seen = last_of_each_crane(seen.pieces)
    listed_at = vessel.seconds_at(vessel.last_told.get("cranes", vessel.berthed_at))
    cranes: list[Crane] = []
    stands: list[Stand] = []
    for rank, crane in enumerate(whole.cranes):
        arrival, ready = arrival_of(terminal, vessel, crane.id), crane.ready_seconds
        if crane.id in last_seen and last_seen[crane.id].end > listed_at:
            ready = 0  # It has begun, whenever it was expected to.
        own = [stand for stand in whole.stands if stand.crane == rank]
        if piece := last.get(crane.id):
            own = [Stand(rank, piece.hatch, piece.start, piece.end)]
        if arrival and arrival != (0, None) and not (piece and piece.end > arrival.seconds):
            ready = max(ready, arrival.seconds)
            own = (
                []
                if arrival.hatch is None
                else [Stand(rank, arrival.hatch, *[arrival.seconds] * 2)]
            )
        told = seen.places.get(crane.id)
        if told and arrival and arrival.hatch is not None and arrival.seconds >= told.time:
            told = None  # It has been away since.
        if told and not (piece and (piece.end > told.time or piece.hatch == told.hatch)):
            own = [Stand(rank, told.hatch, told.time, told.time)]
        in_service = arrival is not None
        cranes.append(
            replace(crane.at_pace(paces[crane.id]), ready_seconds=ready, in_service=in_service)
        )
        stands += own if in_service or piece else ()
    return replace(whole, cranes=tuple(cranes), stands=tuple(stands), contiguous_zones=False)


def with_stops(
    problem: Problem, terminal: Terminal, vessel: VesselState, past: Sequence[TimedPiece]
) -> Problem:
    """The problem with stopped cranes waiting, and those that cannot move blocking the rail."""
    cranes, stands, last = list(problem.cranes), list(problem.stands), last_of_each_crane(past)
    for rank, crane in enumerate(problem.cranes):
        if not (times := terminal.stopped_times(crane.id)):
            continue
        since, until = vessel.seconds_at(times[-1][0]), vessel.seconds_until(times[-1][1])
        if crane.id in last and until is not None and last[crane.id].end > until:
            continue
        ready = max(crane.ready_seconds, until or 0)
        in_service = crane.in_service and until is not None
        cranes[rank] = replace(crane, ready_seconds=ready, in_service=in_service)
        stop = next(s for s in reversed(terminal.stops[crane.id]) if s.since != s.until)
        hatch = hatch_of(stop, problem, vessel, rank, past)
        placed = [stand.start_seconds for stand in stands if stand.crane == rank]
        has_moved_on = until is not None and any(time > until for time in placed)
        if hatch is not None and (stop.told or not stop.movable) and not has_moved_on:
            # The stop must be the crane's latest stand, since that is taken as its place.
            start, end = max([since, *(t + 1 for t in placed)]), since if stop.movable else until
            stands.append(Stand(rank, hatch, start, None if end is None else max(start, end)))
    cranes = [_reach_short_of_stuck_cranes(terminal, vessel, crane) for crane in cranes]
    return replace(problem, cranes=tuple(cranes), stands=tuple(stands))


def _reach_short_of_stuck_cranes(terminal: Terminal, vessel: VesselState, crane: Crane) -> Crane:
    """The crane with its reach cut short by any crane of no vessel that is stuck alongside."""
    rail, way = terminal.profile.rail, 1 if vessel.call.berth.side == "port" else -1
    for other, hatch in in_the_way(terminal, vessel).items():
        if crane.id in rail and other in rail and terminal.stopped_times(other)[-1][1] is None:
            own, theirs = way * rail.index(crane.id), way * rail.index(other)
            nearest = vessel.call.rules.rail.nearest_hatch(own, theirs, hatch)
            first, last = crane.reach or (1, MAX_HATCH_NUMBER)
            reach = (max(first, nearest), last) if nearest > hatch else (first, min(last, nearest))
            crane = replace(crane, reach=reach)
    return crane


def hatch_of(
    stop: Stop, problem: Problem, vessel: VesselState, rank: int, past: Sequence[TimedPiece]
) -> int | None:
    """Where a stopped crane stands: as told, at its last work, or where neighbours pushed it."""
    if stop.call_id != vessel.name:
        return None
    if stop.told:
        return stop.hatch
    own = max(
        (s for s in problem.stands if s.crane == rank), key=lambda s: s.start_seconds, default=None
    )
    at, since = (own.hatch, own.start_seconds) if own else (stop.hatch, 0)
    ranks = {crane.id: number for number, crane in enumerate(problem.cranes)}
    for other, hatch in _neighbours(past, ranks, since, vessel.seconds_at(stop.since)):
        if at is not None and other != rank:
            at = problem.rail.pushed(rank, at, other, hatch)
    return at


def _neighbours(
    past: Sequence[TimedPiece], ranks: Mapping[str, int], first: int, last: int
) -> Iterator[tuple[int, int]]:
    for piece in in_time_order(past):
        if first < piece.start < last and piece.crane in ranks:
            yield ranks[piece.crane], piece.hatch
