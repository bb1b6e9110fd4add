"""The rules of a valid plan. It shares no code with the search, so one slip cannot fool both."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.problem import Job, Problem


class _Work(NamedTuple):
    rank: int
    job: PlannedJob


class _Presence(NamedTuple):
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
    work = [_Work(ranks[queue.id], job) for queue in queues for job in queue.jobs]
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
        needed = job.moves * crane.seconds_per_move
        needed = problem.hatch_cover_seconds if job.kind.is_cover else needed
        if end - start != needed:
            yield f"{name}: lasts {end - start} s, but takes {needed} s"
        travel = 0 if at is None else abs(job.hatch - at) * problem.gantry_seconds_per_hatch
        if not crane.in_service:
            yield f"{name}: the crane is stopped"
        elif start < free + travel:
            yield f"{name}: starts at {start} s, but the crane is there at {free + travel} s"
        if start < problem.now_seconds:
            yield f"{name}: starts at {start} s, which is in the past"
        if crane.reach and not crane.reach[0] <= job.hatch <= crane.reach[1]:
            yield f"{name}: the hatch is out of the crane's reach"
        for pause, resume in crane.breaks:
            if start < resume and pause < end:
                yield f"{name}: runs into the break from {pause} s to {resume} s"
        free, at = end, job.hatch


def _hatch_rules(problem: Problem, work: Sequence[_Work]) -> Iterator[str]:
    wanted: dict[int, list[Job]] = defaultdict(list)
    given: dict[int, list[_Work]] = defaultdict(list)
    for job in problem.jobs:
        wanted[job.hatch].append(job)
    for item in sorted(work, key=lambda item: item.job.start_seconds):
        given[item.job.hatch].append(item)
    for hatch in sorted(wanted.keys() | given.keys()):
        for (_, first), (_, second) in pairwise(given[hatch]):
            if first.end_seconds > second.start_seconds:
                yield f"hatch {hatch}: {second.kind} starts before {first.kind} has ended"
        for found in _hatch_order(problem, wanted[hatch], deque(given[hatch])):
            yield f"hatch {hatch}: {found}"


def _hatch_order(problem: Problem, wanted: Sequence[Job], given: deque[_Work]) -> Iterator[str]:
    for job in wanted:
        if not given:
            yield f"{job.kind} is missing"
            continue
        part = given.popleft()
        moves = part.job.moves
        while given and moves < job.moves and _resumes(problem, part, given[0]):
            part = given.popleft()
            moves += part.job.moves
        if (part.job.kind, moves) != (job.kind, job.moves):
            yield (
                f"{job.kind} of {job.moves} moves is due, "
                f"but the plan has {part.job.kind} of {moves}"
            )
            return
        if job.pinned_crane is not None and job.pinned_crane != part.rank:
            yield f"{job.kind} is pinned to {problem.cranes[job.pinned_crane].id}"
    for _, extra in given:
        yield f"{extra.kind} at {extra.start_seconds} s is not in the call"


def _resumes(problem: Problem, first: _Work, second: _Work) -> bool:
    """Whether the second part is the first one going on after a break."""
    return (
        problem.split_at_breaks
        and (first.rank, first.job.kind) == (second.rank, second.job.kind)
        and any(
            first.job.end_seconds <= pause and resume == second.job.start_seconds
            for pause, resume in problem.cranes[first.rank].breaks
        )
    )


def _interference(problem: Problem, work: Sequence[_Work]) -> Iterator[str]:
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


def _zones(problem: Problem, work: Sequence[_Work]) -> Iterator[str]:
    zones: dict[int, list[int]] = defaultdict(list)
    for rank, job in work if problem.contiguous_zones else ():
        zones[rank].append(job.hatch)
    for low, high in pairwise(sorted(zones)):
        if max(zones[low]) > min(zones[high]):
            yield (
                f"zones cross: {problem.cranes[low].id} works hatch {max(zones[low])}, "
                f"beyond {problem.cranes[high].id}'s hatch {min(zones[high])}"
            )
