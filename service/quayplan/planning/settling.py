"""Settles which holds are double cycled, where only some cranes can, or where it may not pay."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

from quayplan.model.holds import double_cycles_by_hatch, reshaped
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue
from quayplan.model.problem import Assignment, Decision, Part, Problem


def is_unsettled(problem: Problem) -> bool:
    """Whether a run of double cycles could go to a crane that must move its boxes singly."""
    return any(
        problem.goes_singly(job, crane) and problem.earliest_start(job, crane) is not None
        for job in range(len(problem.jobs))
        for crane in range(len(problem.cranes))
    )


def singly(problem: Problem) -> Problem:
    """The same problem with no double cycles."""
    if not double_cycles_by_hatch(problem.jobs):
        return problem
    return replace(problem, jobs=reshaped(problem.jobs, {})).with_current(())


def settled(problem: Problem, queues: Sequence[CraneQueue]) -> Problem:
    """The problem with double cycles only in the holds where a trial's `queues` allow them.

    That is where the trial gave all of a hold's double cycles to cranes that can make them, or, if
    it made none there, gave the whole hold to one such crane. Any other hold gets its discharge job
    and its load job back.
    """
    placed = [(rank, job) for rank, queue in enumerate(queues) for job in queue.jobs]
    able = {rank for rank, crane in enumerate(problem.cranes) if crane.seconds_per_double_cycle}

    def keeps_them(hatch: int) -> bool:
        own = [(rank, job.kind) for rank, job in placed if job.hatch == hatch and job.kind.in_hold]
        if in_runs := {rank for rank, kind in own if kind.is_double_cycle}:
            return in_runs <= able
        return len(cranes := {rank for rank, _ in own}) == 1 and cranes <= able

    kept = {h: n for h, n in double_cycles_by_hatch(problem.jobs).items() if keeps_them(h)}
    problem = replace(problem, jobs=reshaped(problem.jobs, kept), holds_are_settled=True)
    return problem.with_current(_nearest_decisions(problem, queues))


def _nearest_decisions(problem: Problem, queues: Sequence[CraneQueue]) -> Iterator[Decision]:
    """The trial's plan in terms of the settled problem's jobs, for the search to start from.

    A job goes to the cranes that had its boxes. If it may not be cut, to the one that had most.
    """
    lifts: dict[tuple[int, JobKind], deque[tuple[int, int]]] = defaultdict(deque)
    placed = ((job, rank) for rank, queue in enumerate(queues) for job in queue.jobs)
    for planned, rank in sorted(placed, key=lambda each: each[0].start_seconds):
        for kind in planned.kind.box_kinds or (planned.kind,):
            lifts[planned.hatch, kind] += [(rank, planned.start_seconds)] * (planned.moves or 1)
    for at, job in enumerate(problem.jobs):
        for kind in job.kind.box_kinds or (job.kind,):
            own = [lifts[job.hatch, kind].popleft() for _ in range(job.moves or 1)]
        moves, starts = Counter(rank for rank, _ in own), dict(reversed(own))
        if len(moves) > 1 and 0 < problem.split_jobs <= min(moves.values()):
            yield from (Part(at, rank, starts[rank], count) for rank, count in moves.items())
        else:
            yield Assignment(at, moves.most_common(1)[0][0], own[0][1])
