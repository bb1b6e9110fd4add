"""Chung and Shin's tabu search. An iteration is one step to a neighbouring plan."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from quayplan import BadInput, Budget, Clock, Problem, Solution
from quayplan.search import Builder, Floats, Ints, Queues, Schedule, Tables, compiled, kernel
from quayplan_solvers import auto, warm_up_inputs
from quayplan_solvers.chung_shin import FixedZones, Scorer, fitness, new_scorer
from quayplan_solvers.conventional import conventional_queues
from quayplan_solvers.initial_plans import InitialPlans, varied_queues
from quayplan_solvers.random_stream import RandomStream, new_stream, random_below

# Takes the queues, the scorer, the tabu list and the step's number, and returns the new fitness.
_Step = Callable[[Queues, Scorer, Ints, int], float]

_SHORTLIST = 3  # Each crane's best neighbours, which are then combined.
_MOST_COMBINATIONS = 64
_MOST_JOBS_TIMED = 60_000  # For the neighbours of one step, so that a step stays short.

_JOBS_TIMED = 60_000  # In a full step, between two looks at the clock.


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
    """The plan for each restart. It has new zones, unless only these meet the deadline."""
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


class Shortlist(NamedTuple):
    """By [crane, rank]: the two places of a swap, and the fitness with that swap alone."""

    one: Ints
    other: Ints
    fitness: Floats


@compiled
def take_step(
    tables: Tables,
    queues: Queues,
    scorer: Scorer,
    tabu_until: Ints,
    step: int,
    tenure: int,
    stream: RandomStream,
) -> float:
    """Moves to the best combination of the cranes' neighbours; -inf if there is no neighbour."""
    cranes = len(tables.pace)
    shortlist = Shortlist(
        np.zeros((cranes, _SHORTLIST + 1), np.int64),
        np.zeros((cranes, _SHORTLIST + 1), np.int64),
        np.full((cranes, _SHORTLIST + 1), -np.inf),
    )
    for crane in range(cranes):
        _list_neighbours(tables, queues, scorer, tabu_until, step, stream, crane, shortlist)
    # A combination has a digit for each crane: the rank of its swap, or _SHORTLIST for none.
    base, best, best_fitness = _SHORTLIST + 1, 0, -np.inf
    every = base**cranes
    for number in range(min(every, _MOST_COMBINATIONS)):
        code = number if every <= _MOST_COMBINATIONS else _likely_code(cranes, number, stream)
        if _toggle_swaps(queues, shortlist, code):
            score = fitness(tables, queues, scorer)
            _toggle_swaps(queues, shortlist, code)
            if score > best_fitness:
                best, best_fitness = code, score
    if best_fitness > -np.inf:
        _toggle_swaps(queues, shortlist, best)
        for crane in range(cranes):
            rank = best // base**crane % base
            one, other = shortlist.one[crane, rank], shortlist.other[crane, rank]
            tabu_until[queues.jobs[one], queues.jobs[other]] = step + tenure
            tabu_until[queues.jobs[other], queues.jobs[one]] = step + tenure
    return best_fitness


@kernel
def _list_neighbours(
    tables: Tables,
    queues: Queues,
    scorer: Scorer,
    tabu_until: Ints,
    step: int,
    stream: RandomStream,
    crane: int,
    shortlist: Shortlist,
) -> None:
    """Tries the swaps that keep each hatch's order and are not tabu."""
    jobs, first, stop = queues.jobs, queues.first[crane], queues.first[crane + 1]
    allowed = _MOST_JOBS_TIMED // (len(jobs) * len(tables.pace))
    begin = random_below(stream, stop - first)
    for turn in range(stop - first):
        one = first + (begin + turn) % (stop - first)
        for other in range(one + 1, stop):
            if tables.hatch[jobs[other]] == tables.hatch[jobs[one]] or allowed < 0:
                break
            if tabu_until[jobs[one], jobs[other]] > step or overtakes(tables, jobs, one, other):
                continue
            allowed -= 1
            jobs[one], jobs[other] = jobs[other], jobs[one]
            _add_to_shortlist(shortlist, crane, one, other, fitness(tables, queues, scorer))
            jobs[one], jobs[other] = jobs[other], jobs[one]


@kernel
def overtakes(tables: Tables, jobs: Ints, one: int, other: int) -> bool:
    """Whether the job at `other` would get ahead of one at its own hatch."""
    while one < other and tables.hatch[jobs[one]] != tables.hatch[jobs[other]]:
        one += 1
    return one < other


@kernel
def _add_to_shortlist(shortlist: Shortlist, crane: int, one: int, other: int, score: float) -> None:
    """Inserts a swap by its fitness. The worst one drops off the crane's list."""
    ones, others, scores = shortlist.one[crane], shortlist.other[crane], shortlist.fitness[crane]
    for rank in range(_SHORTLIST):
        if score > scores[rank]:
            ones[rank], one = one, ones[rank]
            others[rank], other = other, others[rank]
            scores[rank], score = score, scores[rank]


@kernel
def _likely_code(cranes: int, number: int, stream: RandomStream) -> int:
    """With too many to try them all: each crane's best swap alone, then random combinations."""
    code = 0
    for crane in range(cranes):
        rank = 0 if crane == number else _SHORTLIST
        if number >= cranes and random_below(stream, cranes) < 3:
            rank = random_below(stream, _SHORTLIST)
        code += rank * (_SHORTLIST + 1) ** crane
    return code


@kernel
def _toggle_swaps(queues: Queues, shortlist: Shortlist, code: int) -> bool:
    """Makes, or undoes, a combination's swaps. False if it has none."""
    jobs, swapped = queues.jobs, False
    for crane in range(len(queues.first) - 1):
        code, rank = divmod(code, _SHORTLIST + 1)
        one, other = shortlist.one[crane, rank], shortlist.other[crane, rank]
        jobs[one], jobs[other] = jobs[other], jobs[one]
        swapped |= one != other
    return swapped


class _Neighbours(NamedTuple):
    """Crane k may swap the places `swaps[first[k] : first[k + 1]]`. Its first swap is none."""

    swaps: Ints
    first: Ints
    choice: Ints  # By crane, as is `best`: one of its swaps.
    best: Ints
    best_fitness: Floats


def take_full_step(
    tables: Tables,
    queues: Queues,
    scorer: Scorer,
    tabu_until: Ints,
    step: int,
    tenure: int,
    clock: Clock,
) -> float:
    """A step as the paper prints it, which tries every combination of the cranes' neighbours.

    It moves to the best one seen when time is up, and returns -inf if there is no neighbour.
    """
    swaps, first = _allowed_swaps(tables, queues, tabu_until, step)
    found = _Neighbours(swaps, first, first[:-1].copy(), first[:-1].copy(), np.full(1, -np.inf))
    at_a_time = max(1, _JOBS_TIMED // max(1, len(queues.jobs)))
    while _try_combinations(tables, queues, scorer, found, at_a_time) and clock.seconds_left > 0:
        pass
    for one, other in swaps[found.best] if found.best_fitness[0] > -np.inf else ():
        pair = queues.jobs[[other, one]]
        queues.jobs[[one, other]] = pair
        tabu_until[pair, pair[::-1]] = step + tenure
    return float(found.best_fitness[0])


@compiled
def _allowed_swaps(
    tables: Tables, queues: Queues, tabu_until: Ints, step: int
) -> tuple[Ints, Ints]:
    """The swaps that keep each hatch's order and are not tabu, laid out as in `_Neighbours`."""
    jobs, cranes, count = queues.jobs, len(tables.pace), 0
    swaps = np.zeros((len(jobs) ** 2 // 2 + cranes, 2), np.int64)
    first = np.zeros(cranes + 1, np.int64)
    for crane in range(cranes):
        count += 1
        for one in range(queues.first[crane], queues.first[crane + 1]):
            for other in range(one + 1, queues.first[crane + 1]):
                if tables.hatch[jobs[other]] == tables.hatch[jobs[one]]:
                    break
                is_tabu = tabu_until[jobs[one], jobs[other]] > step
                if not (is_tabu or overtakes(tables, jobs, one, other)):
                    swaps[count, 0], swaps[count, 1] = one, other
                    count += 1
        first[crane + 1] = count
    return swaps, first


@kernel
def _try_combinations(
    tables: Tables, queues: Queues, scorer: Scorer, found: _Neighbours, count: int
) -> bool:
    """Counts the choices up like an odometer. False once they have all been tried."""
    for _ in range(count):
        crane = 0
        while found.choice[crane] + 1 == found.first[crane + 1]:
            found.choice[crane] = found.first[crane]
            crane += 1
            if crane == len(found.choice):
                return False
        found.choice[crane] += 1
        _swap(queues, found)
        score = fitness(tables, queues, scorer)
        _swap(queues, found)
        if score > found.best_fitness[0]:
            found.best_fitness[0] = score
            for crane in range(len(found.choice)):
                found.best[crane] = found.choice[crane]
    return True


@kernel
def _swap(queues: Queues, found: _Neighbours) -> None:
    """Makes, or undoes, the swaps that are chosen."""
    for choice in found.choice:
        one, other = found.swaps[choice, 0], found.swaps[choice, 1]
        queues.jobs[one], queues.jobs[other] = queues.jobs[other], queues.jobs[one]
