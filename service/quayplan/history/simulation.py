"""A log's stints as a run for the simulation's harness, with times fitted to the log.

Real cranes break a plan's rules, and come and go between vessels. So each stint is played as a
visit with one crane, which waits for no other: its real waits are in its paces and breaks.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from quayplan.history.lifts import LoggedLift, in_time_order, lifts_by_call
from quayplan.history.measuring import Measured
from quayplan.history.stints import HatchRun, LoggedWork, Paces, Stint, stints_by_crane
from quayplan.model import limits
from quayplan.model.call import Call
from quayplan.model.plan import CraneQueue
from quayplan.model.problem import Assignment, Job
from quayplan.model.profile import Profile
from quayplan.model.queues import planned_parts, queues_of, start_clear_of_breaks, stay_of
from quayplan.model.work import problem_with
from quayplan.study.fleet import KnownTimes
from quayplan.study.harness import Run, Visit
from quayplan.study.seeds import Player, over_seeds
from quayplan.study.world import Variation

_NOTICE_SECONDS = 1500  # The dispatcher learns of a stint so long before it begins.
_QUIET_SECONDS = 180
_MOST_RUNS = limits.MAX_JOBS // 2  # A run of double cycles is two jobs of the call.
_YARD_SHARES = 0.25, 0.55, 0.85, 1.15, 1.6
_FITTING_SEED = -1
_DAY, _LONGEST_SECONDS, _HOUR = 24 * 3600, 36 * 3600, 3600
_MOST_EFFORT = 32_000  # A run's time grows with its lifts, times the cranes at work beside each.


@dataclass(frozen=True)
class Conditions:
    """The times, and the size of the fleet, under which a run is simulated.

    `lift_share` is the part of the time from lift to lift that is not waiting for a tractor.
    """

    drive_seconds: int
    yard: Paces
    between_cranes_seconds: int
    between_blocks_seconds: int
    gantry_seconds: int
    variation: Variation
    lift_share: float = 1
    fleet_share: float = 1  # Of the tractors that were on duty.
    double_cycle_share: float = 1  # Of the time for a discharge and a load.


def run_of(stints: Sequence[Stint], conditions: Conditions, *, in_gangs: bool) -> Run:
    """The stints for the harness, with as many tractors on duty as they had."""
    zero = min(stint.start for stint in stints)
    return Run(
        berths=[list(_visits(own, conditions, zero)) for own in stints_by_crane(stints).values()],
        fleet_size=None,
        in_gangs=in_gangs,
        variation=conditions.variation,
        seed="0",
        known_times=KnownTimes(conditions.between_cranes_seconds, conditions.yard),
        notice_seconds=_NOTICE_SECONDS,
        quiet_seconds=_QUIET_SECONDS,
    )


def _visits(stints: Sequence[Stint], conditions: Conditions, zero: int) -> Iterator[Visit]:
    """One crane's stints. One with more runs than a call may have jobs takes several visits."""
    free = 0
    for number, stint in enumerate(stints):
        start, gang = stint.start - zero, {stint.crane: conditions.fleet_share * stint.tractors}
        for part, first in enumerate(range(0, len(stint.runs), _MOST_RUNS)):
            runs = stint.runs[first : first + _MOST_RUNS]
            call = _call(f"{stint.crane} {number:05} {part}", stint, runs, conditions)
            # The dispatcher sorts jobs by planned time, so each is planned after the one before.
            queues = _in_turn(call, runs, free - start)
            free = start + stay_of(queues)
            yield Visit(call, queues, gang, start, stint.call)


def _call(call_id: str, stint: Stint, runs: Sequence[HatchRun], conditions: Conditions) -> Call:
    paces = stint.paces.times(conditions.lift_share)
    breaks = [
        {"start_seconds": a - stint.start, "end_seconds": b - stint.start}
        for a, b in stint.breaks
        if a >= stint.start
    ]
    jobs: dict[int, list[dict[str, object]]] = defaultdict(list)
    for run in runs:
        kinds = reversed(run.kind.box_kinds)
        jobs[run.hatch or 1] += ({"kind": kind.value, "moves": run.lifts} for kind in kinds)
    crane = {
        "id": stint.crane,
        "seconds_per_move": max(1, round(paces.discharge)),
        "seconds_per_load": max(1, round(paces.load)),
        "seconds_per_double_cycle": round(conditions.double_cycle_share * sum(paces)),
        "breaks": breaks[: limits.MAX_BREAKS],
    }
    call = {
        "call_id": "-",
        "hatches": [{"hatch": hatch, "jobs": own} for hatch, own in jobs.items()],
        "cranes": [crane],
        "rules": {"gantry_seconds_per_hatch": conditions.gantry_seconds},
        "berth": {"position_metres": 0, "hatch_pitch_metres": 1},
        "tractors": {
            "quay_to_yard_seconds": conditions.drive_seconds,
            "yard_handling_seconds": round(sum(conditions.yard) / 2),
            "import_to_export_seconds": conditions.between_blocks_seconds,
            "quay_loop_seconds": conditions.between_cranes_seconds,
        },
    }
    return Call.model_validate(call).model_copy(update={"call_id": call_id})


def _in_turn(call: Call, runs: Sequence[HatchRun], earliest: int) -> Sequence[CraneQueue]:
    """A plan with the runs in their order, each as soon as it can be."""
    jobs = tuple(Job(run.hatch or 1, run.kind, run.lifts) for run in runs)
    problem = replace(problem_with(call, {}), jobs=jobs)
    assignments, time, at = [], max(0, earliest), None
    for job, hatch in enumerate(job.hatch for job in jobs):
        time += problem.rail.travel_seconds(at, hatch)
        assignments.append(Assignment(job, 0, start_clear_of_breaks(problem, job, 0, time)))
        *_, last = planned_parts(problem, assignments[-1])
        time, at = last.end_seconds, hatch
    return queues_of(problem, assignments)


def conditions_of(times: Measured, usual: Profile) -> Conditions:
    return Conditions(
        drive_seconds=times.drive_seconds,
        yard=times.yard,
        between_cranes_seconds=usual.tractors.quay_loop_seconds or 0,
        between_blocks_seconds=usual.tractors.import_to_export_seconds or 0,
        gantry_seconds=usual.rules.gantry_seconds_per_hatch,
        variation=times.variation,
        lift_share=times.lift_share,
    )


def fit_to_log(conditions: Conditions, worked: LoggedWork, play: Player) -> Conditions:
    """The conditions under which the simulated gangs take as long as the real ones did.

    Only the time in the yard is fitted. A yard crane's times overstate it, since a tractor drives
    off before the box is set down.
    """
    variants = (replace(conditions, yard=conditions.yard.times(share)) for share in _YARD_SHARES)
    runs = (run_of(worked.stints, each, in_gangs=True) for each in variants)
    seconds = (outcome.crane_seconds for (outcome,) in over_seeds(runs, [_FITTING_SEED], play))
    points = list(zip(_YARD_SHARES, seconds, strict=True))
    return replace(conditions, yard=conditions.yard.times(_reaching(points, worked.crane_seconds)))


def _reaching(points: Sequence[tuple[float, float]], level: float) -> float:
    """The x at which the line through the (x, y) points first reaches `level`, or its last x."""
    if points[0][1] >= level:
        return points[0][0]
    for (left, low), (right, high) in pairwise(points):
        if high >= level:
            return left + (right - left) * (level - low) / (high - low)
    return points[-1][0]


def sample_of(lifts: Sequence[LoggedLift]) -> list[LoggedLift]:
    """The lifts to play again, in time order: the largest calls of the log's busiest day."""
    if lifts[-1].time - lifts[0].time > _LONGEST_SECONDS:
        times = [lift.time for lift in lifts]
        hours = sorted({time // _HOUR * _HOUR for time in times})
        days = (slice(bisect_left(times, at), bisect_left(times, at + _DAY)) for at in hours)
        lifts = lifts[max(days, key=lambda day: day.stop - day.start)]
    taken, *others = sorted(lifts_by_call(lifts).values(), key=len, reverse=True)
    while _effort(taken) > _MOST_EFFORT:
        taken = taken[: len(taken) * 9 // 10]
    for own in others:
        if _effort(taken + own) > _MOST_EFFORT:
            break
        taken += own
    return in_time_order(taken)


def _effort(lifts: Sequence[LoggedLift]) -> int:
    cranes = Counter(hour for hour, _ in {(lift.time // _HOUR, lift.crane) for lift in lifts})
    return sum(cranes[lift.time // _HOUR] for lift in lifts)
