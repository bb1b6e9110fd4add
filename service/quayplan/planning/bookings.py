"""Times jobs in a given order on given cranes, with no search."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from quayplan.model.kinds import JobKind
from quayplan.model.pieces import TimedPiece, pop_lifts
from quayplan.model.problem import Assignment, Problem
from quayplan.model.queues import start_clear_of_breaks
from quayplan.model.working_time import Span, merged_spans, runs_between


class BookedJob(NamedTuple):
    """A job on a crane, in several parts if breaks come between."""

    crane: int
    parts: tuple[TimedPiece, ...]

    @property
    def start(self) -> int:
        return self.parts[0].start

    @property
    def end(self) -> int:
        return self.parts[-1].end

    @property
    def hatch(self) -> int:
        return self.parts[0].hatch

    @property
    def whole(self) -> TimedPiece:
        """As one piece, with its breaks in it."""
        return self.parts[0]._replace(moves=sum(part.moves for part in self.parts), end=self.end)


Bookings = dict[int, BookedJob]  # By job.


def pieces_booked(bookings: Bookings) -> list[TimedPiece]:
    return [piece for booking in bookings.values() for piece in booking.parts]


def book(
    problem: Problem,
    targets: Iterable[Assignment],
    begun: Collection[int] = (),
    absences: Mapping[int, Sequence[Span]] | None = None,
) -> Bookings:
    """Times each job at its target start, or as soon after as the earlier targets allow.

    A job that its crane may not do is left out, with the rest of its hatch. So is one that would
    wait for a restow for ever. A `begun` job stops for a break whatever the rules say, as does any
    job for its crane's `absences`.
    """
    bookings: Bookings = {}
    left_at: dict[tuple[int, int], int] = {}  # When each crane is last at each hatch.
    for job, crane, target_start in _restows_first(problem, targets):
        hatch, ready = problem.jobs[job].hatch, problem.earliest_start(job, crane)
        landed = ready_for_restows(problem, job, crane, bookings)
        if ready is None or landed is None or (follows(problem, job) and job - 1 not in bookings):
            continue
        gaps = ((end, problem.clearance(crane, hatch, *other)) for other, end in left_at.items())
        start = max(
            target_start, ready, landed, *(end + gap for end, gap in gaps if gap is not None)
        )
        if job not in begun:
            start = start_clear_of_breaks(problem, job, crane, start)
        pauses = merged_spans([*problem.cranes[crane].breaks, *(absences or {}).get(crane, ())])
        bookings[job] = BookedJob(crane, tuple(_parts(problem, job, crane, start, pauses)))
        left_at[crane, hatch] = bookings[job].end
    return bookings


def _restows_first(problem: Problem, targets: Iterable[Assignment]) -> Iterator[Assignment]:
    """The targets in order, but a job after those that land its restows, where that passes none.

    One job passes another if the two cannot be worked at the same time.
    """
    if not (waits := problem.restow_waits):
        yield from targets
        return
    left = list(targets)
    while left:
        coming = {target.job for target in left}
        places = [(target.crane, problem.jobs[target.job].hatch) for target in left]
        free = (
            at
            for at, target in enumerate(left)
            if not any(wait.source in coming for wait in waits.get(target.job, ()))
            and all(problem.clearance(*places[at], *other) is None for other in places[:at])
        )
        yield left.pop(next(free, 0))


def ready_for_restows(problem: Problem, job: int, crane: int, bookings: Bookings) -> int | None:
    """When the job may start, so that each restow is ashore in time. None if one is not booked."""
    ready = 0
    for source, landed_after, loaded_after, landed in problem.restow_waits.get(job, ()):
        if source in bookings:
            landed = end_of_moves(bookings[source].parts, landed_after)
        elif source is not None:
            return None
        ready = max(ready, landed - loaded_after * problem.pace(job, crane))
    return ready


def end_of_moves(pieces: Iterable[TimedPiece], moves: int) -> int:
    """When the first so many moves of the pieces are over."""
    return pop_lifts(deque(pieces), moves)[-1].end


def follows(problem: Problem, job: int) -> bool:
    """Whether the job before it is in the same hatch."""
    return 0 < job < len(problem.jobs) and problem.jobs[job - 1].hatch == problem.jobs[job].hatch


def cover_partner(problem: Problem, job: int) -> int | None:
    """The job that a cover goes with: the hold's first or last, or else the hatch's next."""
    kind = problem.jobs[job].kind
    if kind is JobKind.CLOSE_COVER and follows(problem, job):
        return job - 1
    return job + 1 if kind.is_cover and follows(problem, job + 1) else None


def with_covers_attached(
    problem: Problem, targets: Sequence[Assignment], kept: Collection[int] = ()
) -> list[Assignment]:
    """Gives each cover, but those `kept`, to its partner's crane, right before or after it."""
    by_job = {target.job: target for target in targets}
    covers: dict[int, list[int]] = {}
    for job in range(len(problem.jobs)):
        partner = None if job in kept else cover_partner(problem, job)
        if partner in by_job and problem.earliest_start(job, by_job[partner].crane) is not None:
            covers.setdefault(partner, []).append(job)
    moved = {job for own in covers.values() for job in own}
    attached = []
    for target in (target for target in targets if target.job not in moved):
        for job in sorted([target.job, *covers.get(target.job, ())]):
            start = target.start_seconds - problem.hatch_cover_seconds * (job < target.job)
            if job in by_job and by_job[job].crane == target.crane:
                start = by_job[job].start_seconds
            attached.append(Assignment(job, target.crane, start))
    return attached


def _parts(
    problem: Problem, job: int, crane: int, start: int, pauses: Iterable[Span]
) -> Iterator[TimedPiece]:
    """The job's pieces, cut after the last whole lift before each pause."""
    hatch, kind, moves = (wanted := problem.jobs[job]).hatch, wanted.kind, wanted.moves
    lift_seconds = problem.seconds(job, crane) // (moves or 1)
    for begun, lifts in runs_between(pauses, start, moves or 1, lift_seconds):
        end = begun + lifts * lift_seconds
        yield TimedPiece(problem.cranes[crane].id, hatch, kind, lifts if moves else 0, begun, end)
