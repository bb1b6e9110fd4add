"""Events that come out of order, or with a wrong time."""

from itertools import permutations

import pytest

from tests.terminal.day import Day, at, coming, moves_made, ship, tally

HOUR = 3600
A = ship("A", "deck_load", ["QC1", "QC2"], 60, solver={"name": "conventional"})


def report(seconds, first, fifth, **more):
    counts = [{"hatch": h, "deck_load": n} for h, n in ((1, first), (5, fifth)) if n is not None]
    return "vessel.progressed", seconds, {"call_id": "A", "hatches": counts, **more}


def played(*events, **options):
    day = Day()
    day.tell("vessel.berthed", 0, **A)
    for each in events:
        day.burst(each, **options)
    return day


def test_every_order_of_a_burst_gives_the_same_plan():
    events = [
        ("vessel.berthed", 0, A),
        report(900, 6, 8),
        ("crane.stopped", 900, {"crane": "QC1"}),
        ("crane.resumed", 1500, {"crane": "QC1"}),
    ]
    plans = [Day().burst(*order).plans[0] for order in permutations(events)]
    assert len({plan.cranes for plan in plans}) == 1


@pytest.mark.parametrize(
    "pair",
    [
        [("crane.stopped", 600, {"crane": "QC1"}), ("crane.resumed", 1200, {"crane": "QC1"})],
        [report(1200, 8, None, partial=True), report(1260, None, 9, partial=True)],
        [report(1200, 9, 10), ("crane.stopped", 1210, {"crane": "QC2", "until": at(1800)})],
        [report(600, 5, 5), report(1200, 9, 10)],
    ],
)
def test_two_events_that_replicas_swap_give_the_same_work(pair):
    one, other = (played(*order).plans["A"] for order in (pair, pair[::-1]))
    assert tally(moves_made(one, 1300)) == tally(moves_made(other, 1300))
    assert one.stay_seconds == pytest.approx(other.stay_seconds, rel=0.005)


def test_a_report_that_the_departure_overtook_is_not_rejected():
    day = played(("vessel.departed", 1000, {"call_id": "A"}))
    assert day.burst(report(990, 8, 8)).verdicts[0].status == "outdated"


@pytest.mark.parametrize("error", [HOUR, 2 * HOUR, 9 * HOUR, -HOUR, -9 * HOUR])
def test_a_report_with_a_wrong_time_spoils_nothing(error):
    right = [report(1200 * n, 9 * n, 10 * n) for n in range(1, 6)]
    wrong = [*right[:3], report(4800 + error, 36, 40), right[4]]
    expected, plan = (
        played(*each, ("crane.stopped", 6100, {"crane": "QC1"})).plans["A"]
        for each in (right, wrong)
    )
    assert (plan.as_of_seconds, tally(moves_made(plan, 6000))) == (
        6100,
        tally(moves_made(expected, 6000)),
    )
    assert plan.stay_seconds == pytest.approx(expected.stay_seconds, rel=0.02)


def test_a_stop_in_the_wrong_zone_holds_from_its_right_time_once_that_shows():
    stop = "crane.stopped", 9 * HOUR + 1500, {"crane": "QC1", "until": at(10 * HOUR)}
    plan = played(report(1200, 10, 10), stop, report(1800, 12, 15)).plans["A"]
    assert (plan.as_of_seconds, coming(plan, "QC1")[0].start_seconds) == (1800, HOUR)


def test_a_late_event_does_not_put_back_a_clock_that_the_work_bears_out():
    day = played(report(4 * HOUR, 60, 60), ("crane.resumed", 600, {"crane": "QC1"}))
    assert day.terminal.now.isoformat() == at(4 * HOUR)


def test_at_a_live_terminal_a_time_that_has_not_come_is_taken_as_now():
    day = Day()
    for event in (("vessel.berthed", 0, A), report(900, 7, 7)):
        day.burst(event, received=event[1] + 2)
    (plan,) = day.burst(("crane.stopped", 9 * HOUR + 1000, {"crane": "QC1"}), received=1001).plans
    assert (plan.as_of_seconds, "has not come yet" in plan.warnings[-1]) == (1001, True)


def test_a_berthing_in_the_wrong_zone_is_put_right_by_its_work():
    day = Day()
    day.tell("vessel.berthed", 9 * HOUR, **A)
    for each in (report(900, 7, 7), report(1800, 15, 15)):
        day.burst(each)
    assert (day.plans["A"].berthed_at.isoformat(), day.plans["A"].as_of_seconds) == (at(0), 1800)


@pytest.mark.parametrize("time", [None, 60, 24 * HOUR])
def test_tomorrows_ship_may_name_todays_cranes(time):
    tomorrow = A | {"call_id": "B", "berthed_at": at(24 * HOUR)}
    day = played(
        ("vessel.berthed", time, tomorrow),
        ("crane.stopped", 1200, {"crane": "QC2", "until": at(HOUR)}),
    )
    assert (day.plans["A"].as_of_seconds, day.plans["A"].unplanned) == (1200, ())
    assert (day.plans["B"].stay_seconds, day.plans["B"].unplanned) == (14_400, ())


def test_a_report_that_is_too_early_for_its_work_is_the_one_in_doubt():
    plan = played(report(1800, 15, 15), report(3600, 30, 30), report(1805, 44, 44)).plans["A"]
    assert (plan.as_of_seconds, "1 h later" in plan.warnings[0]) == (5405, True)


def test_a_late_report_with_a_count_back_at_zero_does_not_move_the_clock():
    day = played(report(1800, 15, 15), report(3600, 30, 30), report(1805, 44, 0))
    assert day.terminal.now.isoformat() == at(3600)


def test_a_mistyped_count_leaves_no_trace_once_it_is_corrected():
    counts = enumerate((7, 51, 22, 30), 1)
    plan = played(*(report(900 * n, moves, 900 * n // 120) for n, moves in counts)).plans["A"]
    assert (plan.stay_seconds, plan.warnings) == (pytest.approx(14_400, rel=0.02), ())


def test_right_lifts_outvote_one_that_is_half_an_hour_ahead():
    times = 120, 240, 360 + 1800, 480, 600, 720
    lift = {"call_id": "A", "crane": "QC1", "hatch": 1, "kind": "deckLoad"}
    assert played(*(("crane.moved", time, lift) for time in times)).terminal.now.isoformat() == at(
        720
    )


def test_a_stop_and_a_resumption_with_impossible_times_still_count():
    day = played(("crane.stopped", 600, {"crane": "QC1", "untill": at(-HOUR)}))
    assert coming(day.plans["A"], "QC1") == []
    assert coming(day.tell("crane.resumed", 900 - 5 * HOUR, crane="QC1").plans[0], "QC1")


def amendment(seconds):
    return "vessel.amended", seconds, {"call_id": "A", "rules": {"gantry_seconds_per_hatch": 5}}


def test_a_wrong_time_is_put_right_though_an_amendment_came_between():
    wrong = report(1800 + HOUR, 15, 15)
    day = played(report(900, 7, 7), wrong, amendment(1900), report(2700, 22, 22))
    assert day.terminal.now.isoformat() == at(2700)
    assert tally(moves_made(day.plans["A"], 2700)).total() == 44


def test_work_that_a_wrongly_stamped_amendment_wrote_down_is_over_once_the_clock_is_put_back():
    wrong = report(1800 + 9 * HOUR, 7, 8), amendment(1900 + 9 * HOUR)
    day = played(report(900, 7, 7), *wrong, ("crane.stopped", 2000, {"crane": "QC1"}))
    assert day.plans["A"].as_of_seconds == 2000
    assert tally(moves_made(day.plans["A"], 2000)).total() >= 15


def test_a_crane_that_a_wrong_time_handed_over_is_given_back():
    day = Day()
    day.tell("vessel.berthed", 0, **ship("A", "deck_discharge", ["QC1"]))
    day.tell("vessel.berthed", 60, **ship("B", "deck_load", ["QC1"], berthed_at=at(3600)))
    day.tell("crane.resumed", 4000, crane="QC1")
    day.tell("vessel.progressed", 4060 + 9 * 3600, call_id="B", hatches=[])
    assert day.terminal.claims == {"QC1": "B"}
    day.tell("vessel.progressed", 4120, call_id="B", hatches=[])
    assert day.terminal.claims == {"QC1": "A"}
    assert day.plans["A"].stay_seconds <= 3600 + coming(day.plans["B"], "QC1")[0].start_seconds
