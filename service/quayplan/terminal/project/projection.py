"""A vessel as of now: what was seen, the plan's work since, and the rest in the plan's order."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Self

from quayplan.model.problem import Assignment, Problem, Stand
from quayplan.terminal.observe.sightings import Seen
from quayplan.terminal.observe.usual_times import LONGEST_LIFT_SECONDS
from quayplan.terminal.pieces import (
    Piece,
    Work,
    last_of_each_crane,
    lifts_in,
    moves_in,
    pieces_in,
    pop_lifts,
    remaining_after,
)
from quayplan.terminal.project.backlog import jobs_left, next_at, ready_as_seen
from quayplan.terminal.project.bookings import Bookings, book, with_covers_attached
from quayplan.terminal.project.cranes import (
    absences,
    cranes_at_a_new_pace,
    paces_of,
    seen_of,
    with_cranes_placed,
    with_stops,
    working_times,
)
from quayplan.terminal.project.cuts import in_pieces, planned_cuts
from quayplan.terminal.project.deviations import Deviation, deviations_by_crane
from quayplan.terminal.project.holds import whole_as_planned
from quayplan.terminal.state import Terminal, VesselState
from quayplan.terminal.working_time import WorkingTime
from quayplan.tractors.live.work import work_key

_Earliest = Callable[[Piece, int, bool], int]


@dataclass(frozen=True)
class Projection:
    """`problem` has the jobs left after `past`, and no zones or `now`: a move can be under way.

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

    def awaiting(self, keys: Collection[str]) -> Self:
        """Of a hatch's several jobs of one kind, the boxes are for the first."""
        jobs = reversed(list(enumerate(self.problem.jobs)))
        first = {
            work_key(self.vessel.name, job.hatch, kind): at
            for at, job in jobs
            for kind in job.kind.box_kinds
        }
        return replace(self, awaited=frozenset(first[key] for key in keys if key in first))


def project(terminal: Terminal, vessel: VesselState, now: int | None = None) -> Projection:
    """Waits that the plan has stay in it, unless something has happened to the vessel."""
    return _Projector(terminal, vessel, terminal.seconds_now(vessel) if now is None else now).run()


class _Projector:
    def __init__(self, terminal: Terminal, vessel: VesselState, now: int) -> None:
        self._terminal, self._vessel, self._now = terminal, vessel, now
        self._seen = seen_of(terminal, vessel)
        self._planned, self._times = (
            pieces_in(vessel.plan_in_force),
            working_times(terminal, vessel),
        )
        whole = whole_as_planned(vessel.call, self._planned, self._seen.pieces)
        self._whole = ready_as_seen(whole, vessel, self._seen.pieces)
        self._cuts = planned_cuts(self._whole, self._planned, self._times)
        self._last_seen = last_of_each_crane(self._seen.pieces)
        self._as_of = vessel.plan.as_of_seconds if vessel.plan else 0
        self._ranks = {crane: rank for rank, crane in enumerate(vessel.crane_ids)}
        self._paces = paces_of(vessel, self._seen)
        self._deviations: Mapping[str, Deviation] = deviations_by_crane(
            self._planned, self._seen, self._times
        )
        self._off_plan = {
            crane for crane, deviation in self._deviations.items() if deviation.is_off
        }
        self._off_plan.update(cranes_at_a_new_pace(vessel, self._seen))

    def run(self) -> Projection:
        past = [_evenly_paced(piece) for piece in self._seen.pieces]
        own_choice = self._jobs_taken_up(past)
        past += self._followed(past, own_choice)
        filled, going_on = self._filled(past, own_choice)
        past += filled
        in_hand = self._continued(past) | {crane: piece.work for crane, piece in going_on.items()}
        in_hand = {c: work for c, work in in_hand.items() if not self._terminal.stop_in_force(c)}
        problem, rests = self._left(past, in_hand)
        problem = with_stops(problem, self._terminal, self._vessel, past)
        heading = {piece.crane: piece.hatch for piece in reversed(self._ahead_of(past))}
        pulls_forward, turned = bool(self._vessel.reasons), set()

        def earliest(piece: Piece, lift_seconds: int, is_in_hand: bool) -> int:
            crane, under_way = piece.crane, going_on.get(piece.crane)
            is_first = crane not in turned
            turned.add(crane)
            if is_in_hand and under_way and under_way.start < self._now:
                return max(under_way.start, self._now - lift_seconds + 1)
            start = self._now if pulls_forward else max(self._now, piece.start)
            at = problem.position(self._ranks[crane])
            if is_first and at is not None and not is_in_hand:
                # It has been on its way only if the plan sent it there, and only since then.
                travel = problem.rail.travel_seconds(at, piece.hatch)
                there = min(piece.start, self._as_of + travel)
                start = max(
                    start, there if heading.get(crane) == piece.hatch else self._now + travel
                )
            return start

        targets, begun = self._targets(problem, past, in_hand, earliest)
        targets = [
            w if w.job in begun else w._replace(start_seconds=max(w.start_seconds, self._now))
            for w in targets
        ]
        bookings = book(problem, targets, begun)
        return Projection(
            self._vessel,
            self._now,
            self._seen,
            past,
            problem,
            bookings,
            frozenset(begun & bookings.keys()),
            rests,
        )

    def _jobs_taken_up(self, past: Sequence[Piece]) -> dict[str, Work]:
        """The jobs that cranes have been seen at since the plan was made, whatever it says."""
        known = last_of_each_crane(piece for piece in self._planned if piece.observed)
        last_at = {piece.hatch: piece for piece in sorted(past, key=lambda piece: piece.end)}
        left = jobs_left(self._whole, past, ())
        done, taken_up = lifts_in(past), {}
        for crane, last in last_of_each_crane(past).items():
            told, old = self._seen.places.get(crane), known.get(crane)
            is_new = old is None or (old.work, old.end) != (last.work, last.end)
            is_there = last_at[last.hatch].crane == crane and (not told or told.hatch == last.hatch)
            away = absences(self._terminal, self._vessel, crane)
            is_new &= not any(start <= self._as_of and end > last.end for start, end in away)
            is_there &= (last.work, done[last.work]) not in self._cuts
            if (
                is_new
                and is_there
                and crane in self._ranks
                and (work := next_at(last, left, self._seen))
            ):
                taken_up[crane] = work
        return taken_up

    def _continued(self, past: Sequence[Piece]) -> dict[str, Work]:
        """The jobs with which the plan itself has cranes go on."""
        left = jobs_left(self._whole, past, ())
        ahead, done, continued = self._ahead_of(past)[::-1], lifts_in(past), {}
        coming, turn = {p.crane: p for p in ahead}, {p.work: p for p in ahead}
        for crane, last in last_of_each_crane(past).items():
            piece = coming.get(crane)
            if self._cuts and piece and piece.moves:
                is_cut = (piece.work, done[piece.work]) in self._cuts
                piece = None if is_cut or turn[piece.work] is not piece else piece
            if crane in self._ranks and piece and piece.work == next_at(last, left, self._seen):
                at_work = WorkingTime(self._whole.cranes[self._ranks[crane]].breaks)
                if at_work.between(max(last.end, self._now), piece.start) <= piece.lift_seconds:
                    continued[crane] = piece.work
        return continued

    def _followed(self, seen: Sequence[Piece], taken_up: Mapping[str, Work]) -> list[Piece]:
        """The planned work up to now that nothing speaks against. No new rule changes it."""
        last = last_of_each_crane(seen)
        room = moves_in(self._whole.jobs) - lifts_in(seen)
        cranes, hatches, followed = set(self._off_plan), set(), []
        held = [(c, taken_up[c][0], self._now) for c in self._off_plan if c in taken_up]
        held += [(piece.crane, piece.hatch, piece.end) for piece in last.values()]
        for piece in self._ahead_of(seen):
            known = self._seen.known_until(piece.crane, piece.hatch)
            away = absences(self._terminal, self._vessel, piece.crane)
            until = min([self._now, *(start for start, end in away if end > piece.start)])
            lifts = min(piece.lifts_by(until), room[piece.work] if piece.moves else 1)
            stands = not (
                piece.crane in cranes
                or piece.hatch in hatches
                or piece.observed
                or (known is not None and piece.lifts_by(known))
                or any(self._is_held_up(piece, *other) for other in held)
            )
            if stands and (done := piece.cut(lifts)[0]):
                followed.append(done)
                room[piece.work] -= done.moves
            if not stands or piece.end > until:
                cranes.add(piece.crane)
                hatches.add(piece.hatch)
        return followed

    def _is_held_up(self, piece: Piece, crane: str, hatch: int, until: int) -> bool:
        gap = 0 if crane == piece.crane or hatch == piece.hatch else None
        if crane in self._ranks and piece.crane in self._ranks:
            gap = self._whole.clearance(
                self._ranks[crane], hatch, self._ranks[piece.crane], piece.hatch
            )
        return gap is not None and piece.start < until + gap

    def _filled(
        self, past: Sequence[Piece], taken_up: Mapping[str, Work]
    ) -> tuple[list[Piece], dict[str, Piece]]:
        """The plan's order, worked from where it was left up to now; and the jobs in hand."""
        last = last_of_each_crane(past)
        taken_up = {c: work for c, work in taken_up.items() if last[c].observed}
        in_hand = self._continued(past) | taken_up
        problem, _ = self._left(past, in_hand)
        away = {k: absences(self._terminal, self._vessel, c) for c, k in self._ranks.items()}
        # What was followed stands, so work that is retimed comes after it.
        followed = (p for p in past if not p.observed and p.crane in self._ranks)
        problem = replace(
            problem,
            cranes=tuple(replace(crane, in_service=True) for crane in problem.cranes),
            stands=(
                *problem.stands,
                *(Stand(self._ranks[p.crane], p.hatch, p.start, p.end) for p in followed),
            ),
        )
        hatch_free = {piece.hatch: piece.end for piece in sorted(past, key=lambda piece: piece.end)}

        def earliest(piece: Piece, lift_seconds: int, is_in_hand: bool) -> int:
            unseen = self._earliest_unseen(piece, lift_seconds, is_in_hand)
            return max(hatch_free.get(piece.hatch, 0), unseen)

        targets, begun = self._targets(problem, past, in_hand, earliest, only_ahead=False)
        bookings = book(problem, targets, begun, away)
        filled: list[Piece] = []
        going_on: dict[str, Piece] = {}
        for job, booking in bookings.items():
            for part in booking.parts:
                done, rest = part.cut(part.lifts_by(self._now))
                filled += filter(None, [done])
                if rest and (job in begun or booking.start < self._now):
                    going_on.setdefault(part.crane, rest)
        return filled, going_on

    def _earliest_unseen(self, piece: Piece, lift_seconds: int, is_in_hand: bool) -> int:
        """When work can have begun of which nothing had been seen when the crane last was."""
        crane = piece.crane
        known = self._seen.known_until(crane, piece.hatch)
        start = piece.start
        if crane in self._off_plan or (is_in_hand and crane in self._seen.paces):
            start = 0 if is_in_hand else min(piece.start, self._as_of)
        if (told := self._seen.places.get(crane)) and told.hatch != piece.hatch:
            start = max(start, told.time + self._whole.rail.travel_seconds(told.hatch, piece.hatch))
        if known is None:
            return start
        idle = self._times[crane].between(self._vessel.idle_since.get(crane, known), known)
        usual = lift_seconds if piece.moves else self._paces[crane]
        return max(start, known - (0 if idle >= 2 * usual else lift_seconds - 1))

    def _left(
        self, past: Sequence[Piece], in_hand: Mapping[str, Work]
    ) -> tuple[Problem, frozenset[int]]:
        problem = with_cranes_placed(self._whole, self._terminal, self._vessel, self._seen, past)
        jobs = jobs_left(self._whole, past, set(in_hand.values()))
        pieces, rests = in_pieces(jobs, self._cuts, lifts_in(past))
        return replace(problem, jobs=pieces), rests

    def _was_lately_at(self, crane: str, work: Work) -> bool:
        last = self._last_seen.get(crane)
        if last is None or last.work != work:
            return False
        return self._times[crane].between(last.end, self._seen.latest or 0) <= LONGEST_LIFT_SECONDS

    def _ahead_of(self, past: Sequence[Piece]) -> list[Piece]:
        return remaining_after(self._planned, lifts_in(past))

    def _targets(
        self,
        problem: Problem,
        past: Sequence[Piece],
        in_hand: Mapping[str, Work],
        earliest: _Earliest,
        *,
        only_ahead: bool = True,
    ) -> tuple[list[Assignment], set[int]]:
        """The plan's crane for each job left, in the plan's order after the jobs in hand.

        A job that the plan passes on in its middle goes to its last crane if `only_ahead`.
        """
        planned: dict[Work, deque[Piece]] = defaultdict(deque)
        for piece in self._ahead_of(past):
            planned[piece.work].append(piece)
        holders = {
            work: crane
            for crane, work in in_hand.items()
            if problem.cranes[self._ranks[crane]].in_service
        }
        first, later = [], []
        for job, wanted in enumerate(problem.jobs):
            work = wanted.hatch, wanted.kind
            parts = pop_lifts(planned[work], wanted.moves or 1)
            if only_ahead:
                parts = [part for part in parts if part.crane == parts[-1].crane]
            if (crane := holders.pop(work, None)) is not None:
                start = parts[0].start if parts else self._now
                # Of two that are in each other's way, one lately seen at it goes on, or else
                # the one with less left.
                turn = start if parts and parts[0].crane == crane and start > self._now else 0
                is_assumed = not self._was_lately_at(crane, work)
                first.append(
                    (
                        (is_assumed, turn, wanted.moves),
                        job,
                        Piece(crane, *work, wanted.moves, start, start),
                    )
                )
            elif parts and parts[0].crane in self._ranks:
                later.append((parts[0].start, job, parts[0]))
        begun = {job for _, job, _ in first}
        targets = []
        for _, job, piece in chain(sorted(first), sorted(later)):
            rank = self._ranks[piece.crane]
            lift_seconds = problem.seconds(job, rank) // (problem.jobs[job].moves or 1)
            targets.append(Assignment(job, rank, earliest(piece, lift_seconds, job in begun)))
        return with_covers_attached(problem, targets, begun), begun


def _evenly_paced(piece: Piece) -> Piece:
    """Every job in a plan takes a whole number of seconds a move."""
    return piece._replace(start=piece.end - piece.lifts * piece.lift_seconds)
