"""The rules of valid tractor instructions, checked on the message itself.

It shares only the reading of the inputs (`Site`) with the dispatch, so one slip cannot fool both.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from math import ceil, inf
from typing import NamedTuple

from quayplan.model.kinds import JobKind
from quayplan.model.tractor_inputs import Tractors
from quayplan.model.tractor_plan import TractorPlan, TractorTrips, Trip
from quayplan.planning.vessel import VesselPlan
from quayplan.tractors.checker.delays import delay_violations, due_seconds
from quayplan.tractors.site import Site, seconds_between, site_of

Stops = Mapping[str, Sequence[tuple[datetime, datetime | None]]]  # By crane: since, and until.
_Work = tuple[str, str, int, JobKind, bool]  # The last is true in a double cycle.


class _TripEnds(NamedTuple):
    """Where a trip meets the quay and the yard."""

    is_load: bool
    metres: float
    block: str | None
    laden_seconds: int


def dispatch_violations(
    vessels: Sequence[VesselPlan],
    plan: TractorPlan,
    now: datetime | None = None,
    standing: Tractors | None = None,
    stops: Stops | None = None,
) -> list[str]:
    """Every way in which the plan fails to serve the vessels' crane plans."""
    site = site_of((vessel.call for vessel in vessels), standing)
    trips = [trip for tractor in plan.tractors for trip in tractor.trips]
    handover = site.settings.handover_seconds
    if wrong := [*_coverage(vessels, plan, trips, handover), *_double_cycles(plan)]:
        return wrong
    moves = [move[0] for tractor in plan.tractors for move in tractor.by_crane_move()]
    past = seconds_between(plan.origin, now) if now and plan.origin else -inf
    roads = _Roads(site)
    return [
        *(found for tractor in plan.tractors for found in _round(tractor, roads, past)),
        *_idle_cranes(site, [trip for trip in moves if trip.quay_seconds >= past], stops or {}),
        *_fleet(site, plan, past),
        *_totals(plan, trips),
        *(
            delay_violations(vessels, plan, moves, past)
            if any(t.delay_seconds for t in trips)
            else ()
        ),
    ]


def _coverage(
    vessels: Sequence[VesselPlan], plan: TractorPlan, trips: list[Trip], handover: int
) -> Iterator[str]:
    given: dict[_Work, list[int]] = defaultdict(list)
    due: dict[_Work, list[int]] = defaultdict(list)
    for trip in trips:
        work = trip.call_id, trip.crane, trip.hatch, trip.kind, trip.double_cycle
        given[work].append(trip.quay_seconds - trip.delay_seconds)
    for vessel in vessels:
        offset = seconds_between(plan.origin, vessel.call.berthed_at)
        for queue in vessel.plan.cranes:
            for job in queue.jobs:
                place = vessel.call.call_id, queue.id, job.hatch
                cycle = (job.end_seconds - job.start_seconds) // max(1, job.moves)
                for kind, later in zip(
                    job.kind.box_kinds, (0, max(handover, cycle - handover)), strict=False
                ):
                    due[*place, kind, job.kind.is_double_cycle] += due_seconds(job, offset + later)
    for work in sorted(given.keys() | due.keys()):
        if sorted(given[work]) != sorted(due[work]):
            name = "{}, {}, hatch {} {}".format(*work)
            for seconds in Counter(due[work]) - Counter(given[work]):
                yield f"{name}: the move at {seconds} s has no trip"
            for seconds in Counter(given[work]) - Counter(due[work]):
                yield f"{name}: the trip at {seconds} s has no move"


def _double_cycles(plan: TractorPlan) -> Iterator[str]:
    """The tractor that brings a double cycle's load takes its discharge."""
    for tractor in plan.tractors:
        for move in (move for move in tractor.by_crane_move() if move[0].double_cycle):
            alike = {
                (t.call_id, t.crane, t.hatch, t.delay_seconds, t.inferred, t.double_cycle)
                for t in move
            }
            if len(alike) > 1 or [trip.kind.is_load for trip in move] != [True, False]:
                yield f"{tractor.id}: has only half of the double cycle at {move[0].quay_seconds} s"


class _Roads:
    def __init__(self, site: Site) -> None:
        self.site = site
        self._vessels = {call.call_id: number for number, call in enumerate(site.calls)}
        self.stop, self.leg = cache(self._stop), cache(self._leg)

    def _stop(self, call_id: str, hatch: int, kind: JobKind) -> _TripEnds:
        site, vessel, is_load = self.site, self._vessels[call_id], kind.is_load
        block = site.block_of(vessel, hatch, is_load)
        return _TripEnds(
            is_load, site.lane_metres(vessel, hatch), block, site.roads.laden_seconds(block)
        )

    def _leg(self, first: _TripEnds, second: _TripEnds) -> int:
        settings, blocks = self.site.settings, self.site.blocks
        if first.is_load == second.is_load:
            return self.site.roads.to_yard_seconds((second if second.is_load else first).block)
        if first.is_load:
            drive = abs(second.metres - first.metres) / settings.quay_metres_per_second
            loop = settings.quay_loop_seconds if second.metres < first.metres else 0
            return ceil(round(drive, 6)) + loop
        if first.block and second.block:
            if first.block == second.block:
                return 0
            for here, there in ((first.block, second.block), (second.block, first.block)):
                if there in blocks[here].seconds_to:
                    return blocks[here].seconds_to[there]
        return settings.import_to_export_seconds


def _round(tractor: TractorTrips, roads: _Roads, past: float) -> Iterator[str]:
    """Checks that one tractor can make each trip in time, and that its trips are stated truly."""
    trips, handover = tractor.trips, roads.site.settings.handover_seconds
    stops = [roads.stop(trip.call_id, trip.hatch, trip.kind) for trip in trips]
    pairs = {
        at
        for at in range(1, len(trips))
        if stops[at - 1].is_load
        and not stops[at].is_load
        and (trips[at - 1].crane != trips[at].crane or trips[at - 1].double_cycle)
    }
    last, free = None, -inf
    for at, (trip, stop) in enumerate(zip(trips, stops, strict=True)):
        quay = trip.quay_seconds
        pickup = quay - (stop.laden_seconds if stop.is_load else 0)
        end = quay + handover + (0 if stop.is_load else stop.laden_seconds)
        empty = roads.leg(stops[at - 1], stop) if at else 0
        if (trip.start_seconds, trip.end_seconds, trip.empty_seconds) != (
            pickup - empty,
            end,
            empty,
        ):
            yield f"{tractor.id}: the trip at {quay} s has the wrong start, end or empty drive"
        if trip.block != stop.block:
            yield f"{tractor.id}: the trip at {quay} s names the wrong block"
        if trip.dual_cycle != (at in pairs or at + 1 in pairs):
            yield f"{tractor.id}: the trip at {quay} s has the wrong dual_cycle mark"
        if trip.inferred:
            if quay > past and not (trip.double_cycle and not stop.is_load):
                yield f"{tractor.id}: the trip at {quay} s is inferred, but is not in the past"
            continue
        if last and (late := free + roads.leg(last, stop) - pickup) > 0:
            yield f"{tractor.id}: comes {late} s late for {trip.crane} at {quay} s"
        last, free = stop, end


def _idle_cranes(site: Site, coming: list[Trip], stops: Stops) -> Iterator[str]:
    """No tractor is sent to a crane that is stopped, or at its break."""
    idle: dict[tuple[str, str], list[tuple[float, float, str]]] = defaultdict(list)
    for call, offset in zip(site.calls, site.offsets, strict=True):
        for crane in call.cranes:
            own = idle[call.call_id, crane.id]
            own += [
                (offset + b.start_seconds, offset + b.end_seconds, "at its break")
                for b in crane.breaks
            ]
            for since, until in stops.get(crane.id, ()):
                # A vessel's seconds are rounded down from its own berthing.
                end = seconds_between(site.origin, until) - 1 if until else inf
                own.append((seconds_between(site.origin, since), end, "stopped"))
    for trip in (trip for trip in coming if not trip.inferred):
        for start, end, how in idle[trip.call_id, trip.crane]:
            if start <= trip.quay_seconds < end:
                yield f"{trip.crane} is {how} at {trip.quay_seconds} s, but has a trip then"


def _fleet(site: Site, plan: TractorPlan, past: float) -> Iterator[str]:
    ids = [tractor.id for tractor in plan.tractors]
    if len(set(ids)) < len(ids):
        yield "a tractor is listed twice"
    # One that has left the pool may still finish the trip that it is on.
    sent = [
        tractor.id
        for tractor in plan.tractors
        if sum(move[0].quay_seconds >= past for move in tractor.by_crane_move()) > (past > -inf)
    ]
    if site.available and len(sent) > site.available:
        yield f"{len(sent)} tractors are sent out, but there are {site.available}"
    if len(site.named_tractors) == site.available:
        yield from (
            f"{name} is not in the pool" for name in sent if name not in site.named_tractors
        )


def _totals(plan: TractorPlan, trips: list[Trip]) -> Iterator[str]:
    for name, stated, counted in (
        ("fleet_size", plan.fleet_size, len(plan.tractors)),
        ("dual_cycles", plan.dual_cycles, sum(trip.dual_cycle for trip in trips) // 2),
        ("empty_seconds", plan.empty_seconds, sum(trip.empty_seconds for trip in trips)),
    ):
        if stated != counted:
            yield f"{name} is {stated}, but the trips give {counted}"
