"""From a solver's assignments to each crane's queue of jobs."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from quayplan.model.holds import double_cycles_by_hatch
from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.problem import Assignment, Decision, Flow, Part, Problem
from quayplan.model.working_time import clear_of, runs_between


def as_cut(problem: Problem, decisions: Iterable[Decision]) -> tuple[Problem, list[Assignment]]:
    """The problem with each part as a job of its own, and an assignment for each of those."""
    in_order = sorted(decisions, key=lambda each: (each.job, each.start_seconds))
    jobs = tuple(
        replace(problem.jobs[each.job], moves=each.moves)
        if isinstance(each, Part)
        else problem.jobs[each.job]
        for each in in_order
    )
    assignments = [Assignment(at, *each[1:3]) for at, each in enumerate(in_order)]
    return problem if jobs == problem.jobs else replace(problem, jobs=jobs), assignments


def queues_of(problem: Problem, decisions: Iterable[Decision]) -> tuple[CraneQueue, ...]:
    """A queue for every crane, in rail order."""
    problem, assignments = as_cut(problem, decisions)
    jobs: list[list[PlannedJob]] = [[] for _ in problem.cranes]
    for assignment in sorted(assignments, key=lambda assignment: assignment.start_seconds):
        jobs[assignment.crane] += planned_parts(problem, assignment)
    return tuple(
        CraneQueue(id=crane.id, jobs=tuple(own))
        for crane, own in zip(problem.cranes, jobs, strict=True)
    )


def stay_of(queues: Iterable[CraneQueue]) -> int:
    return max((job.end_seconds for queue in queues for job in queue.jobs), default=0)


def hatch_changes_of(queues: Iterable[CraneQueue]) -> int:
    """How often a crane goes on from a job at one hatch to a job at another."""
    return sum(a.hatch != b.hatch for queue in queues for a, b in pairwise(queue.jobs))


def double_cycles_of(queues: Iterable[CraneQueue]) -> Counter[int]:
    """By hatch."""
    return double_cycles_by_hatch(job for queue in queues for job in queue.jobs)


def flows_of(queues: Iterable[CraneQueue]) -> list[Flow]:
    """The box moves in the queues.

    A run of double cycles is a flow each way. The two pair with each other, and with nothing else.
    """
    return [
        Flow(
            job.start_seconds,
            job.end_seconds,
            kind.is_load,
            (job.end_seconds - job.start_seconds) // job.moves,
        )
        for queue in queues
        for job in queue.jobs
        if job.moves and job.end_seconds - job.start_seconds >= job.moves
        for kind in job.kind.box_kinds
    ]


def start_clear_of_breaks(problem: Problem, job: int, crane: int, start: int) -> int:
    """The first time from `start` on at which the job fits, or if it may be split, one move."""
    divisible = problem.split_at_breaks and problem.jobs[job].moves
    needed = problem.pace(job, crane) if divisible else problem.seconds(job, crane)
    return clear_of(problem.cranes[crane].breaks, start, needed)


def planned_parts(problem: Problem, assignment: Assignment) -> Iterator[PlannedJob]:
    """The job in one piece, or cut after the last whole move before each break."""
    job, crane = problem.jobs[assignment.job], problem.cranes[assignment.crane]
    pace, pauses = crane.pace(job), crane.breaks if problem.split_at_breaks and job.moves else ()
    for start, moves in runs_between(pauses, assignment.start_seconds, job.moves, pace):
        end = start + (moves * pace if moves else problem.hatch_cover_seconds)
        yield PlannedJob(
            hatch=job.hatch, kind=job.kind, moves=moves, start_seconds=start, end_seconds=end
        )
