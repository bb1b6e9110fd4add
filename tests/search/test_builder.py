from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from quayplan import Assignment, Crane, Flow, Job, JobKind, Problem
from quayplan.model.call import Call
from quayplan.model.checker import violations
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.queues import flows_of, queues_of, stay_of
from quayplan.model.work import problem_of, unworkable_jobs
from quayplan.search import Builder, Pieces, ZoneSplits
from tests.support.planning import call_data
from tests.support.strategies import calls

BACKGROUND = Flow(-300, 900, True, 100), Flow(600, 3000, False, 150)


@settings(max_examples=200)
@given(calls(restricted=True), st.integers(0, 2**32), st.sampled_from([(), BACKGROUND]))
def test_any_order_gives_a_valid_plan_with_the_checkers_own_figures(data, seed, background):
    problem = replace(problem_of(Call.model_validate(data)), background=background)
    assume(not unworkable_jobs(problem))
    builder, rng = Builder(problem), np.random.default_rng(seed)
    crane_of = ZoneSplits(builder.tables, "any").draw(10**6, rng)
    orders = [rng.permutation(np.flatnonzero(crane_of == k)) for k in range(len(problem.cranes))]
    waits = rng.integers(0, 2000, len(crane_of)) * rng.integers(0, 2, len(crane_of))

    schedule = builder.build(orders, waits)

    queues = queues_of(problem, schedule.solution().assignments)
    assert violations(problem, queues) == []
    assert (schedule.start >= waits).all()
    assert schedule.stay_seconds == stay_of(queues)
    assert schedule.dual_cycles == count_dual_cycles([*flows_of(queues), *background])


def test_crossed_zones_give_no_schedule_and_lost_jobs_an_error():
    builder = Builder(problem_of(Call.model_validate(call_data())))
    assert builder.build([range(11, 23), range(11)]) is None
    assert builder.build([range(11), range(11, 23)]) is builder.best
    with pytest.raises(ValueError, match="exactly once"):
        builder.build([range(11), range(12, 23)])


def discharging(*hatches, cranes=1, **rules):
    """Four moves of 120 s at each hatch."""
    jobs = tuple(Job(hatch, JobKind.DECK_DISCHARGE, 4) for hatch in hatches)
    return Problem(jobs=jobs, cranes=tuple(Crane(f"QC{k}") for k in range(cranes)), **rules)


@pytest.mark.parametrize("turn", [1, -1])
def test_of_equal_plans_the_one_with_less_travel_is_kept(turn):
    builder = Builder(discharging(1, 2, 5))
    for order in ([0, 1, 2], [1, 2, 0])[::turn]:
        builder.build([order])
    assert (builder.best.per_crane(), builder.best.gantry_hatches) == ([[0, 1, 2]], 4)


@pytest.mark.parametrize("turn", [1, -1])
def test_fewer_cuts_count_before_less_travel(turn):
    builder = Builder(discharging(1, 2, 9, split_jobs=2))
    cut = builder.cut(Pieces(np.array([0, 0, 1, 2]), np.array([2, 2, 4, 4])))
    plans = cut.build([[0, 2, 1, 3]]), builder.cut(None).build([[0, 2, 1]])
    assert [(plan.cuts, plan.gantry_hatches) for plan in plans] == [(1, 10), (0, 15)]
    for plan in plans[::turn]:
        builder.offer(plan)
    assert builder.best is plans[1]


def test_the_bound_is_not_reached_while_the_stay_could_be_shorter():
    builder = Builder(discharging(1, 5, cranes=2))
    builder.build([[0, 1], []])
    assert not builder.at_bound
    builder.build([[0], [1]])
    assert builder.at_bound


def test_the_bound_is_not_reached_while_a_change_of_hatch_could_be_saved():
    builder = Builder(discharging(1, 1, 2, hatch_change_cost=1))
    builder.build([[0, 2, 1]])
    assert not builder.at_bound
    builder.build([[0, 1, 2]])
    assert builder.at_bound


def test_the_plan_in_force_is_rebuilt_and_delayed_only_where_it_must_be():
    current = Assignment(0, 0, 2000), Assignment(1, 0, 300), Assignment(2, 0, 100)
    problem = discharging(1, 2, 3, current=current)
    assert Builder(problem).build_current().start.tolist() == [2000, 580, 100]
    assert Builder(replace(problem, current=current[1:])).build_current() is None


def test_a_splits_time_counts_travel_and_breaks():
    problem = discharging(1, 4, gantry_seconds_per_hatch=10)
    problem = replace(problem, cranes=(Crane("QC1", breaks=((480, 780),)),))
    assert ZoneSplits(Builder(problem).tables).shortest_seconds == 2 * 480 + 30 + 300


def test_a_builder_with_no_schedule_says_so():
    builder = Builder(problem_of(Call.model_validate(call_data())))
    with pytest.raises(ValueError, match="no schedule yet"):
        builder.best.solution()
