"""How the paper's two methods weigh a plan, and how they remember the best one."""

from typing import NamedTuple

import numpy as np

from quayplan.search import (
    NEVER,
    Builder,
    Floats,
    Ints,
    Queues,
    Tables,
    Times,
    blank_times,
    hatch_changes,
    kernel,
    time_queues,
)


class Judge(NamedTuple):
    """Weights are dual cycles for a second of interference, and of stay beyond the limit."""

    times: Times
    limit: int
    interference_weight: float
    overrun_weight: float
    record: Floats  # Of the best plan seen: overrun, dual cycles negated, stay.
    best_jobs: Ints


def new_judge(builder: Builder, limit: int, penalty_weight: float) -> Judge:
    pace = float(builder.tables.pace.mean())
    return Judge(
        blank_times(builder.tables),
        limit,
        penalty_weight / pace,
        len(builder.tables.pace) / pace,
        np.full(3, np.inf),
        np.arange(len(builder.tables.hatch)),
    )


@kernel
def fitness(tables: Tables, queues: Queues, judge: Judge) -> float:
    """Dual cycles less the penalties. A crane waits out what interference is left, and pays."""
    stay, dual_cycles, _, held_up = time_queues(tables, queues, judge.times)
    if stay >= NEVER:
        return -np.inf
    if tables.change_cost:
        dual_cycles -= tables.change_cost * hatch_changes(tables, queues)[0]
    overrun, record = float(max(0, stay - judge.limit)), judge.record
    if (overrun, -dual_cycles, float(stay)) < (record[0], record[1], record[2]):
        record[0], record[1], record[2] = overrun, -dual_cycles, stay
        for place in range(len(queues.jobs)):
            judge.best_jobs[place] = queues.jobs[place]
    return dual_cycles - held_up * judge.interference_weight - overrun * judge.overrun_weight
