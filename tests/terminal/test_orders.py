"""Live dispatch, event by event. QC1 loads and QC2 discharges, both from the berthing on."""

import pytest

from tests.terminal.day import Day, at, coming


def quay(loads=20, discharges=20, **more):
    day = Day()
    hatches = [{"hatch": 1, "deck_load": loads}, {"hatch": 5, "deck_discharge": discharges}]
    call = {"call_id": "A", "hatches": hatches, "cranes": [{"id": "QC1"}, {"id": "QC2"}]}
    day.tell("vessel.berthed", -300, berthed_at=at(0), **call | more)
    return day


def free(day, seconds, name, **where):
    orders = day.tell_of_tractor("tractor.freed", seconds, tractor=name, **where)
    return next((order for order in orders if order["tractor"] == name), None)


def free_all(day, count, seconds=-250):
    for number in range(count):
        free(day, seconds, f"T{number}")


def ordered(day, crane):
    return [name for name, trip in day.board.open_trips().items() if trip.job.crane == crane]


def lift(day, seconds, name):
    job = day.board.tractors[name].trip.job
    move = {key: getattr(job, key) for key in ("call_id", "crane", "hatch", "kind")}
    day.tell("crane.moved", seconds, tractor=name, **move)


def test_a_tractor_that_has_loaded_takes_a_discharge_back():
    day = quay()
    free_all(day, 6)
    first = ordered(day, "QC1")[0]
    lift(day, 100, first)
    order = free(day, 100, first, crane="QC1")
    assert (order["order"], order["crane"], order["hatch"]) == ("discharge", "QC2", 5)
    assert order["dual_cycle"] and "dual cycle with its load at QC1" in order["reason"]
    for name in ordered(day, "QC2"):
        lift(day, 400, name)
    assert day.board.pairs_driven == 1


def test_no_more_loads_are_ordered_than_the_job_has():
    day = quay(loads=2, discharges=0)
    free_all(day, 8)
    assert len(ordered(day, "QC1")) == 2
    assert free(day, -240, "spare")["order"] == "wait"


def test_a_tractor_that_waits_gets_its_order_unasked():
    day = Day()
    assert free(day, -400, "T")["reason"] == "No crane needs a tractor now."
    call = {"hatches": [{"hatch": 1, "deck_discharge": 3}], "cranes": [{"id": "QC1"}]}
    day.tell("vessel.berthed", 0, call_id="A", **call)
    assert [(order["tractor"], order["order"]) for order in day.orders] == [("T", "discharge")]


def test_the_move_of_a_tractor_that_goes_off_duty_goes_to_another():
    day = quay(loads=1, discharges=0)
    free_all(day, 2)
    (order,) = day.tell_of_tractor("tractor.stopped", -200, tractor="T0")
    assert (order["tractor"], order["order"]) == ("T1", "load")


def test_the_orders_for_a_stopped_crane_are_replaced():
    day = quay()
    free_all(day, 12)
    affected = ordered(day, "QC2")
    day.tell("crane.stopped", -100, crane="QC2")
    assert affected and not ordered(day, "QC2")
    assert {order["tractor"] for order in day.orders if order["replaces"]} >= set(affected)


def test_a_stop_counts_even_if_the_plan_has_the_work_as_done():
    day = quay(loads=0, discharges=3)
    free(day, 900, "T")
    (crane,) = {trip.job.crane for trip in day.board.open_trips().values()}
    assert not day.tell("crane.stopped", 1000, crane=crane).plans
    assert [(order["order"], order["replaces"]) for order in day.orders] == [("wait", True)]


def test_a_departure_withdraws_every_order():
    day = quay()
    free_all(day, 4)
    day.tell("vessel.departed", 0, call_id="A")
    assert [(order["order"], order["replaces"]) for order in day.orders] == [("wait", True)] * 4


@pytest.mark.parametrize("seconds", [-280, -251])
def test_a_late_freeing_changes_nothing(seconds):
    day = quay()
    free_all(day, 3)
    before = day.board.open_trips()
    assert free(day, seconds, "T0", crane="QC2") is None
    assert day.board.open_trips() == before


def test_a_tractor_that_missed_its_order_gets_one_again_and_no_lift_is_counted():
    day = quay(loads=1, discharges=0)
    free(day, -250, "T")
    order = free(day, -245, "T")
    assert (order["order"], order["replaces"]) == ("load", True)


def test_a_terminal_that_tells_no_lifts_is_followed_by_its_tractors():
    day = quay(loads=2, discharges=0)
    free(day, -250, "T")
    assert free(day, 100, "T", crane="QC1")["order"] == "load"
    assert free(day, 600, "T", crane="QC1")["order"] == "wait"


def test_a_load_told_after_its_tractor_has_left_counts_once():
    day = quay(loads=2, discharges=0)
    free_all(day, 2)
    free(day, 100, "T0", crane="QC1")
    day.tell("crane.moved", 160, crane="QC1", call_id="A", hatch=1, kind="deck_load", tractor="T0")
    assert ordered(day, "QC1") == ["T1"]


def test_a_lift_that_names_no_tractor_is_credited_to_the_one_that_is_freed():
    day = quay(loads=2, discharges=0)
    free_all(day, 2)
    day.tell("crane.moved", 100, crane="QC1", call_id="A", hatch=1, kind="deck_load")
    (overtaker,) = ordered(day, "QC1")
    free(day, 100, overtaker, crane="QC1")
    assert ordered(day, "QC1") == list({"T0", "T1"} - {overtaker})


def test_one_pool_serves_two_vessels():
    day = quay(discharges=0)
    other = {"hatches": [{"hatch": 1, "deck_discharge": 20}], "cranes": [{"id": "QC7"}]}
    day.tell("vessel.berthed", -280, call_id="B", berthed_at=at(0), **other)
    free_all(day, 6)
    first = ordered(day, "QC1")[0]
    lift(day, 100, first)
    order = free(day, 100, first, crane="QC1")
    assert (order["call_id"], order["crane"], order["dual_cycle"]) == ("B", "QC7", True)


@pytest.mark.parametrize("tractors", [0, 4])
def test_a_replan_keeps_the_loads_whose_boxes_are_on_their_way(tractors):
    """QC1 gains a discharge that would pair with QC2's loads, if it came first."""
    day, cranes = Day(freeze_seconds=0, min_gain_dual_cycles=1), [{"id": "QC1"}, {"id": "QC2"}]
    hatches = [{"hatch": 1, "deck_load": 10}, {"hatch": 8, "deck_load": 10}]
    day.tell("vessel.berthed", -300, call_id="A", berthed_at=at(0), hatches=hatches, cranes=cranes)
    free_all(day, tractors)
    hatches += [{"hatch": 2, "deck_discharge": 10}, {"hatch": 7, "deck_discharge": 10}]
    day.tell("vessel.amended", -200, call_id="A", hatches=hatches)
    firsts = {coming(day.plans["A"], crane["id"])[0].kind for crane in cranes}
    assert firsts == ({"deck_load"} if tractors else {"deck_load", "deck_discharge"})


def test_a_lift_that_is_told_after_the_crane_has_gone_on_counts_once():
    jobs = [
        {"kind": kind, "moves": 2} for kind in ("deck_discharge", "deck_load", "deck_discharge")
    ]
    day = quay(hatches=[{"hatch": 1, "jobs": jobs}], cranes=[{"id": "QC1"}])
    free(day, -250, "T")
    move = {"call_id": "A", "crane": "QC1", "hatch": 1}
    for seconds, kind in ((100, "deck_discharge"), (340, "deck_load"), (220, "deck_discharge")):
        day.tell("crane.moved", seconds, kind=kind, **move)
    assert day.board.lifts("1 deck_discharge A") == 2


def test_a_tractor_that_took_another_box_has_not_carried_out_its_order():
    hatches = [{"hatch": hatch, "deck_discharge": 9} for hatch in (1, 5)]
    day = quay(hatches=hatches)
    order = free(day, -250, "T")
    crane, hatch = ("QC2", 5) if order["crane"] == "QC1" else ("QC1", 1)
    day.tell(
        "crane.moved", 10, call_id="A", crane=crane, hatch=hatch, kind=order["kind"], tractor="T"
    )
    assert "not carried out" in free(day, 300, "T")["reason"]
    assert sum(day.board.lifts(job.key) for job in day.board.work.jobs) == 1


@pytest.mark.parametrize("hours", [1, 9, 100_000, -1, -9])
def test_one_tractors_wrong_time_moves_no_clock_and_recalls_nobody(hours):
    day = quay()
    free_all(day, 6)
    before = ordered(day, "QC1")
    assert free(day, hours * 3600, "late")
    assert at(-250) <= day.terminal.now.isoformat() <= at(0)
    assert (ordered(day, "QC1")[: len(before)], day.plans["A"].revision) == (before, 1)


def test_a_second_event_bears_a_long_silence_out():
    day = quay()
    free_all(day, 2)
    assert "is in doubt" in day.tell("tractor.freed", 7200, tractor="T0").warnings[0]
    free(day, 7210, "T1")
    assert day.terminal.now.isoformat() == at(7210)
    assert day.board.now == day.terminal.now.timestamp()


def test_a_report_with_a_wrong_time_makes_no_tractor_overdue():
    day = quay(loads=200, discharges=200)
    free_all(day, 6)
    before = ordered(day, "QC1")
    day.tell("vessel.progressed", 3 * 3600, call_id="A", hatches=[])
    for seconds in (-240, -230):
        free(day, seconds, f"other {seconds}")
    assert day.terminal.now.isoformat() == at(-230)
    assert set(before) <= set(ordered(day, "QC1"))


def test_dual_cycles_are_counted_from_lifts_in_any_order_and_once():
    day = quay()
    free(day, -250, "T")
    load, discharge = ("QC1", 1, "deck_load"), ("QC2", 5, "deck_discharge")
    told = (400, discharge), (100, load), (400, discharge), (900, load), (1501, discharge)
    for seconds, (crane, hatch, kind) in told:
        move = {"call_id": "A", "crane": crane, "hatch": hatch, "kind": kind}
        day.tell("crane.moved", seconds, tractor="never ordered", **move)
    assert day.board.pairs_driven == 1
