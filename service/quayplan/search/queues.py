"""The order in which each crane works its jobs, and how to mend one that cannot be worked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quayplan.search.compiling import compiled
from quayplan.search.tables import Ints, Tables


class Queues(NamedTuple):
    """Crane k works `jobs[first[k] : first[k + 1]]`, in that order."""

    jobs: Ints
    first: Ints


def queues_from(per_crane: Sequence[Sequence[int] | Ints]) -> Queues:
    jobs = np.concatenate([np.asarray(queue, np.int64) for queue in per_crane])
    return Queues(jobs, np.cumsum([0, *map(len, per_crane)]))


@compiled
def mend_within_cranes(tables: Tables, queues: Queues) -> None:
    """Puts a crane's jobs at one hatch in their order, on the places that they already hold."""
    jobs = queues.jobs
    for crane in range(len(tables.pace)):
        for place in range(queues.first[crane], queues.first[crane + 1]):
            for later in range(place + 1, queues.first[crane + 1]):
                same_hatch = tables.hatch[jobs[later]] == tables.hatch[jobs[place]]
                if same_hatch and jobs[later] < jobs[place]:
                    jobs[place], jobs[later] = jobs[later], jobs[place]


@compiled
def mend_across_cranes(tables: Tables, queues: Queues) -> None:
    """Where cranes would wait for each other for ever, brings the job that they need forward."""
    jobs, first = queues.jobs, queues.first
    done = np.zeros(len(jobs), np.int64)
    head = np.empty(len(tables.pace), np.int64)
    for crane in range(len(head)):
        head[crane] = first[crane]
    left = len(jobs)
    while left:
        before, needed = left, -1
        for crane in range(len(head)):
            while head[crane] < first[crane + 1]:
                job = jobs[head[crane]]
                if tables.follows[job] and not done[job - 1]:
                    needed = job
                    break
                done[job] = 1
                head[crane] += 1
                left -= 1
        if left == before:
            while tables.follows[needed] and not done[needed - 1]:
                needed -= 1
            for crane in range(len(head)):
                for place in range(first[crane + 1] - 1, head[crane], -1):
                    if jobs[place] == needed:
                        jobs[place], jobs[place - 1] = jobs[place - 1], needed
