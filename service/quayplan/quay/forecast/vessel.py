"""A vessel as of now: its work so far, and the rest of its plan retimed to follow that."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from quayplan.model.kinds import Work
from quayplan.model.pieces import TimedPiece, boxes_in, last_of_each_crane, lifts_in, moves_in
from quayplan.model.problem import Job, Problem, Stand
from quayplan.planning.bookings import Bookings, book
from quayplan.planning.sequence import restows_of
from quayplan.quay.forecast.cranes import absences, with_stops
from quayplan.quay.forecast.jobs_left import jobs_left
from quayplan.quay.forecast.plan_in_force import PlanInForce
from quayplan.quay.observe.sightings import Seen
from quayplan.quay.state import Terminal, VesselState


@dataclass(frozen=True)
class Forecast:
    """A vessel's work up to `now`, seen or assumed, and the work that it has left.

    `problem` has the jobs left after `past`, and no zones or `now`: a move can be under way.

    `bookings` are the plan in force, retimed, without the jobs that it has no place for any more.
    `in_hand` are the jobs that their cranes have begun. Where the plan cuts a job, each piece is
    one of the problem's jobs, and all but the first are `rests`.
    """

    vessel: VesselState
    now: int
    seen: Seen
    past: list[TimedPiece]
    problem: Problem
    bookings: Bookings
    in_hand: frozenset[int]
    rests: frozenset[int]
    awaited: frozenset[int] = frozenset()  # Load jobs whose boxes are on their way.

    @property
    def unbooked(self) -> dict[int, Job]:
        """The problem's jobs that the plan in force has no place for, by their index."""
        return {at: job for at, job in enumerate(self.problem.jobs) if at not in self.bookings}

    @property
    def stay_seconds(self) -> int | None:
        """When the work that cranes can do will be complete. None if that is not known.

        Work that the plan in force has no place for is taken to end when that plan does.
        """
        if (plan := self.vessel.plan) is None:
            return None
        ends = [piece.end for piece in self.past] + [job.end for job in self.bookings.values()]
        if self.has_work_left_behind:
            if plan.stay_seconds <= self.now:
                return None
            ends.append(plan.stay_seconds)
        return max(ends, default=0)

    @property
    def has_work_left_behind(self) -> bool:
        """Whether more boxes are without a crane than the published plan says."""
        unplanned = self.vessel.plan.unplanned if self.vessel.plan else ()
        unbooked = (job.moves * len(job.kind.box_kinds) for job in self.unbooked.values())
        return sum(unbooked) > sum(job.moves for job in unplanned)

    def awaiting(self, loads: Collection[Work]) -> Self:
        """Marks the jobs for which tractors are fetching boxes: at each hatch, the first such."""
        jobs = reversed(list(enumerate(self.problem.jobs)))
        first = {(job.hatch, kind): at for at, job in jobs for kind in job.kind.box_kinds}
        return replace(self, awaited=frozenset(first[work] for work in loads if work in first))


def forecast_of(
    terminal: Terminal, vessel: VesselState, now: int | None = None, *, for_replan: bool = False
) -> Forecast:
    """Retimes the plan from now on. Its waits are kept, unless the vessel is due a replan.

    Only a forecast `for_replan` goes through the boxes, to find the restows that are still aboard.
    """
    plan = PlanInForce(terminal, vessel, terminal.seconds_now(vessel) if now is None else now)
    past, going_on = work_so_far(plan)
    in_hand = plan.continued_jobs(past) | {crane: piece.work for crane, piece in going_on.items()}
    in_hand = {c: work for c, work in in_hand.items() if not terminal.stop_in_force(c)}
    problem, rests = plan.problem_left(past, in_hand)
    problem = with_stops(problem, terminal, vessel, past)
    if for_replan and (boxes := vessel.boxes):
        call = vessel.call
        _, left = boxes.split(boxes.moves(call.rules), boxes_in(lifts_in(past)), call)
        problem = replace(problem, restows=restows_of(call, left))
    heading = {piece.crane: piece.hatch for piece in reversed(plan.ahead_of(past))}
    pulls_forward, turned = bool(vessel.reasons), set()

    def earliest(piece: TimedPiece, lift_seconds: int, is_in_hand: bool) -> int:
        crane, under_way = piece.crane, going_on.get(piece.crane)
        is_first = crane not in turned
        turned.add(crane)
        if is_in_hand and under_way and under_way.start < plan.now:
            return max(under_way.start, plan.now - lift_seconds + 1)
        start = plan.now if pulls_forward else max(plan.now, piece.start)
        at = problem.position(plan.ranks[crane])
        if is_first and at is not None and not is_in_hand:
            # A crane that the plan sent to this hatch has been travelling since that plan was made.
            # Any other sets out now.
            travel = problem.rail.travel_seconds(at, piece.hatch)
            there = min(piece.start, plan.as_of + travel)
            start = max(start, there if heading.get(crane) == piece.hatch else plan.now + travel)
        return start

    targets, begun = plan.targets(problem, past, in_hand, earliest)
    targets = [
        t if t.job in begun else t._replace(start_seconds=max(t.start_seconds, plan.now))
        for t in targets
    ]
    bookings = book(problem, targets, begun)
    return Forecast(
        vessel,
        plan.now,
        plan.seen,
        past,
        problem,
        bookings,
        frozenset(begun & bookings.keys()),
        rests,
    )


def work_so_far(plan: PlanInForce) -> tuple[list[TimedPiece], dict[str, TimedPiece]]:
    """The work seen and the work assumed; and by crane, the rest of the job that it is at."""
    past = [_evenly_paced(piece) for piece in plan.seen.pieces]
    taken_up = _jobs_taken_up(plan, past)
    past += _done_as_planned(plan, past, taken_up)
    filled, going_on = _done_retimed(plan, past, taken_up)
    return past + filled, going_on


def _jobs_taken_up(plan: PlanInForce, past: Sequence[TimedPiece]) -> dict[str, Work]:
    """The jobs that cranes have been seen at since the plan was made, whatever it says."""
    known = last_of_each_crane(piece for piece in plan.planned if piece.observed)
    last_at = {piece.hatch: piece for piece in sorted(past, key=lambda piece: piece.end)}
    left = jobs_left(plan.whole, past, ())
    done, taken_up = lifts_in(past), {}
    for crane, last in last_of_each_crane(past).items():
        told, old = plan.seen.places.get(crane), known.get(crane)
        is_new = old is None or (old.work, old.end) != (last.work, last.end)
        is_there = last_at[last.hatch].crane == crane and (not told or told.hatch == last.hatch)
        away = absences(plan.terminal, plan.vessel, crane)
        is_new &= not any(start <= plan.as_of and end > last.end for start, end in away)
        is_there &= (last.work, done[last.work]) not in plan.cuts
        if is_new and is_there and crane in plan.ranks and (work := plan.next_at(last, left)):
            taken_up[crane] = work
    return taken_up


def _done_as_planned(
    plan: PlanInForce, seen: Sequence[TimedPiece], taken_up: Mapping[str, Work]
) -> list[TimedPiece]:
    """The planned work up to now that fits all that was seen. It is taken as done on time."""
    last = last_of_each_crane(seen).values()
    room = moves_in(plan.whole.jobs) - lifts_in(seen)
    cranes, hatches, followed = set(plan.off_plan), set(), []
    held = [(c, taken_up[c][0], plan.now) for c in plan.off_plan if c in taken_up]
    for piece in plan.ahead_of(seen):
        known = plan.seen.known_until(piece.crane, piece.hatch)
        away = absences(plan.terminal, plan.vessel, piece.crane)
        until = min([plan.now, *(start for start, end in away if end > piece.start)])
        lifts = min(piece.lifts_by(until), room[piece.work] if piece.moves else 1)
        stands = not (
            piece.crane in cranes
            or piece.hatch in hatches
            or piece.observed
            or (known is not None and piece.lifts_by(known))
            or any(_is_held_up(plan, piece, *other) for other in held)
            or any(_must_follow(plan, piece, other) for other in last)
            or any(_clashes(plan, piece, other) for other in seen if other.crane != piece.crane)
        )
        if stands and (done := piece.cut(lifts)[0]):
            followed.append(done)
            room[piece.work] -= done.moves
        if not stands or piece.end > until:
            cranes.add(piece.crane)
            hatches.add(piece.hatch)
    return followed


def _is_held_up(plan: PlanInForce, piece: TimedPiece, crane: str, hatch: int, until: int) -> bool:
    gap = _gap(plan, piece, crane, hatch)
    return gap is not None and piece.start < until + gap


def _must_follow(plan: PlanInForce, piece: TimedPiece, last: TimedPiece) -> bool:
    """Whether the piece is planned too early to follow the last work of its crane or its hatch."""
    is_own = last.crane == piece.crane or last.hatch == piece.hatch
    return is_own and _is_held_up(plan, piece, last.crane, last.hatch, last.end)


def _clashes(plan: PlanInForce, piece: TimedPiece, seen: TimedPiece) -> bool:
    """Whether work that was seen is in the piece's way at its planned time."""
    gap = _gap(plan, piece, seen.crane, seen.hatch)
    return gap is not None and piece.start < seen.end + gap and seen.start < piece.end + gap


def _gap(plan: PlanInForce, piece: TimedPiece, crane: str, hatch: int) -> int | None:
    """The seconds needed between the piece and a crane's work at a hatch; None if both fit."""
    if crane in plan.ranks and piece.crane in plan.ranks:
        return plan.whole.clearance(plan.ranks[crane], hatch, plan.ranks[piece.crane], piece.hatch)
    return 0 if crane == piece.crane or hatch == piece.hatch else None


def _done_retimed(
    plan: PlanInForce, past: Sequence[TimedPiece], taken_up: Mapping[str, Work]
) -> tuple[list[TimedPiece], dict[str, TimedPiece]]:
    """The further work that fits in by now in the plan's order; and the rest of each job begun."""
    last = last_of_each_crane(past)
    taken_up = {c: work for c, work in taken_up.items() if last[c].observed}
    in_hand = plan.continued_jobs(past) | taken_up
    problem, _ = plan.problem_left(past, in_hand)
    away = {k: absences(plan.terminal, plan.vessel, c) for c, k in plan.ranks.items()}
    # Work that is taken as done on time keeps its times, so the retimed work must come after it.
    followed = (p for p in past if not p.observed and p.crane in plan.ranks)
    problem = replace(
        problem,
        cranes=tuple(replace(crane, in_service=True) for crane in problem.cranes),
        stands=(
            *problem.stands,
            *(Stand(plan.ranks[p.crane], p.hatch, p.start, p.end) for p in followed),
        ),
    )
    hatch_free = {piece.hatch: piece.end for piece in sorted(past, key=lambda piece: piece.end)}

    def earliest(piece: TimedPiece, lift_seconds: int, is_in_hand: bool) -> int:
        unseen = _earliest_unseen(plan, piece, lift_seconds, is_in_hand)
        return max(hatch_free.get(piece.hatch, 0), unseen)

    targets, begun = plan.targets(problem, past, in_hand, earliest, only_ahead=False)
    bookings = book(problem, targets, begun, away)
    filled: list[TimedPiece] = []
    going_on: dict[str, TimedPiece] = {}
    for job, booking in bookings.items():
        for part in booking.parts:
            done, rest = part.cut(part.lifts_by(plan.now))
            filled += filter(None, [done])
            if rest and (job in begun or booking.start < plan.now):
                going_on.setdefault(part.crane, rest)
    return filled, going_on


def _earliest_unseen(
    plan: PlanInForce, piece: TimedPiece, lift_seconds: int, is_in_hand: bool
) -> int:
    """The earliest that work can have begun, given that none of it has been told."""
    crane = piece.crane
    known = plan.seen.known_until(crane, piece.hatch)
    start = piece.start
    if crane in plan.off_plan or (is_in_hand and crane in plan.seen.paces):
        start = 0 if is_in_hand else min(piece.start, plan.as_of)
    if (told := plan.seen.places.get(crane)) and told.hatch != piece.hatch:
        start = max(start, told.time + plan.whole.rail.travel_seconds(told.hatch, piece.hatch))
    if known is None:
        return start
    idle = plan.times[crane].between(plan.vessel.idle_since.get(crane, known), known)
    usual = lift_seconds if piece.moves else plan.paces[crane]
    return max(start, known - (0 if idle >= 2 * usual else lift_seconds - 1))


def _evenly_paced(piece: TimedPiece) -> TimedPiece:
    """Every job in a plan takes a whole number of seconds a move."""
    return piece._replace(start=piece.end - piece.lifts * piece.lift_seconds)
