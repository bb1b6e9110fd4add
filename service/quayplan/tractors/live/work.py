"""What the dispatcher needs of the crane plans. Times are seconds since 1970."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, floor
from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.model.job_index import JobIndex
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.tractor_inputs import Tractors, TractorSettings, YardBlock
from quayplan.model.work import problem_of
from quayplan.tractors.moves import between_blocks, crane_jobs
from quayplan.tractors.precedence import precedences
from quayplan.tractors.site import berthing_order, site_of

PAIR_SECONDS = 600  # A discharge this soon after a load at another crane makes a dual cycle.


class Spot(NamedTuple):
    """A place on the quay lane, or else a yard block (None for one that is not named)."""

    lane_metres: float | None = None
    block: str | None = None


class ListedJob(NamedTuple):
    """A crane is to bring the count of `key` from `first` up to `last`.

    `after` has the earlier jobs that it waits for, each with the seconds after that one's end.
    """

    key: str
    call_id: str
    crane: str
    hatch: int
    kind: JobKind
    first: int
    last: int
    start: int
    lift_seconds: int
    lane_metres: float
    block: str | None
    after: tuple[tuple[int, int], ...]


class Worked(NamedTuple):
    """A vessel's plan, and the lifts that the planner has been told of, up to `known_until`."""

    call: Call
    queues: Sequence[CraneQueue]
    as_of_seconds: int = 0
    seen: Mapping[tuple[int, JobKind], int] = {}
    reported_seconds: int | None = None
    known_until: int = 0


class SeenCount(NamedTuple):
    lifts: int
    reported_at: int | None
    known_until: int


@dataclass(frozen=True)
class WorkList:
    """`jobs` are in the order of their planned starts.

    A plan that takes a crane's work as done does not show its stop, so `stopped_until` does.
    """

    jobs: tuple[ListedJob, ...] = ()
    breaks: Mapping[str, tuple[tuple[int, int], ...]] = field(default_factory=dict)
    settings: TractorSettings = field(default_factory=TractorSettings)
    blocks: Mapping[str, YardBlock] = field(default_factory=dict)
    stopped_until: Mapping[str, int] = field(default_factory=dict)

    def to_yard_seconds(self, block: str | None) -> int:
        own = self.blocks[block].quay_to_yard_seconds if block in self.blocks and block else None
        return self.settings.quay_to_yard_seconds if own is None else own

    def laden_seconds(self, block: str | None) -> int:
        return self.to_yard_seconds(block) + self.settings.yard_handling_seconds

    def empty_seconds(self, spot: Spot, job: ListedJob) -> int:
        """From a spot to where the job's box is taken up."""
        if spot.lane_metres is None:
            if not job.kind.is_load:
                return self.to_yard_seconds(spot.block)
            return between_blocks(self.settings, self.blocks, spot.block, job.block)
        if job.kind.is_load:
            return self.to_yard_seconds(job.block)
        ahead = job.lane_metres - spot.lane_metres
        drive = ceil(round(abs(ahead) / self.settings.quay_metres_per_second, 6))
        return drive + self.settings.quay_loop_seconds * (ahead < 0)


def work_key(call_id: str, hatch: int, kind: JobKind | str) -> str:
    return f"{hatch} {kind} {call_id}"


def work_list(
    vessels: Sequence[Worked], standing: Tractors | None = None
) -> tuple[WorkList, dict[str, SeenCount]]:
    """The jobs that are not known to be complete, and what is known of every count."""
    vessels = sorted(vessels, key=lambda vessel: berthing_order(vessel.call))
    site = site_of((vessel.call for vessel in vessels), standing)
    origin = floor(site.origin.timestamp()) if site.origin else 0
    left = [dict(_jobs_left(vessel)) for vessel in vessels]
    queues = [
        [
            CraneQueue(id=q.id, jobs=tuple(job for crane, job in own if crane == q.id))
            for q in vessel.queues
        ]
        for vessel, own in zip(vessels, left, strict=True)
    ]
    jobs = sorted(crane_jobs(site, queues), key=lambda job: (job.start, job.end))
    rules, listed = precedences(site, jobs), []
    for job, rule in zip(jobs, rules, strict=True):
        vessel, planned = vessels[job.vessel], job.planned
        first, last, seconds = left[job.vessel][job.crane, planned]
        work = vessel.call.call_id, planned.hatch, planned.kind
        place = site.lane_metres(job.vessel, planned.hatch), job.block
        after = tuple(rule.after.items())
        listed.append(
            ListedJob(
                work_key(*work),
                work[0],
                job.crane,
                *work[1:],
                first,
                last,
                origin + job.start,
                seconds,
                *place,
                after,
            )
        )
    breaks: dict[str, set[tuple[int, int]]] = {}
    for job, rule in zip(jobs, rules, strict=True):
        breaks.setdefault(job.crane, set()).update((origin + a, origin + b) for a, b in rule.breaks)
    counts = {}
    for vessel, offset in zip(vessels, site.offsets, strict=True):
        zero, reported = origin + offset, vessel.reported_seconds
        times = None if reported is None else zero + reported, zero + vessel.known_until
        works = {(job.hatch, job.kind) for queue in vessel.queues for job in queue.jobs}
        for hatch, kind in works | vessel.seen.keys():
            key = work_key(vessel.call.call_id, hatch, kind)
            counts[key] = SeenCount(vessel.seen.get((hatch, kind), 0), *times)
    in_order = {crane: tuple(sorted(own)) for crane, own in breaks.items()}
    return WorkList(tuple(listed), in_order, site.settings, dict(site.blocks)), counts


def _jobs_left(vessel: Worked) -> Iterator[tuple[tuple[str, PlannedJob], tuple[int, int, int]]]:
    """Each with its first and last count, and its pace. The parts of one crane's job become one.

    Work that the plan only assumes done is still listed, unless another crane goes on with it.
    """
    whole = problem_of(vessel.call)
    learnt, index = {q.id: q.seconds_per_move for q in vessel.queues}, JobIndex(whole.jobs)
    cranes = {
        c.id: c.at_pace(learnt[c.id] or c.seconds_per_move) for c in whole.cranes if c.id in learnt
    }

    def lift_seconds(crane: str, job: PlannedJob, count: int) -> int:
        if job.kind.is_cover:
            return whole.hatch_cover_seconds
        return cranes[crane].pace(index.job_after(job.hatch, job.kind, count - 1))

    pieces = sorted(
        ((job, q.id) for q in vessel.queues for job in q.jobs), key=lambda p: p[0].start_seconds
    )
    last_crane = {(job.hatch, job.kind): crane for job, crane in pieces}
    at_work = {crane for job, crane in pieces if job.end_seconds > vessel.as_of_seconds}
    counts: Counter[tuple[int, JobKind]] = Counter()
    listed: Counter[tuple[int, JobKind]] = Counter(vessel.seen)
    runs: dict[str, list[tuple[PlannedJob, int, int]]] = {crane: [] for crane in cranes}
    for job, crane in pieces:
        work = job.hatch, job.kind
        counts[work] += job.moves or 1
        is_assumed = job.end_seconds <= vessel.as_of_seconds
        if (
            counts[work] <= listed[work]
            or crane not in cranes
            or (is_assumed and (last_crane[work] != crane or crane not in at_work))
        ):
            continue
        own, first, listed[work] = runs[crane], listed[work], counts[work]
        goes_on = own and (own[-1][0].hatch, own[-1][0].kind, own[-1][2]) == (*work, first)
        if goes_on and lift_seconds(crane, job, first) == lift_seconds(crane, job, counts[work]):
            begun, first, _ = own.pop()
            # After a stop, a job goes on at the time that the plan gives.
            start = (
                job.start_seconds
                if begun.end_seconds <= vessel.as_of_seconds
                else begun.start_seconds
            )
            job = job.model_copy(update={"start_seconds": start})
        own.append((job, first, counts[work]))
    for crane, own in runs.items():
        for job, first, last in own:
            yield (crane, job), (first, last, lift_seconds(crane, job, last))
