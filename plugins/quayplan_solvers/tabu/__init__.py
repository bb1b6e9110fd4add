"""Chung and Shin's tabu search. An iteration is one move to a neighbour."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from quayplan import BadInput, Budget, Clock, Problem, Solution
from quayplan.search import Builder, Ints, Queues, Schedule
from quayplan_solvers import auto, rehearsal
from quayplan_solvers.conventional import conventional_queues
from quayplan_solvers.dice import new_dice
from quayplan_solvers.fitness import Judge, new_judge
from quayplan_solvers.starts import Starts, varied_queues
from quayplan_solvers.tabu.full_step import take_full_step
from quayplan_solvers.tabu.step import take_step
from quayplan_solvers.zone_split import ZoneSplit

# From the queues, the judge, the tabu list and the step's number, to the new fitness.
_Step = Callable[[Queues, Judge, Ints, int], float]


class _Options(NamedTuple):
    tenure: int = 7  # For how many steps a swap may not be undone.
    patience: int = 20  # Steps without a gain before a restart.
    as_printed: bool = False


def warm_up() -> None:
    auto.warm_up()
    for as_printed in (False, True):
        solve(rehearsal.PROBLEM, replace(rehearsal.BUDGET, options={"as_printed": as_printed}))


def solve(problem: Problem, budget: Budget) -> Solution:
    """Starts from the conventional plan, and restarts from a hatch-wise one whenever it stalls."""
    clock, options = budget.start(), _read_options(budget)
    as_printed, rng = options.as_printed, np.random.default_rng(budget.seed)
    split = ZoneSplit(Builder(problem), budget, rng, keeps_starts=not as_printed)
    builder, limit = split.builder, problem.max_stay_seconds
    step: _Step = (
        partial(take_full_step, builder.tables, tenure=options.tenure, clock=clock)
        if as_printed
        else partial(take_step, builder.tables, tenure=options.tenure, dice=new_dice(rng))
    )
    for queues in _starts(split, rng, as_printed):
        if start := builder.build(queues):
            judge = new_judge(builder, limit or min(split.limit, builder.stay_limit), 0.0)
            _descend(builder, start, judge, step, clock, options.patience)
        if clock.expired or builder.at_bound:
            break
    return builder.best.solution()


def _read_options(budget: Budget) -> _Options:
    given = budget.read_options(**_Options()._asdict())
    for name in ("tenure", "patience"):
        if not 1 <= given[name] <= 1_000_000:
            raise BadInput.at(f"solver.options.{name}", "must lie between 1 and 1,000,000")
    return _Options(**given)


def _starts(
    split: ZoneSplit, rng: np.random.Generator, as_printed: bool
) -> Iterator[Queues | list[Ints]]:
    """Restarts draw other zones, unless only the given ones are known to meet the deadline."""
    tables, crane_of = split.builder.tables, split.start.crane
    yield conventional_queues(tables, crane_of, 1, 1)
    starts = None if as_printed or split.is_searched else Starts(split.builder, rng)
    while True:
        if split.is_searched and not as_printed:
            yield split.start.queues
        yield starts.draw() if starts else varied_queues(tables, crane_of, rng)


def _descend(
    builder: Builder, start: Schedule, judge: Judge, step: _Step, clock: Clock, patience: int
) -> None:
    queues = Queues(start.queues.jobs.copy(), start.queues.first)
    tabu_until = np.zeros((len(queues.jobs),) * 2, np.int64)
    number, best, improved_at = 0, -np.inf, 0
    while number - improved_at < patience and not clock.expired:
        number += 1
        score = step(queues, judge, tabu_until, number)
        clock.count()
        if score == -np.inf:
            break
        if score > best:
            best, improved_at = score, number
    if judge.record[0] < np.inf:
        builder.build(Queues(judge.best_jobs, queues.first))
