"""One step as the paper prints it: every combination of the cranes' neighbours is tried."""

from typing import NamedTuple

import numpy as np

from quayplan import Clock
from quayplan.search import Floats, Ints, Queues, Tables, compiled, kernel
from quayplan_solvers.fitness import Scorer, fitness
from quayplan_solvers.tabu.step import overtakes

_JOBS_TIMED = 60_000  # Between two looks at the clock.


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
    """Moves to the best combination seen when time is up; -inf if there is no neighbour."""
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
