import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from quayplan.model.dual_cycles import PAIR_SECONDS, Handover, dual_cycles_driven
from quayplan.tractors.roads import Spot
from quayplan.tractors.site import site_of
from quayplan.tractors.timetable.flow import extend, pooled
from quayplan.tractors.timetable.moves import NO_TRACTOR, moves_of, rounds_of
from tests.support.commands import CALLS, PAPER_CALL
from tests.tractors.terminals import (
    FEW,
    at,
    plan_tractors,
    planned,
    terminals,
    trips_of,
    with_tractors,
    written,
)


def moves_for(vessels, conventional=False):
    site = site_of(vessel.call for vessel in vessels)
    queues = {v.call.call_id: v.conventional if conventional else v.plan.cranes for v in vessels}
    return moves_of(site, [queues[call.call_id] for call in site.calls])


def dense_optimum(moves, dedicated=False):
    """Fleet and empty driving, from an assignment over every pair of moves."""
    legs = moves.legs[moves.drop[:, None], moves.pickup[None, :]]
    possible = moves.drop_seconds[:, None] + legs <= moves.pickup_seconds[None, :]
    if dedicated:
        possible &= moves.crane[:, None] == moves.crane[None, :]
    chosen = linear_sum_assignment(np.where(possible, legs, 10**9))
    return int((~possible[chosen]).sum()), int(legs[chosen][possible[chosen]].sum())


@FEW
@given(terminals())
def test_fleet_and_empty_driving_equal_a_dense_exact_solution(vessels):
    plan, conventional = plan_tractors(vessels), moves_for(vessels, conventional=True)
    for figures, best in (
        (plan, dense_optimum(moves_for(vessels))),
        (plan.pooled_conventional, dense_optimum(conventional)),
        (plan.dedicated, dense_optimum(conventional, dedicated=True)),
    ):
        assert (figures.fleet_size, figures.empty_seconds) == best
    assert plan == plan_tractors(vessels[::-1])


@pytest.mark.parametrize("path", [PAPER_CALL, CALLS / "shape-15_2.json"])
def test_benchmark_calls_equal_the_dense_solution(path):
    vessel = planned(json.loads(path.read_text()))
    plan = plan_tractors([vessel])
    assert (plan.fleet_size, plan.empty_seconds) == dense_optimum(moves_for([vessel]))
    assert plan.origin is None


def test_slices_come_close_to_the_whole_even_with_a_late_peak():
    work = {
        "QC1": [(1, "hold_load", 900, 0)],
        "QC2": [(5, "hold_discharge", 700, 0, 91_000)],
        "QC3": [(9, "hold_discharge", 100, 70_000)],
    }
    moves = moves_for([written(work)])
    nobody, everything = np.full(len(moves), NO_TRACTOR), np.arange(len(moves))
    sliced = rounds_of(moves, extend(moves, nobody, everything, at_once=300))
    whole = rounds_of(moves, pooled(moves)).figures()
    assert (sliced.start[1:] >= sliced.end[:-1])[np.diff(sliced.tractor) == 0].all()
    assert sliced.figures().fleet_size == whole.fleet_size
    assert whole.empty_seconds <= sliced.figures().empty_seconds <= 1.02 * whole.empty_seconds


@pytest.mark.parametrize(
    ("side", "lane", "empty_seconds"),
    [
        ("port", "left_to_right", 29),
        ("starboard", "left_to_right", 90 + 29),
        ("port", "right_to_left", 90 + 29),
        ("starboard", "right_to_left", 29),
    ],
)
def test_a_crane_ahead_is_a_hop_and_one_behind_a_loop(side, lane, empty_seconds):
    work = {"QC1": [(1, "deck_load", 1, 0)], "QC2": [(11, "deck_discharge", 1, 200)]}
    plan = plan_tractors([written(work, berth={"side": side}, tractors={"lane_direction": lane})])
    assert (plan.fleet_size, plan.dual_cycles, plan.empty_seconds) == (1, 1, empty_seconds)
    assert [trip.dual_cycle for _, trip in trips_of(plan)] == [True, True]


def test_a_load_and_a_discharge_at_one_crane_are_a_pair_too():
    plan = plan_tractors(
        [written({"QC1": [(1, "deck_load", 1, 0), (2, "deck_discharge", 1, 120)]})]
    )
    assert (plan.fleet_size, plan.dual_cycles) == (1, 1)


@pytest.mark.parametrize(("seconds", "pairs"), [(PAIR_SECONDS, 1), (PAIR_SECONDS + 1, 0)])
def test_a_discharge_long_after_the_load_is_no_pair(seconds, pairs):
    work = {"QC1": [(1, "deck_load", 1, 0)], "QC2": [(5, "deck_discharge", 1, seconds)]}
    slow_cycle = {"QC1": [(1, "hold_double_cycle", 1, 0, seconds + 30)]}
    for plan in (plan_tractors([written(work)]), plan_tractors([written(slow_cycle)])):
        assert (plan.fleet_size, plan.dual_cycles) == (1, pairs)


@FEW
@given(terminals(), st.sampled_from([None, 2]))
def test_dual_cycles_are_counted_as_they_would_be_from_the_lifts(vessels, count):
    plan = plan_tractors([with_tractors(vessel, count=count) for vessel in vessels])
    assert plan.dual_cycles == sum(
        dual_cycles_driven(Handover(trip.quay_seconds, trip.kind.is_load) for trip in own.trips)
        for own in plan.tractors
    )


@FEW
@given(terminals())
def test_the_table_of_empty_drives_is_that_of_the_roads(vessels):
    site, moves = site_of(vessel.call for vessel in vessels), moves_for(vessels)
    ends = []
    for job in (job for job in moves.jobs if job.moves):
        quay, kinds = (
            Spot(site.lane_metres(job.vessel, job.planned.hatch)),
            job.planned.kind.box_kinds,
        )
        pickup = Spot(None, job.blocks[0]) if kinds[0].is_load else quay
        ends.append(
            (job.first_move, pickup, quay if kinds[-1].is_load else Spot(None, job.blocks[-1]))
        )
    for (first, _, drop), (second, pickup, _) in product(ends, ends):
        leg = moves.legs[moves.drop[first], moves.pickup[second]]
        assert leg == site.roads.drive_seconds(drop, pickup)


def test_blocks_set_the_travel_times():
    blocks = [
        {"id": "IN", "quay_to_yard_seconds": 50, "discharge_hatches": [1]},
        {"id": "OUT", "quay_to_yard_seconds": 70, "load_hatches": [1], "seconds_to": {"IN": 11}},
    ]
    work = {"QC1": [(1, "deck_discharge", 1, 0), (1, "deck_load", 1, 1000)]}
    (_, first), (_, second) = trips_of(plan_tractors([written(work, tractors={"blocks": blocks})]))
    assert (first.block, first.end_seconds) == ("IN", 30 + 50 + 90)
    assert (second.block, second.start_seconds) == ("OUT", 1000 - 70 - 90 - 11)


def test_an_export_ship_pairs_with_an_import_ship():
    exports = written({"QC1": [(1, "hold_load", 60, 100)]}, "A")
    imports = written({"QC2": [(1, "hold_discharge", 60, 0)]}, "B", berthed=200)
    plan = plan_tractors([imports, exports], revision=4)
    assert plan_tractors([exports]).dual_cycles == plan_tractors([imports]).dual_cycles == 0
    assert (plan.dual_cycles, plan.revision, plan.origin) == (60, 4, at(0))
    assert [(p.call_id, p.offset_seconds) for p in plan.crane_plans] == [("A", 0), ("B", 200)]


def test_a_terminal_with_no_vessel_gets_an_empty_plan():
    plan = plan_tractors([], terminal="T9")
    assert (plan.terminal, plan.fleet_size, plan.tractors, plan.pools) == ("T9", 0, (), ())


@FEW
@given(terminals())
def test_pool_windows_name_the_working_cranes_and_cover_every_trip(vessels):
    plan, jobs = plan_tractors(vessels), moves_for(vessels).jobs
    starts = np.array([trip.start_seconds for _, trip in trips_of(plan)])
    ends = np.array([trip.end_seconds for _, trip in trips_of(plan)])
    for pool in plan.pools:
        start, end = pool.start_seconds, pool.end_seconds
        moments = np.append(starts[(start < starts) & (starts < end)], start)[:, None]
        busy = ((starts <= moments) & (moments < ends)).sum(axis=1)
        assert busy.max() <= pool.tractors <= plan.fleet_size
        working = [job for job in jobs if job.start < end and start < job.end]
        ways = {(job.crane, kind.is_load) for job in working for kind in job.planned.kind.box_kinds}
        assert set(pool.loading_cranes) == {crane for crane, is_load in ways if is_load}
        assert set(pool.discharging_cranes) == {crane for crane, is_load in ways if not is_load}
    for _, trip in trips_of(plan):
        assert sum(p.start_seconds <= trip.quay_seconds < p.end_seconds for p in plan.pools) == 1


def test_pool_windows_release_tractors_when_a_crane_has_finished():
    work = {"QC1": [(1, "hold_discharge", 200, 0)], "QC2": [(5, "hold_discharge", 20, 0)]}
    plan = plan_tractors([written(work)])
    longest = max(plan.pools, key=lambda pool: pool.end_seconds - pool.start_seconds)
    assert (plan.fleet_size, longest.tractors, longest.discharging_cranes) == (8, 4, ("QC1",))
    assert plan.tractor_hours == pytest.approx(220 * 480 / 3600, rel=0.05)


def test_each_window_says_how_many_tractors_each_crane_needs():
    """A round takes 480 s, so a crane with a lift every 120 s needs four."""
    work = {"QC1": [(1, "hold_discharge", 30, 0)], "QC2": [(4, "hold_discharge", 15, 0, 3600)]}
    pools = plan_tractors([written(work)]).pools
    busy = next(window for window in pools if window.start_seconds <= 1800 < window.end_seconds)
    assert busy.tractors_by_crane == {"QC1": 4, "QC2": 2}
