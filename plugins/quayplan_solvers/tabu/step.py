"""One step of the tabu search."""

from typing import NamedTuple

import numpy as np

from quayplan.search import Floats, Ints, Queues, Tables, compiled, kernel
from quayplan_solvers.fitness import Scorer, fitness
from quayplan_solvers.random_stream import RandomStream, random_below

_SHORTLIST = 3  # Each crane's best neighbours, which are then combined.
_MOST_COMBINATIONS = 64
_MOST_JOBS_TIMED = 60_000  # For the neighbours of one step, so that a step stays short.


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
