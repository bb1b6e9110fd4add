"""Cuts, changes of hatch, the plain sweep, and the paper's methods as printed."""

from itertools import groupby

import pytest
from hypothesis import assume, given, settings

from quayplan.model.call import Call
from quayplan.model.work import problem_of, unworkable_jobs
from tests.support.planning import call_data, planned
from tests.support.strategies import calls


def cuts_in(plan, data):
    return sum(len(q.jobs) for q in plan.cranes) - len(problem_of(Call.model_validate(data)).jobs)


def ship(moves, **rules):
    hatches = [{"hatch": 1 + 2 * at, "deck_discharge": count} for at, count in enumerate(moves)]
    return call_data(hatches=hatches, rules=rules)


def test_auto_beats_the_real_terminal_on_the_stay_and_the_dual_cycles():
    rules = {"split_jobs": 4, "hatch_change_cost": 15}
    plan = planned(call_data("real-five-cranes", rules=rules), iterations=1500)
    assert plan.stay_seconds <= 39_900
    assert plan.dual_cycles >= 500
    assert plan.hatch_changes <= 16


@pytest.mark.parametrize("solver", ["auto", "plain_sweep", "hatchwise", "ga", "tabu", "cpsat"])
def test_one_cut_evens_two_cranes_out(solver):
    data = ship([10, 40, 30], split_jobs=4)
    plan = planned(data, solver, iterations=100)
    assert (plan.stay_seconds, cuts_in(plan, data)) == (40 * 120, 1)


@pytest.mark.parametrize("moves", [[30, 10, 40], [10, 30, 20, 20], [60]])
def test_auto_makes_no_cut_that_gains_nothing(moves):
    data = ship(moves, split_jobs=2)
    assert cuts_in(planned(data, iterations=200), data) == 0


@settings(max_examples=25)
@given(calls(max_hatches=4, max_cranes=3, max_moves=6))
def test_cuts_never_make_a_small_call_worse_and_are_made_only_for_a_gain(data):
    data["rules"] = {k: v for k, v in data["rules"].items() if not k.startswith(("max_", "stay_"))}
    whole = planned(data, iterations=300)
    cut = planned(data | {"rules": data["rules"] | {"split_jobs": 2}}, iterations=600)
    figures = [(plan.stay_seconds, -plan.dual_cycles) for plan in (cut, whole)]
    assert figures[0] < figures[1] if cuts_in(cut, data) else figures[0] <= figures[1]


@pytest.mark.parametrize("solver", ["auto", "tabu", "ga", "cpsat"])
def test_a_change_of_hatch_is_made_only_if_it_wins_its_cost(solver):
    """All 20 moves of the first crane are paired only if a crane comes back to a hatch."""
    hatches = [{"hatch": at, "deck_discharge": 5, "deck_load": 5} for at in (1, 2)]
    hatches += [{"hatch": 9, "deck_load": 10}, {"hatch": 10, "deck_discharge": 10, "deck_load": 1}]
    cranes = [{"id": "QC1", "reach": {"last_hatch": 2}}, {"id": "QC2", "reach": {"first_hatch": 9}}]
    cheap, dear = (
        planned(
            call_data(hatches=hatches, cranes=cranes, rules={"hatch_change_cost": c}), solver, 300
        )
        for c in (1, 30)
    )
    assert (cheap.dual_cycles, cheap.hatch_changes) == (20, 3)
    assert dear.hatch_changes == 2


def test_the_sweep_beside_a_plan_goes_one_way_and_is_what_its_solver_gives():
    plan = planned(call_data("large-panamax"), "plain_sweep")
    visits = [[hatch for hatch, _ in groupby(job.hatch for job in q.jobs)] for q in plan.cranes]
    assert visits in ([sorted(set(own), reverse=way) for own in visits] for way in (False, True))
    assert plan.hatch_changes == sum(len(own) - 1 for own in visits) == 16
    assert plan.sweep.model_dump() == plan.model_dump(include=set(type(plan.sweep).model_fields))


@pytest.mark.parametrize("solver", ["ga", "tabu"])
@pytest.mark.parametrize("name", ["shape-11_3", "shape-15_2", "shape-15_4", "large-export"])
def test_the_papers_methods_meet_a_deadline_that_no_sweep_meets(solver, name):
    plan = planned(call_data(name), solver, iterations=150)
    assert plan.deadline_met
    assert plan.sweep.stay_seconds > plan.stay_seconds


@pytest.mark.parametrize("solver", ["ga", "tabu"])
def test_as_printed_they_start_from_less_and_reach_the_papers_62(solver):
    printed = {"as_printed": True}
    large = [planned(call_data("large-panamax"), "ga", 1, options=own) for own in (printed, {})]
    assert large[0].stay_seconds > large[1].stay_seconds
    assert planned(call_data(), solver, iterations=300, options=printed).dual_cycles >= 62


@pytest.mark.parametrize("solver", ["ga", "tabu"])
@settings(max_examples=25)
@given(data=calls(restricted=True, max_hatches=4, max_moves=6))
def test_as_printed_they_give_valid_plans(solver, data):
    assume(not unworkable_jobs(problem_of(Call.model_validate(data))))
    plan = planned(data, solver, iterations=2, options={"as_printed": True})
    assert plan.stay_seconds >= plan.stay_bound_seconds
