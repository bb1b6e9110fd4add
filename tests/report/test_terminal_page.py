"""What the terminal's page says of each state of the quay."""

from dataclasses import replace
from datetime import datetime, timedelta

import pytest

from quayplan.quay.forecast.vessel import forecast_of
from quayplan.quay.state import terminal_from_json
from quayplan.report.page.terminal import MoveCounts, TerminalOverview, quay_picture
from quayplan.runtime.pages import crane_overviews, notice_overviews, vessel_overview
from quayplan.runtime.store.revisions import Notice
from tests.report.overviews import overview_of, page_of, words_in
from tests.support.planning import stacked_call
from tests.terminal.day import START, Day, at, ship

TWO_JOBS = [{"hatch": 1, "deck_discharge": 20}, {"hatch": 2, "deck_discharge": 10}]


@pytest.fixture
def day():
    return Day("hatchwise")


def berth(day, **changes):
    """Returns the first plans. QC1 takes two minutes a move, from hatch 1 on."""
    call = {"call_id": "A", "hatches": TWO_JOBS, "cranes": [{"id": "QC1", "start_hatch": 1}]}
    day.tell("vessel.berthed", 0, **call | {"rules": {"gantry_seconds_per_hatch": 60}} | changes)
    return dict(day.plans)


def lift(day, seconds, crane="QC1", hatch=1, kind="deck_discharge"):
    return day.tell("crane.moved", seconds, call_id="A", crane=crane, hatch=hatch, kind=kind)


def report(day, seconds, moves):
    hatches = [{"hatch": 1, "deck_discharge": moves}]
    day.tell("vessel.progressed", seconds, call_id="A", hatches=hatches)


def pass_time(day, seconds):
    day.tell("crane.resumed", seconds, crane="QC1")


def said(day, first_plans=None):
    return words_in(page_of(overview_of(day, first_plans)))


def test_lifts_that_bring_no_revision_move_the_job_and_the_departure(day):
    first = berth(day)
    assert not any(lift(day, seconds).plans for seconds in (200, 400, 600))
    words = said(day, first)
    assert "Hatch 1 deck discharge 17 left, to 00:44 · seen 00:10" in words
    assert "Hatch 2 deck discharge 10 moves, from 00:45 4 min late" in words
    assert "2 moves behind 5 due 01:05 4 min later than the first plan" in words


def test_bays_stand_beside_the_hatches_that_have_them(day):
    berth(day, hatches=[TWO_JOBS[0] | {"bays": [1, 2, 3]}, TWO_JOBS[1]])
    words = said(day)
    assert "Hatch 1 (bays 01-03): 0 of 20 moves" in words
    assert "Hatch 1 (bays 01-03) deck discharge" in words and "Hatch 2 deck discharge" in words


def test_what_was_seen_is_told_from_what_is_assumed(day):
    first = berth(day)
    pass_time(day, 360)
    assert "3 of 30, all assumed Not known no report or lift yet" in said(day, first)
    day.tell("vessel.progressed", 600, call_id="A", hatches=[{"hatch": 1, "deck_discharge": 7}])
    assert "2 moves ahead" in said(day, first)
    pass_time(day, 2700)
    overview = overview_of(day, first)
    assert overview.vessels[0].hatches[1] == MoveCounts(total=20, seen=7, assumed=13)
    (crane,) = overview.cranes
    assert (crane.in_hand.hatch, crane.seen_at, crane.seconds_late) == (2, None, None)


def test_work_that_a_partial_report_only_implies_is_assumed(day):
    berth(day)
    hatches = [{"hatch": 2, "deck_discharge": 3}]
    day.tell("vessel.progressed", 2820, call_id="A", hatches=hatches, partial=True)
    assert "3 seen 20 assumed" in said(day)


def test_the_oldest_revision_kept_stands_in_for_the_first(day):
    berth(day)
    day.tell("crane.stopped", 120, crane="QC1", until=at(720))
    second = dict(day.plans)
    day.tell("crane.stopped", 240, crane="QC1", until=at(1920))
    assert "20 min later than revision 2" in said(day, second)


def test_moves_that_were_cancelled_are_not_due(day):
    first = berth(day)
    fewer = [{"hatch": 1, "deck_discharge": 5}]
    day.tell("vessel.amended", 120, call_id="A", hatches=fewer)
    report(day, 600, 5)
    pass_time(day, 3000)
    assert "On plan 5 due not counting 25 cancelled since" in said(day, first)


def test_moves_that_were_added_are_no_lead(day):
    first = berth(day, hatches=TWO_JOBS[:1])
    day.tell("vessel.amended", 120, call_id="A", hatches=[{"hatch": 1, "deck_discharge": 60}])
    report(day, 4800, 40)
    assert "On plan 20 due not counting 40 planned since" in said(day, first)
    assert overview_of(day, first).vessels[0].moves_expected == 40


def test_a_first_plan_for_none_of_the_work_tells_nothing(day):
    first = berth(day, hatches=TWO_JOBS[1:])
    day.tell("vessel.amended", 0, call_id="A", hatches=TWO_JOBS[:1])
    report(day, 600, 2)
    assert "Not known 0 due" in said(day, first)


def test_the_first_plan_moves_with_the_berthing(day):
    first = berth(day, berthed_at=at(3600))
    berth(day, berthed_at=at(14_400))
    report(day, 15_000, 5)
    assert "On plan 5 due 05:01 as in the first plan" in said(day, first)


def test_assumed_moves_are_no_sure_lead(day):
    first = berth(day)
    faster = [{"id": "QC1", "start_hatch": 1, "seconds_per_move": 60}]
    day.tell("vessel.amended", 0, call_id="A", cranes=faster)
    pass_time(day, 240)
    assert "4 of 30, all assumed Not known no report or lift yet; 2 due" in said(day, first)
    report(day, 360, 6)
    assert "3 moves ahead 3 due" in said(day, first)
    pass_time(day, 840)
    assert "7 moves ahead if those assumed were made" in said(day, first)


@pytest.mark.parametrize(
    ("deadline", "lifted_at", "misses"), [(3720, 400, True), (3720, 150, False)]
)
def test_the_deadline_is_held_against_the_expected_departure(day, deadline, lifted_at, misses):
    berth(day, rules={"gantry_seconds_per_hatch": 60, "max_stay_seconds": deadline})
    assert "misses its deadline" not in said(day)
    assert not lift(day, lifted_at).plans
    assert ("misses its deadline of 01:0" in said(day)) == misses


def test_a_deadline_is_missed_for_want_of_tractors_or_of_cranes(day):
    berth(day, rules={"max_stay_seconds": 4200}, tractors={"count": 1})
    assert "misses its deadline of 01:10 for want of tractors" in said(day)
    day.tell("crane.stopped", 120, crane="QC1")
    assert "misses its deadline of 01:10 0" in said(day)


def test_a_crane_that_cannot_be_moved_leaves_the_departure_unknown(day):
    first = berth(day)
    day.tell("crane.stopped", 600, crane="QC1", movable=False)
    words = said(day, first)
    assert "Not known 25 moves are out of reach" in words
    assert "Stopped since 00:10 no end given · cannot be moved" in words
    assert "In the current plan of A QC1 is stopped, and blocks the rail at hatch 1." in words


def test_work_that_the_projection_cannot_book_keeps_the_plans_times(day):
    hatches = [{"hatch": 4, "deck_discharge": 6, "hold_discharge": 4}]
    berth(day, hatches=hatches, cranes=[{"id": "QC1"}])
    vessel = day.terminal.vessels["A"]
    unbooked = {"A": replace(forecast_of(day.terminal, vessel), bookings={}, in_hand=frozenset())}
    (crane,) = crane_overviews(day.terminal, unbooked)
    assert (crane.status, crane.next_job.kind) == ("waiting", "deck_discharge")
    assert vessel_overview(unbooked["A"], START, None).departure == START + timedelta(minutes=20)
    overdue = vessel_overview(replace(unbooked["A"], now=1200), START, None)
    page = page_of(replace(overview_of(day), vessels=[overdue]))
    assert "Not known the plan no longer fits" in words_in(page)


def test_a_break_keeps_the_job_in_hand(day):
    meal = {"start_seconds": 600, "end_seconds": 2400}
    berth(day, cranes=[{"id": "QC1", "start_hatch": 1, "breaks": [meal]}])
    pass_time(day, 900)
    assert "On a break until 00:40 Hatch 1 deck discharge 15 left" in said(day)


def test_a_crane_that_makes_no_move_is_not_shown_as_working(day):
    berth(day)
    for seconds in (240, 1500):
        hatches = [{"hatch": 1, "deck_discharge": 2}]
        day.tell("vessel.progressed", seconds, call_id="A", hatches=hatches)
    assert "0 of 1 working 1 making no moves" in said(day)
    assert "No move since 00:04" in said(day)
    assert "21 min idle" in said(day)
    assert "on time" not in said(day)


def test_a_revision_does_not_put_a_standing_crane_on_time(day):
    berth(day)
    report(day, 240, 2)
    report(day, 720, 2)
    assert day.plans["A"].revision == 2
    assert "6 min late" in said(day)


def test_a_double_cycle_counts_as_two_moves_and_its_load_at_once(day):
    berth(day, **stacked_call(), rules={})
    for number, kind in enumerate(["hold_discharge"] * 2 + ["hold_double_cycle", "hold_load"]):
        lift(day, 140 * (number + 1), kind=kind)
    overview = overview_of(day)
    assert overview.vessels[0].moves[:2] == (18, 5)
    assert overview.cranes[0].in_hand.kind == "hold_double_cycle"
    assert "7 as double cycles" in said(day)


def test_an_announced_vessel_lies_off_the_quay_and_is_its_cranes_next_job(day):
    berth(day, hatches=TWO_JOBS[:1], berth={"position_metres": 100})
    later = {"berthed_at": at(90_000), "berth": {"position_metres": 150, "side": "starboard"}}
    day.tell("vessel.berthed", 60, **ship("B", "deck_load", ["QC1"], **later))
    assert [hull.lane for hull in quay_picture(overview_of(day)).hulls] == [0, 1]
    assert "30 moves, from Tue 3 Mar 01:00 · B" in said(day)
    day.tell("vessel.departed", 3000, call_id="A")
    assert "0 vessels at berth 1 announced" in said(day)
    assert quay_picture(overview_of(day)).gantries[0].crane.metres == 100


def test_an_announced_vessels_warning_has_the_time_at_which_it_was_published(day):
    berth(day)
    day.tell("vessel.berthed", 60, **ship("B", "deck_load", ["QC1"], berthed_at=at(1800)))
    (text,) = day.plans["B"].warnings
    overview = replace(overview_of(day), now=START + timedelta(minutes=9))
    published = [Notice(text, START + timedelta(minutes=1), "B")]
    assert [notice.time.minute for notice in notice_overviews(overview, published)] == [1]
    assert [notice.time.minute for notice in notice_overviews(overview, [])] == [9]


def test_too_few_tractors_are_said_with_the_delay(day):
    berth(day, tractors={"count": 1})
    assert "Too few tractors. The plans need" in said(day)
    assert "the pool has 1. A departure" in said(day)
    assert "more for want of tractors" in said(day)


@pytest.mark.parametrize(("gap", "words"), [(-3, "3 fewer"), (4, "4 more"), (0, None)])
def test_the_timetables_dual_cycles_are_set_against_the_vessels(day, gap, words):
    hatches = [{"hatch": 1, "deck_discharge": 20}, {"hatch": 5, "deck_load": 20}]
    berth(day, hatches=hatches, cranes=[{"id": "QC1"}, {"id": "QC2"}])
    day.tractors = day.tractors.model_copy(update={"dual_cycles": 20 + gap})
    explained = "plans estimate 20. Trip by trip, the tractors' timetable forms"
    assert f"{explained} {words}." in said(day) if words else explained not in said(day)


@pytest.mark.parametrize("events_at", [at(3600), "2026-03-02T10:00:00+09:00"])
def test_the_clock_keeps_its_zone_when_the_last_vessel_leaves(day, events_at):
    first = berth(day, berthed_at="2026-03-02T09:00:00+09:00")
    day.tell("vessel.departed", 3600, call_id="A")
    stored = replace(day.terminal, now=datetime.fromisoformat(events_at)).to_json()
    day.terminal = terminal_from_json(stored)
    assert "2026, UTC+09:00 10:00" in said(day, first)
    assert ("UTC+09:00" in said(day)) == events_at.endswith("+09:00")


def test_a_vessel_with_no_plan_has_no_departure_and_no_link(day):
    berth(day)
    day.terminal = day.terminal.with_vessel(replace(day.terminal.vessels["A"], plan=None))
    assert "No plan yet" in said(day)
    assert "/calls/" not in page_of(overview_of(day))


def test_an_empty_terminal_has_a_page():
    assert "No vessel is at berth" in words_in(page_of(TerminalOverview("T", None)))


@pytest.mark.parametrize(
    ("minutes", "words"),
    [(5, "event, 5 min ago"), (130, "is 2 h 10 min old"), (-540, "9 h 00 min ahead")],
)
def test_the_age_of_the_picture_is_said(minutes, words):
    page = words_in(page_of(TerminalOverview("T", START), START + timedelta(minutes=minutes)))
    assert words in page
    assert ("Not live" in page) == (minutes != 5)


def test_a_long_stretch_of_empty_quay_does_not_shrink_the_vessels(day):
    berth(day, berth={"position_metres": 0})
    day.tell("vessel.berthed", 0, **ship("B", "deck_load", ["QC2"], berth={"position_metres": 9e3}))
    picture = quay_picture(overview_of(day))
    assert picture.width == 1320
    assert min(hull.hatch_width for hull in picture.hulls) > 30


def test_what_is_said_again_is_listed_once():
    published = [Notice(f"QC1 has made no move for {n} minutes.", START, "A") for n in (30, 20)]
    published += [Notice("data: wrong", START, None, True, name) for name in "cba"]
    standstill, rejection = notice_overviews(None, published)
    assert "30 minutes" in standstill.text
    assert (rejection.event_id, rejection.repeats) == ("c", 3)
