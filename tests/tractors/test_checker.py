import pytest

from quayplan.model.tractor_plan import TractorPlan
from quayplan.tractors.timetable.planning import InvalidTimetable
from tests.tractors.terminals import at, plan_tractors, violations, with_tractors, written

VESSEL = written(
    {
        "QC1": [(1, "hold_load", 12, 0), (3, "deck_load", 2, 1440)],
        "QC2": [(4, "hold_discharge", 12, 0)],
    }
)


def _trips(plan, tractor=0):
    return plan["tractors"][tractor]["trips"]


def _one_tractor_for_two(plan):
    _trips(plan).extend(plan["tractors"].pop()["trips"])
    _trips(plan).sort(key=lambda trip: trip["quay_seconds"])


def _delay(crane, planned_seconds, by=50):
    def spoil(plan):
        for tractor in plan["tractors"]:
            for trip in tractor["trips"]:
                if (trip["crane"], trip["quay_seconds"]) == (crane, planned_seconds):
                    trip.update(quay_seconds=planned_seconds + by, delay_seconds=by)

    return spoil


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda plan: _trips(plan).pop(), "has no trip"),
        (lambda plan: _trips(plan).append(_trips(plan)[0]), "has no move"),
        (_one_tractor_for_two, "s late for"),
        (lambda plan: _trips(plan)[1].update(start_seconds=-1), "wrong start"),
        (lambda plan: _trips(plan)[0].update(block="Z"), "wrong block"),
        (lambda plan: [trip.update(dual_cycle=False) for trip in _trips(plan)], "dual_cycle mark"),
        (lambda plan: _trips(plan)[0].update(inferred=True), "not in the past"),
        (lambda plan: plan["tractors"][1].update(id="YT01"), "listed twice"),
        (lambda plan: plan.update(empty_seconds=1), "empty_seconds is 1"),
        (lambda plan: plan.update(fleet_size=1), "fleet_size is 1"),
        (lambda plan: plan.update(dual_cycles=99), "dual_cycles is 99"),
        (_delay("QC1", 120, by=-1), "before its planned time"),
        (_delay("QC1", 1320), "QC1 starts hatch 3 before QC1 is clear"),
        (_delay("QC1", 120), "QC1 is hurried"),
        (_delay("QC1", 120), "no shortage is reported"),
        (_delay("QC2", 1320), "QC1 starts hatch 3 before QC2 is clear"),
    ],
)
def test_each_rule_is_enforced(spoil, complaint):
    plan = plan_tractors([VESSEL]).model_dump(mode="json")
    spoil(plan)
    found = violations([VESSEL], TractorPlan.model_validate(plan))
    assert any(complaint in line for line in found), found


def test_tractors_beyond_the_pool_are_refused():
    found = violations([with_tractors(VESSEL, ids=["YT01"])], plan_tractors([VESSEL]))
    assert "YT02 is not in the pool" in found
    assert any("but there are 1" in line for line in found)


def test_a_trip_to_a_stopped_crane_is_caught():
    stops = {"QC2": [(at(600), None)]}
    found = violations([VESSEL], plan_tractors([VESSEL]), at(0), None, stops)
    assert any("QC2 is stopped" in complaint for complaint in found)


def test_one_tractor_too_many_is_refused():
    plan = plan_tractors([VESSEL])
    assert violations([with_tractors(VESSEL, count=plan.fleet_size)], plan) == []
    assert violations([with_tractors(VESSEL, count=plan.fleet_size - 1)], plan)


def test_a_tractor_that_is_one_second_late_is_caught():
    def discharging(pace):
        return written({"QC1": [(1, "hold_discharge", 2, 0)]}, pace=pace)

    first, second = _trips(plan_tractors([discharging(3600)]).model_dump())
    round_trip = first["end_seconds"] + second["empty_seconds"]
    plan = plan_tractors([discharging(round_trip)]).model_dump()
    assert plan["fleet_size"] == 1
    for key in ("start_seconds", "quay_seconds", "end_seconds"):
        _trips(plan)[1][key] -= 1
    found = violations([discharging(round_trip - 1)], TractorPlan.model_validate(plan))
    assert found == [f"YT01: comes 1 s late for QC1 at {round_trip - 1} s"]


def test_a_trip_to_a_crane_at_its_break_is_caught():
    work = {"QC1": [(1, "hold_load", 12, 0)]}
    crane = {"id": "QC1", "breaks": [{"start_seconds": 600, "end_seconds": 720}]}
    found = violations([written(work, cranes=[crane])], plan_tractors([written(work)]))
    assert found == ["QC1 is at its break at 600 s, but has a trip then"]


def test_instructions_that_fail_the_check_are_not_given_out():
    with pytest.raises(InvalidTimetable, match="QC2 is stopped"):
        plan_tractors([VESSEL], now=at(0), stops={"QC2": [(at(600), None)]})
