"""`crane.moved`, and reports that place the cranes."""

import pytest

from tests.terminal.day import Day, coming, jobs_of, moves_made, tally

CALL = {
    "call_id": "A",
    "hatches": [
        {"hatch": 1, "deck_discharge": 10, "hold_discharge": 10},
        {"hatch": 2, "deck_load": 10},
        {"hatch": 8, "deck_load": 40},
    ],
    "cranes": [
        {"id": "QC1", "start_hatch": 1, "reach": {"last_hatch": 2}},
        {"id": "QC2", "start_hatch": 8, "reach": {"first_hatch": 8}},
    ],
    "rules": {"gantry_seconds_per_hatch": 30, "hatch_cover_seconds": 240},
    "solver": {"name": "conventional"},
}


@pytest.fixture
def day():
    day = Day()
    day.tell("vessel.berthed", 0, **CALL)
    return day


def lift(day, seconds, crane, hatch, kind):
    return day.tell("crane.moved", seconds, call_id="A", crane=crane, hatch=hatch, kind=kind)


def planned_lifts(plan, at_start=False):
    lifts = []
    for crane, job in jobs_of(plan):
        step = (job.end_seconds - job.start_seconds) // (job.moves or 1)
        ends = range(job.start_seconds + step, job.end_seconds + 1, step)
        lifts += [(end - step * at_start, crane, job.hatch, job.kind) for end in ends]
    return sorted(lifts)


@pytest.mark.parametrize("at_start", [False, True])
def test_lifts_that_follow_the_plan_bring_no_search_and_no_answer(day, at_start):
    for each in planned_lifts(day.plans["A"], at_start):
        outcome = lift(day, *each)
        assert (outcome.plans, outcome.tractors, outcome.searches, outcome.warnings) == (
            [],
            None,
            [],
            (),
        )
    assert len(day.terminal.vessels["A"].sightings.lifts) <= 41


def test_slow_lifts_bring_few_replans_and_teach_the_pace(day):
    lifts = [(seconds * 3 // 2, *rest) for seconds, *rest in planned_lifts(day.plans["A"])]
    revisions = sum(len(lift(day, *each).plans) for each in lifts)
    assert 1 <= revisions <= 6
    assert day.plans["A"].stay_seconds == pytest.approx(lifts[-1][0], abs=300)
    assert day.plans["A"].cranes[1].seconds_per_move == pytest.approx(180, rel=0.12)


def test_a_lift_out_of_turn_places_the_crane_at_once(day):
    (plan,) = lift(day, 150, "QC1", 2, "deck_load").plans
    assert [(j.hatch, j.moves, j.start_seconds) for j in coming(plan, "QC1")[:1]] == [(2, 9, 150)]


def test_a_crane_whose_lifts_stop_is_noticed_and_then_resumed_by_one(day):
    for seconds in range(120, 1201, 120):
        lift(day, seconds, "QC2", 8, "deck_load")
    assert "QC1 has made no move for 12 minutes" in day.plans["A"].warnings[0]
    day.tell("crane.stopped", 1200, crane="QC1")
    (plan,) = lift(day, 1800, "QC1", 1, "deck_discharge").plans
    assert (plan.unplanned, "taken as resumed" in plan.warnings[-1]) == ((), True)


def test_a_report_makes_up_for_a_lost_lift_and_a_late_lift_is_not_counted_twice(day):
    for seconds in (120, 240, 480):
        lift(day, seconds, "QC1", 1, "deck_discharge")
    hatches = [{"hatch": 1, "deck_discharge": 4}, {"hatch": 8, "deck_load": 1}]
    day.tell("vessel.progressed", 500, call_id="A", hatches=hatches)
    lift(day, 360, "QC1", 1, "deck_discharge")
    (plan,) = day.tell("crane.stopped", 500, crane="QC1").plans
    assert tally(moves_made(plan, 500))[1, "deck_discharge"] == 4


def test_a_warning_about_lifts_is_given_once(day):
    first, second = (lift(day, seconds, "qc1", 1, "deck_discharge") for seconds in (120, 240))
    assert (first.warnings, second.warnings) == (("The crane 'qc1' is taken to be QC1.",), ())


def test_a_report_can_say_where_the_cranes_are_and_so_who_made_its_moves():
    day = Day()
    hatches = [{"hatch": hatch, "deck_load": 30} for hatch in (1, 4, 7, 10)]
    day.tell(
        "vessel.berthed", 0, **CALL | {"hatches": hatches, "cranes": [{"id": "QC1"}, {"id": "QC2"}]}
    )
    places = [{"id": "QC1", "hatch": 7}, {"id": "QC2", "hatch": 10}]
    told = {"call_id": "A", "hatches": [{"hatch": 7, "deck_load": 5}], "cranes": places}
    (plan,) = day.tell("vessel.progressed", 900, **told).plans
    assert [(c, j.hatch, j.moves) for c, j in jobs_of(plan) if j.observed] == [("QC1", 7, 5)]
    assert coming(plan, "QC1")[0].hatch == 7
    second = coming(plan, "QC2")[0]
    assert second.start_seconds >= 900 + 30 * abs(second.hatch - 10)


def test_a_stop_can_say_where_the_crane_stands(day):
    (plan,) = day.tell("crane.stopped", 600, crane="QC2", movable=False, hatch=3).plans
    assert "blocks the rail at hatch 3" in plan.warnings[0]
    assert {job.hatch for job in plan.unplanned} == {2, 8}


def test_a_partial_report_leaves_the_work_that_the_crane_has_passed(day):
    told = {"call_id": "A", "partial": True, "hatches": [{"hatch": 2, "deck_load": 4}]}
    (plan,) = day.tell("vessel.progressed", 3200, **told).plans
    made = tally(moves_made(plan, 3200))
    assert [made[1, "hold_discharge"], made[2, "deck_load"], made[8, "deck_load"]] == [10, 4, 26]


def test_a_count_that_is_corrected_downward_takes_its_cover_back_too(day):
    for seconds, in_hold in ((1800, 3), (1860, 0)):
        hatches = [{"hatch": 1, "deck_discharge": 10, "hold_discharge": in_hold}]
        day.tell("vessel.progressed", seconds, call_id="A", hatches=hatches, partial=True)
    assert [job.kind for job in coming(day.plans["A"], "QC1")[:2]] == [
        "open_cover",
        "hold_discharge",
    ]


def test_a_hold_box_that_is_missing_under_the_deck_load_is_warned_of_and_needs_the_cover_off():
    day, hatch = Day(), {"hatch": 1, "hold_load": 10, "deck_load": 20}
    day.tell("vessel.berthed", 0, **CALL | {"hatches": [hatch]})
    told = [hatch | {"hold_load": 9, "deck_load": 4}]
    (plan,) = day.tell("vessel.progressed", 2100, call_id="A", hatches=told).plans
    assert "has 1 hold_load moves left, though its deck_load has begun" in plan.warnings[0]
    assert [job.kind for job in coming(plan, "QC1")] == [
        "deck_load",
        "open_cover",
        "hold_load",
        "close_cover",
    ]
