"""The work left on a vessel as a solver's problem, around the jobs that are to stay as they are."""

from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cache
from itertools import pairwise

from quayplan.model.holds import with_double_cycles
from quayplan.model.kinds import JobKind, Work
from quayplan.model.pieces import (
    TimedPiece,
    boxes_in,
    flows_in,
    in_time_order,
    lifts_in,
    pop_lifts,
    remaining_after,
)
from quayplan.model.problem import Assignment, Decision, Job, Part, Problem, Restow, Stand
from quayplan.model.queues import as_cut
from quayplan.model.work import unworkable_jobs
from quayplan.planning.bookings import (
    BookedJob,
    Bookings,
    book,
    cover_partner,
    end_of_moves,
    pieces_booked,
    with_covers_attached,
)
from quayplan.planning.solve import Solved
from quayplan.quay.forecast.jobs_left import double_cycles_on_offer
from quayplan.quay.forecast.vessel import Forecast
from quayplan.quay.state import Terminal


class FreezeLevel(IntEnum):
    """How much of the plan in force a search must leave alone."""

    COVERS_IN_HAND = 0  # A job under way may be passed on.
    JOBS_IN_HAND = 1  # And those that start within the freeze window.
    NEXT_JOBS = 2


class Draft:
    """A forecast split into jobs that stay as booked, and a problem for the solver.

    `problem` has the jobs that are neither `fixed` nor `stuck` beyond every crane's reach. Pieces
    that the plan in force has cut a job into are one job again, for the solver to cut anew.
    Likewise, each hold is offered with all the double cycles that it has left.
    """

    def __init__(
        self, forecast: Forecast, fixed: Collection[int], stuck: Collection[int] | None = None
    ) -> None:
        self.forecast, whole, now = forecast, forecast.problem, forecast.now
        self.fixed: Bookings = {job: b for job, b in forecast.bookings.items() if job in fixed}
        settled = [*forecast.past, *pieces_booked(self.fixed)]
        free = [job for job in range(len(whole.jobs)) if job not in fixed]
        problem = replace(
            whole,
            jobs=tuple(whole.jobs[job] for job in free),
            stands=(
                *whole.stands,
                *(Stand(b.crane, b.hatch, b.start, b.end) for b in self.fixed.values()),
            ),
            contiguous_zones=forecast.vessel.call.rules.zones == "contiguous",
            now_seconds=now,
            background=tuple(flows_in(settled)),
            stay_floor_seconds=max((piece.end for piece in settled), default=0),
            holds_are_settled=False,
            restows=tuple(_restows_left(whole.restows, in_time_order(pieces_booked(self.fixed)))),
        )
        if stuck is None:
            stuck = {free[job] for job in unworkable_jobs(problem)}
            # A crane that gets new work sets out for it now, however long it has stood idle.
            cranes = (replace(c, ready_seconds=max(c.ready_seconds, now)) for c in whole.cranes)
            problem = replace(problem, cranes=tuple(cranes))
        self.stuck = frozenset(stuck)
        self._free = [job for job in free if job not in stuck]
        self.problem: Problem = with_double_cycles(
            replace(problem, jobs=self._joined()),
            double_cycles_on_offer(forecast.vessel, forecast.past, settled),
        )

    def _joined(self) -> tuple[Job, ...]:
        jobs: list[Job] = []
        for before, at in pairwise([-1, *self._free]):
            job = self.forecast.problem.jobs[at]
            if at in self.forecast.rests and before == at - 1:
                job = replace(job, moves=jobs.pop().moves + job.moves)
            jobs.append(job)
        return tuple(jobs)

    def decisions(self, bookings: Iterable[BookedJob]) -> list[Decision]:
        """Bookings turned into a solver's decisions, for those of its jobs that they cover."""
        ranks = {crane.id: rank for rank, crane in enumerate(self.problem.cranes)}
        booked: dict[Work, deque[TimedPiece]] = defaultdict(deque)
        in_order = in_time_order(booking.whole for booking in bookings)
        for piece in remaining_after(in_order, lifts_in(pieces_booked(self.fixed))):
            for kind in piece.kind.box_kinds or (piece.kind,):
                booked[piece.hatch, kind].append(piece)
        decisions: list[Decision] = []
        for at, job in enumerate(self.problem.jobs):
            for kind in job.kind.box_kinds or (job.kind,):
                pieces = pop_lifts(booked[job.hatch, kind], job.moves or 1)
            parts = [Part(at, ranks[p.crane], p.start, p.moves) for p in pieces]
            if parts and sum(part.moves for part in parts) == job.moves:
                decisions += parts if len(parts) > 1 else [Assignment(*parts[0][:3])]
        return decisions

    def is_solved_by(self, bookings: Bookings) -> bool:
        is_complete = all(job in bookings for job in self._free)
        return is_complete and not self.zones_cross(bookings.values())

    def zones_cross(self, bookings: Iterable[BookedJob]) -> bool:
        jobs = self.problem.jobs
        places = sorted((each.crane, jobs[each.job].hatch) for each in self.decisions(bookings))
        return self.problem.contiguous_zones and any(a[1] > b[1] for a, b in pairwise(places))

    def bookings(self, solved: Solved) -> tuple[BookedJob, ...]:
        """A solver's answer as bookings, with the fixed jobs. Each cover goes with its hold work.

        Once work is reported, jobs start as early as they can: a real quay never keeps to the
        second, so a wait for a pair would only lose time.
        """
        problem, targets = as_cut(solved.problem, solved.assignments)
        targets.sort(key=lambda assignment: assignment.start_seconds)
        if self.forecast.seen.latest is not None and self.forecast.vessel.plan_in_force:
            targets = [target._replace(start_seconds=0) for target in targets]
        booked = book(problem, with_covers_attached(problem, targets))
        return *self.fixed.values(), *booked.values()


def _restows_left(restows: Iterable[Restow], fixed: Sequence[TimedPiece]) -> Iterator[Restow]:
    """The restows that the fixed work does not put back, with their moves counted from its end."""
    done = boxes_in(lifts_in(fixed))
    for restow in (each for each in restows if each.loaded_after >= done[each.target]):
        (hatch, kind), landed_after = restow.source, restow.landed_after - done[restow.source]
        landing = (p for p in fixed if p.hatch == hatch and kind in p.kind.box_kinds)
        yield replace(
            restow,
            landed_after=max(0, landed_after),
            loaded_after=restow.loaded_after - done[restow.target],
            landed_seconds=0 if landed_after > 0 else end_of_moves(landing, restow.landed_after),
        )


def jobs_to_keep(
    terminal: Terminal, forecast: Forecast, level: FreezeLevel, freeze_seconds: int
) -> frozenset[int]:
    """The jobs that a search must leave alone, with their covers and the jobs they wait for."""
    problem, bookings, now = forecast.problem, forecast.bookings, forecast.now
    order = sorted(bookings, key=lambda job: bookings[job].start)
    stopped = {
        rank for rank, crane in enumerate(problem.cranes) if terminal.stop_in_force(crane.id)
    }
    partners: dict[int, set[int]] = defaultdict(set)
    for job in order:
        partner = cover_partner(problem, job)
        if partner in bookings and bookings[partner].crane == bookings[job].crane:
            partners[job].add(partner)
            partners[partner].add(job)

    @cache
    def waits_for(job: int) -> set[int]:
        own = bookings[job]
        restows = problem.restow_waits.get(job, ())
        landings = {wait.source for wait in restows if wait.source is not None}
        return (
            partners[job]
            | landings
            | {
                other
                for other in order[: order.index(job)]
                if problem.clearance(
                    own.crane, own.hatch, bookings[other].crane, bookings[other].hatch
                )
                is not None
            }
        )

    kept: set[int] = set()
    for job in (
        *_frozen_jobs(forecast, order, level, now + freeze_seconds),
        *(forecast.awaited & bookings.keys()),
    ):
        needed, reached = set(), {job}
        while reached:
            needed |= reached
            reached = set().union(*map(waits_for, reached)) - needed - kept
        if not any(bookings[other].crane in stopped for other in needed):
            kept |= needed
    return frozenset(kept)


def _frozen_jobs(
    forecast: Forecast, order: list[int], level: FreezeLevel, horizon: int
) -> list[int]:
    problem, bookings = forecast.problem, forecast.bookings
    just_opened = {p.hatch for p in forecast.past if p.kind is JobKind.OPEN_COVER}
    just_opened -= {p.hatch for p in forecast.past if p.kind.in_hold}
    if level is FreezeLevel.COVERS_IN_HAND:
        in_hand = [job for job in order if job in forecast.in_hand]
        return [
            job
            for job in in_hand
            if not problem.jobs[job].moves or bookings[job].hatch in just_opened
        ]
    wanted, box_jobs = [], [0] * len(problem.cranes)
    at = [problem.position(rank) for rank in range(len(problem.cranes))]
    for job in order:
        booking, rank = bookings[job], bookings[job].crane
        travel = problem.rail.travel_seconds(at[rank], booking.hatch)
        is_next = level is FreezeLevel.NEXT_JOBS and box_jobs[rank] < 2
        if job in forecast.in_hand or booking.start - travel < horizon or is_next:
            wanted.append(job)
        at[rank], box_jobs[rank] = booking.hatch, box_jobs[rank] + bool(problem.jobs[job].moves)
    return wanted
