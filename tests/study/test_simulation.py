import json
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.closed_loop.rough_day import as_really_worked
from quayplan.model.call import Call
from quayplan.model.work import problem_of
from quayplan.study.fleet_study import STEADY, Study, simulate
from quayplan.study.harness import Harness, Run, Visit, estimate
from quayplan.study.world import Variation
from tests.support import planning
from tests.support.commands import PAPER_CALL
from tests.tractors.terminals import FEW, planned, vessels, written


@pytest.fixture(scope="module")
def paper():
    vessel = planned(json.loads(PAPER_CALL.read_text()))
    return vessel.call, vessel.plan.cranes


def has_direct_yard_roads(vessel):
    """Or else the way between blocks is quicker by the quay, and only foresight keeps a plan."""
    return (vessel.call.tractors.import_to_export_seconds or 0) < 500


@FEW
@given(vessels().filter(has_direct_yard_roads), st.sampled_from([None, 200]))
def test_with_no_randomness_and_enough_tractors_the_plan_is_reproduced(vessel, fleet):
    study = Study(STEADY, fleet_size=fleet, tolerance_percent=0)
    simulation = simulate(vessel.call, vessel.plan.cranes, study)
    assert list(simulation.results) == ["dedicated", "pooled"]
    for name, result in simulation.results.items():
        assert result.stay_seconds.mean == vessel.plan.stay_seconds
        assert result.crane_waiting_seconds.mean == 0
        assert simulation.sweeps[name].smallest_fleet <= result.fleet_size


@FEW
@given(vessels(), st.integers(1, 9), st.booleans())
def test_random_times_keep_job_order_the_safety_gap_and_breaks(vessel, size, is_dedicated):
    call, rail = vessel.call, [crane.id for crane in vessel.call.cranes]
    visit = Visit(call, vessel.plan.cranes, dict.fromkeys(rail, size))
    fleet = size * len(rail) if is_dedicated else size
    harness = Harness(Run([[visit]], fleet, is_dedicated, Variation(60, 60, 60), str(size)))
    harness.play()
    quay = harness.world
    runs = [(rail.index(name), s) for name, crane in quay.cranes.items() for s in crane.runs]
    lifts = sum(run.lifts for _, run in runs if not run.job.kind.is_cover)
    assert lifts == sum(job.moves for queue in vessel.plan.cranes for job in queue.jobs)
    for pair in combinations(sorted(runs, key=lambda own: own[1].start), 2):
        (v, a), (w, b) = sorted((rank, run.job.hatch) for rank, run in pair)
        shortfall = abs(a - b) if v == w else a - b + (call.rules.safety_gap_hatches + 1) * (w - v)
        if v == w or shortfall > 0:
            gantry = shortfall * call.rules.gantry_seconds_per_hatch
            assert pair[1][1].start >= pair[0][1].end + gantry - 1e-5
    for rank, run in runs:
        for pause in call.cranes[rank].breaks:
            assert not pause.start_seconds <= run.start < pause.end_seconds - 1e-5


def test_one_tractor_makes_the_crane_wait_for_its_round_trip():
    call = {"hatches": [{"hatch": 1, "hold_discharge": 10}], "tractors": {"count": 1}}
    vessel = written({"QC1": [(1, "hold_discharge", 10, 0)]}, **call)
    pooled = simulate(vessel.call, vessel.plan.cranes, Study(STEADY)).results["pooled"]
    assert pooled.stay_seconds.mean == 9 * 480 + 120
    assert (pooled.crane_waiting_seconds.mean, pooled.empty_seconds.mean) == (9 * 360, 10 * 180)


def test_a_seed_repeats_and_a_pool_drives_the_planned_pairs(paper):
    first, again, other = (simulate(*paper, Study(runs=3, seed=seed)) for seed in (1, 1, 2))
    assert first == again
    assert first.results != other.results
    dedicated, pooled = first.results["dedicated"], first.results["pooled"]
    assert pooled.dual_cycles.mean > 0.7 * first.planned_dual_cycles > 0
    assert pooled.empty_seconds.high < dedicated.empty_seconds.low


def test_while_one_crane_loads_and_another_discharges_only_a_pool_makes_pairs():
    hatches = [{"hatch": 1, "deck_load": 30}, {"hatch": 5, "deck_discharge": 30}]
    vessel = planned({"call_id": "A", "hatches": hatches, "cranes": [{"id": "Q1"}, {"id": "Q2"}]})
    dedicated, pooled = simulate(vessel.call, vessel.plan.cranes, Study(runs=3)).results.values()
    assert dedicated.dual_cycles.mean == 0
    assert pooled.dual_cycles.mean > 10


@pytest.mark.parametrize(("start", "pairs"), [(300, 1), (1000, 0)])
def test_a_load_and_soon_a_discharge_are_a_dual_cycle_at_one_crane_too(start, pairs):
    hatches = [{"hatch": 1, "deck_load": 1}, {"hatch": 2, "deck_discharge": 1}]
    work = {"QC1": [(1, "deck_load", 1, 0), (2, "deck_discharge", 1, start)]}
    vessel = written(work, hatches=hatches)
    results = simulate(vessel.call, vessel.plan.cranes, Study(STEADY, fleet_size=1)).results
    assert [result.dual_cycles.mean for result in results.values()] == [pairs, pairs]


def test_the_sweep_names_the_fleet_below_which_the_stay_grows_too_much(paper):
    for sweep in simulate(*paper, Study(runs=2, tolerance_percent=5)).sweeps.values():
        stays = {result.fleet_size: result.stay_seconds.mean for result in sweep.tried}
        limit = 1.05 * sweep.unlimited_stay_seconds.mean
        assert stays[sweep.smallest_fleet] <= limit < stays[sweep.smallest_fleet - 1]


@pytest.mark.parametrize("count", [2, 4, 7, 8, 20, 200])
def test_confidence_intervals_are_students(count):
    values = [1000.0 * (n * n % 17) for n in range(count)]
    found = estimate(values)
    low, high = stats.t.interval(0.95, count - 1, found.mean, stats.sem(values))
    assert found.high - found.low == pytest.approx(high - low, rel=0.005)


def test_a_plan_with_cuts_paces_and_a_bridge_is_reproduced_when_nothing_is_random():
    data = as_really_worked(planning.call_data(rules={"gantry_seconds_per_hatch": 45}))
    twins = [{"kind": "deck_load", "moves": 9, "seconds_per_move": 150}]
    data["hatches"] = [
        {"hatch": 1, "jobs": [*twins, {"kind": "deck_load", "moves": 10}]},
        {"hatch": 4, "deck_discharge": 50, "ready_seconds": 200},
        {"hatch": 7, "deck_load": 30},
    ]
    call, plan = Call.model_validate(data), planning.planned(data, iterations=200)
    assert sum(len(queue.jobs) for queue in plan.cranes) > len(problem_of(call).jobs)
    result = simulate(call, plan.cranes, Study(STEADY)).results["pooled"]
    assert result.stay_seconds.mean == plan.stay_seconds


@pytest.mark.parametrize("fleet", [2, 10])
def test_a_cover_that_takes_far_longer_than_planned_brings_no_standstill(fleet):
    hatches = [{"hatch": hatch, "hold_discharge": 2, "hold_load": 9} for hatch in (1, 2, 5, 6)]
    data = {"call_id": "A", "hatches": hatches, "cranes": [{"id": "Q1"}, {"id": "Q2"}]}
    vessel = planned(data | {"rules": {"hatch_cover_seconds": 900}})
    study = Study(Variation(crane_percent=100), runs=12, fleet_size=fleet)
    results = simulate(vessel.call, vessel.plan.cranes, study).results
    assert list(results) == ["dedicated", "pooled"]
    assert all(own.stay_seconds.mean < 3 * vessel.plan.stay_seconds for own in results.values())


def test_a_slow_job_that_follows_a_quick_one_of_its_kind_gets_its_first_tractor_in_time():
    slow = {"kind": "hold_discharge", "moves": 2, "seconds_per_move": 600}
    hatch = {"hatch": 1, "jobs": [{"kind": "hold_discharge", "moves": 6}, slow]}
    vessel = planned({"call_id": "A", "hatches": [hatch], "cranes": [{"id": "QC1"}]})
    simulation = simulate(vessel.call, vessel.plan.cranes, Study(STEADY, fleet_size=20))
    assert simulation.results["pooled"].crane_waiting_seconds.mean == 0


def test_on_a_steady_quay_gangs_and_the_pool_both_drive_every_double_cycle():
    vessel = planned(planning.stacked_call())
    results = simulate(vessel.call, vessel.plan.cranes, Study(STEADY)).results
    assert [(r.stay_seconds.mean, r.dual_cycles.mean) for r in results.values()] == [(1610, 7)] * 2
