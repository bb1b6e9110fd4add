"""One hold of 22 boxes each way, planned as 2 discharges, 20 double cycles and 2 loads."""

from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.planning import DOUBLING, SINGLY, stacked_call
from tests.terminal.day import Day, at, coming, jobs_of, moves_made, tally

HOLD = {"hatch": 1, "hold_discharge": 22, "hold_load": 22, "double_cycles": 20}
STAY = 4 * 105 + 20 * 170


def quay(**more):
    day = Day()
    day.tell("vessel.berthed", -300, berthed_at=at(0), **stacked_call(hatches=[HOLD], **more))
    return day


def left(day, crane="QC1"):
    return [(j.kind.removeprefix("hold_"), j.moves) for j in coming(day.plans["A"], crane)]


def report(day, seconds, discharged, loaded):
    counts = {"hatch": 1, "hold_discharge": discharged, "hold_load": loaded}
    return day.tell("vessel.progressed", seconds, call_id="A", hatches=[counts])


def lift(day, seconds, kind, **more):
    day.tell("crane.moved", seconds, call_id="A", crane="QC1", hatch=1, kind=f"hold_{kind}", **more)


def test_a_report_counts_boxes_and_one_on_plan_changes_nothing():
    assert not report(quay(), 210 + 5 * 170, 7, 5).plans


def test_a_late_crane_goes_on_double_cycling():
    (plan,) = report(day := quay(), 210 + 8 * 170, 7, 5).plans
    assert left(day) == [("double_cycle", 15), ("load", 2)]
    assert (plan.double_cycles, plan.dual_cycles, plan.warnings) == (20, 20, ())


def test_reports_that_catch_the_crane_in_mid_cycle_cost_no_double_cycle():
    day = quay()
    for cycles in (3, 8, 14):
        report(day, now := 300 + cycles * 220, 2 + cycles, cycles + 1)
        made = tally(moves_made(day.plans["A"], now))
        assert (made[1, "hold_discharge"], made[1, "hold_load"]) == (2 + cycles, cycles)
        assert left(day)[1:] == [("load", 2)]
        assert (day.plans["A"].double_cycles, day.plans["A"].warnings) == (20, ())


def test_one_on_plan_in_mid_cycle_changes_nothing():
    assert not report(quay(), 210 + 5 * 170 + 60, 7, 6).plans


@pytest.mark.parametrize("by_report", [False, True])
def test_a_load_counts_singly_if_its_crane_stops_in_mid_cycle(by_report):
    day = quay(cranes=[DOUBLING, SINGLY | {"id": "QC2"}])
    if by_report:
        report(day, 300, 2, 1)
    else:
        for seconds, kind in ((105, "discharge"), (210, "discharge"), (300, "load")):
            lift(day, seconds, kind)
    day.tell("crane.stopped", 310, crane="QC1")
    assert left(day, "QC2") == [("discharge", 20), ("load", 21)]


def test_discharges_made_singly_leave_fewer_double_cycles():
    report(day := quay(), 1050, 10, 0)
    assert left(day) == [("double_cycle", 12), ("load", 10)]
    report(day, 2310, 22, 0)
    assert (left(day), day.plans["A"].dual_cycles) == ([("load", 22)], 0)


def test_after_loads_out_of_turn_room_is_made_first():
    report(day := quay(), 1200, 4, 6)
    assert left(day) == [("discharge", 4), ("double_cycle", 14), ("load", 2)]


def boxes_by_row(stacks, rows):
    return ([row for row in rows for _ in range(stacks[row - 1][way])] for way in (0, 1))


@settings(max_examples=60)
@given(st.lists(st.tuples(*[st.integers(2, 6)] * 2), min_size=3, max_size=4), st.data())
def test_after_any_report_and_amendment_no_box_goes_into_a_stack_that_is_not_empty(stacks, data):
    day = Day()
    day.tell("vessel.berthed", 0, **stacked_call(stacks))
    rows = day.plans["A"].row_orders[0].rows
    off, on = boxes_by_row(stacks, rows)
    discharged = data.draw(st.integers(1, len(off) - 1))
    with_room = sum(rows.index(row) < rows.index(off[discharged]) for row in on)
    loaded = data.draw(st.integers(0, with_room))
    report(day, now := 95 * (discharged + loaded), discharged, loaded)
    done = off[:discharged], on[:loaded]
    if data.draw(st.booleans()):
        stacks = [*stacks, (1, 6)]  # By Johnson's rule alone, this row would go first.
        day.tell("vessel.amended", now, call_id="A", hatches=stacked_call(stacks)["hatches"])
    for order in (plan := day.plans["A"]).row_orders:
        off, on = boxes_by_row(stacks, order.rows)
        assert (off[:discharged], on[:loaded]) == done
        for _, job in jobs_of(plan):
            for kind in job.kind.box_kinds * job.moves:
                row = (on if kind.is_load else off).pop(0)
                assert job.end_seconds <= now or kind.is_discharge or row not in off


def test_a_run_goes_on_though_the_news_of_a_discharge_was_lost():
    day = quay()
    kinds = "discharge discharge load load discharge load discharge"
    for seconds, kind in zip((105, 210, 240, 410, 550, 580, 720), kinds.split(), strict=True):
        lift(day, seconds, kind)
    assert left(day)[0][0] == "double_cycle"
    revision = day.plans["A"].revision
    lift(day, 750, "load")
    lift(day, 890, "discharge")
    assert day.plans["A"].revision == revision


def test_a_hold_that_was_begun_with_no_order_of_rows_stays_single():
    day = Day(min_gain_seconds=60)
    day.tell("vessel.berthed", 0, **stacked_call(hatches=[HOLD], cranes=[SINGLY]))
    report(day, 210, 2, 0)
    day.tell("vessel.amended", 220, call_id="A", cranes=[DOUBLING])
    assert left(day) == [("discharge", 20), ("load", 22)]


@pytest.mark.parametrize("lag", [None, 0, 140], ids=["as one", "both at once", "box by box"])
def test_lifts_on_plan_cause_no_revision_however_they_are_told(lag):
    day = quay()
    for seconds in (105, 210):
        lift(day, seconds, "discharge")
    for end in range(380, 3611, 170):
        if lag is not None:
            lift(day, end - lag, "load")
        lift(day, end, "double_cycle" if lag is None else "discharge")
    lift(day, STAY - 105, "load")
    assert day.plans["A"].revision == 1
    lift(day, STAY + 400, "load")
    made = [(j.kind, j.moves) for _, j in jobs_of(day.plans["A"]) if j.observed]
    assert ("hold_double_cycle", 20) in made
    assert (day.plans["A"].dual_cycles, left(day)) == (20, [])


def test_a_crane_that_cannot_double_cycle_takes_over_singly():
    day = quay(cranes=[DOUBLING, SINGLY | {"id": "QC2"}])
    report(day, 210 + 5 * 170, 7, 5)
    day.tell("crane.stopped", 210 + 5 * 170, crane="QC1")
    assert left(day, "QC2") == [("discharge", 15), ("load", 17)]
    assert day.plans["A"].double_cycles == 5


def test_a_profile_turns_it_on_and_a_call_can_refuse():
    hatches = [HOLD, HOLD | {"hatch": 2}]
    day = Day(min_gain_seconds=60)
    day.tell("vessel.berthed", 0, **stacked_call(hatches=hatches, cranes=[SINGLY]))
    day.tell("terminal.configured", 10, seconds_per_double_cycle=170)
    assert day.plans["A"].double_cycles == 40
    day.tell("vessel.amended", 20, call_id="A", cranes=[SINGLY | {"seconds_per_double_cycle": 0}])
    assert day.plans["A"].double_cycles == 0


def test_an_amendment_without_stacks_keeps_the_double_cycles_made_and_says_why_no_more():
    report(day := quay(), 210 + 5 * 170, 7, 5)
    counts = {"hatch": 1, "hold_discharge": 22, "hold_load": 25}
    (plan,) = day.tell("vessel.amended", 1061, call_id="A", hatches=[counts]).plans
    assert (plan.double_cycles, left(day)) == (5, [("discharge", 15), ("load", 20)])
    assert "for want of hold_stacks" in plan.warnings[0]


def test_the_timetable_keeps_one_tractor_under_the_crane_for_both_boxes():
    tractors = quay().tractors
    in_a_row = (pair for own in tractors.tractors for pair in pairwise(own.trips))
    moves = [(load, back) for load, back in in_a_row if load.double_cycle and load.kind.is_load]
    assert len(moves) == tractors.dual_cycles == 20
    for load, discharge in moves:
        assert (load.kind, discharge.kind) == ("hold_load", "hold_discharge")
        assert (discharge.quay_seconds - load.quay_seconds, discharge.empty_seconds) == (140, 0)


def free(day, seconds, name, **where):
    orders = day.tell_of_tractor("tractor.freed", seconds, tractor=name, **where)
    return next((order for order in orders if order["tractor"] == name), None)


def first_double_cycle():
    """Eight tractors are on duty, and the crane has taken the first load from the one returned."""
    day = quay()
    for number in range(8):
        free(day, -200, f"T{number}")
    for seconds in (60, 165):
        name = next(n for n, t in day.board.open_trips().items() if t.job.kind.is_discharge)
        lift(day, seconds, "discharge", tractor=name)
    (name, trip), *_ = day.board.open_trips().items()
    assert trip.job.kind == "hold_load"
    lift(day, 270, "load", tractor=name)
    assert all(trip.job.kind.is_load for trip in day.board.open_trips().values())
    return day, name


def test_the_tractor_that_brought_the_load_is_ordered_to_take_the_discharge():
    day, name = first_double_cycle()
    order = free(day, 271, name, crane="QC1")
    assert (order["order"], order["crane"], order["kind"]) == ("discharge", "QC1", "hold_discharge")
    assert order["dual_cycle"] and order["double_cycle"]
    lift(day, 380, "discharge", tractor=name)
    assert day.board.pairs_driven == 1


def test_it_may_take_that_box_unasked():
    day, name = first_double_cycle()
    lift(day, 380, "discharge", tractor=name)
    assert day.board.pairs_driven == 1
    assert not free(day, 640, name)["replaces"]


def test_another_comes_for_the_discharge_if_it_goes_off_duty():
    day, name = first_double_cycle()
    day.tell_of_tractor("tractor.stopped", 275, tractor=name)
    free(day, 276, "T9")
    assert sum(trip.job.kind.is_discharge for trip in day.board.open_trips().values()) == 1


def test_drivers_are_told_when_their_crane_gives_up_double_cycling():
    day, _ = first_double_cycle()
    staying = {name for name, trip in day.board.open_trips().items() if trip.job.other_half}
    day.tell("vessel.amended", 280, call_id="A", cranes=[SINGLY])
    told = {o["tractor"] for o in day.orders if o["replaces"] and not o.get("double_cycle")}
    assert told >= staying > set()
