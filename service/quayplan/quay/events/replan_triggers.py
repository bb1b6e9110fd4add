"""Whether what was seen calls for a replan."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from quayplan.model.pieces import TimedPiece, boxes_in, last_of_each_crane, lifts_in, pieces_in
from quayplan.model.working_time import FOR_GOOD
from quayplan.quay.forecast.cranes import absences, cranes_at_a_new_pace, working_times
from quayplan.quay.forecast.deviations import Deviation, deviations_by_crane
from quayplan.quay.forecast.vessel import forecast_of
from quayplan.quay.observe.sightings import Seen
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal, VesselState


def report_against_plan(terminal: Terminal, vessel: VesselState, seen: Seen) -> VesselState:
    """Marks the vessel for a replan if a report differs from the plan by even one move."""
    vessel, deviations = _compared(terminal, vessel, seen, pieces_in(vessel.plan_in_force))
    behind = sum(deviation.moves_behind for deviation in deviations.values())
    ahead = sum(deviation.moves_ahead for deviation in deviations.values())
    sides = [f"{n} moves {side}" for n, side in ((behind, "behind"), (ahead, "ahead of")) if n]
    if sides:
        vessel = vessel.because(f"progress is {' and '.join(sides)} the plan", upset=False)
    elif repaced := [
        crane for crane in cranes_at_a_new_pace(vessel, seen) if deviations[crane].due
    ]:
        vessel = vessel.because(f"the pace of {', '.join(repaced)} has changed", upset=False)
    vessel = _with_strays(vessel, deviations)
    if (plan := vessel.plan_in_force) and plan.unplanned and not vessel.reasons:
        done, planned = (boxes_in(lifts_in(own)) for own in (seen.pieces, pieces_in(plan)))
        if done - planned:
            vessel = vessel.because("work that no crane was planned for is done", upset=False)
    return _with_work_left_behind(terminal, vessel)


def lifts_against_plan(
    terminal: Terminal, vessel: VesselState, seen: Seen, crane: str, policy: Policy
) -> VesselState:
    """Marks the vessel for a replan only if the lifts show that the plan can no longer be worked.

    Lifts are many and never on time, so a small difference is no reason.
    """
    planned = pieces_in(vessel.plan_in_force)
    vessel, deviations = _compared(terminal, vessel, seen, planned)
    if vessel.reasons:
        return vessel
    for reason in _timing_faults(
        vessel, planned, deviations, crane, terminal.seconds_now(vessel), policy
    ):
        vessel = vessel.because(reason, upset=False)
    return _with_work_left_behind(terminal, _with_strays(vessel, deviations))


def _compared(
    terminal: Terminal, vessel: VesselState, seen: Seen, planned: Sequence[TimedPiece]
) -> tuple[VesselState, Mapping[str, Deviation]]:
    """Each crane's deviation, and the vessel with `idle_since` brought up to date."""
    deviations = deviations_by_crane(planned, seen, times := working_times(terminal, vessel))
    last, idle_since = last_of_each_crane(p for p in seen.pieces if p.moves), {}
    for crane, deviation in deviations.items():
        if not deviation.due or crane not in times or terminal.stop_in_force(crane):
            continue
        moved_at = last[crane].end if crane in last else 0
        known = seen.known_until(crane, deviation.due.hatch) or 0
        since = vessel.idle_since.get(crane, -1)
        lead = deviation.due.lift_seconds + vessel.call.rules.hatch_cover_seconds
        if since >= moved_at and times[crane].between(known, deviation.due.start) <= lead:
            idle_since[crane] = since
        elif deviation.moves_behind:
            since = max(moved_at, deviation.due.start)
            if times[crane].between(since, known) >= deviation.due.lift_seconds:
                idle_since[crane] = since
    return replace(vessel, idle_since=idle_since), deviations


def _with_strays(vessel: VesselState, deviations: Mapping[str, Deviation]) -> VesselState:
    in_turn = vessel.boxes.in_turn if vessel.boxes else ()
    for crane, deviation in sorted(deviations.items()):
        # Where boxes are in its way, another revision would only send it back once more.
        is_told = deviation.job_out_of_turn and deviation.job_out_of_turn.hatch in in_turn
        if deviation.strayed and vessel.plan_in_force and not is_told:
            reason = f"{crane} has left the plan's order"
            if last := deviation.job_out_of_turn:
                reason += f": it began another job, {last.kind} at hatch {last.hatch}"
            vessel = vessel.because(reason, upset=False)
    return vessel


def _with_work_left_behind(terminal: Terminal, vessel: VesselState) -> VesselState:
    """Marks the vessel if work that was assumed is undone after all, and its crane is gone.

    No deviation shows that, since a crane that is stopped or away is never late.
    """
    if vessel.reasons or not (plan := vessel.plan_in_force):
        return vessel
    away = (span for queue in plan.cranes for span in absences(terminal, vessel, queue.id))
    if not any(end == FOR_GOOD for _, end in away):
        return vessel
    if forecast_of(terminal.with_vessel(vessel), vessel).has_work_left_behind:
        return vessel.because("work that was taken as done is left with no crane")
    return vessel


def _timing_faults(
    vessel: VesselState,
    planned: Sequence[TimedPiece],
    deviations: Mapping[str, Deviation],
    lifter: str,
    now: int,
    policy: Policy,
) -> Iterator[str]:
    is_complete = not any(deviation.due for deviation in deviations.values())
    for crane, deviation in sorted(deviations.items()):
        late, piece = deviation.seconds_late, deviation.due or deviation.made
        if piece is None:
            continue
        noticeable = 2 * abs(late) > 3 * piece.lift_seconds
        side = "behind" if late > 0 else "ahead of"
        would_wait = crane == lifter and late < 0 and deviation.between_pieces and deviation.due
        is_far_off = abs(late) >= 2 * policy.min_gain_seconds
        if is_far_off and late < 0 and deviation.made and deviation.made.start > now:
            yield f"{crane} began {deviation.made.kind} at hatch {deviation.made.hatch} early"
        elif deviation.due and is_far_off:
            yield f"{crane} is {abs(late) // 60} minutes {side} the plan"
        elif noticeable and would_wait:
            yield f"{crane} is ready for its next job early"
        elif noticeable and crane == lifter and is_complete:
            yield "the work is complete"
        elif noticeable and late > 0 and deviation.due:
            yield from _clashes(vessel, planned, deviation.due, late, now + policy.freeze_seconds)


def _clashes(
    vessel: VesselState, planned: Sequence[TimedPiece], due: TimedPiece, late: int, soon: int
) -> Iterator[str]:
    """A reason to replan, if the plan soon sends a crane to where a late one will still be."""
    ranks = {crane: rank for rank, crane in enumerate(vessel.crane_ids)}
    coming = [p for p in planned if due.end <= p.start <= soon and p.crane != due.crane]
    rail = vessel.call.rules.rail
    for piece in coming:
        if piece.crane in ranks and due.crane in ranks:
            gap = rail.clearance(ranks[due.crane], due.hatch, ranks[piece.crane], piece.hatch)
            if gap is not None and piece.start < due.end + late + gap:
                yield f"{due.crane} will not be clear of {piece.crane} in time"
                return
