import pytest
from hypothesis import given, settings

from quayplan.model.bounds import travels_least
from quayplan.model.call import Call
from quayplan.model.work import problem_of
from tests.support.exhaustive import most_dual_cycles, shortest_stay, tiny_calls
from tests.support.planning import call_data, planned
from tests.support.strategies import calls


@pytest.mark.parametrize(
    ("solver", "options"),
    [("tabu", {}), *(("ga", {"variant": name}) for name in ("GA1", "GA2", "GA3"))],
)
def test_the_papers_methods_reach_its_62_dual_cycles(solver, options):
    plan = planned(call_data(), solver, iterations=400, options=options)
    assert plan.deadline_met
    assert plan.dual_cycles >= 62


@pytest.mark.parametrize(
    ("rules", "stay", "dual_cycles"),
    [
        ({"max_stay_seconds": 13200}, 13200, 75),
        ({}, 13080, 73),
        ({"stay_slack_percent": 1}, 13200, 75),
    ],
)
def test_auto_finds_the_proven_optima_of_the_papers_call(rules, stay, dual_cycles):
    plan = planned(call_data(rules=rules), iterations=600)
    assert (plan.stay_seconds, plan.dual_cycles) == (stay, dual_cycles)


def test_a_deadline_that_cannot_be_met_gives_the_shortest_stay():
    plan = planned(call_data(rules={"max_stay_seconds": 6000}), iterations=100)
    assert (plan.deadline_met, plan.stay_seconds) == (False, 13080)


def test_with_free_zones_auto_soon_comes_within_a_percent_of_the_stays_bound():
    rules = {"zones": "free", "gantry_seconds_per_hatch": 30}
    plan = planned(call_data("shape-15_1", rules=rules), iterations=100)
    assert plan.stay_seconds <= 1.01 * plan.stay_bound_seconds


def test_auto_pairs_every_load_of_the_real_call_also_on_two_cores():
    plan = planned(call_data("real-oocl-beijing"), iterations=800, cores=2)
    assert (plan.dual_cycles, plan.dual_cycle_bound, plan.deadline_met) == (1100, 1100, True)


@settings(max_examples=40)
@given(tiny_calls())
def test_cpsat_agrees_with_exhaustive_search(data):
    problem = problem_of(Call.model_validate(data))
    shortest, plan = shortest_stay(problem), planned(data, "cpsat", iterations=None)
    assert plan.solver.status == "optimal"
    assert (plan.stay_seconds, plan.dual_cycles) == (shortest, most_dual_cycles(problem, shortest))


def test_cpsat_proves_an_optimum_on_a_stay_too_long_for_time_slots():
    hatches = [{"hatch": at, "deck_discharge": 3 + at, "deck_load": 9 - at} for at in (1, 2, 4, 5)]
    data = call_data(
        hatches=hatches, rules={"gantry_seconds_per_hatch": 7, "stay_slack_percent": 9}
    )
    exact = planned(data, "cpsat", iterations=None)
    assert (exact.solver.status, exact.solver.dual_cycle_bound) == ("optimal", exact.dual_cycles)
    assert planned(data, iterations=300).dual_cycles == exact.dual_cycles


@settings(max_examples=25)
@given(calls(max_hatches=3, max_cranes=3, max_moves=4))
def test_auto_matches_cpsats_optimum_on_small_calls(data):
    data["rules"] = {k: v for k, v in data["rules"].items() if not k.startswith(("max_", "stay_"))}
    exact, found = planned(data, "cpsat", iterations=None), planned(data, iterations=400)
    assert found.stay_seconds == exact.stay_seconds
    if exact.solver.status == "optimal":
        assert found.dual_cycles == exact.dual_cycles


def test_a_plan_that_could_travel_less_is_not_called_optimal():
    hatches = [{"hatch": at, "deck_discharge": 2} for at in (1, 2, 3)]
    data = call_data(hatches=hatches, cranes=[{"id": "QC1"}], rules={"gantry_seconds_per_hatch": 9})
    plan = planned(data)
    (queue,) = plan.cranes
    first, second, third = queue.jobs
    zigzag = queue.model_copy(update={"jobs": (first, third, second)})
    assert plan.optimal
    assert not travels_least(Call.model_validate(data), (zigzag,))
