"""Turns the chosen candidate into the vessel's next revision, if it differs from the last one."""

from dataclasses import replace

from quayplan.model.holds import reshaped
from quayplan.model.plan import UnplannedJob
from quayplan.model.problem import Problem
from quayplan.planning.solve import Comparisons, without_claims
from quayplan.planning.vessel import assemble_plan
from quayplan.terminal.pieces import queues_of_pieces
from quayplan.terminal.policy import Policy
from quayplan.terminal.replan.changes import changes_between
from quayplan.terminal.replan.draft import Draft, FreezeLevel, jobs_to_keep
from quayplan.terminal.replan.replanner import CandidatePlan
from quayplan.terminal.replan.verifying import verify
from quayplan.terminal.replan.warnings import standing_warnings
from quayplan.terminal.state import Terminal, VesselState


def with_next_revision(
    terminal: Terminal, candidate: CandidatePlan, comparisons: Comparisons, policy: Policy
) -> VesselState:
    """The vessel with nothing left to replan for. Its `plan` is a new one only if that differs."""
    projection = candidate.draft.projection
    vessel, old, left = projection.vessel, projection.vessel.plan, projection.problem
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
        "as_of_seconds": projection.now,
        "deadline_met": plan.deadline_met
        and not (unplanned and vessel.call.rules.max_stay_seconds is not None),
        "optimal": plan.optimal and not unplanned,
        "reason": "; ".join(reasons) or "work that was held up can be done",
        "unplanned": unplanned,
        "warnings": tuple(standing_warnings(terminal, projection, unplanned)),
    }
    plan = plan.model_copy(update=details)
    changes = tuple(changes_between(old, plan)) if old else ()
    # A plan that was made under a wrong time is replaced, even by the same one.
    if old and not changes and old.as_of_seconds <= plan.as_of_seconds:
        return up_to_date
    verify(terminal, vessel, projection.seen, plan)
    return replace(
        up_to_date,
        plan=plan.model_copy(
            update={"changes": changes or ("as_of_seconds is put back",) * bool(old)}
        ),
    )


def _problem_solved(terminal: Terminal, candidate: CandidatePlan, policy: Policy) -> Problem:
    """What the bounds are for: the past and the jobs in hand are given, and the rest is open."""
    projection = candidate.draft.projection
    fixed = jobs_to_keep(terminal, projection, FreezeLevel.JOBS_IN_HAND, policy.freeze_seconds)
    fixed &= candidate.draft.fixed.keys()
    draft = Draft(projection, fixed, candidate.unplanned)
    if draft.zones_cross(candidate.bookings):
        return replace(draft.problem, contiguous_zones=False)
    return draft.problem
