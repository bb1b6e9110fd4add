"""Replans of calls with cut jobs, late hatches, obstacles and paces of their own."""

import pytest

from tests.terminal.day import Day, coming, jobs_of

CRANES = [{"id": "QC1"}, {"id": "QC2"}]
SHARED = {
    "call_id": "A",
    "hatches": [{"hatch": at, "deck_discharge": n} for at, n in ((1, 30), (3, 40), (5, 30))],
    "cranes": CRANES,
    "rules": {"split_jobs": 4},
}


def parts_at(plan, hatch):
    own = sorted(jobs_of(plan), key=lambda pair: pair[1].start_seconds)
    return [(crane, job.moves) for crane, job in own if job.hatch == hatch]


def lifts(day, crane, hatch, times, kind="deck_discharge"):
    for time in times:
        day.tell("crane.moved", time, call_id="A", crane=crane, hatch=hatch, kind=kind)


@pytest.fixture
def shared():
    """A day, and the cranes that take the first and the second half of hatch 3."""
    day = Day()
    day.tell("vessel.berthed", 0, **SHARED)
    (first, half), (second, rest) = parts_at(day.plans["A"], 3)
    assert (half, rest, day.plans["A"].stay_seconds) == (20, 20, 6000)
    return day, first, second


def report(day, time, first, at_three, beside):
    hatches = [{"hatch": 3, "deck_discharge": at_three}]
    hatches += [{"hatch": 5 if first == "QC1" else 1, "deck_discharge": beside}]
    day.tell("vessel.progressed", time, call_id="A", hatches=hatches)
    return day.plans["A"]


def test_a_crane_that_has_done_its_part_leaves_the_rest_to_the_other(shared):
    day, first, second = shared
    plan = report(day, 2300, first, 20, 19)
    assert parts_at(plan, 3) == [(first, 20), (second, 20)]
    assert 3 not in [job.hatch for job in coming(plan, first)]


def test_a_late_crane_keeps_its_part_and_no_more(shared):
    day, first, second = shared
    plan = report(day, 1200, first, 9, 10)
    assert [job.moves for job in coming(plan, first) if job.hatch == 3] == [11]
    assert parts_at(plan, 3)[-1] == (second, 20)


def test_a_crane_that_goes_on_past_the_cut_is_not_pulled_off_at_once(shared):
    day, first, _ = shared
    plan = report(day, 2760, first, 23, 23)
    assert coming(plan, first)[0].hatch == 3


def test_a_breakdown_moves_the_cut(shared):
    day, first, second = shared
    day.tell("crane.stopped", 600, crane=second, until="2026-03-02T00:50:00+00:00")
    plan = day.plans["A"]
    assert plan.stay_seconds < 6000 + 1500
    assert sum(moves for crane, moves in parts_at(plan, 3) if crane == first) > 20


def test_a_hatch_waits_until_it_is_ready_unless_it_is_seen_worked():
    day = Day()
    hatches = [{"hatch": 1, "deck_discharge": 10, "ready_seconds": 3600}]
    day.tell("vessel.berthed", 0, call_id="A", hatches=hatches, cranes=CRANES[:1])
    assert day.plans["A"].stay_seconds == 4800
    lifts(day, "QC1", 1, [600])
    assert day.plans["A"].stay_seconds == 600 + 9 * 120
    day.tell("vessel.amended", 605, call_id="A", hatches=[hatches[0] | {"deck_discharge": 11}])
    assert day.plans["A"].stay_seconds == 600 + 10 * 120
    day.tell("vessel.amended", 610, call_id="A", hatches=[hatches[0] | {"ready_seconds": 7200}])
    assert day.plans["A"].stay_seconds == 7200 + 9 * 120


def test_slow_jobs_at_their_own_pace_teach_nothing_and_a_slow_crane_slows_them_all():
    jobs = [{"kind": "deck_discharge", "moves": 30, "seconds_per_move": 360}]
    jobs += [{"kind": "deck_discharge", "moves": 10}, {"kind": "deck_load", "moves": 10}]
    call = {
        "hatches": [{"hatch": 1, "jobs": jobs}],
        "cranes": [CRANES[0] | {"seconds_per_load": 240}],
    }
    on_time, slow = Day(), Day()
    for day, pace in ((on_time, 360), (slow, 540)):
        day.tell("vessel.berthed", 0, call_id="A", **call)
        lifts(day, "QC1", 1, range(pace, 21 * pace, pace))
    assert on_time.plans["A"].revision == 1
    learnt = slow.plans["A"].cranes[0].seconds_per_move
    paces = [(j.end_seconds - j.start_seconds) // j.moves for j in coming(slow.plans["A"], "QC1")]
    assert 140 < learnt <= 180
    assert paces[-3:] == [3 * learnt, learnt, 2 * learnt]


def test_a_crane_that_is_placed_beyond_an_obstacle_must_pass_it():
    day = Day()
    rules = {"gantry_seconds_per_hatch": 10, "obstacles": [{"after_hatch": 4, "seconds": 900}]}
    hatches = [{"hatch": 1, "deck_load": 5, "ready_seconds": 300}]
    day.tell("vessel.berthed", 0, call_id="A", hatches=hatches, cranes=CRANES[:1], rules=rules)
    day.tell("vessel.progressed", 100, call_id="A", hatches=[], cranes=[{"id": "QC1", "hatch": 6}])
    assert coming(day.plans["A"], "QC1")[0].start_seconds == 100 + 50 + 900


def test_an_obstacle_that_is_added_behind_a_crane_changes_neither_its_past_nor_its_pace():
    day, hatches = Day(), [{"hatch": 1, "deck_discharge": 5}, {"hatch": 2, "deck_discharge": 10}]
    crane = CRANES[0] | {"start_hatch": 1}
    day.tell("vessel.berthed", 0, call_id="A", hatches=hatches, cranes=[crane])
    done = [hatch | {"deck_discharge": 5} for hatch in hatches]
    day.tell("vessel.progressed", 1200, call_id="A", hatches=done)
    rules = {"obstacles": [{"after_hatch": 1, "seconds": 900}]}
    day.tell("vessel.amended", 1250, call_id="A", rules=rules)
    assert (day.plans["A"].stay_seconds, day.plans["A"].cranes[0].seconds_per_move) == (1800, None)
