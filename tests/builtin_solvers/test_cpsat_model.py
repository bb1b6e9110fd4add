"""The model alone. The builder corrects what it gets wrong, but its proofs would then be false."""

import pytest
from ortools.sat.python import cp_model

from quayplan import Clock, Crane, Job, JobKind, Problem
from quayplan.search import Builder
from quayplan_solvers.cpsat.model import ScheduleModel, dual_cycles
from tests.support.planning import call_data, planned

ONE, TWO = (Crane("QC1"),), (Crane("QC1"), Crane("QC2"))
UNEVEN = {1: 2, 3: 1, 5: 3, 7: 4}  # Only zones that cross share these moves evenly.


def model_of(moves, cranes, **rules):
    jobs = tuple(Job(hatch, JobKind.DECK_DISCHARGE, count) for hatch, count in moves.items())
    return ScheduleModel(Builder(Problem(jobs=jobs, cranes=cranes, **rules)), 12_000, Clock(600))


@pytest.mark.parametrize(
    ("moves", "cranes", "rules", "seconds"),
    [
        pytest.param(UNEVEN, TWO, {}, 720, id="contiguous zones"),
        pytest.param(UNEVEN, TWO, {"contiguous_zones": False}, 600, id="free zones"),
        pytest.param({1: 4, 2: 4}, TWO, {}, 960, id="safety gap"),
        pytest.param({1: 4, 4: 4}, ONE, {"gantry_seconds_per_hatch": 10}, 990, id="travel"),
        pytest.param({1: 4, 2: 4}, ONE, {"obstacles": ((1, 300),)}, 1260, id="obstacle"),
        pytest.param({1: 4}, (Crane("QC1", breaks=((240, 600),)),), {}, 1080, id="break"),
        pytest.param({1: 4}, (Crane("QC1", ready_seconds=50),), {}, 530, id="late crane"),
    ],
)
def test_the_models_shortest_stay_is_the_true_one(moves, cranes, rules, seconds):
    plan, solver = model_of(moves, cranes, **rules), cp_model.CpSolver()
    # Not `plan.stay`, whose lower bound would hide a missing constraint.
    last_end = plan.model.new_int_var(0, plan.horizon, "")
    plan.model.add_max_equality(last_end, plan.end)
    plan.model.minimize(last_end)
    solver.parameters.num_workers = 1
    assert solver.solve(plan.model) == cp_model.OPTIMAL
    assert solver.value(last_end) * plan.unit == seconds


@pytest.mark.parametrize(("pace", "exact"), [(121, True), (90, False)])
def test_on_a_long_stay_the_count_is_exact_only_for_equal_cranes(pace, exact):
    plan = model_of(UNEVEN, (Crane("QC1", 121), Crane("QC2", pace)))
    assert dual_cycles(plan, Clock(600)).exact is exact


def test_it_claims_no_proof_where_jobs_may_be_cut():
    """With whole jobs, it proves this call's optimum."""
    hatches = [{"hatch": at, "deck_discharge": 3 + at, "deck_load": 9 - at} for at in (1, 2, 4, 5)]
    rules = {"gantry_seconds_per_hatch": 7, "stay_slack_percent": 9, "split_jobs": 2}
    plan = planned(call_data(hatches=hatches, rules=rules), "cpsat", iterations=None)
    assert plan.solver.status == "feasible"
