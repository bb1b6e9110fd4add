"""Writes a draft up as the next revision, if it differs from the published one."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, Plan, SolverReport
from quayplan.planning.vessel import assemble_plan
from quayplan.terminal.draft import Draft
from quayplan.terminal.state import Terminal, Vessel
from quayplan.terminal.timeline import advanced

_MOST_LISTED = 12


def revised(
    terminal: Terminal,
    draft: Draft,
    solver: SolverReport | None,
    joint_gain: int,
    conventional: tuple[CraneQueue, ...],
) -> Vessel:
    """`solver` made the draft's assignments; None if they are the plan in force, mended."""
    vessel, old, assignments = draft.vessel, draft.vessel.plan, draft.assignments or ()
    queues, ahead = draft.queues(assignments), tuple(draft.ahead(assignments))
    settled = replace(vessel, ahead=ahead, conventional=conventional, reasons=())
    settled = advanced(settled, terminal.seconds_now(vessel))
    deadline = vessel.call.rules.max_stay_seconds
    stay = max((piece.end for piece in (*vessel.done, *ahead)), default=0)
    in_time = deadline is None or (stay <= deadline and not draft.unplanned)
    if old and (old.cranes, old.unplanned, old.deadline_met) == (queues, draft.unplanned, in_time):
        return settled
    draft.check(assignments)
    report = solver or settled.published.plan.solver.model_copy(update={"seconds": 0.0})
    plan = assemble_plan(vessel.call, draft.problem, queues, conventional, report)
    reasons = list(dict.fromkeys(vessel.reasons))
    if joint_gain and old:
        reasons.append(f"{joint_gain} more dual cycles with the other vessels")
    details = {
        "revision": old.revision + 1 if old else 1,
        "as_of_seconds": draft.now,
        "deadline_met": in_time,
        "optimal": plan.optimal and not draft.unplanned,
        "reason": "; ".join(reasons) or "work that was held up can be done",
        "unplanned": draft.unplanned,
        "warnings": tuple(_warnings(terminal, draft)),
    }
    plan = plan.model_copy(update=details)
    changes = tuple(_changes(old, plan)) if old else ()
    return replace(settled, plan=plan.model_copy(update={"changes": changes}))


def _warnings(terminal: Terminal, draft: Draft) -> Iterator[str]:
    cranes = draft.vessel.call.cranes
    stops = {crane.id: stop for crane in cranes if (stop := terminal.stop_in_force(crane.id))}
    if len(stops) == len(cranes):
        yield "Every crane is stopped. The work is kept until one resumes."
    for crane, stop in stops.items():
        until = f" until {stop.until.isoformat()}" if stop.until else ""
        if (hatch := stop.hatch_on(draft.vessel.call.call_id)) is not None:
            yield f"{crane} is stopped{until}, and blocks the rail at hatch {hatch}."
        elif stop.movable:
            yield f"{crane} is stopped{until}."
        else:
            yield (
                f"{crane} is stopped{until} and cannot be moved, but its place is not known, "
                "so this plan does not keep clear of it. Amend the call with its start_hatch."
            )
    if draft.unplanned:
        moves = sum(job.moves for job in draft.unplanned)
        yield f"{moves} moves cannot be reached by any crane, and are not in the stay."
    if draft.now < terminal.seconds_now(draft.vessel):
        yield "The berthing lies days before the terminal's latest event; the plan starts from it."


def _changes(old: Plan, new: Plan) -> Iterator[str]:
    for name, before, after in (
        ("stay_seconds", old.stay_seconds, new.stay_seconds),
        ("dual_cycles", old.dual_cycles, new.dual_cycles),
        ("unplanned moves", *(sum(job.moves for job in plan.unplanned) for plan in (old, new))),
    ):
        if before != after:
            yield f"{name}: {before} to {after}"
    if old.unplanned != new.unplanned:
        yield f"jobs that no crane can do: now {len(new.unplanned)}"
    if old.deadline_met != new.deadline_met:
        yield f"the deadline is {'now met' if new.deadline_met else 'no longer met'}"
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
    if _past(old, new.as_of_seconds) != _past(new, new.as_of_seconds):
        yield "the past now follows the progress report"


def _work_after(plan: Plan, now: int) -> dict[tuple[int, JobKind], list[tuple[str, int, int]]]:
    work = defaultdict(list)
    for queue in plan.cranes:
        for job in queue.jobs:
            if job.end_seconds > now:
                work[job.hatch, job.kind].append((queue.id, job.start_seconds, job.end_seconds))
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
