from dataclasses import replace
from itertools import count, groupby

import pytest
from hypothesis import assume, given, settings

from quayplan import BadInput, Budget, Clock
from quayplan.model.audit import StatedPlan, audit
from quayplan.model.call import Call
from quayplan.model.work import problem_of, unworkable_jobs
from quayplan.planning.solve import solve_checked
from quayplan.plugin_admin import edge_cases
from tests.support.commands import CALLS
from tests.support.in_process import InProcess, load
from tests.support.planning import call_data, planned
from tests.support.strategies import calls

BASELINES = ("conventional", "plain_sweep")
HEURISTICS = (*BASELINES, "hatchwise", "ga", "tabu", "auto")


@pytest.mark.parametrize("solver", [*HEURISTICS, "cpsat"])
@settings(max_examples=40)
@given(data=calls(restricted=True, max_hatches=5, max_moves=6))
def test_random_calls_get_valid_plans_within_the_bounds(solver, data):
    assume(not unworkable_jobs(problem_of(Call.model_validate(data))))
    plan = planned(data, solver, iterations=40 if solver == "auto" else 2)
    assert plan.stay_seconds >= plan.stay_bound_seconds
    assert plan.dual_cycles <= plan.dual_cycle_bound
    assert audit(Call.model_validate(data), StatedPlan(**plan.model_dump())) == []


@pytest.mark.parametrize("solver", HEURISTICS)
def test_every_benchmark_call_and_edge_case_gets_a_valid_plan(solver):
    benchmarks = [problem_of(Call.model_validate_json(p.read_text())) for p in CALLS.glob("*.json")]
    for problem in (*benchmarks, *edge_cases().values()):
        budget = Budget(time_limit_seconds=600, iterations=30 if solver == "auto" else 2)
        solved = solve_checked(problem, solver, budget, InProcess())
        assert len({each.job for each in solved.assignments}) == len(solved.problem.jobs)


@pytest.mark.parametrize("solver", [*HEURISTICS, "cpsat"])
def test_a_time_limit_that_is_over_at_once_still_gives_a_plan(solver):
    problem = problem_of(Call.model_validate(call_data("large-panamax")))
    for each in (problem, replace(problem, max_stay_seconds=None, contiguous_zones=False)):
        solved = solve_checked(each, solver, Budget(time_limit_seconds=1e-6), InProcess())
        assert len(solved.assignments) == len(problem.jobs)


@pytest.mark.parametrize("solver", HEURISTICS[2:])
def test_a_seed_with_an_iteration_limit_repeats_and_another_seed_differs(solver):
    call = call_data("shape-15_1", rules={"stay_slack_percent": 20})
    first, again, *others = (planned(call, solver, 80, seed=seed).cranes for seed in (1, 1, 2, 3))
    assert first == again
    assert any(other != first for other in others)


@pytest.fixture
def brief_search(monkeypatch):
    """Fails a solver that looks at its clock more than 500 times."""
    for solver in HEURISTICS:
        load(solver)  # Warming up does not count.
    looks, progress = count(), Clock.progress.fget

    def counted(clock):
        if next(looks) > 500:
            pytest.fail("the solver is still searching")
        return progress(clock)

    monkeypatch.setattr(Clock, "progress", property(counted))


@pytest.mark.parametrize("solver", HEURISTICS[2:])
def test_a_solver_stops_at_the_bound(solver, brief_search):
    """No sweep reaches this call's bound, so the solver must notice it in mid-search."""
    hatches = [
        {"hatch": 1, "deck_discharge": 4},
        {"hatch": 2, "deck_load": 5},
        {"hatch": 6, "deck_discharge": 5},
        {"hatch": 7, "deck_load": 4},
    ]
    plan = planned(call_data(hatches=hatches, rules={}), solver, iterations=10**15)
    assert (plan.optimal, plan.dual_cycles, plan.stay_seconds) == (True, 9, 1080)
    assert plan.sweep.dual_cycles < 9


def test_at_the_bound_auto_soon_gives_up_on_a_shorter_stay(brief_search):
    """One crane must wait if there are to be dual cycles, so the stay stays above its bound."""
    hatches = [
        {"hatch": 1, "deck_discharge": 4, "deck_load": 4},
        {"hatch": 6, "deck_discharge": 4, "deck_load": 4},
    ]
    data = call_data(hatches=hatches, rules={"max_stay_seconds": 1440})
    plan = planned(data, iterations=10**15)
    assert plan.dual_cycles == plan.dual_cycle_bound
    assert plan.stay_seconds > plan.stay_bound_seconds


@pytest.mark.parametrize("solver", [*HEURISTICS, "cpsat"])
def test_an_unknown_option_is_refused_by_name(solver):
    with pytest.raises(BadInput, match=r"solver\.options\.colour: unknown option"):
        planned(call_data(), solver, options={"colour": 1})


def test_the_conventional_plan_loads_only_when_a_crane_has_done_discharging():
    for queue in planned(call_data("large-import"), "conventional").cranes:
        loads = [job.kind.is_load for job in queue.jobs if job.moves]
        assert loads == sorted(loads)


def test_a_hatchwise_plan_never_comes_back_to_a_hatch():
    for queue in planned(call_data("large-import"), "hatchwise").cranes:
        visits = [hatch for hatch, _ in groupby(job.hatch for job in queue.jobs)]
        assert len(visits) == len(set(visits))
