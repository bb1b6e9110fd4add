"""Chung and Shin's genetic algorithm, on one fixed zone split. An iteration is one generation."""

from typing import NamedTuple

import numpy as np

from quayplan import BadInput, Budget, Problem, Solution
from quayplan.search import Builder, Ints, Queues
from quayplan_solvers import auto, rehearsal
from quayplan_solvers.dice import new_dice
from quayplan_solvers.fitness import new_judge
from quayplan_solvers.ga.generation import Recipe, next_generation
from quayplan_solvers.starts import varied_queues
from quayplan_solvers.zone_split import ZoneSplit

# Whether each crosses blocks, and whether it regenerates.
_VARIANTS = {"GA1": (True, True), "GA2": (True, False), "GA3": (False, False)}
_RANGES = {
    "population": (2, 500),
    "crossover_rate": (0, 1),
    "mutation_rate": (0, 1),
    "penalty_weight": (0, 1000),
}


class _Options(NamedTuple):
    variant: str = "GA1"
    population: int = 50
    crossover_rate: float = 0.45
    mutation_rate: float = 0.25
    penalty_weight: float = 1.0
    as_printed: bool = False


def warm_up() -> None:
    auto.warm_up()
    solve(rehearsal.PROBLEM, rehearsal.BUDGET)


def solve(problem: Problem, budget: Budget) -> Solution:
    clock, options = budget.start(), _read_options(budget)
    rates = float(options.crossover_rate), float(options.mutation_rate)
    as_printed, rng = options.as_printed, np.random.default_rng(budget.seed)
    recipe = Recipe(*_VARIANTS[options.variant.upper()], *rates, not as_printed)
    split = ZoneSplit(Builder(problem), budget, rng, keeps_starts=not as_printed)
    builder, start, dice = split.builder, split.start, new_dice(rng)
    tables, first = builder.tables, start.queues.first

    def newcomer() -> Ints:
        if as_printed:  # Repair puts each hatch's jobs in their order.
            return np.lexsort((rng.random(len(start.crane)), start.crane))
        return np.concatenate(varied_queues(tables, start.crane, rng))

    members = [newcomer() if as_printed else start.queues.jobs]
    builder.build(Queues(members[0], first))
    while len(members) < options.population and not clock.expired:
        members.append(newcomer())
    population = np.array(members)
    judge = new_judge(builder, split.limit, options.penalty_weight)
    while not (clock.expired or builder.at_bound):
        record = judge.record.tolist()
        population = next_generation(tables, population, first, recipe, judge, dice)
        clock.count()
        if judge.record.tolist() != record:
            builder.build(Queues(judge.best_jobs, first))
    return builder.best.solution()


def _read_options(budget: Budget) -> _Options:
    given = budget.read_options(**_Options()._asdict())
    if given["variant"].upper() not in _VARIANTS:
        raise BadInput.at("solver.options.variant", f"must be one of {', '.join(_VARIANTS)}")
    for name, (least, most) in _RANGES.items():
        if not least <= given[name] <= most:
            raise BadInput.at(f"solver.options.{name}", f"must lie between {least} and {most}")
    return _Options(**given)
