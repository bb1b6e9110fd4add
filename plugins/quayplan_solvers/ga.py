"""Chung and Shin's genetic algorithm, on fixed zones. An iteration is one generation."""

from typing import NamedTuple

import numpy as np

from quayplan import BadInput, Budget, Problem, Solution
from quayplan.search import (
    Builder,
    Floats,
    Ints,
    Queues,
    Tables,
    compiled,
    mend_across_cranes,
    mend_within_cranes,
)
from quayplan_solvers import auto, warm_up_inputs
from quayplan_solvers.chung_shin import FixedZones, Scorer, fitness, new_scorer
from quayplan_solvers.initial_plans import varied_queues
from quayplan_solvers.random_stream import RandomStream, new_stream, random_below, random_fraction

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


# The paper's crossovers, mutations and repairs. A chromosome is the `jobs` of a `Queues`.


@compiled
def block_crossover(mother: Ints, father: Ints, first: Ints, stream: RandomStream) -> None:
    """Partially mapped crossover: the parents exchange the same places of a few cranes' queues."""
    cranes, longest = len(first) - 1, 0
    for crane in range(cranes):
        longest = max(longest, first[crane + 1] - first[crane])
    top, left = random_below(stream, cranes), random_below(stream, longest)
    height, width = 1 + random_below(stream, cranes - top), 1 + random_below(stream, longest - left)
    from_mother, from_father = mother.copy(), father.copy()
    for crane in range(top, top + height):
        for place in range(first[crane] + left, min(first[crane] + left + width, first[crane + 1])):
            _swap_in(mother, place, from_father[place], first[crane])
            _swap_in(father, place, from_mother[place], first[crane])


@compiled
def _swap_in(jobs: Ints, place: int, job: int, search_from: int) -> None:
    """Brings `job` to `place`, and puts the job that was there where `job` came from."""
    while jobs[search_from] != job:
        search_from += 1
    jobs[search_from], jobs[place] = jobs[place], job


@compiled
def crane_crossover(mother: Ints, father: Ints, first: Ints, stream: RandomStream) -> None:
    """The parents exchange the whole sequence of one crane."""
    crane = random_below(stream, len(first) - 1)
    for place in range(first[crane], first[crane + 1]):
        mother[place], father[place] = father[place], mother[place]


@compiled
def regenerate_mutation(tables: Tables, queues: Queues, stream: RandomStream) -> None:
    """One crane gets a new random sequence that respects the job order."""
    jobs, crane = queues.jobs, random_below(stream, len(tables.pace))
    first = queues.first[crane]
    for place in range(first + 1, queues.first[crane + 1]):
        other = first + random_below(stream, place - first + 1)
        jobs[place], jobs[other] = jobs[other], jobs[place]
    mend_within_cranes(tables, queues)


@compiled
def swap_mutation(queues: Queues, stream: RandomStream) -> None:
    """Two jobs of one crane change places."""
    jobs, crane = queues.jobs, random_below(stream, len(queues.first) - 1)
    first, length = queues.first[crane], queues.first[crane + 1] - queues.first[crane]
    if length > 1:
        one = random_below(stream, length)
        other = (one + 1 + random_below(stream, length - 1)) % length
        jobs[first + one], jobs[first + other] = jobs[first + other], jobs[first + one]


@compiled
def repair(tables: Tables, queues: Queues) -> None:
    """First the job order within each crane, then across two cranes that share a hatch."""
    mend_within_cranes(tables, queues)
    _put_off_early_jobs(tables, queues)
    mend_across_cranes(tables, queues)


@compiled
def _put_off_early_jobs(tables: Tables, queues: Queues) -> None:
    """A job that is due before a neighbour has ended the one before it lets others go first."""
    jobs, first = queues.jobs, queues.first
    end = np.zeros(len(jobs), np.int64)
    for crane in range(len(tables.pace)):
        now = 0
        for place in range(first[crane], first[crane + 1]):
            now += tables.seconds[jobs[place], crane]
            end[jobs[place]] = now
    for crane in range(len(tables.pace)):
        now = 0
        for place in range(first[crane], first[crane + 1]):
            job, other = jobs[place], place
            if tables.follows[job] and end[job - 1] > now:
                while other < first[crane + 1] and tables.hatch[jobs[other]] == tables.hatch[job]:
                    other += 1
            if other < first[crane + 1]:
                for at in range(other, place, -1):
                    jobs[at], jobs[at - 1] = jobs[at - 1], jobs[at]
            now += tables.seconds[jobs[place], crane]
            end[jobs[place]] = now
