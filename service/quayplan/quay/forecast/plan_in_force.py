"""A vessel's published plan beside what has been seen: which jobs are left, and whose they are."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

from quayplan.model.kinds import Work
from quayplan.model.pieces import (
    TimedPiece,
    last_of_each_crane,
    lifts_in,
    pieces_in,
    pop_lifts,
    remaining_after,
)
from quayplan.model.problem import Assignment, Job, Problem
from quayplan.model.working_time import WorkingTime
from quayplan.planning.bookings import with_covers_attached
from quayplan.quay.forecast.cranes import (
    cranes_at_a_new_pace,
    paces_of,
    seen_of,
    with_cranes_placed,
    working_times,
)
from quayplan.quay.forecast.deviations import deviations_by_crane
from quayplan.quay.forecast.jobs_left import (
    in_pieces,
    jobs_left,
    next_at,
    planned_cuts,
    ready_as_seen,
    whole_as_planned,
)
from quayplan.quay.observe.pace import LONGEST_LIFT_SECONDS
from quayplan.quay.state import Terminal, VesselState

# From a job's planned piece, its seconds a lift and whether it is in hand, to its earliest start.
_Earliest = Callable[[TimedPiece, int, bool], int]


class PlanInForce:
    """The plan that the cranes are working to, at `now`.

    `whole` is the problem for the whole call, with the plan's double cycles. The cranes that are
    `off_plan` were seen ahead of it, behind it, elsewhere, or at another pace.
    """

    def __init__(self, terminal: Terminal, vessel: VesselState, now: int) -> None:
        self.terminal, self.vessel, self.now = terminal, vessel, now
        self.seen = seen_of(terminal, vessel)
        if vessel.boxes and vessel.boxes.lifted:
            # Where lifts name their boxes, none is taken as lifted only because its time is up.
            self.seen = replace(self.seen, lifted_at=max(now, self.seen.lifted_at or 0))
        self.planned = pieces_in(vessel.plan_in_force)
        self.times = working_times(terminal, vessel)
        whole = whole_as_planned(vessel.call, self.planned, self.seen.pieces)
        self.whole = ready_as_seen(whole, vessel, self.seen.pieces)
        self.cuts = planned_cuts(self.whole, self.planned, self.times)
        self._last_seen = last_of_each_crane(self.seen.pieces)
        self.as_of = vessel.plan.as_of_seconds if vessel.plan else 0
        self.ranks = {crane: rank for rank, crane in enumerate(vessel.crane_ids)}
        self.paces = paces_of(vessel, self.seen)
        deviations = deviations_by_crane(self.planned, self.seen, self.times)
        self.off_plan = {crane for crane, deviation in deviations.items() if deviation.is_off}
        self.off_plan.update(cranes_at_a_new_pace(vessel, self.seen))

    def ahead_of(self, past: Sequence[TimedPiece]) -> list[TimedPiece]:
        """The planned pieces that are left after this work."""
        return remaining_after(self.planned, lifts_in(past))

    def next_at(self, last: TimedPiece, left: Sequence[Job]) -> Work | None:
        """What a crane goes on with after this piece, unless boxes are in the way of that."""
        work, boxes = next_at(last, left, self.seen), self.vessel.boxes
        if work is None or work[1].is_cover or not (boxes and last.hatch in boxes.in_turn):
            return work
        first = next(job for job in left if job.hatch == last.hatch and job.moves)
        return work if first.kind is work[1] else None

    def continued_jobs(self, past: Sequence[TimedPiece]) -> dict[str, Work]:
        """By crane, the job that the plan has it go straight on with."""
        left = jobs_left(self.whole, past, ())
        ahead, done, continued = self.ahead_of(past)[::-1], lifts_in(past), {}
        coming, turn = {p.crane: p for p in ahead}, {p.work: p for p in ahead}
        for crane, last in last_of_each_crane(past).items():
            piece = coming.get(crane)
            if self.cuts and piece and piece.moves:
                is_cut = (piece.work, done[piece.work]) in self.cuts
                piece = None if is_cut or turn[piece.work] is not piece else piece
            if crane in self.ranks and piece and piece.work == self.next_at(last, left):
                at_work = WorkingTime(self.whole.cranes[self.ranks[crane]].breaks)
                if at_work.between(max(last.end, self.now), piece.start) <= piece.lift_seconds:
                    continued[crane] = piece.work
        return continued

    def problem_left(
        self, past: Sequence[TimedPiece], in_hand: Mapping[str, Work]
    ) -> tuple[Problem, frozenset[int]]:
        """The problem after this work, and which of its jobs are later pieces of a cut job."""
        problem = with_cranes_placed(self.whole, self.terminal, self.vessel, self.seen, past)
        jobs = jobs_left(self.whole, past, set(in_hand.values()))
        pieces, rests = in_pieces(jobs, self.cuts, lifts_in(past))
        return replace(problem, jobs=pieces), rests

    def targets(
        self,
        problem: Problem,
        past: Sequence[TimedPiece],
        in_hand: Mapping[str, Work],
        earliest: _Earliest,
        *,
        only_ahead: bool = True,
    ) -> tuple[list[Assignment], set[int]]:
        """The plan's crane for each job left, in the plan's order after the jobs in hand.

        The plan may have two cranes share a job. It goes to the later one if `only_ahead`, and
        otherwise to the earlier one.
        """
        planned: dict[Work, deque[TimedPiece]] = defaultdict(deque)
        for piece in self.ahead_of(past):
            planned[piece.work].append(piece)
        holders = {
            work: crane
            for crane, work in in_hand.items()
            if problem.cranes[self.ranks[crane]].in_service
        }
        first, later = [], []
        for job, wanted in enumerate(problem.jobs):
            work = wanted.hatch, wanted.kind
            parts = pop_lifts(planned[work], wanted.moves or 1)
            if only_ahead:
                parts = [part for part in parts if part.crane == parts[-1].crane]
            if (crane := holders.pop(work, None)) is not None:
                start = parts[0].start if parts else self.now
                # If two jobs in hand are in each other's way, the one whose crane was lately seen
                # at it goes first. Failing that, the plan's turn decides, and then the fewer moves.
                turn = start if parts and parts[0].crane == crane and start > self.now else 0
                is_assumed = not self._was_lately_at(crane, work)
                first.append(
                    (
                        (is_assumed, turn, wanted.moves),
                        job,
                        TimedPiece(crane, *work, wanted.moves, start, start),
                    )
                )
            elif parts and parts[0].crane in self.ranks:
                later.append((parts[0].start, job, parts[0]))
        begun = {job for _, job, _ in first}
        targets = []
        for _, job, piece in chain(sorted(first), sorted(later)):
            rank = self.ranks[piece.crane]
            lift_seconds = problem.seconds(job, rank) // (problem.jobs[job].moves or 1)
            targets.append(Assignment(job, rank, earliest(piece, lift_seconds, job in begun)))
        return with_covers_attached(problem, targets, begun), begun

    def _was_lately_at(self, crane: str, work: Work) -> bool:
        last = self._last_seen.get(crane)
        if last is None or last.work != work:
            return False
        # If a neighbour has since begun work inside its safety gap, it must have left.
        rank = self.ranks[crane]
        for other in self._last_seen.values():
            if other.crane in self.ranks and other.crane != crane and other.start >= last.end:
                gap = self.whole.clearance(rank, last.hatch, self.ranks[other.crane], other.hatch)
                if gap is not None:
                    return False
        return self.times[crane].between(last.end, self.seen.latest or 0) <= LONGEST_LIFT_SECONDS
