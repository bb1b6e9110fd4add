"""The rules of a valid plan. It shares no code with the search, so one slip cannot fool both."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.problem import Job, Problem


class _RankedJob(NamedTuple):
    rank: int
    job: PlannedJob


class _Presence(NamedTuple):
    """A crane at a hatch for a time: for a `planned` job, or else for one of the stands."""

    start: int
    end: float
    rank: int
    hatch: int
    planned: bool


def violations(problem: Problem, queues: Sequence[CraneQueue]) -> list[str]:
    """Every way in which the queues fail to be a valid plan for the problem's jobs."""
    ranks = {crane.id: rank for rank, crane in enumerate(problem.cranes)}
    ids = [queue.id for queue in queues]
    strangers = [f"crane {crane} is not in the call" for crane in ids if crane not in ranks]
    twice = [f"crane {crane} is listed twice" for crane in ranks if ids.count(crane) > 1]
    if strangers or twice:
        return strangers + twice
    work = [_RankedJob(ranks[queue.id], job) for queue in queues for job in queue.jobs]
    return [
        *(found for queue in queues for found in _crane_rules(problem, ranks[queue.id], queue)),
        *_hatch_rules(problem, work),
        *_interference(problem, work),
        *_zones(problem, work),
    ]


def _crane_rules(problem: Problem, rank: int, queue: CraneQueue) -> Iterator[str]:
    crane = problem.cranes[rank]
    free: float = crane.ready_seconds
    at = None
    for stand in sorted(problem.stands, key=lambda stand: stand.start_seconds):
        if stand.crane == rank:
            free = max(free, inf if stand.end_seconds is None else stand.end_seconds)
            at = stand.hatch
    for job in queue.jobs:
        name = f"{crane.id}, hatch {job.hatch} {job.kind}"
        start, end = job.start_seconds, job.end_seconds
        travel = 0 if at is None else _travel_seconds(problem, at, job.hatch)
        if not crane.in_service:
            yield f"{name}: the crane is stopped"
        elif start < free + travel:
            yield f"{name}: starts at {start} s, but the crane is there at {free + travel} s"
        if start < problem.now_seconds:
            yield f"{name}: starts at {start} s, which is in the past"
        if crane.reach and not crane.reach[0] <= job.hatch <= crane.reach[1]:
            yield f"{name}: the hatch is out of the crane's reach"
        if (
            job.kind.is_double_cycle
            and problem.holds_are_settled
            and not crane.seconds_per_double_cycle
        ):
            yield f"{name}: the crane cannot double cycle"
        for pause, resume in crane.breaks:
            if start < resume and pause < end:
                yield f"{name}: runs into the break from {pause} s to {resume} s"
        free, at = end, job.hatch


def _travel_seconds(problem: Problem, one: int, other: int) -> int:
    low, high = sorted((one, other))
    passed = sum(seconds for after, seconds in problem.obstacles if low <= after < high)
    return (high - low) * problem.gantry_seconds_per_hatch + passed


def _hatch_rules(problem: Problem, work: Sequence[_RankedJob]) -> Iterator[str]:
    wanted: dict[int, list[Job]] = defaultdict(list)
    given: dict[int, list[_RankedJob]] = defaultdict(list)
    for job in problem.jobs:
        wanted[job.hatch].append(job)
    for item in sorted(work, key=lambda item: item.job.start_seconds):
        given[item.job.hatch].append(item)
    for hatch in sorted(wanted.keys() | given.keys()):
        for (_, first), (_, second) in pairwise(given[hatch]):
            if first.end_seconds > second.start_seconds:
                yield f"hatch {hatch}: {second.kind} starts before {first.kind} has ended"
        yield from _hatch_order(problem, wanted[hatch], deque(given[hatch]))


def _hatch_order(
    problem: Problem, wanted: Sequence[Job], given: deque[_RankedJob]
) -> Iterator[str]:
    for job in wanted:
        name = f"hatch {job.hatch}: {job.kind}"
        if not given:
            yield f"{name} is missing"
            continue
        parts = [given.popleft()]
        kind, moves = parts[0].job.kind, parts[0].job.moves
        while given and moves < job.moves and given[0].job.kind is kind:
            if not (problem.split_jobs or _resumes(problem, parts[-1], given[0])):
                break
            parts.append(given.popleft())
            moves += parts[-1].job.moves
        if (kind, moves) != (job.kind, job.moves):
            yield f"{name} of {job.moves} moves is due, but the plan has {kind} of {moves}"
            return
        if job.pinned_crane is not None and any(job.pinned_crane != p.rank for p in parts):
            yield f"{name} is pinned to {problem.cranes[job.pinned_crane].id}"
        if parts[0].job.start_seconds < job.ready_seconds:
            yield f"{name} starts before the hatch is ready, at {job.ready_seconds} s"
        if (least := _smallest_piece(problem, parts)) < min(job.moves, problem.split_jobs):
            yield f"{name} has a piece of {least} moves, but split_jobs is {problem.split_jobs}"
        yield from _durations(problem, job, parts)
    for _, extra in given:
        yield f"hatch {extra.hatch}: {extra.kind} at {extra.start_seconds} s is not in the call"


def _durations(problem: Problem, job: Job, parts: Sequence[_RankedJob]) -> Iterator[str]:
    for rank, part in parts:
        crane, lasts = problem.cranes[rank], part.end_seconds - part.start_seconds
        needed = problem.hatch_cover_seconds if job.kind.is_cover else part.moves * crane.pace(job)
        if lasts != needed:
            yield f"{crane.id}, hatch {job.hatch} {job.kind}: lasts {lasts} s, but takes {needed} s"


def _smallest_piece(problem: Problem, parts: Sequence[_RankedJob]) -> int:
    """Parts that one crane works on end, or on both sides of a break, are one piece."""
    pieces = [parts[0].job.moves]
    for first, second in pairwise(parts):
        on_end = (first.rank, first.job.end_seconds) == (second.rank, second.job.start_seconds)
        if on_end or _resumes(problem, first, second):
            pieces[-1] += second.job.moves
        else:
            pieces.append(second.job.moves)
    return min(pieces)


def _resumes(problem: Problem, first: _RankedJob, second: _RankedJob) -> bool:
    """Whether the second part is the first one going on after a break."""
    return (
        problem.split_at_breaks
        and first.rank == second.rank
        and any(
            first.job.end_seconds <= pause and resume == second.job.start_seconds
            for pause, resume in problem.cranes[first.rank].breaks
        )
    )


def _interference(problem: Problem, work: Sequence[_RankedJob]) -> Iterator[str]:
    present = [_Presence(j.start_seconds, j.end_seconds, k, j.hatch, True) for k, j in work]
    for stand in problem.stands:
        end = inf if stand.end_seconds is None else stand.end_seconds
        present.append(_Presence(stand.start_seconds, end, stand.crane, stand.hatch, False))
    spacing, gantry = problem.safety_gap_hatches + 1, problem.gantry_seconds_per_hatch
    hatches = [item.hatch for item in present] or [0]
    longest_gap = (max(hatches) - min(hatches) + spacing * len(problem.cranes)) * gantry
    recent: list[_Presence] = []
    for later in sorted(present):
        recent = [earlier for earlier in recent if earlier.end + longest_gap > later.start]
        for earlier in recent:
            if earlier.rank == later.rank or not (earlier.planned or later.planned):
                continue
            low, high = (earlier, later) if earlier.rank < later.rank else (later, earlier)
            shortfall = low.hatch - high.hatch + spacing * (high.rank - low.rank)
            if shortfall > 0 and later.start - earlier.end < shortfall * gantry:
                yield (
                    f"{problem.cranes[low.rank].id} at hatch {low.hatch} and "
                    f"{problem.cranes[high.rank].id} at hatch {high.hatch} "
                    f"interfere at {later.start} s"
                )
        recent.append(later)
    # The sweep above lets a job slip in before a fixed one, which would reorder its hatch.
    fixed_until: dict[int, float] = defaultdict(float)
    for item in present:
        if not item.planned:
            fixed_until[item.hatch] = max(fixed_until[item.hatch], item.end)
    for _, job in work:
        if job.start_seconds < fixed_until[job.hatch]:
            yield f"hatch {job.hatch}: {job.kind} starts before the hatch is free"


def _zones(problem: Problem, work: Sequence[_RankedJob]) -> Iterator[str]:
    zones: dict[int, list[int]] = defaultdict(list)
    for rank, job in work if problem.contiguous_zones else ():
        zones[rank].append(job.hatch)
    for low, high in pairwise(sorted(zones)):
        if max(zones[low]) > min(zones[high]):
            yield (
                f"zones cross: {problem.cranes[low].id} works hatch {max(zones[low])}, "
                f"beyond {problem.cranes[high].id}'s hatch {min(zones[high])}"
            )
