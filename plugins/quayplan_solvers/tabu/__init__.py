"""Chung and Shin's tabu search. An iteration is one move to a neighbour."""

import numpy as np

from quayplan import BadInput, Budget, Clock, Problem, Solution
from quayplan.search import Builder, Queues, Schedule
from quayplan_solvers import rehearsal
from quayplan_solvers.conventional import conventional_queues
from quayplan_solvers.dice import Dice, new_dice
from quayplan_solvers.fitness import new_judge
from quayplan_solvers.starts import Starts
from quayplan_solvers.tabu.step import take_step


def warm_up() -> None:
    solve(rehearsal.PROBLEM, rehearsal.BUDGET)


def solve(problem: Problem, budget: Budget) -> Solution:
    """Starts from the conventional plan, and restarts from a hatch-wise one whenever it stalls."""
    clock = budget.start()
    options = budget.read_options(tenure=7, patience=20)
    for name, value in options.items():
        if not 1 <= value <= 1_000_000:
            raise BadInput.at(f"solver.options.{name}", "must lie between 1 and 1,000,000")
    builder, rng = Builder(problem), np.random.default_rng(budget.seed)
    starts, dice = Starts(builder, rng), new_dice(rng)
    starts.build_sweeps()
    queues = conventional_queues(builder.tables, builder.shortest.crane, 1, 1)
    while not (clock.expired or builder.at_bound):
        if start := builder.build(queues):
            _descend(builder, start, clock, dice, **options)
        queues = starts.draw()
    return builder.best.solution()


def _descend(
    builder: Builder, start: Schedule, clock: Clock, dice: Dice, tenure: int, patience: int
) -> None:
    queues = Queues(start.queues.jobs.copy(), start.queues.first)
    judge = new_judge(builder, penalty_weight=0.0)
    tabu_until = np.zeros((len(queues.jobs),) * 2, np.int64)
    step, best, improved_at = 0, -np.inf, 0
    while step - improved_at < patience and not clock.expired:
        step += 1
        clock.count()
        score = take_step(builder.tables, queues, judge, tabu_until, step, tenure, dice)
        if score == -np.inf:
            break
        if score > best:
            best, improved_at = score, step
    if judge.record[0] < np.inf:
        builder.build(Queues(judge.best_jobs, queues.first))
