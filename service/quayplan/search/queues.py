"""The order in which each crane works its jobs, and how to correct one that cannot be worked."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from quayplan.search.compiling import compiled, inlined
from quayplan.search.tables import Ints, Tables


class Queues(NamedTuple):
    """Every crane's order of work, in a form that compiled code can take.

    Crane k works `jobs[first[k] : first[k + 1]]`, in that order.

    Attributes:
        jobs: Every job once: the first crane's, then the second's, and so on.
        first: Where each crane's jobs begin in `jobs`, and at the end the number of jobs.
    """

    jobs: Ints
    first: Ints


def queues_from(per_crane: Sequence[Sequence[int] | Ints]) -> Queues:
    jobs = np.concatenate([np.asarray(queue, np.int64) for queue in per_crane])
    return Queues(jobs, np.cumsum([0, *map(len, per_crane)]))


@compiled
def mend_within_cranes(tables: Tables, queues: Queues) -> None:
    """Puts each crane's jobs at one hatch in their working order, on the places that they hold.

    Call it after changing queues at random, and then `mend_across_cranes`.

    Args:
        tables: The problem, as `Builder.tables` has it.
        queues: Changed in place. No job changes its crane.
    """
    jobs = queues.jobs
    for crane in range(len(tables.pace)):
        for place in range(queues.first[crane], queues.first[crane + 1]):
            for later in range(place + 1, queues.first[crane + 1]):
                same_hatch = tables.hatch[jobs[later]] == tables.hatch[jobs[place]]
                if same_hatch and jobs[later] < jobs[place]:
                    jobs[place], jobs[later] = jobs[later], jobs[place]


@compiled
def mend_across_cranes(tables: Tables, queues: Queues) -> None:
    """Ends deadlocks over shared hatches or restows, by bringing an awaited job forward.

    Two cranes deadlock if each one's next job must follow a job that the other has yet to reach.

    Args:
        tables: The problem, as `Builder.tables` has it.
        queues: As `mend_within_cranes` leaves them. Changed in place; no job changes its crane.
    """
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
                if _awaited(tables, done, job) >= 0:
                    needed = job
                    break
                done[job] = 1
                head[crane] += 1
                left -= 1
        if left == before:
            while _awaited(tables, done, needed) >= 0:
                needed = _awaited(tables, done, needed)
            for crane in range(len(head)):
                for place in range(first[crane + 1] - 1, head[crane], -1):
                    if jobs[place] == needed:
                        jobs[place], jobs[place - 1] = jobs[place - 1], needed


@inlined
def _awaited(tables: Tables, done: Ints, job: int) -> int:
    """A job that must come before this one and is not done, or -1."""
    if tables.follows[job] and not done[job - 1]:
        return job - 1
    for row in range(len(tables.restows)):
        source = tables.restows[row, 0]
        if tables.restows[row, 2] == job and source >= 0 and not done[source]:
            return int(source)
    return -1
