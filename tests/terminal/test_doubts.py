"""Lifts and reports that no crane could have made, and the real changes that must get through."""

import pytest

from tests.terminal.day import Day, at, coming, errors_of, jobs_of, moves_made, ship, tally
from tests.terminal.test_cases import Played

HATCHES = [
    {"hatch": 1, "deck_discharge": 30, "hold_discharge": 20},
    {"hatch": 2, "deck_discharge": 10},
    {"hatch": 7, "deck_discharge": 10},
    {"hatch": 10, "hold_load": 30, "deck_load": 20},
    {"hatch": 14, "deck_discharge": 10},
]
CALL = {
    "call_id": "A",
    "hatches": HATCHES,
    "cranes": [{"id": "QC1", "start_hatch": 1}, {"id": "QC2", "start_hatch": 10}],
    "rules": {"gantry_seconds_per_hatch": 45, "hatch_cover_seconds": 240},
    "solver": {"name": "hatchwise"},
}
WORK = {"QC1": (1, "deck_discharge"), "QC2": (10, "hold_load")}


def lift(day, seconds, crane, hatch=None, kind=None, call_id="A"):
    hatch, kind = (hatch, kind) if hatch else WORK[crane]
    return day.tell("crane.moved", seconds, call_id=call_id, crane=crane, hatch=hatch, kind=kind)


def said(outcome):
    return " ".join([*outcome.warnings, *(w for plan in outcome.plans for w in plan.warnings)])


@pytest.fixture
def day():
    """Both cranes have worked as planned for ten minutes."""
    day = Day()
    day.tell("vessel.berthed", 0, **CALL)
    for seconds in range(120, 601, 120):
        lift(day, seconds, "QC1")
        if seconds > 240:
            lift(day, seconds, "QC2")
    assert day.plans["A"].revision == 1
    return day


IMPOSSIBLE = [
    (("QC1", 14, "deck_discharge"), "QC2 at hatch 10 is in its way"),
    (("QC1", 10, "hold_load"), "QC2 at hatch 10 is in its way"),
    (("QC1", 7, "deck_discharge"), "it was at hatch 1 only 120 s before"),
    (("QC1", 1, "hold_discharge"), "still has 25 deck_discharge moves"),
    (("QC1", 1, "open_cover"), "still has 25 deck_discharge moves"),
    (("QC1", 2, "deck_discharge"), "in the middle of a job at hatch 1"),
    (("QC2", 10, "deck_load"), "still has 27 hold_load moves"),
    (("QC2", 10, "close_cover"), "still has 27 hold_load moves"),
]


@pytest.mark.parametrize(("told", "cause"), IMPOSSIBLE)
def test_a_slip_is_warned_of_and_changes_nobodys_work(day, told, cause):
    for outcome in (lift(day, 720, *told), lift(day, 720, *told)):  # A repeat bears nothing out.
        assert "is in doubt" in said(outcome) and cause in said(outcome)
    for crane in WORK:
        assert said(lift(day, 840, crane)) == ""
    assert day.plans["A"].revision == 1
    assert "is in doubt" in said(lift(day, 960, *told)), "a right lift has come between"


@pytest.mark.parametrize("told", [told for told, _ in IMPOSSIBLE if "cover" not in told[2]])
def test_the_next_lift_there_bears_it_out_and_both_count(day, told):
    lift(day, 720, *told)
    (plan,) = lift(day, 840, *told).plans
    seen = [
        j.moves for crane, j in jobs_of(plan) if j.observed and (crane, j.hatch, j.kind) == told
    ]
    assert sum(seen) == 2


def test_a_neighbour_that_goes_on_lifting_in_the_way_costs_one_more_lift(day):
    for seconds in (720, 840):
        assert not lift(day, seconds, "QC1", 14, "deck_discharge").plans
        lift(day, seconds + 1, "QC2")
    (plan,) = lift(day, 960, "QC1", 14, "deck_discharge").plans
    assert tally(moves_made(plan, 960))[14, "deck_discharge"] == 3


def test_two_different_slips_at_one_hatch_do_not_bear_each_other_out(day):
    for seconds, kind in ((720, "deck_load"), (840, "hold_load")):
        assert "is in doubt" in said(lift(day, seconds, "QC1", 10, kind))


def test_lifts_that_keep_coming_under_the_wrong_crane_count_but_do_not_move_it(day):
    for seconds in (720, 840, 960):
        assert "is in doubt" in said(lift(day, seconds - 30, "QC1", 10, "hold_load"))
        lift(day, seconds, "QC1")
    (plan,) = day.tell("crane.stopped", 960, crane="QC2").plans
    assert tally(moves_made(plan, 960))[10, "hold_load"] == 3 + 3
    assert (coming(plan, "QC1")[0].hatch, coming(plan, "QC1")[0].start_seconds) == (1, 960)


def test_a_possible_lift_out_of_turn_is_taken_at_once(day):
    (plan,) = lift(day, 1300, "QC1", 7, "deck_discharge").plans
    assert (coming(plan, "QC1")[0].hatch, "doubt" in " ".join(plan.warnings)) == (7, False)
    assert "began another job, deck_discharge at hatch 7" in plan.reason


@pytest.mark.parametrize("starts", [(None, None, None), (1, 3, 5)])
def test_a_ships_very_first_lift_can_be_doubted_too(starts):
    day, hatches = Day(), [{"hatch": hatch, "deck_load": 40} for hatch in (1, 3, 5)]
    cranes = [{"id": f"QC{n}", "start_hatch": hatch} for n, hatch in enumerate(starts, 1)]
    day.tell("vessel.berthed", 0, call_id="A", hatches=hatches, cranes=cranes)
    assert "is in its way" in said(lift(day, 30, "QC1", 5, "deck_load"))
    for number, hatch in enumerate((1, 3, 5), 1):
        assert said(lift(day, 120, f"QC{number}", hatch, "deck_load")) == ""
    assert day.plans["A"].revision == 1


@pytest.mark.parametrize("is_timed", [True, False])
def test_a_whole_hatch_out_of_turn_is_taken_lift_by_lift(is_timed):
    """Its deck is another crane's, whose last place is the same hatch."""
    day, hatch = Day(), {"hatch": 7, "deck_discharge": 2, "hold_load": 1, "deck_load": 2}
    cranes = [{"id": "QC1"}, {"id": "QC2"}]
    day.tell("vessel.berthed", 0, **CALL | {"hatches": [HATCHES[0], hatch], "cranes": cranes})
    told = [("QC2", "deck_discharge")] * 2
    told += [("QC1", kind) for kind in ("open_cover", "hold_load", "close_cover", "deck_load")]
    for (crane, kind), seconds in zip(told, (120, 240, 600, 630, 960, 990), strict=True):
        assert "doubt" not in said(lift(day, seconds if is_timed else None, crane, 7, kind))
    (plan,) = day.tell("crane.stopped", 1000, crane="QC1").plans
    seen = [(job.kind, job.moves) for job in plan.cranes[0].jobs if job.observed or job.reported]
    assert sorted(seen) == [
        ("close_cover", 0),
        ("deck_load", 1),
        ("hold_load", 1),
        ("open_cover", 0),
    ]


def test_lifts_with_no_time_are_doubted_and_borne_out_too(day):
    assert "is in doubt" in said(lift(day, None, "QC1", 1, "hold_discharge"))
    (plan,) = lift(day, None, "QC1", 1, "hold_discharge").plans
    assert tally(moves_made(plan, 600))[1, "hold_discharge"] == 2


def test_a_lift_with_no_time_passes_no_neighbour_either(day):
    assert "QC2 at hatch 10 is in its way" in said(lift(day, None, "QC1", 14, "deck_discharge"))
    assert day.plans["A"].revision == 1


def test_a_mistyped_name_adds_no_crane_at_anothers_hatch(day):
    assert "QC1 at hatch 1 is in its way" in said(lift(day, 720, "QC11", 1, "deck_discharge"))
    assert day.plans["A"].revision == 1


@pytest.mark.parametrize("left", [0, 1, 2])
def test_no_crane_passes_one_that_has_just_lifted_even_if_travel_takes_no_time(left):
    day, cranes = Day("hatchwise"), [{"id": f"QC{n}", "start_hatch": 3 * n} for n in (1, 2, 3)]
    hatches = [{"hatch": h, "deck_load": n} for h, n in ((3, 2), (6, 10 + left), (9, 30))]
    day.tell("vessel.berthed", 0, call_id="A", hatches=hatches, cranes=cranes)
    for seconds in range(120, 1201, 120):
        lift(day, seconds, "QC2", 6, "deck_load")
    outcome = lift(day, 1210 + 60 * left, "QC1", 6, "deck_load")
    assert "QC2 at hatch 6 is in its way" in said(outcome)


def test_slips_that_true_lifts_lie_between_open_no_cover(day):
    for seconds in (720, 960, 1200):
        assert "is in doubt" in said(lift(day, seconds, "QC1", 1, "hold_discharge"))
        lift(day, seconds + 120, "QC1")
    (plan,) = day.tell("crane.stopped", 1330, crane="QC2").plans
    assert not tally(moves_made(plan, 1330))[1, "hold_discharge"]
    assert "open_cover" in [job.kind for job in coming(plan, "QC1")]


@pytest.mark.parametrize("tells_covers", [False, True])
def test_a_small_hold_is_not_opened_again_for_a_lost_lift(tells_covers):
    day, hatches = Day(), [{"hatch": 1, "hold_load": 4, "deck_load": 6}]
    day.tell("vessel.berthed", 0, **CALL | {"hatches": hatches, "cranes": [{"id": "QC1"}]})
    told = [(360, "hold_load"), (600, "hold_load"), (720, "hold_load")]
    for seconds, kind in (*told, *[(960, "close_cover")] * tells_covers, (1080, "deck_load")):
        lift(day, seconds, "QC1", 1, kind)
    (plan,) = day.tell("crane.stopped", 1090, crane="QC1", until=at(1200)).plans
    assert [(job.kind, job.moves) for job in coming(plan, "QC1")] == [("deck_load", 5)]


def test_a_move_that_only_a_report_shows_takes_no_crane_from_where_it_is_lifting(day):
    hatches = [{"hatch": 1, "deck_discharge": 5}, {"hatch": 2, "deck_discharge": 1}]
    (plan,) = day.tell("vessel.progressed", 640, call_id="A", hatches=hatches, partial=True).plans
    assert tally(moves_made(plan, 640))[2, "deck_discharge"] == 1
    assert coming(plan, "QC1")[0].hatch == 1
    assert said(lift(day, 720, "QC1")) == ""


def test_a_report_takes_back_the_repeats_and_not_the_latest_lifts():
    day = Day()
    day.tell("vessel.berthed", 0, **CALL)
    for seconds in sorted([*range(120, 1201, 120)] * 2):
        lift(day, seconds, "QC1")
    (plan,) = report(day, 1210, 10, 0).plans
    assert (coming(plan, "QC1")[0].start_seconds, plan.cranes[0].seconds_per_move) == (1200, None)


@pytest.mark.parametrize("how", ["released", "claimed"])
def test_a_lost_lift_in_its_last_job_keeps_no_crane(how):
    day, cranes = Day(), [{"id": "QC1"}, {"id": "QC2"}]
    hatches = [{"hatch": 1, "deck_load": 10}, {"hatch": 5, "deck_load": 10, "crane": "QC2"}]
    day.tell("vessel.berthed", 0, call_id="A", hatches=hatches, cranes=cranes)
    for seconds in range(120, 1201, 120):
        lift(day, seconds, "QC1", 1, "deck_load")
        if seconds != 600:
            lift(day, seconds, "QC2", 5, "deck_load")

    def hand_over(seconds):
        if how == "released":
            return day.tell("vessel.amended", seconds, call_id="A", cranes=cranes[:1])
        return day.tell("vessel.berthed", seconds, **ship("B", "deck_load", ["QC2"]))

    assert hand_over(1210).verdicts[0].errors, "the lift may yet come"
    outcome = hand_over(1400)
    assert (outcome.verdicts[0].errors, "taken as lost" in said(outcome)) == ((), True)
    assert day.terminal.claims.get("QC2") == {"released": None, "claimed": "B"}[how]
    assert not coming(day.plans["A"], "QC1")


def test_a_few_lost_lifts_put_no_hold_in_doubt(day):
    for seconds in range(720, 3400, 120):
        lift(day, seconds, "QC1")
    assert "doubt" not in said(lift(day, 4000, "QC1", 1, "hold_discharge"))


@pytest.mark.parametrize("really_left", [False, True])
def test_a_jobs_last_lift_is_taken_as_lost_once_a_neighbour_works_beside_it(really_left):
    day, cranes = Day("hatchwise"), [{"id": "QC1"}, {"id": "QC2"}]
    hatches = [
        {"hatch": 1, "deck_load": 10, "crane": "QC1"},
        {"hatch": 2, "deck_load": 20, "crane": "QC2", "ready_seconds": 1200},
    ]
    day.tell("vessel.berthed", 0, call_id="A", hatches=hatches, cranes=cranes)
    for seconds in range(120, 1081, 120):
        lift(day, seconds, "QC1", 1, "deck_load")
    assert "taken as lost" in said(lift(day, 1320, "QC2", 2, "deck_load"))
    assert day.plans["A"].stay_seconds == 3600
    counts = [{"hatch": 1, "deck_load": 10 - really_left}, {"hatch": 2, "deck_load": 1}]
    day.tell("vessel.progressed", 1330, call_id="A", hatches=counts)
    lift(day, 1440, "QC2", 2, "deck_load")
    left = [job.moves for job in coming(day.plans["A"], "QC1") if job.end_seconds > 1440]
    assert left == [1] * really_left


@pytest.mark.parametrize("movable", [False, True])
def test_a_lift_elsewhere_ends_no_stop_until_it_is_borne_out(day, movable):
    day.tell("crane.stopped", 610, crane="QC1", movable=movable)
    assert "it is stopped at hatch 1" in said(lift(day, 2000, "QC1", 7, "deck_discharge"))
    assert day.terminal.stop_in_force("QC1")
    assert "taken as resumed" in said(lift(day, 2120, "QC1", 7, "deck_discharge"))


@pytest.mark.parametrize("due", [700, 9000])
def test_a_mistyped_call_takes_no_crane_from_its_vessel(day, due):
    other = ship("B", "deck_load", ["QC2"], berthed_at=f"2026-03-02T{due // 3600:02}:40:00Z")
    day.tell("vessel.berthed", 601, **other)
    berthing = day.terminal.vessels["B"].berthed_at
    outcome = lift(day, 720, "QC2", 1, "deck_load", "B")
    assert "in the middle of a job on A" in said(outcome)
    assert (day.terminal.claims["QC2"], day.terminal.vessels["B"].berthed_at) == ("A", berthing)
    lift(day, 840, "QC2", 1, "deck_load", "B")
    assert day.terminal.claims["QC2"] == "B"
    assert tally(moves_made(day.plans["B"]))[1, "deck_load"] == 30
    assert sum(job.moves for _, job in jobs_of(day.plans["B"]) if job.observed) == 2


def report(day, seconds, deck, hold, **more):
    hatches = [{"hatch": 1, "deck_discharge": deck, "hold_discharge": hold}]
    return day.tell(
        "vessel.progressed", seconds, call_id="A", hatches=hatches, partial=True, **more
    )


def test_a_reported_hold_under_a_full_deck_counts_only_once_it_grows(day):
    for seconds, deck in ((720, 5), (960, 7)):
        assert "count of 1 for hold_discharge at hatch 1" in said(report(day, seconds, deck, 1))
        assert "open_cover" in [job.kind for job in coming(day.plans["A"], "QC1")]
    (plan,) = report(day, 1800, 7, 4).plans
    assert tally(moves_made(plan, 1800))[1, "hold_discharge"] == 4


def test_a_whole_hold_that_is_reported_twice_is_taken(day):
    assert "is in doubt" in said(report(day, 3600, 5, 20))
    (plan,) = report(day, 3700, 5, 20).plans
    assert tally(moves_made(plan, 3700))[1, "hold_discharge"] == 20


def test_a_reported_place_that_is_too_far_counts_only_once_it_is_told_again(day):
    places = [{"id": "QC1", "hatch": 7}]
    assert "place of QC1 at hatch 7 is in doubt" in said(report(day, 620, 5, 0, cranes=places))
    assert coming(day.plans["A"], "QC1")[0].hatch == 1
    (plan,) = report(day, 680, 5, 0, cranes=places).plans
    assert coming(plan, "QC1")[0].start_seconds >= 680 + 45 * (7 - coming(plan, "QC1")[0].hatch)


def test_a_cover_that_a_believed_slip_opened_is_planned_again_after_a_report():
    day = Day()
    day.tell("vessel.berthed", 0, **CALL)
    for seconds, kind in ((120, "hold"), (240, "hold"), (360, "deck")):
        lift(day, seconds, "QC1", 1, f"{kind}_discharge")
    assert "open_cover" not in [job.kind for job in coming(day.plans["A"], "QC1")]
    (plan,) = report(day, 400, 3, 0).plans
    assert [job.kind for job in coming(plan, "QC1")][:2] == ["deck_discharge", "open_cover"]


@pytest.mark.parametrize("streamed", [False, True])
class TestRecordedDays:
    def test_an_untold_move_goes_to_the_crane_that_could_have_made_it(self, streamed):
        plan = Played("lost-lift", streamed=streamed).last()
        assert [c for c, j in jobs_of(plan) if j.kind == "deck_load" and j.end_seconds <= 600] == [
            "QC2"
        ]
        assert plan.stay_seconds == pytest.approx(4600, abs=150)

    def test_the_tractors_stay_with_it(self, streamed):
        orders = Played("lost-lift-tractors", streamed=streamed).of_type("dispatch.order")
        assert [(order["crane"], order["replaces"]) for order in orders] == [("QC2", False)] * 4

    def test_a_mistyped_hatch_recalls_no_load(self, streamed):
        played = Played("lift-at-wrong-hatch", streamed=streamed)
        assert (len(played.plans()), "is in doubt" in played.warnings) == (1, True)
        assert not any(order["replaces"] for order in played.of_type("dispatch.order"))

    def test_a_mistyped_kind_loses_no_cover(self, streamed):
        for plan in Played("phantom-cover", streamed=streamed).plans():
            assert "open_cover" in [job.kind for job in coming(plan, "QC1")]

    def test_plans_and_orders_keep_one_time(self, streamed):
        played = Played("two-clocks", streamed=streamed)
        times = [answer["time"] for answer in played.answers]
        assert times == sorted(times)
        assert "The time 2026-03-02T09:00:30+09:00 is in doubt" in played.warnings
        assert not any(order["replaces"] for order in played.of_type("dispatch.order"))

    def test_a_crane_at_another_job_is_not_hours_ahead(self, streamed):
        reasons = [plan.reason for plan in Played("hours-ahead", streamed=streamed).plans("SHIP2")]
        assert "began another job" in reasons[1]
        assert not any("minutes ahead" in reason for reason in reasons)

    def test_an_idle_crane_leaves_on_its_own_side_of_a_stuck_one(self, streamed):
        played = Played("handover-refused", streamed=streamed)
        assert (played.rejected, bool(coming(played.last("B"), "QC2"))) == ([], True)

    def test_a_crane_leaves_its_finished_pinned_work(self, streamed):
        played = Played("release-after-pinned-work", streamed=streamed)
        assert (played.rejected, bool(coming(played.last("B"), "QC2"))) == ([], True)


def test_two_wrong_times_in_a_row_do_not_keep_a_recordings_clock_ahead():
    def with_wrong_times(events):
        wrong = [e | {"id": e["id"] + "'", "time": "2026-03-02T15:01:40Z"} for e in events[1:3]]
        wrong[1] |= {"time": "2026-03-02T15:01:50Z"}
        return [*events[:16], *wrong, *events[16:]]

    played = Played("lift-at-wrong-hatch", with_wrong_times)
    assert played.last().as_of_seconds < 600


def test_a_stop_that_can_be_moved_blocks_no_handover():
    day = Day("hatchwise")
    day.tell("terminal.configured", 0, cranes=[{"id": "QC1"}, {"id": "QC2"}])
    for name, crane, metres in (("A", "QC1", 0), ("B", "QC2", 300)):
        call = ship(name, "deck_load", [crane], berth={"position_metres": metres})
        day.tell("vessel.berthed", 0, **call)
    day.tell("vessel.departed", 100, call_id="A")
    day.tell("crane.stopped", 100, crane="QC2")
    later = ship("C", "deck_load", ["QC1"], berth={"position_metres": 600})
    assert "cannot be moved" not in errors_of(day.tell("vessel.berthed", 200, **later))


@pytest.mark.parametrize(
    ("hatch", "first"),
    [
        ({"deck_load": 5, "crane": "QC2"}, {}),
        ({"jobs": [{"kind": "deck_load", "moves": 5, "crane": "QC2"}]}, {}),
        ({"deck_load": 5}, {"reach": {"last_hatch": 3}}),
    ],
)
def test_only_unfinished_work_keeps_a_crane(hatch, first):
    day, cranes = Day(), [{"id": "QC1"} | first, {"id": "QC2"}]
    hatches = [{"hatch": 1, "deck_load": 40}, {"hatch": 5} | hatch]
    day.tell("vessel.berthed", 0, call_id="A", hatches=hatches, cranes=cranes)
    assert "hatches[1]" in errors_of(
        day.tell("vessel.amended", 300, call_id="A", cranes=cranes[:1])
    )
    (verdict,) = day.tell("vessel.amended", 900, call_id="A", cranes=cranes[:1]).verdicts
    assert (verdict.errors, day.terminal.claims) == ((), {"QC1": "A"})
    (plan,) = day.tell("crane.stopped", 960, crane="QC1", until="2026-03-02T00:26:00Z").plans
    assert (plan.unplanned, plan.stay_seconds) == ((), 5400)


def test_events_of_one_time_take_effect_in_the_order_sent():
    day = Day("hatchwise")
    day.tell("vessel.berthed", 0, **ship("A", "deck_load", ["QC1", "QC2"]))
    day.tell("crane.stopped", 100, crane="QC2", movable=False)
    release = "vessel.amended", 900, {"call_id": "A", "cranes": [{"id": "QC1"}]}
    outcome = day.burst(("crane.resumed", 900, {"crane": "QC2"}), release)
    assert [verdict.status for verdict in outcome.verdicts] == ["applied"] * 2
