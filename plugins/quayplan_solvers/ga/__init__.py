"""Chung and Shin's genetic algorithm, on fixed zones. An iteration is one generation."""

from typing import NamedTuple

import numpy as np

from quayplan import BadInput, Budget, Problem, Solution
from quayplan.search import Builder, Ints, Queues
from quayplan_solvers import auto, warm_up_inputs
from quayplan_solvers.fitness import new_scorer
from quayplan_solvers.fixed_zones import FixedZones
from quayplan_solvers.ga.generation import Breeding, next_generation
from quayplan_solvers.initial_plans import varied_queues
from quayplan_solvers.random_stream import new_stream

# The first two fields of `Breeding`.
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
    solve(warm_up_inputs.PROBLEM, warm_up_inputs.BUDGET)


def solve(problem: Problem, budget: Budget) -> Solution:
    clock, options = budget.start(), _read_options(budget)
    rates = float(options.crossover_rate), float(options.mutation_rate)
    as_printed, rng = options.as_printed, np.random.default_rng(budget.seed)
    breeding = Breeding(*_VARIANTS[options.variant.upper()], *rates, not as_printed)
    zones = FixedZones(Builder(problem), budget, rng, keeps_initial_plans=not as_printed)
    builder, start, stream = zones.builder, zones.start, new_stream(rng)
    tables, first = builder.tables, start.queues.first

    def new_chromosome() -> Ints:
        if as_printed:  # Repair puts each hatch's jobs in their order.
            return np.lexsort((rng.random(len(start.crane)), start.crane))
        return np.concatenate(varied_queues(tables, start.crane, rng))

    members = [new_chromosome() if as_printed else start.queues.jobs]
    builder.build(Queues(members[0], first))
    while len(members) < options.population and not clock.expired:
        members.append(new_chromosome())
    population = np.array(members)
    scorer = new_scorer(builder, zones.limit, options.penalty_weight)
    while not (clock.expired or builder.at_bound):
        best_figures = scorer.best_figures.tolist()
        population = next_generation(tables, population, first, breeding, scorer, stream)
        clock.count()
        if scorer.best_figures.tolist() != best_figures:
            builder.build(Queues(scorer.best_jobs, first))
    return builder.best.solution()


def _read_options(budget: Budget) -> _Options:
    given = budget.read_options(**_Options()._asdict())
    if given["variant"].upper() not in _VARIANTS:
        raise BadInput.at("solver.options.variant", f"must be one of {', '.join(_VARIANTS)}")
    for name, (least, most) in _RANGES.items():
        if not least <= given[name] <= most:
            raise BadInput.at(f"solver.options.{name}", f"must lie between {least} and {most}")
    return _Options(**given)
