"""A vessel as of now: its work so far, and the rest of its plan retimed to follow that."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

from quayplan.model.problem import Job, Problem
from quayplan.terminal.observe.sightings import Seen
from quayplan.terminal.pieces import Piece
from quayplan.terminal.project.bookings import Bookings, book
from quayplan.terminal.project.cranes import with_stops
from quayplan.terminal.project.plan_in_force import PlanInForce
from quayplan.terminal.project.unseen_work import work_so_far
from quayplan.terminal.state import Terminal, VesselState
from quayplan.tractors.live.work import work_key


@dataclass(frozen=True)
class Projection:
    """A vessel's work up to `now`, seen or assumed, and the work that it has left.

    `problem` has the jobs left after `past`, and no zones or `now`: a move can be under way.

    `bookings` are the plan in force, retimed, without the jobs that it has no place for any more.
    `in_hand` are the jobs that their cranes have begun. Where the plan cuts a job, each piece is
    one of the problem's jobs, and all but the first are `rests`.
    """

    vessel: VesselState
    now: int
    seen: Seen
    past: list[Piece]
    problem: Problem
    bookings: Bookings
    in_hand: frozenset[int]
    rests: frozenset[int]
    awaited: frozenset[int] = frozenset()  # Load jobs whose boxes are on their way.

    @property
    def unbooked(self) -> dict[int, Job]:
        """The problem's jobs that the plan in force has no place for, by their index."""
        return {at: job for at, job in enumerate(self.problem.jobs) if at not in self.bookings}

    def awaiting(self, keys: Collection[str]) -> Self:
        """Marks the load jobs with these dispatcher keys: at each hatch, the first of its kind."""
        jobs = reversed(list(enumerate(self.problem.jobs)))
        first = {
            work_key(self.vessel.name, job.hatch, kind): at
            for at, job in jobs
            for kind in job.kind.box_kinds
        }
        return replace(self, awaited=frozenset(first[key] for key in keys if key in first))


def project(terminal: Terminal, vessel: VesselState, now: int | None = None) -> Projection:
    """Retimes the plan from now on. Its waits are kept, unless the vessel is due a replan."""
    plan = PlanInForce(terminal, vessel, terminal.seconds_now(vessel) if now is None else now)
    past, going_on = work_so_far(plan)
    in_hand = plan.continued_jobs(past) | {crane: piece.work for crane, piece in going_on.items()}
    in_hand = {c: work for c, work in in_hand.items() if not terminal.stop_in_force(c)}
    problem, rests = plan.problem_left(past, in_hand)
    problem = with_stops(problem, terminal, vessel, past)
    heading = {piece.crane: piece.hatch for piece in reversed(plan.ahead_of(past))}
    pulls_forward, turned = bool(vessel.reasons), set()

    def earliest(piece: Piece, lift_seconds: int, is_in_hand: bool) -> int:
        crane, under_way = piece.crane, going_on.get(piece.crane)
        is_first = crane not in turned
        turned.add(crane)
        if is_in_hand and under_way and under_way.start < plan.now:
            return max(under_way.start, plan.now - lift_seconds + 1)
        start = plan.now if pulls_forward else max(plan.now, piece.start)
        at = problem.position(plan.ranks[crane])
        if is_first and at is not None and not is_in_hand:
            # It has been on its way only if the plan sent it there, and only since then.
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
    return Projection(
        vessel,
        plan.now,
        plan.seen,
        past,
        problem,
        bookings,
        frozenset(begun & bookings.keys()),
        rests,
    )
