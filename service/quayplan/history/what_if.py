"""The work played again: as it was, with our dispatch, with our order, and with double cycles."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import NamedTuple

from quayplan.history.assumptions import also_assumed, alternatives
from quayplan.history.double_cycling import allowed_by_stacks, doubled
from quayplan.history.fitting import conditions_of, fit_to_log
from quayplan.history.lifts import moment
from quayplan.history.logged_work import LoggedWork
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
from quayplan.history.simulation import Conditions, RunSetup, RunTotals
from quayplan.history.simulator import Simulator
from quayplan.history.stints import Stint
from quayplan.model.profile import Profile
from quayplan.model.working_time import merged_spans
from quayplan.tractors.simulation.results import estimate

_FEWER, _MORE = 0.8, 1.25  # Shares of the fleet, between which the one that is needed is sought.

_Order = tuple[Sequence[Stint], bool]  # With whether its tractors are pooled.


class _RunFigures(NamedTuple):
    """One run, in the order of `ScenarioFigures`."""

    stay_seconds: float
    empty_seconds: float
    tractors: float
    dual_cycles: int


def what_if(
    worked: LoggedWork,
    ours: Reordered,
    times: Measured,
    usual: Profile,
    runs: int,
    play: Simulator,
    double_cycle_share: float,
    *,
    is_whole_log: bool,
) -> WhatIf:
    conditions = replace(conditions_of(times, usual), double_cycle_share=double_cycle_share)
    conditions, our_stints = fit_to_log(conditions, worked, play), ours.all_stints(worked.stints)
    gangs = play(RunSetup(worked.stints, conditions, seed, pooled=False) for seed in range(runs))
    fleet = _mean_fleet(worked.stints)
    orders: dict[Scenario, _Order] = {"our_dispatch": (worked.stints, True)}
    if ours.stints:
        orders["our_dispatch_and_order"] = our_stints, True
    if (double_cycled := doubled(worked.stints, allowed_by_stacks(worked.lifts))) != worked.stints:
        orders["double_cycling"] = double_cycled, False
        orders["our_dispatch_and_double_cycling"] = double_cycled, True
    others = dict(
        zip(orders, _other_runs(list(orders.values()), conditions, gangs, fleet, play), strict=True)
    )
    as_worked, best = [_outcome(run, fleet) for run in gangs], others["our_dispatch"]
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
        also_assumed=tuple(also_assumed(worked, our_stints, conditions, times)),
    )


def _other_runs(
    orders: Sequence[_Order],
    conditions: Conditions,
    gangs: Sequence[RunTotals],
    fleet: float,
    play: Simulator,
) -> list[list[_RunFigures]]:
    """Each order's runs, with the same seeds as the gangs' runs."""

    def played(variants: Sequence[Conditions]) -> list[Sequence[RunTotals]]:
        cases, seeds = zip(orders, variants, strict=True), len(gangs)
        runs = play(
            RunSetup(stints, own, seed, pooled)
            for (stints, pooled), own in cases
            for seed in range(seeds)
        )
        return [runs[at : at + seeds] for at in range(0, len(runs), seeds)]

    runs, stay = played([conditions] * len(orders)), sum(gang.stay_seconds for gang in gangs)
    shares = [_FEWER if sum(run.stay_seconds for run in own) <= stay else _MORE for own in runs]
    others = played([replace(conditions, fleet_share=share) for share in shares])
    return [
        [
            _outcome(run, fleet * _share_needed(gang, run, other, share))
            for gang, run, other in zip(gangs, own, own_others, strict=True)
        ]
        for own, own_others, share in zip(runs, others, shares, strict=True)
    ]


def _share_needed(gang: RunTotals, whole: RunTotals, other: RunTotals, share: float) -> float:
    """The share of the fleet that keeps the gangs' stay, on a straight line between two runs.

    That errs toward more tractors, since the true curve sags.
    """
    change = other.stay_seconds - whole.stay_seconds
    part = (gang.stay_seconds - whole.stay_seconds) / change if change else 0
    return 1 + (share - 1) * min(1, max(-1, part))


def _changes(outcomes: Sequence[_RunFigures], as_worked: Sequence[_RunFigures]) -> Changes:
    runs = [list(map(_percent, own, base)) for own, base in zip(outcomes, as_worked, strict=True)]
    stay, empty, tractors, _ = map(estimate, zip(*runs, strict=True))
    return Changes(stay=stay, empty_driving=empty, tractors=tractors)


def _mean_fleet(stints: Sequence[Stint]) -> float:
    """Over the time in which any crane was at a vessel."""
    spans = merged_spans([(stint.start, stint.end) for stint in stints])
    return sum(s.tractors * s.working_seconds for s in stints) / sum(b - a for a, b in spans)


def _varied(
    worked: LoggedWork, ours: Sequence[Stint], conditions: Conditions, play: Simulator
) -> Iterator[Assumption]:
    others = list(alternatives(conditions, worked, play))
    gangs = play(RunSetup(worked.stints, other.gangs, 0, pooled=False) for other in others)
    pools = play(RunSetup(ours, other.pool, 0, pooled=True) for other in others)
    for other, gang, pool in zip(others, gangs, pools, strict=True):
        yield _assumption(other.what, other.taken, other.instead, pool, gang)


def _assumption(
    what: str,
    taken: str,
    instead: str,
    ours: _RunFigures | RunTotals,
    base: _RunFigures | RunTotals,
) -> Assumption:
    return Assumption(
        what=what,
        taken=taken,
        instead=instead,
        stay_percent=round(_percent(ours.stay_seconds, base.stay_seconds), 1),
        empty_driving_percent=round(_percent(ours.empty_seconds, base.empty_seconds), 1),
    )


def _outcome(run: RunTotals, tractors: float) -> _RunFigures:
    return _RunFigures(run.stay_seconds, run.empty_seconds, tractors, run.dual_cycles)


def _figures(outcomes: Sequence[_RunFigures]) -> ScenarioFigures:
    columns = map(estimate, zip(*outcomes, strict=True))
    return ScenarioFigures(**dict(zip(_RunFigures._fields, columns, strict=True)))


def _percent(value: float, base: float) -> float:
    return 100 * (value / base - 1) if base else 0
