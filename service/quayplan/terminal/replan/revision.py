"""Writes a choice up as the vessel's next revision, if it differs from the published one."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

from quayplan.model.plan import CraneQueue, UnplannedJob
from quayplan.model.problem import Problem
from quayplan.planning.vessel import assemble_plan
from quayplan.terminal.observe.observer import LONGEST_LIFT_SECONDS
from quayplan.terminal.pieces import queues_of_pieces
from quayplan.terminal.policy import Policy
from quayplan.terminal.project.cranes import vessels_before, working_times
from quayplan.terminal.project.projection import Projection
from quayplan.terminal.replan.changes import changes_between
from quayplan.terminal.replan.choosing import Choice, without_claims
from quayplan.terminal.replan.draft import Draft, Keeping, jobs_to_keep
from quayplan.terminal.replan.verifying import verify
from quayplan.terminal.state import Terminal, Vessel


def revised(
    terminal: Terminal, choice: Choice, conventional: tuple[CraneQueue, ...], policy: Policy
) -> Vessel:
    """The vessel with nothing left to replan for. Its `plan` is a new one only if that differs."""
    projection = choice.draft.projection
    vessel, old, left = projection.vessel, projection.vessel.plan, projection.problem
    calm = replace(vessel, conventional=conventional, reasons=(), upset=False, plan_is_void=False)
    if not (vessel.reasons or choice.solver):
        return calm
    paces = {crane.id: crane.seconds_per_move for crane in left.cranes}
    queues = queues_of_pieces(choice.pieces, vessel.call, paces)
    unplanned = tuple(
        UnplannedJob(hatch=job.hatch, kind=job.kind, moves=job.moves)
        for at, job in enumerate(left.jobs)
        if at not in choice.bookings
    )
    solver = choice.solver or without_claims(calm.published.plan.solver).model_copy(
        update={"seconds": 0.0}
    )
    plan = assemble_plan(
        vessel.call, _problem_solved(terminal, choice, policy), queues, conventional, solver
    )
    reasons = list(dict.fromkeys(vessel.reasons))
    if choice.joint_gain and old:
        reasons.append(f"{choice.joint_gain} more dual cycles with the other vessels")
    details = {
        "revision": old.revision + 1 if old else 1,
        "as_of_seconds": projection.now,
        "deadline_met": plan.deadline_met
        and not (unplanned and vessel.call.rules.max_stay_seconds is not None),
        "optimal": plan.optimal and not unplanned,
        "reason": "; ".join(reasons) or "work that was held up can be done",
        "unplanned": unplanned,
        "warnings": tuple(_warnings(terminal, projection, unplanned)),
    }
    plan = plan.model_copy(update=details)
    changes = tuple(changes_between(old, plan)) if old else ()
    # A plan that was made under a wrong time is replaced, even by the same one.
    if old and not changes and old.as_of_seconds <= plan.as_of_seconds:
        return calm
    verify(terminal, vessel, projection.seen, plan)
    return replace(
        calm,
        plan=plan.model_copy(
            update={"changes": changes or ("as_of_seconds is put back",) * bool(old)}
        ),
    )


def _problem_solved(terminal: Terminal, choice: Choice, policy: Policy) -> Problem:
    """What the bounds are for: the past and the jobs in hand are given, and the rest is open."""
    projection = choice.draft.projection
    fixed = jobs_to_keep(terminal, projection, Keeping.JOBS_IN_HAND, policy.freeze_seconds)
    fixed &= choice.draft.fixed.keys()
    draft = Draft(projection, fixed, sorted(choice.bookings.keys() - fixed))
    if draft.zones_cross(choice.bookings):
        return replace(draft.problem, contiguous_zones=False)
    return draft.problem


def _warnings(
    terminal: Terminal, projection: Projection, unplanned: tuple[UnplannedJob, ...]
) -> Iterator[str]:
    vessel = projection.vessel
    if all(terminal.stop_in_force(crane) for crane in vessel.crane_ids):
        yield "Every crane is stopped. The work is kept until one resumes."
    for rank, crane in enumerate(vessel.crane_ids):
        yield from _stopped(terminal, projection, rank)
        if (
            holder := terminal.claims.get(crane, vessel.name)
        ) != vessel.name and projection.problem.jobs:
            when = (
                "comes after its work on" if vessels_before(terminal, vessel, crane) else "serves"
            )
            yield f"{crane} {when} {holder}."
    yield from _standstills(terminal, projection)
    yield from _too_close(projection)
    if unplanned:
        moves = sum(job.moves for job in unplanned)
        yield f"{moves} moves cannot be reached by any crane, and are not in the stay."
    if projection.now < terminal.seconds_now(vessel):
        yield "The berthing lies days before the terminal's latest event; the plan starts from it."


def _stopped(terminal: Terminal, projection: Projection, rank: int) -> Iterator[str]:
    crane = projection.vessel.crane_ids[rank]
    if not (stop := terminal.stop_in_force(crane)):
        return
    until = f" until {stop.until.isoformat()}" if stop.until else ""
    if stop.movable or terminal.claims.get(crane) != projection.vessel.name:
        yield f"{crane} is stopped{until}."
    elif (hatch := projection.problem.position(rank)) is not None:
        yield f"{crane} is stopped{until}, and blocks the rail at hatch {hatch}."
    else:
        yield (
            f"{crane} is stopped{until} and cannot be moved, but its place is not known, "
            "so this plan does not keep clear of it. Send its hatch with crane.stopped."
        )


def _standstills(terminal: Terminal, projection: Projection) -> Iterator[str]:
    vessel, times = projection.vessel, working_times(terminal, projection.vessel)
    for crane in projection.problem.cranes:
        if crane.id in vessel.idle_since and crane.in_service:
            idle = times[crane.id].between(vessel.idle_since[crane.id], projection.seen.latest or 0)
            if idle >= max(LONGEST_LIFT_SECONDS, 3 * crane.seconds_per_move):
                yield (
                    f"{crane.id} has made no move for {idle // 60} minutes. It is planned to go on "
                    "at once; if it cannot, send crane.stopped."
                )


def _too_close(projection: Projection) -> Iterator[str]:
    problem = projection.problem
    at_work = sorted(
        (projection.bookings[job] for job in projection.in_hand), key=lambda b: b.start
    )
    for first, second in combinations(at_work, 2):
        if problem.clearance(first.crane, first.hatch, second.crane, second.hatch) is not None:
            one, other = (problem.cranes[booking.crane].id for booking in (first, second))
            yield (
                f"{other} at hatch {second.hatch} is too close to {one} at hatch "
                f"{first.hatch}, and waits for it."
            )
