"""What the dispatcher reads: the plans' jobs and the lifts. Times are seconds since 1970."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import floor
from typing import NamedTuple

from quayplan.model.call import Call, Tractors
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.problem import JobIndex
from quayplan.model.work import problem_with
from quayplan.tractors.roads import Roads, Spot
from quayplan.tractors.site import berthing_order, crane_jobs, precedences, site_of

_CountRanges = dict[JobKind, tuple[int, int]]  # For each count that a job raises: from and to what.


class ListedJob(NamedTuple):
    """A job on the dispatcher's work list.

    A crane is to bring the count of `key` from `first` up to `last`. `after` has the earlier jobs
    that it waits for, each with the seconds after that one's end. A run of double cycles is two
    jobs, its loads and then its discharges. For each, `other_half` has the other's `key` and
    `last`.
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
    other_half: tuple[str, int] | None = None

    @property
    def ends_double_cycles(self) -> bool:
        return self.other_half is not None and self.kind.is_discharge

    @property
    def pickup(self) -> Spot:
        """Where a tractor takes up the job's box."""
        return Spot(None, self.block) if self.kind.is_load else Spot(self.lane_metres)


class PlannedVessel(NamedTuple):
    """A vessel's crane plan, as it was made at `as_of_seconds`."""

    call: Call
    queues: Sequence[CraneQueue]
    as_of_seconds: int = 0


@dataclass(frozen=True)
class WorkList:
    """The jobs left at the terminal, and the driving times between them.

    `jobs` are in the order of their planned starts. The list changes only with the plans.
    """

    jobs: tuple[ListedJob, ...] = ()
    breaks: Mapping[str, tuple[tuple[int, int], ...]] = field(default_factory=dict)
    roads: Roads = field(default_factory=Roads)
    bays: Mapping[tuple[str, int], tuple[int, ...]] = field(default_factory=dict)  # By call, hatch.


class ToldLifts(NamedTuple):
    """The boxes of one kind at one hatch that the terminal has told of, by lifts or by reports."""

    lifts: int = 0
    lifted_at: int = 0
    reported_at: int = 0


@dataclass(frozen=True)
class QuayView:
    """The terminal's record at one moment, as the dispatcher reads it.

    `told` is by a job's `key`, and `lifted_at` and `stopped_until` are by crane. After a long step
    of the clock that may yet be taken back, the time is not `is_sure`.
    """

    now: int = 0
    work: WorkList = field(default_factory=WorkList)
    told: Mapping[str, ToldLifts] = field(default_factory=dict)
    lifted_at: Mapping[str, int] = field(default_factory=dict)
    stopped_until: Mapping[str, int] = field(default_factory=dict)
    is_sure: bool = True


def work_key(call_id: str, hatch: int, kind: JobKind | str) -> str:
    return f"{hatch} {kind} {call_id}"


def work_list(vessels: Sequence[PlannedVessel], standing: Tractors | None = None) -> WorkList:
    """The jobs that had not been seen complete when their plans were made."""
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
    rules, listed = precedences(site, jobs), list[ListedJob]()
    place_of: list[int] = []  # Each job's in the list, or its second half's.
    for job, rule in zip(jobs, rules, strict=True):
        call_id, hatch = vessels[job.vessel].call.call_id, job.planned.hatch
        spans, seconds = left[job.vessel][job.crane, job.planned]
        keys = {kind: work_key(call_id, hatch, kind) for kind in spans}
        after = tuple((place_of[earlier], gap) for earlier, gap in rule.after.items())
        for kind, (first, last) in spans.items():
            block = None if kind.is_cover else site.block_of(job.vessel, hatch, kind.is_load)
            other = next(((keys[k], spans[k][1]) for k in spans if k is not kind), None)
            counts_and_times = first, last, origin + job.start, seconds
            place = site.lane_metres(job.vessel, hatch), block
            listed.append(
                ListedJob(
                    keys[kind],
                    call_id,
                    job.crane,
                    hatch,
                    kind,
                    *counts_and_times,
                    *place,
                    after,
                    other,
                )
            )
        place_of.append(len(listed) - 1)
    breaks: dict[str, set[tuple[int, int]]] = {}
    for job, rule in zip(jobs, rules, strict=True):
        breaks.setdefault(job.crane, set()).update((origin + a, origin + b) for a, b in rule.breaks)
    in_order = {crane: tuple(sorted(own)) for crane, own in breaks.items()}
    bays = {(v.call.call_id, h.hatch): h.bays for v in vessels for h in v.call.hatches if h.bays}
    return WorkList(tuple(listed), in_order, site.roads, bays)


def _jobs_left(
    vessel: PlannedVessel,
) -> Iterator[tuple[tuple[str, PlannedJob], tuple[_CountRanges, int]]]:
    """A vessel's unfinished jobs, each with its counts and its pace, and with its parts joined.

    Work that the plan only assumes done is still listed, unless another crane goes on with it.
    """
    whole = problem_with(vessel.call, {})
    learnt, index = {q.id: q.seconds_per_move for q in vessel.queues}, JobIndex(whole.jobs)
    cranes = {
        c.id: c.at_pace(learnt[c.id] or c.seconds_per_move) for c in whole.cranes if c.id in learnt
    }

    def lift_seconds(crane: str, job: PlannedJob, spans: _CountRanges) -> int:
        if job.kind.is_cover:
            return whole.hatch_cover_seconds
        _, count = spans.get(job.kind, (0, 0))
        return cranes[crane].pace(index.job_after(job.hatch, job.kind, count - 1))

    pieces = sorted(
        ((job, q.id) for q in vessel.queues for job in q.jobs), key=lambda p: p[0].start_seconds
    )
    last_crane = {work: crane for job, crane in pieces for work in _works(job)}
    at_work = {crane for job, crane in pieces if job.end_seconds > vessel.as_of_seconds}
    counts: Counter[tuple[int, JobKind]] = Counter()
    listed: Counter[tuple[int, JobKind]] = Counter()
    for job in (job for job, _ in pieces if job.observed or job.reported):
        listed.update(dict.fromkeys(_works(job), job.moves or 1))
    runs: dict[str, list[tuple[PlannedJob, _CountRanges]]] = {crane: [] for crane in cranes}
    for job, crane in pieces:
        works = _works(job)
        counts.update(dict.fromkeys(works, job.moves or 1))
        is_passed_on = crane not in at_work or all(last_crane[work] != crane for work in works)
        if (
            all(counts[work] <= listed[work] for work in works)
            or crane not in cranes
            or (job.end_seconds <= vessel.as_of_seconds and is_passed_on)
        ):
            continue
        spans = {work[1]: (min(listed[work], counts[work]), counts[work]) for work in works}
        listed |= Counter({work: counts[work] for work in works})
        if (own := runs[crane]) and (own[-1][0].hatch, own[-1][0].kind) == (job.hatch, job.kind):
            begun, before = own[-1]
            goes_on = all(before[kind][1] == first for kind, (first, _) in spans.items())
            if goes_on and lift_seconds(crane, job, before) == lift_seconds(crane, job, spans):
                own.pop()
                spans = {kind: (before[kind][0], last) for kind, (_, last) in spans.items()}
                # After a stop, a job goes on at the time that the plan gives.
                if begun.end_seconds > vessel.as_of_seconds:
                    job = job.model_copy(update={"start_seconds": begun.start_seconds})
        own.append((job, spans))
    for crane, own in runs.items():
        for job, spans in own:
            yield (crane, job), (spans, lift_seconds(crane, job, spans))


def _works(job: PlannedJob) -> list[tuple[int, JobKind]]:
    """The counts that the job adds to."""
    return [(job.hatch, kind) for kind in job.kind.box_kinds or (job.kind,)]
