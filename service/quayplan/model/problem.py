"""What a solver is given: the work still to be planned on one vessel.

Plain data with no validation, so that a worker process starts fast. Cranes and jobs are
referred to by their index, and times are seconds after the vessel berthed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, Protocol, Self

from quayplan.model.kinds import JobKind, Work
from quayplan.model.rail import Rail


@dataclass(frozen=True, slots=True)
class Job:
    """A run of moves of one kind at one hatch, or the lifting of its cover, which has no moves.

    Attributes:
        hatch: Its place along the ship. Neighbouring hatches differ by 1.
        kind: What is moved, and which way.
        moves: How many lifts it has.
        pinned_crane: The index of the only crane that may do it, if there is such a one.
        seconds_per_move: Its own pace, if it does not go at the crane's.
        ready_seconds: It cannot start before this.
    """

    hatch: int
    kind: JobKind
    moves: int
    pinned_crane: int | None = None
    seconds_per_move: int | None = None
    ready_seconds: int = 0


@dataclass(frozen=True, slots=True)
class Crane:
    """A quay crane, as a solver sees it.

    Attributes:
        id: Its name.
        seconds_per_move: Its time for one lift.
        ready_seconds: It can neither work nor travel before this.
        breaks: The (start, end) of each time in which it does no job, in order and apart.
        reach: The first and the last hatch that it can work, if it cannot work them all.
        in_service: If false, it takes no job.
        seconds_per_load: Its time for one load, if that differs.
        slowness: Its learnt pace over the call's, which stretches the jobs' own paces too.
        seconds_per_double_cycle: Its time to load one box and discharge another in one cycle.
            Without, such a move takes it a discharge's and a load's time.
    """

    id: str
    seconds_per_move: int = 120
    ready_seconds: int = 0
    breaks: tuple[tuple[int, int], ...] = ()
    reach: tuple[int, int] | None = None
    in_service: bool = True
    seconds_per_load: int | None = None
    slowness: float = 1
    seconds_per_double_cycle: int | None = None

    def pace(self, job: Job) -> int:
        """The seconds that each of the job's moves takes."""
        if job.seconds_per_move:
            return max(1, round(job.seconds_per_move * self.slowness))
        if job.kind.is_double_cycle:
            return self.seconds_per_double_cycle or self.seconds_for_both_singly
        return (job.kind.is_load and self.seconds_per_load) or self.seconds_per_move

    @property
    def seconds_for_both_singly(self) -> int:
        """A discharge and a load, each in a cycle of its own."""
        return self.seconds_per_move + (self.seconds_per_load or self.seconds_per_move)

    def at_pace(self, seconds_per_move: int) -> Self:
        """The call's crane, with all its paces in proportion to one that was learnt."""
        slowness = seconds_per_move / self.seconds_per_move
        load = self.seconds_per_load and max(1, round(self.seconds_per_load * slowness))
        double, singly = (
            self.seconds_per_double_cycle,
            seconds_per_move + (load or seconds_per_move),
        )
        return replace(
            self,
            seconds_per_move=seconds_per_move,
            seconds_per_load=load,
            slowness=slowness,
            seconds_per_double_cycle=double and min(singly, max(2, round(double * slowness))),
        )


@dataclass(frozen=True, slots=True)
class Stand:
    """A crane at a hatch, beyond the solver's say: its start, a fixed job, or a breakdown.

    New work that it is in the way of comes after it. With no end, it blocks the rail for good.
    """

    crane: int
    hatch: int
    start_seconds: int
    end_seconds: int | None


@dataclass(frozen=True, slots=True)
class Restow:
    """A box that is landed from one hatch, and may only then be put back in another.

    It is ashore after `landed_after` moves of the work `source`, and goes back after `loaded_after`
    moves of the work `target`. Moves are counted through the problem's jobs. If it is landed by
    fixed work, `landed_after` is 0, and it is ashore at `landed_seconds`.
    """

    source: Work
    landed_after: int
    target: Work
    loaded_after: int
    landed_seconds: int = 0


class RestowWait(NamedTuple):
    """A job may make only `loaded_after` moves until the job `source` has made `landed_after`.

    With no source, it is until `landed_seconds`.
    """

    source: int | None
    landed_after: int
    loaded_after: int
    landed_seconds: int


@dataclass(frozen=True, slots=True)
class Flow:
    """A time in which one crane loads, or discharges, at a steady pace.

    Dual cycles are counted from the overlap of loading and discharging flows.
    """

    start_seconds: int
    end_seconds: int
    is_load: bool
    seconds_per_move: int


class Assignment(NamedTuple):
    """A solver's decision on one job: which crane does it, and when it starts.

    `job` and `crane` are indexes into the problem's `jobs` and `cranes`.
    """

    job: int
    crane: int
    start_seconds: int


class Part(NamedTuple):
    """A solver's decision on one piece of a job that it cuts, where `split_jobs` allows that."""

    job: int
    crane: int
    start_seconds: int
    moves: int


Decision = Assignment | Part


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What a solver is given: the work still to be planned on one vessel, and the rules for it.

    Jobs and cranes are referred to by their index, and times are seconds after the berthing.
    `jobs` go by rising hatch, and within a hatch in the order that they must be worked.
    `cranes` are in rail order. Unless `split_jobs` is 0, a job may be done in parts of at least
    so many moves. A plan is worth its dual cycles, less `hatch_change_cost` for each time that a
    crane goes on to another hatch.

    Each move of a `hold_double_cycle` job is a dual cycle by itself. A crane that cannot double
    cycle may take such a job, and move its boxes singly, unless `holds_are_settled`.

    In a replan, no job starts before `now_seconds`. `background` is work that counts toward dual
    cycles but is not planned here (the past, and other vessels). `current` is the plan in force
    as a hint, which may be partial or no longer valid; `current_parts` has the jobs that it cuts
    once more, in their parts. The stay is never below `stay_floor_seconds`, the end of the fixed
    work. A `Builder` keeps to the `restows`. A solver may also ignore them: quayplan then adds
    the waits that they need.
    """

    jobs: tuple[Job, ...]
    cranes: tuple[Crane, ...]
    safety_gap_hatches: int = 1
    contiguous_zones: bool = True
    gantry_seconds_per_hatch: int = 0
    hatch_cover_seconds: int = 0
    split_at_breaks: bool = False
    stay_slack_percent: float = 0
    max_stay_seconds: int | None = None
    stands: tuple[Stand, ...] = ()
    now_seconds: int = 0
    background: tuple[Flow, ...] = ()
    current: tuple[Assignment, ...] = ()
    stay_floor_seconds: int = 0
    obstacles: tuple[tuple[int, int], ...] = ()
    split_jobs: int = 0
    hatch_change_cost: float = 0
    current_parts: tuple[Part, ...] = ()
    holds_are_settled: bool = False
    restows: tuple[Restow, ...] = ()

    @cached_property
    def rail(self) -> Rail:
        """The rules on where cranes may stand, and how long they take to get there."""
        return Rail(self.safety_gap_hatches, self.gantry_seconds_per_hatch, self.obstacles)

    def pace(self, job: int, crane: int) -> int:
        """How long the crane takes over each of the job's moves."""
        return self.cranes[crane].pace(self.jobs[job])

    def seconds(self, job: int, crane: int) -> int:
        """How long the crane works on the job."""
        moves = self.jobs[job].moves
        return moves * self.pace(job, crane) if moves else self.hatch_cover_seconds

    def goes_singly(self, job: int, crane: int) -> bool:
        """Whether the job is a run of double cycles, and the crane one that cannot make them."""
        is_able = self.cranes[crane].seconds_per_double_cycle
        return self.jobs[job].kind.is_double_cycle and not is_able

    def stay_limit(self, shortest_stay: int) -> int:
        """The longest stay allowed, given the shortest one found."""
        if self.max_stay_seconds is not None:
            return max(self.max_stay_seconds, shortest_stay)
        return int(shortest_stay * (100 + Fraction(str(self.stay_slack_percent))) / 100)

    def earliest_start(self, job: int, crane: int) -> int | None:
        """When readiness and the stands let the crane start the job; None if it never may."""
        wanted = self.jobs[job]
        if wanted.pinned_crane not in (None, crane):
            return None
        if self.holds_are_settled and self.goes_singly(job, crane):
            return None
        arrival = self._arrivals[wanted.hatch][crane]
        return None if arrival is None else max(arrival, wanted.ready_seconds)

    def clearance(self, crane: int, hatch: int, other: int, other_hatch: int) -> int | None:
        """The seconds needed between two cranes' jobs, or one's; None if they may overlap."""
        return self.rail.clearance(crane, hatch, other, other_hatch)

    def position(self, crane: int) -> int | None:
        """The hatch that the crane sets out from, if that is known."""
        own = [stand for stand in self.stands if stand.crane == crane]
        return max(own, key=lambda stand: stand.start_seconds).hatch if own else None

    def last_worked(self, crane: int) -> int | None:
        """The hatch of the crane's last fixed work. Leaving it is a change of hatch."""
        own = [s for s in self.stands if s.crane == crane and s.start_seconds != s.end_seconds]
        return max(own, key=lambda stand: stand.start_seconds).hatch if own else None

    def with_current(self, decisions: Iterable[Decision]) -> Self:
        """The problem with these decisions as the plan in force.

        For solvers that cut no job, each job that the plan cuts goes with its largest part.
        """
        decisions = list(decisions)
        parts = tuple(each for each in decisions if isinstance(each, Part))
        by_size = sorted(parts, key=lambda part: part.moves)
        whole = {each.job: Assignment(*each[:3]) for each in (*decisions, *by_size)}
        return replace(self, current=tuple(whole.values()), current_parts=parts)

    @cached_property
    def restow_waits(self) -> dict[int, list[RestowWait]]:
        """By job, what it waits for at other hatches. Empty if that would go round in a circle.

        Only jobs that were begun out of turn can do that, and the check of the sequence finds them.
        """
        waits: dict[int, list[RestowWait]] = {}
        for restow in self.restows:
            landed_after = restow.landed_after
            source = self.move_in(restow.source, landed_after - 1) if landed_after else (None, 0)
            if source and (target := self.move_in(restow.target, restow.loaded_after)):
                wait = RestowWait(source[0], source[1] + 1, target[1], restow.landed_seconds)
                waits.setdefault(target[0], []).append(wait)
        try:
            TopologicalSorter(self.jobs_before(waits) if waits else {}).prepare()
        except CycleError:
            return {}
        return waits

    def jobs_before(self, waits: Mapping[int, Sequence[RestowWait]]) -> dict[int, list[int]]:
        """By job, the one before it at its hatch, and those that land its restows."""
        return {
            at: [at - 1] * (at > 0 and self.jobs[at - 1].hatch == job.hatch)
            + [wait.source for wait in waits.get(at, ()) if wait.source is not None]
            for at, job in enumerate(self.jobs)
        }

    def move_in(self, work: Work, done: int) -> tuple[int, int] | None:
        """The job that has the work's next move after so many, and its own moves before that."""
        for at in self._jobs_by_work.get(work, ()):
            if done < self.jobs[at].moves:
                return at, done
            done -= self.jobs[at].moves
        return None

    @cached_property
    def _jobs_by_work(self) -> dict[Work, list[int]]:
        jobs: dict[Work, list[int]] = defaultdict(list)
        for at, job in enumerate(self.jobs):
            for kind in job.kind.box_kinds:
                jobs[job.hatch, kind].append(at)
        return jobs

    @cached_property
    def _arrivals(self) -> dict[int, list[int | None]]:
        latest: dict[tuple[int, int], Stand] = {}
        for stand in sorted(self.stands, key=lambda s: (s.end_seconds is None, s.end_seconds)):
            latest[stand.crane, stand.hatch] = stand
        stands, ranks = list(latest.values()), range(len(self.cranes))
        hatches = {job.hatch for job in self.jobs}
        return {hatch: [self._arrival(hatch, k, stands) for k in ranks] for hatch in hatches}

    def _arrival(self, hatch: int, rank: int, stands: list[Stand]) -> int | None:
        crane = self.cranes[rank]
        if not crane.in_service or (crane.reach and not crane.reach[0] <= hatch <= crane.reach[1]):
            return None
        earliest = max(crane.ready_seconds, self.now_seconds)
        for stand in stands:
            if (clearance := self.clearance(rank, hatch, stand.crane, stand.hatch)) is None:
                continue
            if stand.end_seconds is None:
                return None
            earliest = max(earliest, stand.end_seconds + clearance)
        # A crane that is not ready cannot travel either.
        travel = self.rail.travel_seconds(self._origins[rank], hatch)
        return max(earliest, crane.ready_seconds + travel)

    @cached_property
    def _origins(self) -> list[int | None]:
        return [self.position(crane) for crane in range(len(self.cranes))]


class HatchMoves(Protocol):
    """Anything with a number of moves of one kind at one hatch: a job, or a piece of one."""

    @property
    def hatch(self) -> int: ...
    @property
    def kind(self) -> JobKind: ...
    @property
    def moves(self) -> int: ...


class JobIndex:
    """Finds the job that a move belongs to, since plans and reports name only its hatch and kind.

    A hatch's moves of one kind go to its jobs of that kind in order.
    """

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
