"""`auto`'s parts alone. The builder corrects their faults, so plans would only get poorer."""

from dataclasses import replace

import numpy as np
import pytest

from quayplan import Crane, Flow, Job, JobKind, Problem
from quayplan.model.call import Call
from quayplan.model.work import problem_of
from quayplan.search import Builder
from quayplan_solvers.auto.annealer import Annealer, annealer_from
from quayplan_solvers.auto.costs import PER_DUAL_CYCLE
from quayplan_solvers.auto.resequencing import resequence
from quayplan_solvers.auto.sweeps import SweepSearch
from quayplan_solvers.initial_plans import InitialPlans
from quayplan_solvers.tasks import Tasks, layout_of
from tests.support.planning import call_data, planned

BACKGROUND_MOVES = 20


def busy_problem(split_at_breaks):
    """Travel, covers, breaks and another ship. All times are whole moves, so counts are exact."""
    rules = {"gantry_seconds_per_hatch": 120, "hatch_cover_seconds": 120}
    problem = problem_of(Call.model_validate(call_data(rules=rules)))
    cranes = tuple(Crane(f"QC{k}", breaks=((3600 + 600 * k, 4800 + 600 * k),)) for k in range(3))
    other_ship = Flow(0, 120 * BACKGROUND_MOVES, True, 120)
    return replace(
        problem, cranes=cranes, background=(other_ship,), split_at_breaks=split_at_breaks
    )


def annealed(seed, violation_price):
    """Yields the annealer and its candidate after each of many short anneals."""
    builder, rng = Builder(busy_problem(seed > 0)), np.random.default_rng(seed)
    InitialPlans(builder, rng).build_sweeps()
    layout, limit = layout_of(builder, builder.best), builder.stay_limit + 2400
    annealer, candidate = annealer_from(builder, layout, limit, rng, dual_cycles=True)
    annealer.set_prices(0.3, violation_price)
    for _ in range(100):
        annealer.anneal(candidate, 5)
        yield annealer, candidate


@pytest.mark.parametrize("seed", range(3))
def test_costs_kept_up_step_by_step_equal_those_worked_out_afresh(seed):
    compared = 0
    for annealer, candidate in annealed(seed, violation_price=0.05):
        afresh = annealer.candidate_from_layout(annealer.layout(candidate))
        if (afresh.start_of == candidate.start_of).all():  # One that overruns may be pulled in.
            compared += 1
            assert candidate.violation_seconds == afresh.violation_seconds
            assert candidate.cost == pytest.approx(afresh.cost)
    assert compared > 80


@pytest.mark.parametrize("seed", range(3))
def test_a_candidate_with_no_violation_is_a_valid_plan_with_the_same_figures(seed):
    valid = 0
    for annealer, candidate in annealed(seed, violation_price=4.0):
        if candidate.violation_seconds == 0:
            valid += 1
            schedule = annealer.tasks.build(candidate.crane_of.astype(np.int64), candidate.start_of)
            assert schedule.stay_seconds == candidate.end_of.max()
            moves = annealer.tasks.tables.moves.sum() + BACKGROUND_MOVES
            assert schedule.dual_cycles == moves / 2 - abs(candidate.net).sum() / PER_DUAL_CYCLE
    assert valid > 10


def test_resequencing_finds_the_order_that_pairs_the_most():
    """The second stage of the picture in docs/auto.md."""
    kinds = JobKind.DECK_DISCHARGE, JobKind.DECK_LOAD
    work = {1: (10, 30), 2: (30, 10), 4: (20, 20), 6: (20, 20)}
    jobs = (Job(at, *job) for at, moves in work.items() for job in zip(kinds, moves, strict=True))
    builder = Builder(Problem(jobs=tuple(jobs), cranes=(Crane("QC1"), Crane("QC2"))))
    queues = [np.arange(4), np.arange(4, 8)]
    annealer = Annealer(Tasks(builder), 9600, np.random.default_rng(0), dual_cycles=True)
    annealer.set_prices(0.1, 1.0)
    candidate, proposal = annealer.candidate_from_queues(queues), annealer._proposal
    assert builder.build(queues).dual_cycles == 20

    assert resequence(annealer._setup, candidate, proposal, annealer._run, 1, 0.0, 1.0)

    assert builder.build([queues[0], proposal.timelines[0].task[:4]]).dual_cycles == 60


def test_annealing_hands_tasks_to_an_idle_crane():
    jobs = tuple(Job(at, JobKind.DECK_DISCHARGE, 5) for at in (1, 3, 5, 7))
    builder = Builder(Problem(jobs=jobs, cranes=(Crane("QC1"), Crane("QC2"))))
    annealer = Annealer(Tasks(builder), 1200, np.random.default_rng(0), dual_cycles=False)
    annealer.set_prices(0.1, 1.0)
    annealer.anneal(annealer.candidate_from_queues([np.arange(4), np.arange(0)]), 100)
    annealer.build_best()
    assert builder.best.stay_seconds == 1200


def test_a_one_way_sweep_takes_as_long_as_the_builder_says():
    rules = {"zones": "free", "gantry_seconds_per_hatch": 30}
    problem = problem_of(Call.model_validate(call_data("shape-13_1", rules=rules)))
    for seed in range(10):
        builder, rng = Builder(problem), np.random.default_rng(seed)
        jobs, cranes = builder.tables.seconds.shape
        builder.build([range(jobs), *[[]] * (cranes - 1)])
        search = SweepSearch(Tasks(builder), (1, -1)[seed % 2], rng)
        search.restart(rng.integers(cranes, size=jobs))
        search.anneal(1.0, 0)
        assert builder.shortest.stay_seconds <= search.best_stay


def test_a_further_core_adds_its_own_search():
    data = call_data("shape-15_1", rules={"max_stay_seconds": 10**5})
    alone, together = (
        np.array([planned(data, seed=seed, cores=cores).dual_cycles for seed in range(6)])
        for cores in (1, 2)
    )
    assert (together >= alone).all()
    assert (together > alone).any()
