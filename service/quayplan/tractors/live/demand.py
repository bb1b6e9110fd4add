"""When each crane will need its next tractors.

The order of the jobs, their earliest starts and their paces are the plan's, and the lifts are the
record's. All that is added here is when each ordered tractor will be under its crane.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from quayplan.model.working_time import Span, clear_of, runs_between
from quayplan.tractors.live.board import Board, OrderedTrip
from quayplan.tractors.live.work import ListedJob

# Moves further off than this get no order, even if nothing else is to be done.
FURTHEST_SECONDS = 2 * 3600
_LOOK_AHEAD_SECONDS = 2400  # Beyond the first need: more than a round, and a break.


class Need(NamedTuple):
    """A move that no tractor is ordered for, and when one should stand under the crane.

    It is not `in_turn` while earlier moves, of its crane or of one in its way, lack a tractor.
    """

    job: ListedJob
    time: int
    in_turn: bool
    moves_after: int  # In its job.


@dataclass
class Demand:
    """The cranes' coming needs, and what is expected of the orders already given.

    `lifts` has the time of each open trip's lift, by tractor, if its job still stands.
    """

    needs: list[Need] = field(default_factory=list)
    lifts: dict[str, int] = field(default_factory=dict)
    out_of_turn: set[str] = field(default_factory=set)  # Tractors.
    ends: dict[str, int] = field(default_factory=dict)  # By crane, for the vessel that it is at.
    stays: dict[str, int] = field(default_factory=dict)  # By crane: when that vessel is complete.
    standing_since: dict[str, int] = field(default_factory=dict)  # Cranes that should have lifted.
    starved: set[str] = field(default_factory=set)  # Cranes that could lift, but have no tractor.
    # By crane: a double cycle's discharge, for whichever tractor has just brought its load.
    second_halves: dict[str, Need] = field(default_factory=dict)


def demand_of(board: Board) -> Demand:
    return _DemandFinder(board).run()


class _DemandFinder:
    """Goes through the jobs in the plan's order. Each lift goes to a trip, or else is a need."""

    def __init__(self, board: Board) -> None:
        self._board, self._jobs, self._found = board, board.work.jobs, Demand()
        self._handover = board.work.roads.settings.handover_seconds
        self._trips: dict[tuple[str, str], deque[tuple[str, OrderedTrip]]] = defaultdict(deque)
        for name, trip in board.open_trips().items():
            self._trips[trip.job.crane, trip.job.key].append((name, trip))
        self._ends = [0] * len(self._jobs)
        self._covered = [True] * len(self._jobs)  # It has all its tractors, as do the jobs before.
        self._horizon = board.now + FURTHEST_SECONDS
        self._vessel_of: dict[str, str] = {}  # By crane: where its next move is.

    def run(self) -> Demand:
        board, listed, vessel_ends = self._board, set[str](), dict[str, int]()
        for at, job in enumerate(self._jobs):
            lifts = board.lifts(job.key)
            # A lift of an earlier job of the same kind took that job's time, not this one's.
            is_own_lift = lifts > job.first or job.key not in listed
            listed.add(job.key)
            free = board.last_lift_at(job.key) if lifts and is_own_lift else 0
            if free and not job.kind.is_cover:
                free += job.lift_seconds - self._handover
            if lifts >= job.last:
                self._ends[at] = max(free, self._ends[at - 1] * job.ends_double_cycles)
                self._covered[at] = self._covered[at - 1] or not job.ends_double_cycles
                continue
            self._time_job(at, job, lifts, free)
            if not job.kind.is_cover:
                vessel_ends[job.call_id] = max(self._ends[at], vessel_ends.get(job.call_id, 0))
                if self._vessel_of.setdefault(job.crane, job.call_id) == job.call_id:
                    self._found.ends[job.crane] = self._ends[at]
        self._found.stays = {crane: vessel_ends[name] for crane, name in self._vessel_of.items()}
        return self._found

    def _time_job(self, at: int, job: ListedJob, lifts: int, free: int) -> None:
        """`free` is when the crane is done with its last lift of this job."""
        board, is_begun = self._board, lifts > job.first
        clear, in_turn = 0, True
        for earlier, gap in () if is_begun else job.after:
            clear = max(clear, self._ends[earlier] + gap)
            in_turn &= self._covered[earlier]
        time = max(clear, 0 if is_begun else job.start, board.quay.stopped_until.get(job.crane, 0))
        if job.kind.is_cover:
            self._ends[at], self._covered[at] = self._start(job, time) + job.lift_seconds, in_turn
            return
        time, left = max(time, free), job.last - max(lifts, job.first)
        if job.other_half and job.kind.is_load:  # No load is taken until the last cycle is closed.
            discharges = self._jobs[at + 1]
            in_turn &= board.discharges_owed(discharges) <= len(self._trips_for(discharges))
        if job.crane not in self._vessel_of:
            self._note_standstill(job, time, max(clear, free))
        # The other discharges of a run of double cycles get the tractors that bring its loads.
        with_loads = left - max(0, board.discharges_owed(job)) if job.ends_double_cycles else 0
        time, left = self._serve_trips(job, time, left, in_turn)
        self._covered[at] = in_turn and left <= with_loads
        if job.ends_double_cycles and left and lifts >= job.first:
            self._found.second_halves.setdefault(job.crane, Need(job, board.now, in_turn, left - 1))
        time, left = self._list_needs(job, max(time, board.now), left, with_loads, in_turn)
        if job.ends_double_cycles:
            self._ends[at] = max(self._ends[at - 1], time)
            self._covered[at] &= self._covered[at - 1]
        else:
            *_, (time, left) = runs_between(self._breaks(job), time, left, job.lift_seconds)
            self._ends[at] = time + left * job.lift_seconds

    def _note_standstill(self, job: ListedJob, time: int, able_since: int) -> None:
        """If the crane could lift now, either it has no tractor or it is standing still."""
        now, trips = self._board.now, self._trips_for(job)
        if self._start(job, max(time, now)) > now + job.lift_seconds:
            return
        if not trips or trips[0][1].due > now >= time:
            self._found.starved |= {job.crane} if time <= now else set()
            return
        # This is not counted from the plan's time, which each replan moves up to the present.
        resumed = (end for start, end in self._breaks(job) if start <= now)
        first = trips[0][1]
        self._found.standing_since[job.crane] = max(able_since, first.due, first.lift_due, *resumed)

    def _serve_trips(self, job: ListedJob, time: int, left: int, in_turn: bool) -> tuple[int, int]:
        """Times the lifts that have a tractor. Returns when the next is due, and the lifts left."""
        trips = self._trips_for(job)
        time = max(time, self._board.now - self._handover)  # A lift is told after its handover.
        while trips and left:
            name, trip = trips.popleft()
            self._found.lifts[name] = time = self._start(job, max(time, trip.due))
            self._found.out_of_turn |= set() if in_turn else {name}
            # A tractor that others have passed may never come, so no time is kept for its lift.
            time, left = time + job.lift_seconds * (not trip.is_overtaken), left - 1
        return time, left

    def _list_needs(
        self, job: ListedJob, time: int, left: int, with_loads: int, in_turn: bool
    ) -> tuple[int, int]:
        """The same for the lifts that have none, as far ahead as a tractor could be of use."""
        for _ in range(min(left - with_loads, len(self._board.tractors))):
            time = self._start(job, time)
            if time > self._horizon:
                break
            if in_turn:
                self._horizon = min(self._horizon, time + _LOOK_AHEAD_SECONDS)
            self._found.needs.append(Need(job, time, in_turn, left - 1))
            time, left = time + job.lift_seconds, left - 1
        return time, left

    def _trips_for(self, job: ListedJob) -> deque[tuple[str, OrderedTrip]]:
        return self._trips[job.crane, job.key]

    def _breaks(self, job: ListedJob) -> Sequence[Span]:
        return self._board.work.breaks.get(job.crane, ())

    def _start(self, job: ListedJob, time: int) -> int:
        return clear_of(self._breaks(job), time, job.lift_seconds)
