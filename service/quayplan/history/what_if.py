"""The work played again: as it was, with our dispatch, with our order, and with double cycles.

What a log cannot settle, such as the drive between cranes, is then varied, one thing at a time.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from quayplan.history.double_cycling import allowed_by_stacks, doubled
from quayplan.history.lifts import moment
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
from quayplan.history.simulation import Conditions, conditions_of, fit_to_log, run_of
from quayplan.history.stints import ASSUMED_GANG, LoggedWork, Paces, Stint
from quayplan.model.profile import Profile
from quayplan.model.working_time import merged_spans
from quayplan.study.harness import Outcome
from quayplan.study.seeds import Player, estimate, over_seeds, percent_change

# To find the fleet that keeps the stays, each way is played again with one of these shares of it.
_FEWER, _MORE = 0.8, 1.25
_SHORTER_DRIVE, _SLOWER_YARD = 0.7, 1.1
_FAR_CRANES_SECONDS, _FAR_BLOCKS_SECONDS = 150, 180


class _Way(NamedTuple):
    """A way of working: an order of the cranes' work, and how the tractors are dispatched."""

    stints: Sequence[Stint]
    in_gangs: bool


class _RunFigures(NamedTuple):
    """One run's values for `ScenarioFigures`."""

    stay_seconds: float
    empty_seconds: float
    tractors: float
    dual_cycles: float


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
    fleet = _mean_fleet(worked.stints)
    ways: dict[Scenario, _Way] = {"our_dispatch": _Way(worked.stints, in_gangs=False)}
    if ours.stints:
        ways["our_dispatch_and_order"] = _Way(our_stints, in_gangs=False)
    if (double_cycled := doubled(worked.stints, allowed_by_stacks(worked.lifts))) != worked.stints:
        ways["double_cycling"] = _Way(double_cycled, in_gangs=True)
        ways["our_dispatch_and_double_cycling"] = _Way(double_cycled, in_gangs=False)
    others = dict(
        zip(ways, _other_runs(list(ways.values()), conditions, gangs, fleet, play), strict=True)
    )
    as_worked, best = [_run_figures(run, fleet) for run in gangs], others["our_dispatch"]
    outcomes: dict[Scenario, list[_RunFigures]] = {
        "as_worked": as_worked,
        "our_dispatch": best,
        "our_dispatch_and_order": (best := others.get("our_dispatch_and_order", best)),
        **others,
    }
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
        scenarios={name: _figures(own) for name, own in outcomes.items()},
        changes_percent={
            name: _changes(own, as_worked) for name, own in outcomes.items() if name != "as_worked"
        },
        baseline=_assumption("All as taken", "", "", best[0], as_worked[0]),
        assumptions=tuple(_varied(worked, our_stints, conditions, play)),
        also_assumed=tuple(_also_assumed(worked, our_stints, conditions, times)),
    )


def _other_runs(
    ways: Sequence[_Way],
    conditions: Conditions,
    gangs: Sequence[Outcome],
    fleet: float,
    play: Player,
) -> list[list[_RunFigures]]:
    """Each way's runs, with the same seeds as the gangs' runs."""

    def played(variants: Sequence[Conditions]) -> list[list[Outcome]]:
        cases = zip(ways, variants, strict=True)
        runs = (run_of(way.stints, own, in_gangs=way.in_gangs) for way, own in cases)
        return over_seeds(runs, range(len(gangs)), play)

    runs, stay = played([conditions] * len(ways)), sum(gang.stay_seconds for gang in gangs)
    shares = [_FEWER if sum(run.stay_seconds for run in own) <= stay else _MORE for own in runs]
    others = played([replace(conditions, fleet_share=share) for share in shares])
    return [
        [
            _run_figures(run, fleet * _share_needed(gang, run, other, share))
            for gang, run, other in zip(gangs, own, own_others, strict=True)
        ]
        for own, own_others, share in zip(runs, others, shares, strict=True)
    ]


def _share_needed(gang: Outcome, whole: Outcome, other: Outcome, share: float) -> float:
    """The share of the fleet that keeps the gangs' stay, on a straight line between two runs.

    Each tractor that is added saves less than the last, so a straight line errs toward too many.
    """
    change = other.stay_seconds - whole.stay_seconds
    part = (gang.stay_seconds - whole.stay_seconds) / change if change else 0
    return 1 + (share - 1) * min(1, max(-1, part))


def _changes(outcomes: Sequence[_RunFigures], as_worked: Sequence[_RunFigures]) -> Changes:
    columns = zip(*outcomes, strict=True), zip(*as_worked, strict=True)
    stay, empty, tractors, _ = map(percent_change, *columns)
    return Changes(stay=stay, empty_driving=empty, tractors=tractors)


def _mean_fleet(stints: Sequence[Stint]) -> float:
    """The mean of the tractors on duty, over the time in which any crane was at a vessel."""
    spans = merged_spans([(stint.start, stint.end) for stint in stints])
    return sum(s.tractors * s.working_seconds for s in stints) / sum(b - a for a, b in spans)


def _varied(
    worked: LoggedWork, ours: Sequence[Stint], conditions: Conditions, play: Player
) -> Iterator[Assumption]:
    others = list(_alternatives(conditions, worked, play))
    gangs = play(run_of(worked.stints, other.gangs, in_gangs=True) for other in others)
    pools = play(run_of(ours, other.pool, in_gangs=False) for other in others)
    for other, gang, pool in zip(others, gangs, pools, strict=True):
        yield _assumption(other.what, other.taken, other.instead, pool, gang)


def _assumption(
    what: str,
    taken: str,
    instead: str,
    ours: _RunFigures | Outcome,
    base: _RunFigures | Outcome,
) -> Assumption:
    return Assumption(
        what=what,
        taken=taken,
        instead=instead,
        stay_percent=percent_change([ours.stay_seconds], [base.stay_seconds]).mean,
        empty_driving_percent=percent_change([ours.empty_seconds], [base.empty_seconds]).mean,
    )


def _run_figures(run: Outcome, tractors: float) -> _RunFigures:
    return _RunFigures(run.stay_seconds, run.empty_seconds, tractors, run.dual_cycles)


def _figures(outcomes: Sequence[_RunFigures]) -> ScenarioFigures:
    columns = map(estimate, zip(*outcomes, strict=True))
    return ScenarioFigures(**dict(zip(_RunFigures._fields, columns, strict=True)))


class _Alternative(NamedTuple):
    """One assumption varied, with the conditions in which the gangs and the pool then work."""

    what: str
    taken: str
    instead: str
    gangs: Conditions
    pool: Conditions


def _alternatives(
    conditions: Conditions, worked: LoggedWork, play: Player
) -> Iterator[_Alternative]:
    def either(what: str, taken: str, instead: str, other: Conditions) -> _Alternative:
        return _Alternative(what, taken, instead, other, other)

    drive = round(_SHORTER_DRIVE * conditions.drive_seconds)
    queueing = Paces(*(own + 2 * (conditions.drive_seconds - drive) for own in conditions.yard))
    yield either(
        "The drive to the yard; the rest of a trip is queueing",
        f"{conditions.drive_seconds} s",
        f"{drive} s",
        replace(conditions, drive_seconds=drive, yard=queueing),
    )
    yield either(
        "The drive from one crane to another",
        f"{conditions.between_cranes_seconds} s",
        f"{_FAR_CRANES_SECONDS} s",
        replace(conditions, between_cranes_seconds=_FAR_CRANES_SECONDS),
    )
    yield either(
        "The drive from an import to an export block",
        f"{conditions.between_blocks_seconds} s",
        f"{_FAR_BLOCKS_SECONDS} s",
        replace(conditions, between_blocks_seconds=_FAR_BLOCKS_SECONDS),
    )
    waiting = 1 - conditions.lift_share
    yield either(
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
        yield either("Tractors for each crane", *sizes, fit_to_log(larger, worked, play))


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
