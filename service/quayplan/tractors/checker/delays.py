"""When each move is due, and the rules for moves that are made later than that."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.plan import PlannedJob
from quayplan.model.tractor_plan import TractorPlan, Trip
from quayplan.planning.vessel import VesselPlan
from quayplan.tractors.site import seconds_between


def due_seconds(job: PlannedJob, offset: int) -> list[int]:
    start, lasts = offset + job.start_seconds, max(0, job.end_seconds - job.start_seconds)
    return [start + done * lasts // job.moves for done in range(job.moves)]


class _DelayedJob(NamedTuple):
    crane: str
    job: PlannedJob
    first_delay: int
    last_delay: int
    begins: int


def delay_violations(
    vessels: Sequence[VesselPlan], plan: TractorPlan, trips: list[Trip], past: float
) -> Iterator[str]:
    """Late moves still keep their crane's pace, and late jobs the order that the rules call for."""
    if any(trip.delay_seconds < 0 for trip in trips):
        yield "a trip comes before its planned time"
    if plan.shortage is None and any(t.delay_seconds and t.quay_seconds >= past for t in trips):
        yield "trips are delayed, but no shortage is reported"
    delay = {
        (
            t.call_id,
            t.crane,
            t.hatch,
            _kind_of(t),
            t.quay_seconds - t.delay_seconds,
        ): t.delay_seconds
        for t in trips
    }
    for vessel in vessels:
        call, worked = vessel.call, []
        offset = seconds_between(plan.origin, call.berthed_at)
        for crane, job in ((q.id, j) for q in vessel.plan.cranes for j in q.jobs if j.moves):
            due = due_seconds(job, offset)
            late = [delay[call.call_id, crane, job.hatch, job.kind, seconds] for seconds in due]
            if any(late[k] < late[k - 1] and due[k] + late[k] >= past for k in range(1, len(due))):
                yield f"{crane} is hurried at hatch {job.hatch}"
            worked.append(_DelayedJob(crane, job, late[0], late[-1], due[0] + late[0]))
        worked.sort(key=lambda item: item.job.start_seconds)
        for first, second in combinations(worked, 2):
            slack = second.job.start_seconds - first.job.end_seconds
            overtakes = 0 <= slack < first.last_delay - second.first_delay
            if overtakes and second.begins >= past and _in_the_way(call, first, second):
                hatch = second.job.hatch
                yield f"{second.crane} starts hatch {hatch} before {first.crane} is clear"


def _kind_of(trip: Trip) -> JobKind:
    return JobKind.HOLD_DOUBLE_CYCLE if trip.double_cycle else trip.kind


def _in_the_way(call: Call, first: _DelayedJob, second: _DelayedJob) -> bool:
    rail = [crane.id for crane in call.cranes]
    if first.crane == second.crane or first.job.hatch == second.job.hatch:
        return True
    if first.crane not in rail or second.crane not in rail:
        return False
    (v, a), (w, b) = sorted((rail.index(item.crane), item.job.hatch) for item in (first, second))
    return a - b + (call.rules.safety_gap_hatches + 1) * (w - v) > 0
