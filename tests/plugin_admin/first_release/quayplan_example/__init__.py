"""A hill climber: it moves one job within a crane's order, and keeps whatever is better."""

import numpy as np

from quayplan import Budget, Crane, Job, JobKind, Problem, Solution
from quayplan.search import Builder, ZoneSplits


def solve(problem: Problem, budget: Budget) -> Solution:
    clock = budget.start()
    budget.read_options()  # This solver has none, so any that is given is refused by name.
    builder, rng = Builder(problem), np.random.default_rng(budget.seed)

    crane_of = ZoneSplits(builder.tables, "upward").draw(builder.stay_bound, rng)
    builder.build([np.flatnonzero(crane_of == crane) for crane in range(len(problem.cranes))])
    builder.build_current()  # In a replan, the plan in force.

    while not clock.expired and not builder.at_bound:
        clock.count()
        queues = builder.best.per_crane()
        if queue := queues[rng.integers(len(queues))]:
            queue.insert(rng.integers(len(queue)), queue.pop(rng.integers(len(queue))))
            builder.build(queues)
    return builder.best.solution()


def warm_up() -> None:
    """Optional. It runs once in each worker, so that no real call waits for loading."""
    jobs = Job(1, JobKind.DECK_DISCHARGE, 5), Job(3, JobKind.DECK_LOAD, 5)
    solve(Problem(jobs=jobs, cranes=(Crane("QC1"),)), Budget(iterations=1))
