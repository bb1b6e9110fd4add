"""One generation of the genetic algorithm."""

from typing import NamedTuple

import numpy as np

from quayplan.search import Floats, Ints, Queues, Tables, compiled
from quayplan_solvers.fitness import Scorer, fitness
from quayplan_solvers.ga.operators import (
    block_crossover,
    crane_crossover,
    regenerate_mutation,
    repair,
    swap_mutation,
)
from quayplan_solvers.random_stream import RandomStream, random_fraction


class Breeding(NamedTuple):
    crosses_blocks: bool  # Or else whole cranes.
    regenerates: bool  # Or else swaps.
    crossover_rate: float
    mutation_rate: float
    keeps_fittest: bool


@compiled
def next_generation(
    tables: Tables,
    population: Ints,
    first: Ints,
    breeding: Breeding,
    scorer: Scorer,
    stream: RandomStream,
) -> Ints:
    """Repairs and judges the chromosomes, then breeds."""
    scores = np.empty(len(population))
    fittest = 0
    for member in range(len(population)):
        repair(tables, Queues(population[member], first))
        scores[member] = fitness(tables, Queues(population[member], first), scorer)
        fittest = member if scores[member] > scores[fittest] else fittest
    wheel, children = roulette_wheel(scores), np.empty_like(population)
    kept = int(breeding.keeps_fittest)
    for member in range(len(children)):
        parent = spin(wheel, stream) if member >= kept else fittest
        for place in range(children.shape[1]):
            children[member, place] = population[parent, place]
    for member in range(kept, len(children) - 1, 2):
        if random_fraction(stream) < breeding.crossover_rate:
            if breeding.crosses_blocks:
                block_crossover(children[member], children[member + 1], first, stream)
            else:
                crane_crossover(children[member], children[member + 1], first, stream)
    for member in range(kept, len(children)):
        if random_fraction(stream) < breeding.mutation_rate:
            if breeding.regenerates:
                regenerate_mutation(tables, Queues(children[member], first), stream)
            else:
                swap_mutation(Queues(children[member], first), stream)
    return children


@compiled
def roulette_wheel(scores: Floats) -> Floats:
    """The edges of slices as wide as each score's lead over the lowest, which may be negative."""
    lowest, total, edges = np.inf, 0.0, np.empty(len(scores))
    for score in scores:
        lowest = min(lowest, score)
    for member in range(len(scores)):
        total += scores[member] - lowest + 1e-9
        edges[member] = total
    return edges


@compiled
def spin(wheel: Floats, stream: RandomStream) -> int:
    """A random member, as likely as its slice of the wheel is wide."""
    ball, member = random_fraction(stream) * wheel[-1], 0
    while wheel[member] < ball:
        member += 1
    return member
