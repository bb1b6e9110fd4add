"""Chung and Shin's tabu search. An iteration is one step to a neighbouring plan."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from quayplan import BadInput, Budget, Clock, Problem, Solution
from quayplan.search import Builder, Ints, Queues, Schedule
from quayplan_solvers import auto, warm_up_inputs
from quayplan_solvers.conventional import conventional_queues
from quayplan_solvers.fitness import Scorer, new_scorer
from quayplan_solvers.fixed_zones import FixedZones
from quayplan_solvers.initial_plans import InitialPlans, varied_queues
from quayplan_solvers.random_stream import new_stream
from quayplan_solvers.tabu.full_step import take_full_step
from quayplan_solvers.tabu.step import take_step

# Takes the queues, the scorer, the tabu list and the step's number, and returns the new fitness.
_Step = Callable[[Queues, Scorer, Ints, int], float]


class _Options(NamedTuple):
    tenure: int = 7  # For how many steps a swap may not be undone.
    patience: int = 20  # Steps without a gain before a restart.
    as_printed: bool = False


def warm_up() -> None:
    auto.warm_up()
    for as_printed in (False, True):
        budget = replace(warm_up_inputs.BUDGET, options={"as_printed": as_printed})
        solve(warm_up_inputs.PROBLEM, budget)


def solve(problem: Problem, budget: Budget) -> Solution:
    """Starts from the conventional plan, and restarts from a hatch-wise one whenever it stalls."""
    clock, options = budget.start(), _read_options(budget)
    as_printed, rng = options.as_printed, np.random.default_rng(budget.seed)
    zones = FixedZones(Builder(problem), budget, rng, keeps_initial_plans=not as_printed)
    builder, limit = zones.builder, problem.max_stay_seconds
    step: _Step = (
        partial(take_full_step, builder.tables, tenure=options.tenure, clock=clock)
        if as_printed
        else partial(take_step, builder.tables, tenure=options.tenure, stream=new_stream(rng))
    )
    for queues in _initial_queues(zones, rng, as_printed):
        if start := builder.build(queues):
            scorer = new_scorer(builder, limit or min(zones.limit, builder.stay_limit), 0.0)
            _search_from(builder, start, scorer, step, clock, options.patience)
        if clock.expired or builder.at_bound:
            break
    return builder.best.solution()


def _read_options(budget: Budget) -> _Options:
    given = budget.read_options(**_Options()._asdict())
    for name in ("tenure", "patience"):
        if not 1 <= given[name] <= 1_000_000:
            raise BadInput.at(f"solver.options.{name}", "must lie between 1 and 1,000,000")
    return _Options(**given)


def _initial_queues(
    zones: FixedZones, rng: np.random.Generator, as_printed: bool
) -> Iterator[Queues | list[Ints]]:
    """Restarts draw other zones, unless only the given ones are known to meet the deadline."""
    tables, crane_of = zones.builder.tables, zones.start.crane
    yield conventional_queues(tables, crane_of, 1, 1)
    plans = None if as_printed or zones.is_searched else InitialPlans(zones.builder, rng)
    while True:
        if zones.is_searched and not as_printed:
            yield zones.start.queues
        yield plans.draw() if plans else varied_queues(tables, crane_of, rng)


def _search_from(
    builder: Builder, start: Schedule, scorer: Scorer, step: _Step, clock: Clock, patience: int
) -> None:
    """Steps until `patience` steps have gained nothing, and builds the best plan seen."""
    queues = Queues(start.queues.jobs.copy(), start.queues.first)
    tabu_until = np.zeros((len(queues.jobs),) * 2, np.int64)
    number, best, improved_at = 0, -np.inf, 0
    while number - improved_at < patience and not clock.expired:
        number += 1
        score = step(queues, scorer, tabu_until, number)
        clock.count()
        if score == -np.inf:
            break
        if score > best:
            best, improved_at = score, number
    if scorer.best_figures[0] < np.inf:
        builder.build(Queues(scorer.best_jobs, queues.first))
