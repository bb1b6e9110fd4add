"""The paper's crossovers, mutations and repairs. A chromosome is the `jobs` of a `Queues`."""

import numpy as np

from quayplan.search import Ints, Queues, Tables, compiled, mend_across_cranes, mend_within_cranes
from quayplan_solvers.random_stream import RandomStream, random_below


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
