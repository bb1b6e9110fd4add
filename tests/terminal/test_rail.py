"""A terminal's profile, and cranes that change vessel."""

import pytest

from quayplan.quay.forecast.vessel import forecast_of
from quayplan.terminal.replan import timetable
from tests.intake.samples import box, interchange
from tests.terminal.day import START, Day, at, coming, errors_of, moves_made, ship

RAIL = [{"id": "QC1", "seconds_per_move": 100}, {"id": "QC2"}, {"id": "QC3"}, {"id": "QC4"}]
GANTRY = {"gantry_seconds_per_hatch": 45}


@pytest.fixture
def day():
    day = Day("conventional")
    day.tell("terminal.configured", None, cranes=RAIL, rules=GANTRY, tractors={"count": 5})
    return day


def berth(day, seconds, name, cranes, metres, moves=30, **more):
    call = ship(name, "deck_load", cranes, moves, berth={"position_metres": metres}, **more)
    return day.tell("vessel.berthed", seconds, **call)


def test_a_profile_fills_in_what_a_call_leaves_out_and_a_new_one_holds_at_once(day):
    (plan,) = berth(day, 0, "A", ["QC1"], 0).plans
    assert (plan.stay_seconds, day.tractors.shortage) == (120 * 100 + 5 * 45, None)
    own = {"rules": {"gantry_seconds_per_hatch": 0}, "tractors": {"count": 6}}
    assert berth(day, 0, "B", ["QC3"], 500, **own).plans[0].stay_seconds == 120 * 120
    assert day.tractors.shortage.available == 6
    (plan,) = day.tell("terminal.configured", 100, cranes=RAIL).plans
    assert (plan.call_id, plan.stay_seconds) == ("A", 120 * 100)
    assert day.tell("terminal.configured", 50).verdicts[0].status == "outdated"


def test_a_bay_plan_is_counted_by_all_of_the_profiles_port_codes():
    text = interchange(box("0010182"), box("0030182")).replace("KRPUS", "KRBNP", 1)
    call = {"call_id": "A", "cranes": [{"id": "QC1"}], "bay_plan": {"text": text}}
    day = Day()
    assert "data.bay_plan.port: is needed" in errors_of(day.tell("vessel.berthed", 0, **call))
    day.tell("terminal.configured", 0, port_codes=["KRPUS", "KRBNP"])
    assert moves_made(day.tell("vessel.berthed", 0, **call).plans[0]).total() == 2


def test_cranes_must_be_listed_as_the_rail_has_them(day):
    assert "the rail has QC1, QC2, QC3" in errors_of(berth(day, 0, "A", ["QC2", "QC1", "QC3"], 0))
    berth(day, 0, "A", ["QC3"], 0)
    assert "QC2 would have to pass QC3" in errors_of(berth(day, 0, "B", ["QC2"], 600))


def test_no_crane_passes_one_that_cannot_move(day):
    berth(day, 0, "A", ["QC1", "QC2"], 0)
    day.tell("crane.stopped", 600, crane="QC2", movable=False)
    day.tell("vessel.departed", 900, call_id="A")
    assert "without passing QC2, which cannot be moved" in errors_of(
        berth(day, 900, "B", ["QC1"], 600)
    )


def test_a_crane_travels_from_where_the_last_vessel_left_it(day):
    berth(day, 0, "A", ["QC1"], 0)
    day.tell("vessel.departed", 600, call_id="A")
    first = coming(berth(day, 1050, "B", ["QC1"], 580).plans[0], "QC1")[0]
    assert (first.hatch, first.start_seconds) == (1, 40 * 45 - 450)


def test_a_vessel_takes_back_a_crane_that_is_free_again(day):
    berth(day, 0, "A", ["QC1"], 0, moves=1)
    berth(day, 1000, "B", ["QC1"], 290, moves=1)
    more = [*ship("A", "deck_load", [], 1)["hatches"], {"hatch": 7, "deck_load": 5}]
    (waiting,) = day.tell("vessel.amended", 1100, call_id="A", hatches=more).plans
    assert (len(waiting.unplanned), "QC1 serves B." in waiting.warnings) == (1, True)
    (plan,) = day.tell("crane.resumed", 5000, crane="QC4").plans
    assert (plan.call_id, plan.unplanned) == ("A", ())
    assert coming(plan, "QC1")[0].start_seconds >= 5000 + 14 * 45


def test_an_announced_vessel_waits_for_its_crane_and_hears_when_that_is_late(day):
    (first,) = berth(day, 0, "A", ["QC1"], 0).plans
    (second,) = berth(day, 0, "B", ["QC1"], 290, berthed_at=at(3600)).plans
    start = coming(second, "QC1")[0].start_seconds
    assert start >= first.stay_seconds - 3600 + 15 * 45
    day.tell("crane.stopped", 1000, crane="QC1", until=at(2000))
    assert coming(day.plans["B"], "QC1")[0].start_seconds == start + 1000


def test_a_horizon_limits_the_trips_and_moves_on_with_the_events(day):
    day.tell("terminal.configured", 0, tractors={"horizon_seconds": 1800})
    berth(day, 0, "A", ["QC1"], 0)
    assert day.tell("crane.resumed", 800, crane="QC1").tractors is None
    tractors = day.tell("crane.resumed", 1000, crane="QC1").tractors.plan()
    trips = [trip for tractor in tractors.tractors for trip in tractor.trips]
    assert (tractors.origin, tractors.until_seconds) == (START, 2800)
    assert 15 <= len(trips) <= 20
    assert all(trip.end_seconds >= 1000 and trip.start_seconds < 2800 for trip in trips)


def test_a_fault_in_the_tractors_part_costs_no_crane_plan(day, monkeypatch):
    with monkeypatch.context() as broken:
        broken.setattr(timetable, "plan_tractors", None)
        day.tolerates_failure = True
        outcome = berth(day, 0, "A", ["QC1"], 0)
    assert (outcome.tractors, type(outcome.tractor_failure)) == (None, TypeError)
    assert "No tractor instructions could be made" in outcome.plans[0].warnings[0]
    assert day.tell("crane.resumed", 60, crane="QC1").tractors.summary.revision == 1


def test_a_crane_that_cannot_move_blocks_the_next_vessel_at_that_berth(day):
    berth(day, 0, "A", ["QC1", "QC2"], 0)
    day.tell("crane.stopped", 600, crane="QC2", movable=False, hatch=6)
    day.tell("vessel.departed", 900, call_id="A")
    (plan,) = berth(day, 2000, "B", ["QC1"], 0).plans
    assert ({job.hatch for job in plan.unplanned}, "alongside at hatch 6" in plan.warnings[0]) == (
        {5, 6},
        True,
    )
    assert day.tell("crane.resumed", 2100, crane="QC2").plans[0].unplanned == ()


def test_idle_cranes_between_a_calls_own_are_warned_of(day):
    assert "no room for QC2, QC3" in berth(day, 0, "A", ["QC1", "QC4"], 0).plans[0].warnings[0]


def test_a_crane_that_comes_back_is_no_longer_where_it_once_stopped():
    day = Day("hatchwise")
    day.tell("vessel.berthed", 0, **ship("A", "deck_load", ["QC1", "QC2"]))
    day.tell("crane.stopped", 100, crane="QC2", hatch=1, until=at(200))
    day.tell("vessel.amended", 150, call_id="A", cranes=[{"id": "QC1"}])
    cranes = [{"id": "QC1"}, {"id": "QC2"}]
    day.tell("vessel.amended", 1000, call_id="A", cranes=cranes, rules=GANTRY)
    stands = forecast_of(day.terminal, day.terminal.vessels["A"]).problem.stands
    assert all(stand.start_seconds <= min(1000, stand.end_seconds) for stand in stands)


def test_a_crane_may_stop_at_another_hatch_in_the_second_that_it_is_placed():
    day = Day("hatchwise")
    call = ship("A", "deck_load", []) | {"cranes": [{"id": "QC1"}, {"id": "QC2", "start_hatch": 6}]}
    stop = {"crane": "QC2", "hatch": 1, "until": at(600)}
    (plan,) = day.burst(("vessel.berthed", 0, call), ("crane.stopped", 0, stop)).plans
    assert (plan.solver.name, plan.unplanned) == ("hatchwise", ())


@pytest.mark.parametrize(
    ("metres", "place"),
    [
        (290, "about 290 m beyond hatch 1, off the ship's end."),
        (-290, "about 218 m beyond hatch 6, the last in the call."),
    ],
)
def test_a_crane_that_is_stuck_beyond_the_ship_is_placed_in_metres(day, metres, place):
    berth(day, 0, "A", ["QC1"], 500)
    day.tell("vessel.departed", 600, call_id="A")
    berth(day, 600, "B", ["QC1"], 500 + metres)
    (plan,) = day.tell("crane.stopped", 601, crane="QC1", movable=False).plans
    assert f"QC1 is stopped, and blocks the rail {place}" in plan.warnings
