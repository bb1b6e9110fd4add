"""What a planner should know about a vessel. Each revision repeats what still holds."""

from collections.abc import Iterator
from itertools import combinations

from quayplan.intake.berthing import double_cycle_doubts
from quayplan.model.kinds import JobKind, Work
from quayplan.model.pieces import boxes_in, in_time_order, last_of_each_crane, lifts_in
from quayplan.model.plan import UnplannedJob
from quayplan.model.problem import Crane, HatchMoves
from quayplan.model.stow.boxes import ids_in_words
from quayplan.model.work import holds_of, problem_with
from quayplan.planning.bookings import pieces_booked
from quayplan.planning.sequence import held_back_in_words
from quayplan.quay.forecast.cranes import vessels_before, working_times
from quayplan.quay.forecast.travel import hatch_range, in_the_way
from quayplan.quay.forecast.vessel import Forecast
from quayplan.quay.observe.pace import stall_seconds
from quayplan.quay.state import Terminal, VesselState


def standing_warnings(
    terminal: Terminal, forecast: Forecast, unplanned: tuple[UnplannedJob, ...]
) -> Iterator[str]:
    vessel = forecast.vessel
    if all(terminal.stop_in_force(crane) for crane in vessel.crane_ids):
        yield "Every crane is stopped. The work is kept until one resumes."
    for rank, crane in enumerate(vessel.crane_ids):
        yield from _stopped(terminal, forecast, rank)
        if (
            holder := terminal.claims.get(crane, vessel.name)
        ) != vessel.name and forecast.problem.jobs:
            when = (
                "comes after its work on" if vessels_before(terminal, vessel, crane) else "serves"
            )
            yield f"{crane} {when} {holder}."
    for crane, hatch in in_the_way(terminal, vessel).items():
        yield f"{crane} cannot be moved, and stands alongside {_place(vessel, hatch)}."
    yield from (f"Double cycling: {doubt}." for doubt in double_cycle_doubts(vessel.call))
    if boxes := vessel.boxes:
        holds = {job.hatch for job in forecast.problem.jobs if job.kind.in_hold}
        waits_for = dict(boxes.order.waits_for)
        yield from held_back_in_words(vessel.call, boxes.listed.boxes, waits_for, holds)
    if vessel.boxes and (counted := {h for h, _ in vessel.boxes.listed.counted.values()}):
        yield f"Hatch {', '.join(map(str, sorted(counted)))} is planned by counts, with no lifts."
    yield from _out_of_order(forecast)
    yield from _in_breaks(forecast)
    yield from _standstills(terminal, forecast)
    yield from _too_close(forecast)
    if unplanned:
        moves = sum(job.moves for job in unplanned)
        yield f"{moves} moves cannot be reached by any crane, and are not in the stay."
    if forecast.now < terminal.seconds_now(vessel):
        yield "The berthing lies days before the terminal's latest event; the plan starts from it."


def _stopped(terminal: Terminal, forecast: Forecast, rank: int) -> Iterator[str]:
    crane = forecast.vessel.crane_ids[rank]
    if not (stop := terminal.stop_in_force(crane)):
        return
    until = f" until {stop.until.isoformat()}" if stop.until else ""
    if stop.movable or terminal.claims.get(crane) != forecast.vessel.name:
        yield f"{crane} is stopped{until}."
    elif (hatch := forecast.problem.position(rank)) is not None:
        is_as_told = stop.told and hatch == stop.hatch
        place = f"at hatch {hatch}" if is_as_told else _place(forecast.vessel, hatch)
        yield f"{crane} is stopped{until}, and blocks the rail {place}."
    else:
        yield (
            f"{crane} is stopped{until} and cannot be moved, but its place is not known, "
            "so this plan does not keep clear of it. Send its hatch with crane.stopped."
        )


def _place(vessel: VesselState, hatch: int) -> str:
    """Our hatch numbers run on beyond the ship's ends, where a planner knows of none."""
    nearest = min(max(1, hatch), hatch_range(vessel)[1])
    if hatch == nearest:
        return f"at hatch {hatch}"
    metres = abs(hatch - nearest) * vessel.call.berth.hatch_pitch_metres
    end = "off the ship's end" if hatch < nearest else "the last in the call"
    return f"about {metres:.0f} m beyond hatch {nearest}, {end}"


def _standstills(terminal: Terminal, forecast: Forecast) -> Iterator[str]:
    vessel, times = forecast.vessel, working_times(terminal, forecast.vessel)
    for crane in forecast.problem.cranes:
        if crane.id in vessel.idle_since and crane.in_service:
            idle = times[crane.id].between(vessel.idle_since[crane.id], forecast.seen.latest or 0)
            if idle >= stall_seconds(_next_lift_seconds(forecast, crane)):
                yield (
                    f"{crane.id} has made no move for {idle // 60} minutes. It is planned to go on "
                    "at once; if it cannot, send crane.stopped."
                )


def _next_lift_seconds(forecast: Forecast, crane: Crane) -> int:
    own = (p for p in in_time_order(pieces_booked(forecast.bookings)) if p.crane == crane.id)
    return next((piece.lift_seconds for piece in own if piece.moves), crane.seconds_per_move)


def _too_close(forecast: Forecast) -> Iterator[str]:
    problem = forecast.problem
    at_work = sorted((forecast.bookings[job] for job in forecast.in_hand), key=lambda b: b.start)
    for first, second in combinations(at_work, 2):
        if problem.clearance(first.crane, first.hatch, second.crane, second.hatch) is not None:
            one, other = (problem.cranes[booking.crane].id for booking in (first, second))
            yield (
                f"{other} at hatch {second.hatch} is too close to {one} at hatch "
                f"{first.hatch}, and waits for it."
            )


def _out_of_order(forecast: Forecast) -> Iterator[str]:
    """Work that is left under, or on top of, work that has been seen."""
    call = forecast.vessel.call
    mixed = {hatch for hatch, hold in holds_of(call).items() if hold.double_cycles}

    def turn(job: HatchMoves) -> Work:
        """A hold that is double cycled is loaded while it is discharged."""
        is_mixed = job.kind.in_hold and job.hatch in mixed
        return job.hatch, JobKind.HOLD_DISCHARGE if is_mixed else job.kind.turn

    order = list(map(turn, problem_with(call, {}).jobs))
    furthest: dict[int, tuple[int, JobKind]] = {}
    for piece in forecast.seen.pieces:
        if piece.moves and turn(piece) in order:
            own = order.index(turn(piece)), piece.kind
            furthest[piece.hatch] = max(furthest.get(piece.hatch, own), own)
    for job in forecast.problem.jobs:
        at, begun = furthest.get(job.hatch, (0, None))
        if job.moves and turn(job) not in order[at:]:
            yield (
                f"Hatch {job.hatch} has {job.moves} {job.kind} moves left, though its "
                f"{begun} has begun. They may be out of reach; check the counts."
                + _boxes_left(forecast, (job.hatch, job.kind))
            )


def _boxes_left(forecast: Forecast, work: Work) -> str:
    if (boxes := forecast.vessel.boxes) is None:
        return ""
    moves = boxes.moves(forecast.vessel.call.rules).get(work, ())
    _, left = boxes.made_and_left(work, moves, boxes_in(lifts_in(forecast.past))[work])
    return f" No lift has named {ids_in_words(n for m in left for n in m.ids)}." if left else ""


def _in_breaks(forecast: Forecast) -> Iterator[str]:
    last = last_of_each_crane(forecast.seen.pieces)
    for crane in forecast.problem.cranes:
        for pause, resume in crane.breaks if crane.id in last else ():
            if pause + 2 * crane.seconds_per_move < last[crane.id].end <= forecast.now < resume:
                yield f"{crane.id} works in its break, but is planned to keep it; amend its breaks."
