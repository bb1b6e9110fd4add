"""Turns the chosen candidate into the vessel's next revision, if it differs from the last one."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from quayplan.model.holds import reshaped
from quayplan.model.kinds import JobKind
from quayplan.model.pieces import queues_of_pieces
from quayplan.model.plan import Plan, UnplannedJob
from quayplan.model.problem import Problem
from quayplan.model.queues import hatch_changes_of
from quayplan.planning.solve import Comparisons, without_claims
from quayplan.planning.vessel import assemble_plan
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal, VesselState
from quayplan.terminal.replan.draft import Draft, FreezeLevel, jobs_to_keep
from quayplan.terminal.replan.replanner import CandidatePlan
from quayplan.terminal.replan.sequencing import sequenced
from quayplan.terminal.replan.verifying import verify
from quayplan.terminal.replan.warnings import standing_warnings

_MOST_LISTED = 12


def with_next_revision(
    terminal: Terminal, candidate: CandidatePlan, comparisons: Comparisons, policy: Policy
) -> VesselState:
    """The vessel with nothing left to replan for. Its `plan` is a new one only if that differs."""
    forecast = candidate.draft.forecast
    vessel, old, left = forecast.vessel, forecast.vessel.plan, forecast.problem
    up_to_date = replace(
        vessel,
        conventional=comparisons.conventional,
        sweep=comparisons.sweep,
        reasons=(),
        upset=False,
        plan_is_void=False,
    )
    if not (vessel.reasons or candidate.solver):
        return up_to_date
    paces = {crane.id: crane.seconds_per_move for crane in left.cranes}
    queues = queues_of_pieces(candidate.pieces, vessel.call, paces)
    unplanned = tuple(
        UnplannedJob(hatch=job.hatch, kind=job.kind, moves=job.moves)
        for job in reshaped([left.jobs[at] for at in sorted(candidate.unplanned)], {})
    )
    solver = candidate.solver or without_claims(up_to_date.published.plan.solver).model_copy(
        update={"seconds": 0.0}
    )
    plan = assemble_plan(
        vessel.call, _problem_solved(terminal, candidate, policy), queues, comparisons, solver
    )
    reasons = list(dict.fromkeys(vessel.reasons))
    if candidate.joint_gain and old:
        gain = f"{candidate.joint_gain} more dual cycle{'s' * (candidate.joint_gain != 1)}"
        reasons.append(f"{gain} with the other vessels, in the terminal's total")
    details = {
        "revision": old.revision + 1 if old else 1,
        "as_of_seconds": forecast.now,
        "deadline_met": plan.deadline_met
        and not (unplanned and vessel.call.rules.max_stay_seconds is not None),
        "optimal": plan.optimal and not unplanned,
        "reason": "; ".join(reasons) or "work that was held up can be done",
        "unplanned": unplanned,
        "warnings": tuple(standing_warnings(terminal, forecast, unplanned)),
    }
    plan = plan.model_copy(update=details)
    boxes, resequenced = sequenced(vessel, plan)
    changes = (*changes_between(old, plan), *resequenced) if old else ()
    # A plan that was made under a wrong time is replaced, even by the same one.
    if old and not changes and old.as_of_seconds <= plan.as_of_seconds:
        return up_to_date
    verify(terminal, vessel, forecast.seen, plan)
    return replace(
        up_to_date,
        boxes=boxes,
        plan=plan.model_copy(
            update={"changes": changes or ("as_of_seconds is put back",) * bool(old)}
        ),
    )


def _problem_solved(terminal: Terminal, candidate: CandidatePlan, policy: Policy) -> Problem:
    """What the bounds are for: the past and the jobs in hand are given, and the rest is open."""
    forecast = candidate.draft.forecast
    fixed = jobs_to_keep(terminal, forecast, FreezeLevel.JOBS_IN_HAND, policy.freeze_seconds)
    fixed &= candidate.draft.fixed.keys()
    draft = Draft(forecast, fixed, candidate.unplanned)
    if draft.zones_cross(candidate.bookings):
        return replace(draft.problem, contiguous_zones=False)
    return draft.problem


def changes_between(old: Plan, new: Plan) -> Iterator[str]:
    for name, before, after in (
        ("stay_seconds", old.stay_seconds, new.stay_seconds),
        ("dual_cycles", old.dual_cycles, new.dual_cycles),
        ("double_cycles", old.double_cycles, new.double_cycles),
        ("hatch_changes", *(hatch_changes_of(plan.cranes) for plan in (old, new))),
        ("unplanned moves", *(sum(job.moves for job in plan.unplanned) for plan in (old, new))),
    ):
        if before != after:
            yield f"{name}: {before} to {after}"
    if old.unplanned != new.unplanned:
        yield f"jobs that no crane can do: now {len(new.unplanned)}"
    if old.deadline_met != new.deadline_met:
        yield f"the deadline is {'now met' if new.deadline_met else 'no longer met'}"
    old_rows = {order.hatch: order.rows for order in old.row_orders}
    for order in new.row_orders:
        if old_rows.get(order.hatch, order.rows) != order.rows:
            yield f"hatch {order.hatch}: the order of the rows has changed"
    was, now = _work_after(old, new.as_of_seconds), _work_after(new, new.as_of_seconds)
    moved, retimed = [], 0
    for hatch, kind in sorted(was.keys() | now.keys()):
        giver, taker = ({crane for crane, *_ in side[hatch, kind]} for side in (was, now))
        if giver == taker or kind.is_cover:
            retimed += was[hatch, kind] != now[hatch, kind]
        else:
            source, target = (", ".join(sorted(cranes)) or "no crane" for cranes in (giver, taker))
            moved.append(f"hatch {hatch} {kind}: from {source} to {target}")
    yield from moved[:_MOST_LISTED]
    if len(moved) > _MOST_LISTED:
        yield f"jobs besides these that changed crane: {len(moved) - _MOST_LISTED}"
    if retimed:
        yield f"other jobs with new times: {retimed}"
    if [queue.id for queue in old.cranes] != [queue.id for queue in new.cranes]:
        yield f"cranes: now {', '.join(queue.id for queue in new.cranes)}"
    paces = {queue.id: queue.seconds_per_move for queue in old.cranes}
    for queue in new.cranes:
        if queue.seconds_per_move not in (None, paces.get(queue.id)):
            yield f"{queue.id} is planned at its observed pace, {queue.seconds_per_move} s a move"
    if old.berthed_at != new.berthed_at and new.berthed_at:
        yield f"berthed_at: now {new.berthed_at.isoformat()}"
    if _past(old, new.as_of_seconds) != _past(new, new.as_of_seconds):
        yield "the past now follows what was reported"


def _work_after(plan: Plan, now: int) -> dict[tuple[int, JobKind], list[tuple[str, int, int]]]:
    work = defaultdict(list)
    for queue in plan.cranes:
        for job in queue.jobs:
            if job.end_seconds > now:
                for kind in job.kind.box_kinds or (job.kind,):
                    work[job.hatch, kind].append((queue.id, job.start_seconds, job.end_seconds))
    return work


def _past(plan: Plan, now: int) -> dict[tuple[int, JobKind], int]:
    """The moves made by now."""
    made: dict[tuple[int, JobKind], int] = defaultdict(int)
    for job in (job for queue in plan.cranes for job in queue.jobs if job.start_seconds <= now):
        length = job.end_seconds - job.start_seconds
        moves = job.moves * min(length, now - job.start_seconds) // length if length else job.moves
        if moves:
            made[job.hatch, job.kind] += moves
    return made
