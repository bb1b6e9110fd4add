"""What the page says, and where its picture puts things."""

import re
from dataclasses import replace
from datetime import datetime

from quayplan.model.call import Call
from quayplan.model.tractor_plan import TractorPlan
from quayplan.report.page.picture import columns_for, picture_of
from quayplan.report.page.render import render_page
from quayplan.report.text import LocalTime
from tests.report.plans import BERTHED_AT, queue, small_vessel, vessel_of, with_plan


def words(vessel, tractors=None):
    body = render_page(vessel, tractors).partition("<body>")[2]
    return " ".join(re.sub(r"<[^>]*>", " ", body).split())


def terminal_tractors(**more):
    """The small vessel berths 1,000 seconds after another."""
    windows = [(-300, 900, 9), (900, 1600, 4), (2000, 9000, 6)]
    idle = {"loading_cranes": [], "discharging_cranes": []}
    return TractorPlan(
        terminal="QC1",
        crane_plans=[
            {"call_id": "other", "revision": 1, "offset_seconds": 0},
            {"call_id": "QC1", "revision": 1, "offset_seconds": 1000},
        ],
        fleet_size=9,
        dedicated={"fleet_size": 12},
        pools=[
            {"start_seconds": a, "end_seconds": b, "tractors": n, **idle} for a, b, n in windows
        ],
        **more,
    )


def test_the_figures_stand_beside_their_bounds_and_the_conventional_ones():
    vessel = with_plan(small_vessel(), stay_bound_seconds=1680, dual_cycle_bound=10)
    text = words(vessel)
    assert "Stay 1 h 00 min to Tue 3 Mar 00:30 Hatch by hatch 1 h 00 min Conventional" in text
    assert "Conventional 1 h 00 min · lower bound 28 min" in text
    assert "Changes of hatch 1 Hatch by hatch 1 Conventional 1" in text
    assert "Dual cycles 8 Hatch by hatch 8 Conventional 0 · upper bound 10" in text
    assert "Moves 25 10 to discharge · 15 to load" in text


def test_a_work_list_is_in_local_time_with_its_pauses_and_days():
    assert (
        "Mon 2 Mar 23:30 23:50 1 Deck discharge 10 23:50 00:00 Wait "
        "Tue 3 Mar 00:00 00:10 Break 00:10 00:19 Wait 00:20 00:30 2 Deck load 5"
    ) in words(small_vessel())


def test_without_a_berthing_time_the_times_count_from_berthing():
    text = words(small_vessel(berthed_at=None))
    assert "0:50 1:00 2 Deck load 5" in text
    assert "hours and minutes after berthing" in text


def test_a_cranes_path_has_no_hole():
    steps = picture_of(small_vessel(), None).planned.itineraries[0].activities
    assert [(step.kind, step.start_seconds, step.end_seconds) for step in steps] == [
        ("deck_discharge", 0, 1200),
        ("wait", 1200, 1800),
        ("break", 1800, 2400),
        ("wait", 2400, 2940),
        ("travel", 2940, 3000),
        ("deck_load", 3000, 3600),
    ]


def test_the_curves_end_at_the_plans_counts():
    [panel] = picture_of(small_vessel(), None).panels
    assert (panel.points[-1].value, panel.conventional[-1].value) == (8, 0)


def test_tractors_are_drawn_on_this_vessels_clock():
    panel = picture_of(small_vessel(), terminal_tractors()).panels[1]
    assert panel.points == [(0, 4), (600, 4), (600, 0), (1000, 0), (1000, 6), (3600, 6)]
    assert (panel.most, panel.subtitle) == (12, "for 2 vessels")


def test_a_replan_keeps_cranes_that_left_or_are_idle():
    vessel = small_vessel()
    left = queue("QC9", (9, "deck_load", 1, 0, 120))
    text = words(with_plan(vessel, cranes=(*vessel.plan.cranes, left)))
    assert "no longer on this vessel" in text
    assert "23:30 23:32 9 Deck load 1" in text
    assert "No work in this plan" in text


def test_trouble_is_said_at_the_top():
    vessel = small_vessel()
    rules = vessel.call.rules.model_copy(update={"max_stay_seconds": 1800})
    late = replace(vessel, call=vessel.call.model_copy(update={"rules": rules}))
    solver = vessel.plan.solver.model_copy(update={"fallback": True, "fallback_reason": "ga hung"})
    shortage = {"available": 7, "needed": 9, "missing": 2, "delay_seconds": 600, "windows": []}
    troubled = with_plan(late, deadline_met=False, solver=solver)
    top = words(troubled, terminal_tractors(shortage=shortage)).partition("Stay")[0]
    assert "No plan was found within 30 min" in top
    assert "ga hung" in top
    assert "needs 9 and the pool has 7" in top
    assert "notice" not in render_page(vessel, terminal_tractors()).partition("<body>")[2]


def test_a_call_with_no_work_has_a_page():
    call = Call(call_id="idle", hatches=[], cranes=[{"id": "QC1"}])
    assert "Stay 0 min" in words(vessel_of(call, [queue("QC1")], [queue("QC1")]))


def test_ticks_fall_on_round_local_times():
    ticks = LocalTime(datetime.fromisoformat(BERTHED_AT)).ticks(30 * 3600)
    assert ticks[:2] == [(1800, "00:00", "Tue 3 Mar"), (9000, "02:00", "")]
    assert len(LocalTime(None).ticks(10**9)) <= 17


def test_only_long_runs_of_empty_hatches_are_left_out():
    assert columns_for([2, 4, 900]) == [2, 3, 4, None, 900]
