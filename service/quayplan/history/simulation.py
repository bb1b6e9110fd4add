"""The work played again: as it was, with our dispatch, with our order, and with double cycles.

The simulation's times are first fitted to the log. What a log cannot settle, such as the drive
between cranes, is then varied, one thing at a time.

Real cranes break a plan's rules, and come and go between vessels. So each stint is played as a
visit with one crane, which waits for no other: its real waits are in its paces and breaks.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from quayplan.history.double_cycling import allowed_by_stacks, doubled
from quayplan.history.logged_work import (
    ASSUMED_GANG,
    HatchRun,
    LoggedLift,
    LoggedWork,
    Paces,
    Stint,
    by_call,
    in_time_order,
    moment,
    stints_by_crane,
)
from quayplan.history.measuring import Measured
from quayplan.history.reordering import Reordered
from quayplan.history.results import (
    Assumption,
    Changes,
    LoggedAndSimulated,
    Scenario,
    ScenarioFigures,
    WhatIf,
)
from quayplan.model import limits
from quayplan.model.call import Call
from quayplan.model.plan import CraneQueue
from quayplan.model.problem import Assignment, Job
from quayplan.model.profile import Profile
from quayplan.model.queues import planned_parts, queues_of, start_clear_of_breaks, stay_of
from quayplan.model.work import problem_with
from quayplan.model.working_time import merged_spans
from quayplan.study.harness import Outcome, Player, Run, Visit, estimate, over_seeds, percent_change
from quayplan.study.world import KnownTimes, Variation

_NOTICE_SECONDS = 1500  # The dispatcher learns of a stint so long before it begins.
_QUIET_SECONDS = 180
_MOST_RUNS = limits.MAX_JOBS // 2  # A run of double cycles is two jobs of the call.
_YARD_SHARES = 0.25, 0.55, 0.85, 1.15, 1.6
_FITTING_SEED = -1
_DAY, _LONGEST_SECONDS, _HOUR = 24 * 3600, 36 * 3600, 3600
_MOST_EFFORT = 32_000  # A run's time grows with its lifts, times the cranes at work beside each.
# To find the fleet that keeps the stays, each way is played again with one of these shares of it.
_FEWER, _MORE = 0.8, 1.25
_SHORTER_DRIVE, _SLOWER_YARD = 0.7, 1.1
_FAR_CRANES_SECONDS, _FAR_BLOCKS_SECONDS = 150, 180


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
    taken, *others = sorted(by_call(lifts).values(), key=len, reverse=True)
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


_Way = Callable[[Conditions], Run]  # An order of the work, in gangs or with a pool.


class _Played(NamedTuple):
    """For each seed: the outcome, and the share of the fleet that would keep the gangs' stays."""

    outcomes: list[Outcome]
    fleet_shares: list[float]


def what_if(
    worked: LoggedWork,
    ours: Reordered,
    times: Measured,
    usual: Profile,
    runs: int,
    play: Player,
    double_cycle_share: float,
    *,
    is_whole_log: bool,
) -> WhatIf:
    conditions = replace(conditions_of(times, usual), double_cycle_share=double_cycle_share)
    conditions, our_stints = fit_to_log(conditions, worked, play), ours.all_stints(worked.stints)
    (gangs,) = over_seeds([run_of(worked.stints, conditions, in_gangs=True)], range(runs), play)
    ways: dict[Scenario, _Way] = {"our_dispatch": partial(run_of, worked.stints, in_gangs=False)}
    if ours.stints:
        ways["our_dispatch_and_order"] = partial(run_of, our_stints, in_gangs=False)
    if (cycled := doubled(worked.stints, allowed_by_stacks(worked.lifts))) != worked.stints:
        ways["double_cycling"] = partial(run_of, cycled, in_gangs=True)
        ways["our_dispatch_and_double_cycling"] = partial(run_of, cycled, in_gangs=False)
    played = dict(zip(ways, _played(list(ways.values()), conditions, gangs, play), strict=True))
    best = played.get("our_dispatch_and_order", played["our_dispatch"])
    scenarios: dict[Scenario, _Played] = {
        "as_worked": _Played(gangs, [1] * runs),
        "our_dispatch": played["our_dispatch"],
        "our_dispatch_and_order": best,
        **played,
    }
    fleet = _mean_fleet(worked.stints)
    lifts = len(worked.lifts)
    return WhatIf(
        start=moment(worked.lifts[0].time),
        end=moment(worked.lifts[-1].time),
        calls=len({stint.call for stint in worked.stints}),
        moves=lifts,
        is_whole_log=is_whole_log,
        runs=runs,
        moves_per_crane_hour=LoggedAndSimulated(
            logged=round(3600 * lifts / worked.crane_seconds, 1),
            simulated=round(3600 * lifts / fmean(run.crane_seconds for run in gangs), 1),
        ),
        round_seconds=LoggedAndSimulated(
            logged=round(fmean(each.seconds for each in worked.rounds)),
            simulated=round(fmean(run.round_seconds for run in gangs)),
        )
        if worked.rounds
        else None,
        scenarios={name: _figures(own, fleet) for name, own in scenarios.items()},
        changes_percent={
            n: _changes(own, gangs) for n, own in scenarios.items() if n != "as_worked"
        },
        baseline=_assumption("All as taken", "", "", best.outcomes[0], gangs[0]),
        assumptions=tuple(_varied(worked, our_stints, conditions, play)),
        also_assumed=tuple(_also_assumed(worked, our_stints, conditions, times)),
    )


def _played(
    ways: Sequence[_Way], conditions: Conditions, gangs: Sequence[Outcome], play: Player
) -> Iterator[_Played]:
    """Plays each way with the gangs' seeds, and then again with fewer or more tractors."""
    seeds, stay = range(len(gangs)), sum(gang.stay_seconds for gang in gangs)
    firsts = over_seeds((way(conditions) for way in ways), seeds, play)
    shares = [_FEWER if sum(run.stay_seconds for run in own) <= stay else _MORE for own in firsts]
    again = (way(replace(conditions, fleet_share=s)) for way, s in zip(ways, shares, strict=True))
    for first, second, share in zip(firsts, over_seeds(again, seeds, play), shares, strict=True):
        yield _Played(first, list(map(partial(_share_needed, share=share), gangs, first, second)))


def _share_needed(gang: Outcome, whole: Outcome, other: Outcome, share: float) -> float:
    """The share of the fleet that keeps the gangs' stay, on a straight line between two runs.

    Each tractor that is added saves less than the last, so a straight line errs toward too many.
    """
    change = other.stay_seconds - whole.stay_seconds
    part = (gang.stay_seconds - whole.stay_seconds) / change if change else 0
    return 1 + (share - 1) * min(1, max(-1, part))


def _figures(played: _Played, fleet: float) -> ScenarioFigures:
    return ScenarioFigures(
        stay_seconds=estimate(run.stay_seconds for run in played.outcomes),
        empty_seconds=estimate(run.empty_seconds for run in played.outcomes),
        tractors=estimate(fleet * share for share in played.fleet_shares),
        dual_cycles=estimate(run.dual_cycles for run in played.outcomes),
    )


def _changes(played: _Played, gangs: Sequence[Outcome]) -> Changes:
    return Changes(
        stay=percent_change("stay_seconds", played.outcomes, gangs),
        empty_driving=percent_change("empty_seconds", played.outcomes, gangs),
        tractors=estimate(100 * (share - 1) for share in played.fleet_shares),
    )


def _mean_fleet(stints: Sequence[Stint]) -> float:
    """The mean of the tractors on duty, over the time in which any crane was at a vessel."""
    spans = merged_spans([(stint.start, stint.end) for stint in stints])
    return sum(s.tractors * s.working_seconds for s in stints) / sum(b - a for a, b in spans)


def _varied(
    worked: LoggedWork, ours: Sequence[Stint], conditions: Conditions, play: Player
) -> Iterator[Assumption]:
    others = list(_alternatives(conditions, worked, play))
    gangs = play(run_of(worked.stints, other.conditions, in_gangs=True) for other in others)
    pools = play(run_of(ours, other.pooled or other.conditions, in_gangs=False) for other in others)
    for other, gang, pool in zip(others, gangs, pools, strict=True):
        yield _assumption(other.what, other.taken, other.instead, pool, gang)


def _assumption(what: str, taken: str, instead: str, ours: Outcome, base: Outcome) -> Assumption:
    return Assumption(
        what=what,
        taken=taken,
        instead=instead,
        stay_percent=percent_change("stay_seconds", [ours], [base]).mean,
        empty_driving_percent=percent_change("empty_seconds", [ours], [base]).mean,
    )


class _Alternative(NamedTuple):
    """One assumption varied, with its conditions. `pooled` is set if the pool's differ."""

    what: str
    taken: str
    instead: str
    conditions: Conditions
    pooled: Conditions | None = None


def _alternatives(
    conditions: Conditions, worked: LoggedWork, play: Player
) -> Iterator[_Alternative]:
    drive = round(_SHORTER_DRIVE * conditions.drive_seconds)
    queueing = Paces(*(own + 2 * (conditions.drive_seconds - drive) for own in conditions.yard))
    yield _Alternative(
        "The drive to the yard; the rest of a trip is queueing",
        f"{conditions.drive_seconds} s",
        f"{drive} s",
        replace(conditions, drive_seconds=drive, yard=queueing),
    )
    yield _Alternative(
        "The drive from one crane to another",
        f"{conditions.between_cranes_seconds} s",
        f"{_FAR_CRANES_SECONDS} s",
        replace(conditions, between_cranes_seconds=_FAR_CRANES_SECONDS),
    )
    yield _Alternative(
        "The drive from an import to an export block",
        f"{conditions.between_blocks_seconds} s",
        f"{_FAR_BLOCKS_SECONDS} s",
        replace(conditions, between_blocks_seconds=_FAR_BLOCKS_SECONDS),
    )
    waiting = 1 - conditions.lift_share
    yield _Alternative(
        "A crane's time spent waiting for tractors",
        f"{waiting:.0%}",
        f"{waiting / 2:.0%}",
        fit_to_log(replace(conditions, lift_share=1 - waiting / 2), worked, play),
    )
    slower = replace(conditions, yard=conditions.yard.times(_SLOWER_YARD))
    instead = f"{_SLOWER_YARD - 1:.0%} longer"
    yield _Alternative("The time in the yard, once pooled", "the same", instead, conditions, slower)
    if not worked.rounds:
        larger = replace(conditions, fleet_share=(ASSUMED_GANG + 1) / ASSUMED_GANG)
        sizes = str(ASSUMED_GANG), str(ASSUMED_GANG + 1)
        yield _Alternative("Tractors for each crane", *sizes, fit_to_log(larger, worked, play))


def _also_assumed(
    worked: LoggedWork, ours: Sequence[Stint], conditions: Conditions, times: Measured
) -> Iterator[str]:
    """Sentences on the assumptions whose effect can be worked out without a run."""
    idle = 1 - sum(stint.working_seconds for stint in worked.stints) / worked.crane_seconds
    yield (
        f"Long gaps, {idle:.0%} of crane time, come at the same times whatever is done, and hold "
        "the hatch covers. If some were for want of tractors, up to that much more is to be gained."
    )
    more = conditions.gantry_seconds * (
        _hatches_travelled(ours) - _hatches_travelled(worked.stints)
    )
    yield (
        f"A crane travels a hatch in {conditions.gantry_seconds} s. "
        "At twice that, our order would take "
        f"{abs(more) / worked.crane_seconds:.1%} {'more' if more > 0 else 'less'} crane time."
    )
    if times.assumed:
        yield f"The log has too little on {', '.join(times.assumed)}, so typical figures stand in."


def _hatches_travelled(stints: Sequence[Stint]) -> int:
    return sum(abs(a.hatch - b.hatch) for stint in stints for a, b in pairwise(stint.runs))
