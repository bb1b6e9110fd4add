"""Checks a plan from any source against its call: the rules, and the figures that it states."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from quayplan.model.call import Call
from quayplan.model.checker import violations
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.fields import Count, Lenient
from quayplan.model.kinds import JobKind
from quayplan.model.limits import LEARNT_PACE_FACTOR, MAX_ERRORS_LISTED, MOST_LOST_LIFTS
from quayplan.model.plan import CraneQueue, PlannedJob, PlannedLift, RowOrder, UnplannedJob
from quayplan.model.problem import HatchMoves, JobIndex, Problem, Stand
from quayplan.model.queues import double_cycles_of, flows_of, hatch_changes_of, stay_of
from quayplan.model.stow.checker import sequence_faults
from quayplan.model.work import holds_of, problem_with


class StatedPlan(Lenient):
    """A plan that need have no more than its queues."""

    cranes: tuple[CraneQueue, ...]
    revision: int = 1
    as_of_seconds: Count | None = None
    stay_seconds: Count | None = None
    dual_cycles: Count | None = None
    double_cycles: Count | None = None
    hatch_changes: Count | None = None
    deadline_met: bool | None = None
    stay_bound_seconds: Count | None = None
    dual_cycle_bound: Count | None = None
    unplanned: tuple[UnplannedJob, ...] = ()
    row_orders: tuple[RowOrder, ...] = ()
    lifted_alone: tuple[PlannedLift, ...] = ()

    @property
    def has_lifts(self) -> bool:
        return any(job.lifts for queue in self.cranes for job in queue.jobs)


def audit(call: Call, plan: StatedPlan) -> list[str]:
    return [*_job_violations(call, plan), *_sequence_violations(call, plan)]


def _sequence_violations(call: Call, plan: StatedPlan) -> list[str]:
    """A plan of counts alone has no sequence to check, and nor has a call of counts alone."""
    if not (call.boxes and plan.has_lifts):
        return []
    as_of = (plan.as_of_seconds or 0) if plan.revision > 1 else 0
    faults = sequence_faults(
        call, call.boxes, plan.cranes, plan.unplanned, plan.lifted_alone, as_of
    )
    listed = [fault.message for fault in faults[:MAX_ERRORS_LISTED]]
    more = len(faults) - len(listed)
    return listed + [f"{more:,} more faults in the sequence are not listed"] * bool(more)


def _job_violations(call: Call, plan: StatedPlan) -> list[str]:
    if misfits := list(_row_order_violations(call, plan.row_orders)):
        return misfits
    if any(box.cancelled or not box.available for box in call.boxes):
        # What the call itself holds back is not in its counts.
        unplanned = tuple(job for job in plan.unplanned if not job.held_back)
        plan = plan.model_copy(update={"unplanned": unplanned})
    call = with_row_orders(call, plan.row_orders)
    told = any(_is_told(job) for queue in plan.cranes for job in queue.jobs)
    if plan.revision > 1 or plan.unplanned or told:
        problem = problem_with(call, double_cycles_of(plan.cranes))
        broken = [
            *_told_rules(plan),
            *_stack_rules(call, plan.cranes),
            *_revision_rules(problem, plan),
        ]
    else:
        broken = first_plan_violations(call, plan.cranes)
    return [*broken, *_misstatements(call, plan)]


def first_plan_violations(call: Call, queues: Sequence[CraneQueue]) -> list[str]:
    """A hold may be worked with fewer double cycles than it allows, or with none."""
    problem = problem_with(call, double_cycles_of(queues))
    return [*_stack_rules(call, queues), *violations(problem, queues)]


def taken_on_trust(call: Call, plan: StatedPlan) -> list[str]:
    """What a valid plan states, but only its events or its boxes could bear out."""
    jobs = [job for queue in plan.cranes for job in queue.jobs]
    unplanned = sum(job.moves for job in plan.unplanned)
    total = unplanned + sum(job.moves for job in jobs)
    remarks = [
        f"{moves:,} of {total:,} moves are {how}"
        for moves, how in (
            (
                sum(job.moves for job in jobs if job.observed),
                "observed: their times are taken as given",
            ),
            (
                sum(job.moves for job in jobs if job.reported),
                "reported: they have no times to check",
            ),
            (unplanned, "unplanned: no crane does them, and they are not in the stay"),
        )
        if moves
    ]
    if bool(call.boxes) != plan.has_lifts and total:
        lacking = "plan lists no lifts" if call.boxes else "call lists no boxes"
        remarks.append(f"the {lacking}, so the order of the boxes is not checked")
    learnt = [queue for queue in plan.cranes if queue.seconds_per_move]
    return remarks + [
        f"{q.id} is planned at a learnt pace of {q.seconds_per_move} s a move" for q in learnt
    ]


def _is_told(job: PlannedJob) -> bool:
    return job.reported or job.observed


def _stack_rules(call: Call, queues: Sequence[CraneQueue]) -> Iterator[str]:
    jobs = sorted((j for queue in queues for j in queue.jobs), key=lambda job: job.start_seconds)
    told = [job for job in jobs if _is_told(job)]
    return room_violations(call, told, (job for job in jobs if not _is_told(job)))


def _told_rules(plan: StatedPlan) -> Iterator[str]:
    """Checks the marks `reported`, `observed` and `unplanned`, which exempt a job from rules."""
    jobs = [job for queue in plan.cranes for job in queue.jobs]
    if (jobs or plan.unplanned) and all(job.reported for job in jobs):
        yield "nothing is planned: every job is unplanned or reported, so there is no plan to check"
    for queue in plan.cranes:
        for job in filter(_is_told, queue.jobs):
            name = f"{queue.id}, hatch {job.hatch} {job.kind}"
            if job.end_seconds > (plan.as_of_seconds or 0) and (
                job.observed or plan.as_of_seconds is not None
            ):
                yield f"{name}: is marked as done, but ends after as_of_seconds"
            if job.observed and job.end_seconds - job.start_seconds < max(1, job.moves):
                yield f"{name}: is marked as observed, but takes no time"
        for first, second in pairwise(job for job in queue.jobs if not job.reported):
            if (first.observed or second.observed) and first.end_seconds > second.start_seconds:
                yield f"{queue.id} has two jobs at {second.start_seconds} s"


def _as_observed(problem: Problem, plan: StatedPlan) -> Problem:
    """Cranes that were seen at work go on from there, at the pace that the plan has learnt."""
    queues, cranes, stands = {queue.id: queue for queue in plan.cranes}, [], []
    for rank, crane in enumerate(problem.cranes):
        queue = queues.get(crane.id, CraneQueue(id=crane.id, jobs=()))
        own = [stand for stand in problem.stands if stand.crane == rank]
        if seen := [job for job in queue.jobs if _is_told(job)]:
            given, learnt = crane.seconds_per_move, queue.seconds_per_move or 0
            is_likely = (
                given <= learnt * LEARNT_PACE_FACTOR and learnt <= given * LEARNT_PACE_FACTOR
            )
            crane = replace(crane.at_pace(learnt if is_likely else given), ready_seconds=0)
            own = [
                Stand(rank, j.hatch, j.start_seconds, j.end_seconds)
                for j in seen[-1:]
                if j.observed
            ]
        cranes.append(crane)
        stands += own
    return replace(problem, cranes=tuple(cranes), stands=tuple(stands))


def _revision_rules(problem: Problem, plan: StatedPlan) -> Iterator[str]:
    """In a revision, jobs may be split and zones redrawn, and told work has its own times."""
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
    order = [(job.hatch, job.kind.turn) for job in problem.jobs]
    begun = {job.hatch: job.kind for job in jobs if _is_told(job) and job.moves}
    for hatch in sorted({job.hatch for job in jobs}):
        at = 0
        for job in (job for job in jobs if job.hatch == hatch and not _is_told(job)):
            if job.kind is begun.get(hatch):
                continue  # A job that a crane took up out of turn goes on.
            begun.pop(hatch, None)
            if (hatch, job.kind.turn) not in order[at:]:
                yield f"hatch {hatch}: {job.kind} is out of order"
                break
            at = order.index((hatch, job.kind.turn), at)
    timed = sorted((job for job in jobs if not _is_told(job)), key=lambda job: job.hatch)
    told = [job for job in jobs if _is_told(job)]
    seen_at = {job.hatch for job in told}  # These were ready, whenever they were expected to be.
    pieces = tuple(
        replace(job, ready_seconds=0) if job.hatch in seen_at else job
        for job in JobIndex(problem.jobs).as_jobs(timed, told)
    )
    queues = [
        CraneQueue(id=queue.id, jobs=tuple(job for job in queue.jobs if not _is_told(job)))
        for queue in plan.cranes
    ]
    yield from violations(
        replace(_as_observed(problem, plan), jobs=pieces, contiguous_zones=False), queues
    )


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
            if pins and queue.id not in pins and not _is_told(done):
                yield f"hatch {done.hatch}: {done.kind} is pinned to {' or '.join(sorted(pins))}"


def _misstatements(call: Call, plan: StatedPlan) -> Iterator[str]:
    stay, dual_cycles = stay_of(plan.cranes), count_dual_cycles(flows_of(plan.cranes))
    deadline = call.rules.max_stay_seconds
    for name, stated, actual in (
        ("stay_seconds", plan.stay_seconds, stay),
        ("dual_cycles", plan.dual_cycles, dual_cycles),
        ("double_cycles", plan.double_cycles, double_cycles_of(plan.cranes).total()),
        ("hatch_changes", plan.hatch_changes, hatch_changes_of(plan.cranes)),
    ):
        if stated not in (None, actual):
            yield f"{name} is {stated}, but the jobs give {actual}"
    if plan.deadline_met and deadline is not None and stay > deadline:
        yield f"deadline_met is true, but the stay of {stay} s is over {deadline} s"
    if (plan.stay_bound_seconds or 0) > stay:
        yield f"stay_bound_seconds is {plan.stay_bound_seconds}, above the plan's own stay"
    if plan.dual_cycle_bound is not None and plan.dual_cycle_bound < dual_cycles:
        yield f"dual_cycle_bound is {plan.dual_cycle_bound}, below the plan's own count"


def room_violations(
    call: Call, done: Iterable[HatchMoves], coming: Iterable[HatchMoves]
) -> Iterator[str]:
    """Each coming run of double cycles that would load before there is room.

    `done` and `coming` are in time order. A run that goes on may be short of a few discharges,
    whose events were lost.
    """
    holds, boxes = holds_of(call), Counter[tuple[int, JobKind]]()
    goes_on: dict[int, bool] = {}
    for is_done, jobs in ((True, done), (False, coming)):
        for job in (job for job in jobs if job.moves):
            hatch, is_double = job.hatch, job.kind.is_double_cycle
            if is_double and not is_done:
                counts = boxes[hatch, JobKind.HOLD_DISCHARGE], boxes[hatch, JobKind.HOLD_LOAD]
                left = holds[hatch].double_cycles_left(*counts) if hatch in holds else 0
                name = f"hatch {hatch}: {job.kind}"
                excused = MOST_LOST_LIFTS if goes_on.get(hatch) else 0
                if job.moves > left:
                    yield f"{name} has {job.moves} moves, but the hold allows {left}"
                elif (due := holds[hatch].discharges_due(*counts)) > excused:
                    yield f"{name} starts {due} discharges before there is room"
            goes_on[hatch] = is_double and (is_done or goes_on.get(hatch, False))
            boxes.update({(hatch, kind): job.moves for kind in job.kind.box_kinds})


def _row_order_violations(call: Call, orders: Sequence[RowOrder]) -> Iterator[str]:
    hatches = {hatch.hatch: hatch for hatch in call.hatches}
    for order in orders:
        hatch, name = hatches.get(order.hatch), f"hatch {order.hatch}: row_orders"
        if not (hatch and hatch.hold_stacks):
            yield f"{name} names rows, but the call gives no hold_stacks"
            continue
        rows = [row for row, _ in hatch.rows_in_order()]
        first = [row for row in rows if row in hatch.first_rows]
        if sorted(order.rows) != sorted(rows):
            yield f"{name} has rows {list(order.rows)}, but those with work are {sorted(rows)}"
        elif list(order.rows[: len(first)]) != first:
            yield f"{name} does not begin with the call's first_rows, {first}"


def with_row_orders(call: Call, orders: Sequence[RowOrder]) -> Call:
    """The call with those holds bound to these orders of rows, whatever they cost."""
    rows = {order.hatch: order.rows for order in orders}
    hatches = (
        h.model_copy(update={"first_rows": rows.get(h.hatch, h.first_rows)}) for h in call.hatches
    )
    return call.model_copy(update={"hatches": tuple(hatches)})
