"""How `ga` and `tabu` score a plan, and how they remember the best one."""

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


class Scorer(NamedTuple):
    """The weights are the dual cycles lost by a second of interference, and of overrun."""

    times: Times
    limit: int
    interference_weight: float
    overrun_weight: float
    best_figures: Floats  # Of the best plan seen: overrun, dual cycles negated, stay.
    best_jobs: Ints


def new_scorer(builder: Builder, limit: int, penalty_weight: float) -> Scorer:
    pace = float(builder.tables.pace.mean())
    return Scorer(
        blank_times(builder.tables),
        limit,
        penalty_weight / pace,
        len(builder.tables.pace) / pace,
        np.full(3, np.inf),
        np.arange(len(builder.tables.hatch)),
    )


@kernel
def fitness(tables: Tables, queues: Queues, scorer: Scorer) -> float:
    """Dual cycles less the penalties. Interference is the time that cranes wait for each other."""
    stay, dual_cycles, _, interference = time_queues(tables, queues, scorer.times)
    if stay >= NEVER:
        return -np.inf
    if tables.change_cost:
        dual_cycles -= tables.change_cost * hatch_changes(tables, queues)[0]
    overrun, best = float(max(0, stay - scorer.limit)), scorer.best_figures
    if (overrun, -dual_cycles, float(stay)) < (best[0], best[1], best[2]):
        best[0], best[1], best[2] = overrun, -dual_cycles, stay
        for place in range(len(queues.jobs)):
            scorer.best_jobs[place] = queues.jobs[place]
    return dual_cycles - interference * scorer.interference_weight - overrun * scorer.overrun_weight
