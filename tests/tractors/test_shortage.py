from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from quayplan.report.printing import print_tractors
from tests.tractors.terminals import FEW, plan_tractors, terminals, trips_of, with_tractors, written

TWO_CRANES = {"QC1": [(1, "hold_discharge", 100, 0)], "QC2": [(5, "hold_discharge", 20, 3600)]}


@FEW
@given(terminals(), st.integers(1, 12))
def test_any_pool_serves_every_move_and_says_what_is_missing(vessels, count):
    free = plan_tractors(vessels)
    plan = plan_tractors([with_tractors(vessel, count=count) for vessel in vessels])
    assert len(trips_of(plan)) == len(trips_of(free))
    assert plan.pooled == free.pooled
    if count >= free.fleet_size:
        assert plan == free
        return
    assert plan.fleet_size <= count
    assert (plan.shortage.needed, plan.shortage.missing) == (
        free.fleet_size,
        free.fleet_size - count,
    )
    assert max(window.missing for window in plan.shortage.windows) == plan.shortage.missing
    assert any(trip.delay_seconds for _, trip in trips_of(plan))


def test_one_tractor_sets_the_pace_of_the_crane():
    plan = plan_tractors([written({"QC1": [(1, "hold_discharge", 10, 0)]}, tractors={"count": 1})])
    assert [trip.quay_seconds for _, trip in trips_of(plan)] == list(range(0, 4800, 480))
    assert plan.shortage.delay_seconds == plan.crane_plans[0].delay_seconds == 9 * (480 - 120)


def test_a_late_move_waits_for_the_end_of_a_break():
    cranes = [{"id": "QC1", "breaks": [{"start_seconds": 500, "end_seconds": 2000}]}]
    vessel = written({"QC1": [(1, "hold_discharge", 2, 0)]}, tractors={"count": 1}, cranes=cranes)
    assert [trip.quay_seconds for _, trip in trips_of(plan_tractors([vessel]))] == [0, 2000]


def test_the_shortage_is_placed_in_time_and_printed():
    plan = plan_tractors([written(TWO_CRANES, tractors={"ids": list("abcdef")})])
    assert [tractor.id for tractor in plan.tractors] == list("abcdef")
    assert 3000 <= plan.shortage.windows[0].start_seconds <= 3600
    assert 6000 <= plan.shortage.windows[-1].end_seconds <= 6600
    console = Console(record=True, width=100)
    print_tractors(console, plan)
    text = console.export_text()
    assert "6 of the 8 needed" in text
    assert "2 missing from" in text
    assert "Dedicated, conventional plan" in text
