"""Checks a plan from any source against its call: the rules, and the figures that it states."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.checker import violations
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.fields import Count, Lenient
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, PlannedJob, UnplannedJob
from quayplan.model.problem import Job, Problem
from quayplan.model.queues import flows_of, stay_of
from quayplan.model.work import problem_of


class StatedPlan(Lenient):
    """A plan that need have no more than its queues."""

    cranes: tuple[CraneQueue, ...]
    revision: int = 1
    stay_seconds: Count | None = None
    dual_cycles: Count | None = None
    deadline_met: bool | None = None
    stay_bound_seconds: Count | None = None
    dual_cycle_bound: Count | None = None
    unplanned: tuple[UnplannedJob, ...] = ()


def audit(call: Call, plan: StatedPlan) -> list[str]:
    problem = problem_of(call)
    reported = any(job.reported for queue in plan.cranes for job in queue.jobs)
    if plan.revision > 1 or plan.unplanned or reported:
        broken = list(_revision_rules(problem, plan))
    else:
        broken = violations(problem, plan.cranes)
    return [*broken, *_misstatements(call, plan)]


def _revision_rules(problem: Problem, plan: StatedPlan) -> Iterator[str]:
    """In a revision, jobs may be split and zones redrawn, and a report's moves have no times."""
    jobs = sorted((j for queue in plan.cranes for j in queue.jobs), key=lambda j: j.start_seconds)
    surplus: Counter[tuple[int, JobKind]] = Counter()
    listed: list[PlannedJob | UnplannedJob] = [*jobs, *plan.unplanned]
    for given in listed:
        surplus[given.hatch, given.kind] += given.moves
    for wanted in problem.jobs:
        surplus[wanted.hatch, wanted.kind] -= wanted.moves
    for (hatch, kind), moves in surplus.items():
        if moves:
            wrong = "too many" if moves > 0 else "too few"
            yield f"hatch {hatch}: {kind} has {abs(moves)} moves {wrong}"
    yield from _covers_and_pins(problem, plan, {(given.hatch, given.kind) for given in listed})
    order = [(job.hatch, job.kind) for job in problem.jobs]
    for hatch in sorted({job.hatch for job in jobs}):
        at = 0
        for job in (job for job in jobs if job.hatch == hatch and not job.reported):
            if (hatch, job.kind) not in order[at:]:
                yield f"hatch {hatch}: {job.kind} is out of order"
                break
            at = order.index((hatch, job.kind), at)
    timed = sorted((job for job in jobs if not job.reported), key=lambda job: job.hatch)
    pieces = tuple(Job(job.hatch, job.kind, job.moves) for job in timed)
    queues = [
        CraneQueue(id=queue.id, jobs=tuple(job for job in queue.jobs if not job.reported))
        for queue in plan.cranes
    ]
    yield from violations(replace(problem, jobs=pieces, contiguous_zones=False), queues)


def _covers_and_pins(
    problem: Problem, plan: StatedPlan, listed: set[tuple[int, JobKind]]
) -> Iterator[str]:
    allowed: dict[tuple[int, JobKind], set[str]] = defaultdict(set)
    for job in problem.jobs:
        if job.kind.is_cover and (job.hatch, job.kind) not in listed:
            yield f"hatch {job.hatch}: {job.kind} is missing"
        cranes = problem.cranes if job.pinned_crane is None else [problem.cranes[job.pinned_crane]]
        allowed[job.hatch, job.kind] |= {crane.id for crane in cranes}
    for queue in plan.cranes:
        for done in queue.jobs:
            pins = allowed[done.hatch, done.kind]
            if pins and queue.id not in pins and not done.reported:
                yield f"hatch {done.hatch}: {done.kind} is pinned to {' or '.join(sorted(pins))}"


def _misstatements(call: Call, plan: StatedPlan) -> Iterator[str]:
    stay, dual_cycles = stay_of(plan.cranes), count_dual_cycles(flows_of(plan.cranes))
    deadline = call.rules.max_stay_seconds
    for name, stated, actual in (
        ("stay_seconds", plan.stay_seconds, stay),
        ("dual_cycles", plan.dual_cycles, dual_cycles),
    ):
        if stated not in (None, actual):
            yield f"{name} is {stated}, but the jobs give {actual}"
    if plan.deadline_met and deadline is not None and stay > deadline:
        yield f"deadline_met is true, but the stay of {stay} s is over {deadline} s"
    if (plan.stay_bound_seconds or 0) > stay:
        yield f"stay_bound_seconds is {plan.stay_bound_seconds}, above the plan's own stay"
    if plan.dual_cycle_bound is not None and plan.dual_cycle_bound < dual_cycles:
        yield f"dual_cycle_bound is {plan.dual_cycle_bound}, below the plan's own count"
