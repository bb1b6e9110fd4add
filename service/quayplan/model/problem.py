"""What a solver is given: the work still to be planned on one vessel.

Plain data with no validation, so that a worker process starts fast. Cranes and jobs are
referred to by their index, and times are seconds after the vessel berthed.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from quayplan.model.kinds import JobKind


@dataclass(frozen=True, slots=True)
class Job:
    hatch: int
    kind: JobKind
    moves: int
    pinned_crane: int | None = None


@dataclass(frozen=True, slots=True)
class Crane:
    """`breaks` are (start, end), in order and apart. `reach` is (first hatch, last hatch)."""

    id: str
    seconds_per_move: int = 120
    ready_seconds: int = 0
    breaks: tuple[tuple[int, int], ...] = ()
    reach: tuple[int, int] | None = None
    in_service: bool = True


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
class Flow:
    """One crane moving boxes without a pause."""

    start_seconds: int
    end_seconds: int
    is_load: bool
    seconds_per_move: int


class Assignment(NamedTuple):
    """A solver's decision on one job."""

    job: int
    crane: int
    start_seconds: int


@dataclass(frozen=True, kw_only=True)
class Problem:
    """`jobs` go by rising hatch, and within a hatch in the order that they must be worked.

    `cranes` are in rail order. The last four fields serve replans. No job starts before
    `now_seconds`. `background` is work that counts toward dual cycles but is not planned here
    (the past, and other vessels). `current` is the plan in force as a hint, which may be partial
    or no longer valid. The stay is never below `stay_floor_seconds`, the end of the fixed work.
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

    def seconds(self, job: int, crane: int) -> int:
        """How long the crane works on the job."""
        moves = self.jobs[job].moves
        return moves * self.cranes[crane].seconds_per_move if moves else self.hatch_cover_seconds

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
        return self._arrivals[wanted.hatch][crane]

    def clearance(self, crane: int, hatch: int, other: int, other_hatch: int) -> int | None:
        """The seconds needed between two cranes' jobs, or one's; None if they may overlap."""
        ahead = other_hatch - hatch if other < crane else hatch - other_hatch
        shortfall = ahead + (self.safety_gap_hatches + 1) * abs(crane - other)
        if other != crane and shortfall <= 0:
            return None
        return abs(shortfall) * self.gantry_seconds_per_hatch

    def position(self, crane: int) -> int | None:
        """The hatch that the crane sets out from, if that is known."""
        own = [stand for stand in self.stands if stand.crane == crane]
        return max(own, key=lambda stand: stand.start_seconds).hatch if own else None

    @cached_property
    def _arrivals(self) -> dict[int, list[int | None]]:
        latest: dict[tuple[int, int], Stand] = {}
        for stand in sorted(self.stands, key=lambda s: (s.end_seconds is None, s.end_seconds)):
            latest[stand.crane, stand.hatch] = stand
        stands, ranks = list(latest.values()), range(len(self.cranes))
        hatches = {job.hatch for job in self.jobs}
        return {hatch: [self._arrival(hatch, k, stands) for k in ranks] for hatch in hatches}

    def _arrival(self, hatch: int, rank: int, stands: list[Stand]) -> int | None:
        crane, gantry = self.cranes[rank], self.gantry_seconds_per_hatch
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
        if (origin := self._origins[rank]) is not None:
            earliest = max(earliest, crane.ready_seconds + abs(hatch - origin) * gantry)
        return earliest

    @cached_property
    def _origins(self) -> list[int | None]:
        return [self.position(crane) for crane in range(len(self.cranes))]
