"""When each crane will need its next tractors, going by its last lift and the plan's order."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from quayplan.model.working_time import clear_of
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
    found, jobs, now = Demand(), board.work.jobs, board.now
    handover = board.work.settings.handover_seconds
    trips: dict[tuple[str, str], deque[tuple[str, OrderedTrip]]] = defaultdict(deque)
    for name, trip in board.open_trips().items():
        trips[trip.job.crane, trip.job.key].append((name, trip))
    ends, covered = [0] * len(jobs), [True] * len(jobs)
    vessel_ends: dict[str, int] = {}
    vessel_of: dict[str, str] = {}
    listed: set[str] = set()
    most = len(board.tractors)
    horizon = now + FURTHEST_SECONDS
    for at, job in enumerate(jobs):
        progress = board.progress.get(job.key)
        lifts, lifted_at = (progress.lifts, progress.recent[-1:]) if progress else (0, [])
        goes_on = (
            lifted_at[0] + (0 if job.kind.is_cover else job.lift_seconds - handover)
            if lifted_at
            else 0
        )
        # A lift of an earlier job of the same kind took that job's time, not this one's.
        if lifts <= job.first and job.key in listed:
            goes_on = 0
        listed.add(job.key)
        if lifts >= job.last:
            ends[at] = max(goes_on, ends[at - 1] * job.ends_double_cycles)
            covered[at] = covered[at - 1] or not job.ends_double_cycles
            continue
        clear, in_turn = 0, True
        for earlier, gap in job.after if lifts <= job.first else ():
            clear, in_turn = max(clear, ends[earlier] + gap), in_turn and covered[earlier]
        time = max(clear, job.start) if lifts <= job.first else 0
        time = max(time, board.work.stopped_until.get(job.crane, 0))
        breaks = board.work.breaks.get(job.crane, ())
        if job.kind.is_cover:
            ends[at], covered[at] = (
                clear_of(breaks, time, job.lift_seconds) + job.lift_seconds,
                in_turn,
            )
            continue
        time, left = max(time, goes_on), job.last - max(lifts, job.first)
        own, is_next = trips.get((job.crane, job.key)), job.crane not in vessel_of
        if job.other_half and job.kind.is_load:  # No load is taken until the last cycle is closed.
            in_turn &= board.discharges_owed(jobs[at + 1]) <= len(
                trips[job.crane, jobs[at + 1].key]
            )
        if is_next and clear_of(breaks, max(time, now), job.lift_seconds) <= now + job.lift_seconds:
            if not own or own[0][1].due > now >= time:
                found.starved |= {job.crane} if time <= now else set()
            else:
                # Not from the plan's time: each replan has a crane that stands still go on at once.
                since = max(clear, goes_on, own[0][1].due, own[0][1].lift_due)
                found.standing_since[job.crane] = max(
                    [since, *(end for start, end in breaks if start <= now)]
                )
        time = max(time, now - handover)  # A lift is told only at the end of its handover.
        # The other discharges of a run of double cycles get the tractors that bring its loads.
        with_loads = left - max(0, board.discharges_owed(job)) if job.ends_double_cycles else 0
        while own and left:
            name, trip = own.popleft()
            found.lifts[name] = time = clear_of(breaks, max(time, trip.due), job.lift_seconds)
            found.out_of_turn |= set() if in_turn else {name}
            # The crane is not to wait for one that may never come.
            time, left = time + job.lift_seconds * (not trip.is_overtaken), left - 1
        covered[at], time = in_turn and left <= with_loads, max(time, now)
        if job.ends_double_cycles and left and lifts >= job.first:
            found.second_halves.setdefault(job.crane, Need(job, now, in_turn, left - 1))
        for _ in range(min(left - with_loads, most)):
            time = clear_of(breaks, time, job.lift_seconds)
            if time > horizon:
                break
            if in_turn:
                horizon = min(horizon, time + _LOOK_AHEAD_SECONDS)
            found.needs.append(Need(job, time, in_turn, left - 1))
            time, left = time + job.lift_seconds, left - 1
        ends[at] = end = time + left * job.lift_seconds
        for pause, resume in breaks:
            ends[at] = end = end + (resume - pause if time <= pause < end else 0)
        if job.ends_double_cycles:
            ends[at] = end = max(ends[at - 1], time)
            covered[at] &= covered[at - 1]
        vessel_ends[job.call_id] = max(end, vessel_ends.get(job.call_id, 0))
        if vessel_of.setdefault(job.crane, job.call_id) == job.call_id:
            found.ends[job.crane] = end
    found.stays = {crane: vessel_ends[call_id] for crane, call_id in vessel_of.items()}
    return found
