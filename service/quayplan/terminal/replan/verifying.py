"""Checks a whole revision, as it will be published, against its call and the events.

It works from the message and from what was told, and shares no timing code with the forecast.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from quayplan.model.audit import room_violations
from quayplan.model.checker import violations
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.holds import double_cycles_by_hatch
from quayplan.model.kinds import JobKind
from quayplan.model.pieces import (
    TimedPiece,
    boxes_in,
    last_of_each_crane,
    lifts_in,
    moves_called_for,
    open_hatches,
    pieces_in,
)
from quayplan.model.plan import CraneQueue, Plan, PlannedJob
from quayplan.model.problem import JobIndex, Problem, Stand
from quayplan.model.queues import double_cycles_of, flows_of, stay_of
from quayplan.model.work import problem_with
from quayplan.quay.forecast.cranes import absences, vessels_before
from quayplan.quay.forecast.jobs_left import double_cycles_left
from quayplan.quay.observe.sightings import Seen
from quayplan.quay.state import Terminal, VesselState


class InvalidRevision(Exception):
    """A revision failed its own check. That is a fault in quayplan, not in the input."""


def verify(terminal: Terminal, vessel: VesselState, seen: Seen, plan: Plan) -> None:
    if broken := list(revision_violations(terminal, vessel, seen, plan)):
        raise InvalidRevision(f"{vessel.name}: {'; '.join(broken[:3])}")


def revision_violations(
    terminal: Terminal, vessel: VesselState, seen: Seen, plan: Plan
) -> Iterator[str]:
    pieces, now = pieces_in(plan), plan.as_of_seconds
    cuts = [piece.cut(piece.lifts_by(now)) for piece in pieces]
    past, coming = ([part for cut in cuts if (part := cut[side])] for side in (0, 1))
    yield from _counts(vessel, seen, plan, pieces)
    yield from _one_thing_at_a_time(plan, pieces)
    yield from _absences(terminal, vessel, pieces)
    yield from (
        f"{p.crane}: work at hatch {p.hatch} is observed before it is done"
        for p in coming
        if p.observed
    )
    whole = problem_with(vessel.call, double_cycles_of(plan.cranes))
    yield from _hatch_order(whole, past, coming)
    yield from room_violations(vessel.call, past, coming)
    yield from _crane_rules(terminal, vessel, whole, seen, plan, past, coming)
    figures = stay_of(plan.cranes), count_dual_cycles(flows_of(plan.cranes))
    if figures != (plan.stay_seconds, plan.dual_cycles):
        yield "the stay or the dual cycles are misstated"


def _counts(
    vessel: VesselState, seen: Seen, plan: Plan, pieces: Sequence[TimedPiece]
) -> Iterator[str]:
    called_for, listed = moves_called_for(vessel.call), boxes_in(lifts_in(pieces))
    for job in plan.unplanned:
        listed[job.hatch, job.kind] += job.moves
    for hatch, kind in (listed - called_for) + (called_for - listed):
        yield f"hatch {hatch} has {listed[hatch, kind]} {kind} moves, not {called_for[hatch, kind]}"
    for piece in (piece for piece in pieces if piece.kind.is_cover and piece.moves):
        yield f"hatch {piece.hatch}: {piece.kind} moves boxes"
    made = [piece for piece in pieces if piece.observed]
    planned = double_cycles_by_hatch(piece for piece in pieces if not piece.observed)
    for hatch, count in (
        planned - double_cycles_left(vessel.call, made) if planned else {}
    ).items():
        yield f"hatch {hatch} has {count} more double cycles than its stacks allow"
    observed = boxes_in(lifts_in(made))
    told = seen.told - Counter((load.hatch, load.kind) for load in seen.half_cycles.values())
    for hatch, kind in called_for:
        count, shown = min(told[hatch, kind], called_for[hatch, kind]), observed[hatch, kind]
        # Where only partial reports have come since, a crane's way implies more than was told.
        is_exact = seen.report_time(hatch) == seen.latest
        if shown < count or (is_exact and shown > count and not seen.partly_reported_at):
            yield f"hatch {hatch} shows {shown} {kind} moves as observed, but {count} were told"


def _one_thing_at_a_time(plan: Plan, pieces: Sequence[TimedPiece]) -> Iterator[str]:
    for queue in plan.cranes:
        for first, second in pairwise(queue.jobs):
            if not first.start_seconds <= first.end_seconds <= second.start_seconds:
                yield f"{queue.id} has two jobs at {second.start_seconds} s"
    free: dict[int, int] = {}
    for piece in pieces:
        if piece.start < free.get(piece.hatch, 0) and not piece.observed:
            yield f"hatch {piece.hatch} has two jobs at {piece.start} s"
        free[piece.hatch] = max(piece.end, free.get(piece.hatch, 0))


def _absences(
    terminal: Terminal, vessel: VesselState, pieces: Sequence[TimedPiece]
) -> Iterator[str]:
    """No work is assumed or planned for a crane that is stopped, or at another vessel."""
    for crane in {piece.crane for piece in pieces}:
        away = absences(terminal, vessel, crane)
        if before := vessels_before(terminal, vessel, crane):
            ends = (other.time_at(other.plan.stay_seconds) for other in before if other.plan)
            away[-1] = away[-1][0], max(map(vessel.seconds_at, ends), default=away[-1][1])
        for piece in (piece for piece in pieces if piece.crane == crane and not piece.observed):
            if any(piece.start < end and start < piece.end for start, end in away if start < end):
                yield f"{crane} has work at {piece.start} s, when it is stopped or away"


def _hatch_order(
    whole: Problem, past: Sequence[TimedPiece], coming: Sequence[TimedPiece]
) -> Iterator[str]:
    """Checks covers, pins and the order of each hatch's jobs.

    A hatch's first job to come may be one that is under way out of turn. No other may.
    """
    lying_open = open_hatches(past) if whole.hatch_cover_seconds else set()
    ranks = {crane.id: rank for rank, crane in enumerate(whole.cranes)}
    for hatch in {piece.hatch for piece in coming}:
        is_open, at = hatch in lying_open, 0
        own = [piece for piece in coming if piece.hatch == hatch]
        due = [job for job in whole.jobs if job.hatch == hatch and job.moves]
        first = next((piece.kind for piece in own if piece.moves), None)
        for piece in own:
            if piece.kind.is_cover and is_open == (piece.kind is JobKind.OPEN_COVER):
                yield f"hatch {hatch}: {piece.kind} does not fit the cover's state"
            if piece.kind.in_hold and whole.hatch_cover_seconds and not is_open:
                yield f"hatch {hatch}: {piece.kind} comes with the cover on"
            is_open = is_open if piece.moves else piece.kind is JobKind.OPEN_COVER
            first = (
                first if piece.kind in (first, JobKind.OPEN_COVER, JobKind.CLOSE_COVER) else None
            )
            fitting = [
                n
                for n, job in enumerate(due)
                if job.kind.turn is piece.kind.turn
                and job.pinned_crane in (None, ranks.get(piece.crane))
            ]
            if piece.moves and not [n for n in fitting if n >= at]:
                yield f"hatch {hatch}: {piece.kind} is out of order, or pinned to another crane"
            elif piece.moves and first is None:
                at = min(n for n in fitting if n >= at)


def _crane_rules(
    terminal: Terminal,
    vessel: VesselState,
    whole: Problem,
    seen: Seen,
    plan: Plan,
    past: Sequence[TimedPiece],
    coming: Sequence[TimedPiece],
) -> Iterator[str]:
    """Pace, travel, reach, breaks and the safety gap, from each crane's last known place."""
    last, now = last_of_each_crane(past), plan.as_of_seconds
    paces = {queue.id: queue.seconds_per_move for queue in plan.cranes}
    cranes = []
    stands: list[Stand] = []
    for rank, crane in enumerate(whole.cranes):
        piece, told, arrival = (
            last.get(crane.id),
            seen.places.get(crane.id),
            vessel.arrivals.get(crane.id),
        )
        known = [Stand(rank, piece.hatch, piece.end, piece.end)] if piece else []
        if told and not (piece and piece.hatch == told.hatch):
            known.append(Stand(rank, told.hatch, told.time, told.time))
        if arrival and arrival.hatch is not None:
            known.append(Stand(rank, arrival.hatch, arrival.seconds, arrival.seconds))
        elif arrival and arrival.seconds:  # By then, it can be anywhere on the vessel.
            known = [stand for stand in known if stand.start_seconds > arrival.seconds]
        place = max(reversed(known), key=lambda stand: stand.start_seconds, default=None)
        if terminal.claims.get(crane.id) == vessel.name:
            stop = terminal.stop_in_force(crane.id)
            if stop and not stop.movable and stop.told and stop.call_id == vessel.name:
                place = Stand(rank, stop.hatch or 0, now, vessel.seconds_until(stop.until))
            stands += filter(None, [place])
        ready = 0 if piece else crane.ready_seconds
        learnt = crane.at_pace(paces[crane.id] or crane.seconds_per_move)
        cranes.append(replace(learnt, ready_seconds=ready))
    seen_at = {piece.hatch for piece in past if piece.observed}
    jobs = JobIndex(whole.jobs).as_jobs(sorted(coming, key=lambda piece: piece.hatch), past)
    problem = replace(
        whole,
        jobs=tuple(replace(job, ready_seconds=0) if job.hatch in seen_at else job for job in jobs),
        cranes=tuple(cranes),
        stands=tuple(stands),
        contiguous_zones=False,
    )
    queues = [
        CraneQueue(
            id=crane,
            jobs=tuple(
                PlannedJob(
                    hatch=p.hatch,
                    kind=p.kind,
                    moves=p.moves,
                    start_seconds=p.start,
                    end_seconds=p.end,
                )
                for p in coming
                if p.crane == crane
            ),
        )
        for crane in dict.fromkeys(piece.crane for piece in coming)
    ]
    yield from violations(problem, queues)
