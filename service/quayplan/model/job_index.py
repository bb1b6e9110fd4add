"""Which job a move belongs to. Plans and reports name only its hatch and kind."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Protocol

from quayplan.model.kinds import JobKind
from quayplan.model.problem import Crane, Job


class HatchMoves(Protocol):
    """Anything with a number of moves of one kind at one hatch: a job, or a piece of one."""

    @property
    def hatch(self) -> int: ...
    @property
    def kind(self) -> JobKind: ...
    @property
    def moves(self) -> int: ...


class JobIndex:
    """Looks a move's job up. A hatch's moves of one kind go to its jobs of that kind in order."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        self._jobs: dict[tuple[int, JobKind], list[Job]] = defaultdict(list)
        for job in jobs:
            self._jobs[job.hatch, job.kind].append(job)

    def job_after(self, hatch: int, kind: JobKind, done: int) -> Job:
        """The job of the next move, after so many. Moves beyond the call go with its last."""
        job = Job(hatch, kind, 0)
        for job in self._jobs.get((hatch, kind), ()):
            if (done := done - job.moves) < 0:
                break
        return job

    def seconds(self, crane: Crane, hatch: int, kind: JobKind, done: int, moves: int) -> int:
        """How long the crane takes over the next so many moves."""
        seconds, first = 0, 0
        for job in self._jobs.get((hatch, kind), [])[:-1]:
            own = max(0, min(moves, first + job.moves - done))
            seconds, first = seconds + own * crane.pace(job), first + job.moves
            done, moves = done + own, moves - own
        return seconds + moves * crane.pace(self.job_after(hatch, kind, done))

    def as_jobs(
        self, pieces: Iterable[HatchMoves], done: Iterable[HatchMoves] = ()
    ) -> Iterator[Job]:
        """Each piece, in time order, as a job of its own with its job's pace and readiness."""
        counts: Counter[tuple[int, JobKind]] = Counter()
        for piece in done:
            counts[piece.hatch, piece.kind] += piece.moves
        for piece in pieces:
            job = self.job_after(piece.hatch, piece.kind, counts[piece.hatch, piece.kind])
            counts[piece.hatch, piece.kind] += piece.moves
            yield Job(
                job.hatch, job.kind, piece.moves, None, job.seconds_per_move, job.ready_seconds
            )
