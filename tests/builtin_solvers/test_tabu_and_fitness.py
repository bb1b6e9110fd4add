from functools import partial
from itertools import combinations

import numpy as np
import pytest

from quayplan import Clock, Crane, Job, JobKind, Problem
from quayplan.search import Builder, Queues
from quayplan_solvers.chung_shin import fitness, new_scorer
from quayplan_solvers.random_stream import new_stream
from quayplan_solvers.tabu import take_full_step, take_step

OUT, BACK = JobKind.DECK_DISCHARGE, JobKind.DECK_LOAD
CRANES = Crane("QC1"), Crane("QC2")


@pytest.fixture(params=["shortlisted", "as printed"])
def step(request):
    if request.param == "as printed":
        return partial(take_full_step, tenure=3, clock=Clock(600))
    return partial(take_step, tenure=3, stream=new_stream(np.random.default_rng(0)))


def test_a_swap_is_not_undone_until_its_tenure_is_over(step):
    builder = Builder(Problem(jobs=(Job(1, OUT, 2), Job(2, BACK, 2)), cranes=CRANES[:1]))
    queues, scorer = Queues(np.arange(2), np.array([0, 2])), new_scorer(builder, 480, 0.0)
    tabu_until, first_jobs = np.zeros((2, 2), np.int64), []
    for number in range(1, 5):
        step(builder.tables, queues, scorer, tabu_until, number)
        first_jobs.append(queues.jobs[0])
    assert first_jobs == [1, 1, 1, 0]


@pytest.mark.parametrize("seed", range(5))
def test_a_step_takes_the_best_swap(step, seed):
    """The second crane has one job, so the neighbours are the first crane's swaps."""
    moves = np.random.default_rng(seed).integers(1, 30, 8).tolist()
    jobs = [Job(1 + at, (OUT, BACK)[at < 4], count) for at, count in enumerate(moves)]
    builder = Builder(Problem(jobs=(*jobs, Job(20, BACK, 35)), cranes=CRANES))
    first, scorer = np.array([0, 8, 9]), new_scorer(builder, 10**6, 0.0)
    scores = []
    for one, other in combinations(range(8), 2):
        order = np.arange(9)
        order[[one, other]] = other, one
        scores.append(fitness(builder.tables, Queues(order, first), scorer))
    queues = Queues(np.arange(9), first)

    step(builder.tables, queues, scorer, np.zeros((9, 9), np.int64), 1)

    assert fitness(builder.tables, queues, scorer) == pytest.approx(max(scores))


@pytest.mark.parametrize(
    ("limit", "penalty_weight", "expected"), [(1200, 0.0, 0), (1200, 3.0, -15), (1080, 0.0, -2)]
)
def test_fitness_pays_for_waiting_and_for_overrunning(limit, penalty_weight, expected):
    """The hatches are too close, so one crane waits for five moves and the stay is 1,200 s."""
    builder = Builder(Problem(jobs=(Job(1, OUT, 5), Job(2, BACK, 5)), cranes=CRANES))
    queues, scorer = Queues(np.arange(2), np.arange(3)), new_scorer(builder, limit, penalty_weight)
    assert fitness(builder.tables, queues, scorer) == pytest.approx(expected)
