"""Small recorded days on which a planner that takes its plan as followed goes wrong."""

import json
from datetime import UTC, datetime
from pathlib import Path

import pytest

from quayplan.intake.events import event_lines, read_event
from quayplan.model.plan import Plan
from quayplan.model.tractor_plan import TractorPlan
from quayplan.terminal.replay import Replay
from tests.support.bus import event
from tests.terminal.day import Day, coming, cover_errands, jobs_of, moves_made, tally

CASES = Path(__file__).with_name("cases")


class Played:
    def __init__(self, name, change=lambda events: events, streamed=False):
        lines = event_lines((CASES / f"{name}.jsonl").read_bytes())
        told = change([json.loads(line) for _, line in lines])
        events = [read_event(json.dumps(each).encode()) for each in told]
        day = Day()
        replay = Replay(day.policy, day.runner, datetime.now(UTC), on_failure=pytest.fail)
        answers = [a for e in events for a in replay.step(e)] if streamed else replay.play(events)
        self.answers = [json.loads(answer.body) for answer in (*answers, *replay.finish())]
        self.tractors = [TractorPlan(**data) for data in self.of_type("plan.tractors")]
        self.rejected = [a["causationid"] for a in self.answers if a["type"] == "plan.rejected"]
        self.warnings = " ".join(w for a in self.answers for w in a["data"].get("warnings", ()))

    def of_type(self, kind):
        return [answer["data"] for answer in self.answers if answer["type"] == kind]

    def plans(self, call_id="A"):
        return [Plan(**data) for data in self.of_type("plan.cranes") if data["call_id"] == call_id]

    def last(self, call_id="A"):
        return self.plans(call_id)[-1]


def trips(tractors):
    return {(t.crane, t.quay_seconds): own.id for own in tractors.tractors for t in own.trips}


def with_first(**changes):
    return lambda events: [events[0] | {"data": events[0]["data"] | changes}, *events[1:]]


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.iterdir()))
def test_event_by_event_only_what_must_be_is_rejected(name):
    played = Played(name, streamed=True)
    assert played.rejected == (["e4"] if name == "cut-below-assumed" else [])
    assert [cover_errands(plan) for plan in played.plans()] == [[]] * len(played.plans())


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_short_pool_still_gives_a_plan(count):
    played = Played("crash-short-pool", with_first(tractors={"count": count}))
    assert tally(moves_made(played.last(), 1800)).total() == 14
    assert len(played.tractors) == len(played.plans()) > 1


def test_no_trip_goes_to_a_crane_that_has_stopped():
    assert (
        max(
            time
            for crane, time in trips(Played("trips-to-stopped-crane").tractors[-1])
            if crane == "QC2"
        )
        < 3600
    )


def test_the_pool_stays_when_the_vessel_that_named_it_leaves():
    last = Played("pool-lost-at-departure").tractors[-1]
    assert ([served.call_id for served in last.crane_plans], last.fleet_size) == (["B"], 3)


def test_trips_at_an_unchanged_time_keep_their_tractors():
    before, after = map(trips, Played("tractors-reshuffled").tractors)
    unchanged = before.keys() & after.keys()
    assert len(unchanged) >= 170
    assert [trip for trip in unchanged if before[trip] != after[trip]] == []


def test_a_dead_crane_blocks_the_hatch_at_which_it_was_reported():
    plan = Played("dead-crane-misplaced").last()
    assert "blocks the rail at hatch 5" in plan.warnings[0]
    assert 6 in {job.hatch for job in plan.unplanned}


def test_reported_work_places_the_crane_and_is_its_job_under_way():
    plan = Played("safety-gap-after-report").last()
    own = coming(plan, "QC1")[0]
    assert (own.hatch, own.start_seconds <= plan.as_of_seconds) == (4, True)
    beside = next(job for job in coming(plan, "QC2") if job.hatch == 5)
    assert beside.start_seconds >= own.end_seconds + 45


def test_a_crane_travels_to_another_vessel_and_a_rail_refuses_that_it_passes_one():
    played = Played("cranes-cross")
    assert coming(played.last("B"), "QC1")[0].start_seconds >= 1500 + 900 // 15 * 45
    assert "QC1 cannot reach B without passing QC2" in played.warnings
    rail = event("terminal.configured", {"cranes": [{"id": f"QC{n}"} for n in (1, 2, 3)]})
    refused = Played("cranes-cross", lambda events: [rail, *events])
    assert refused.rejected == ["e4"]
    assert (
        "QC1 would have to pass QC2" in refused.of_type("plan.rejected")[0]["errors"][0]["message"]
    )


def test_a_job_under_way_is_passed_on_to_make_room_for_a_new_crane():
    assert 6600 <= Played("new-crane-idle").last("B").stay_seconds <= 7000


@pytest.mark.parametrize("streamed", [False, True])
def test_a_handover_works_in_either_order(streamed):
    def swapped(events):
        return [*events[:2], events[3], events[2]]

    one, other = (Played("handover-order", order, streamed) for order in (list, swapped))
    assert coming(one.last("B"), "QC2")
    assert [one.last(name).cranes for name in "AB"] == [other.last(name).cranes for name in "AB"]


def test_reported_moves_spread_over_the_time_since_the_last_report():
    plan = Played("dual-cycles-undercounted").last()
    assert plan.dual_cycles == 60
    assert plan.stay_seconds == pytest.approx(6000, rel=0.02)


def test_the_pace_is_learnt():
    assert Played("pace-never-learnt").last().stay_seconds == pytest.approx(6 * 3600, rel=0.02)


def test_a_crane_that_is_ahead_never_waits():
    for plan in Played("crane-ahead-waits").plans()[1:]:
        jobs = coming(plan, "QC1")
        assert jobs[0].start_seconds <= plan.as_of_seconds
        assert [job.start_seconds for job in jobs[1:]] == [job.end_seconds for job in jobs[:-1]]


def test_a_cover_is_planned_again_while_no_move_is_made():
    plan = Played("cover-assumed-open").last()
    _, first = jobs_of(plan)[0]
    assert (first.kind, first.start_seconds) == ("open_cover", 1800)
    assert "QC1 has made no move for 25 minutes" in plan.warnings[0]


def test_a_report_that_leaves_a_hatch_out_is_warned_of_unless_it_is_partial():
    whole = Played("partial-report")
    assert tally(moves_made(whole.last(), 3000))[6, "deck_discharge"] == 10
    assert "leaves out hatch 6" in whole.warnings

    def partly(events):
        last = {"call_id": "A", "partial": True, "hatches": [{"hatch": 1, "deck_discharge": 22}]}
        return [*events[:2], events[2] | {"data": last}]

    partial = Played("partial-report", partly)
    assert dict(tally(moves_made(partial.last(), 3000))) == {
        (1, "deck_discharge"): 22,
        (6, "deck_discharge"): 25,
    }
    assert partial.warnings == ""


def test_one_box_too_many_is_taken_with_a_warning():
    played = Played("one-box-over")
    assert tally(moves_made(played.last(), 3600))[6, "deck_discharge"] == 10
    assert "31 deck_discharge moves, but the call has 30" in played.warnings


def test_an_amendment_may_cut_below_moves_that_were_only_assumed():
    assert tally(moves_made(Played("cut-below-assumed").last()))[1, "deck_discharge"] == 15


@pytest.mark.parametrize(("rules", "stay"), [({}, 17_400), ({"split_at_breaks": False}, 64_200)])
def test_jobs_stop_for_a_break_unless_the_rules_forbid_it(rules, stay):
    assert Played("break-default", with_first(rules=rules)).last().stay_seconds == stay


def test_a_job_is_still_under_way_after_a_break():
    plan = Played("job-left-at-break").last()
    first = [coming(plan, crane)[0] for crane in ("QC1", "QC2")]
    assert [(job.hatch, job.moves, job.start_seconds) for job in first] == [
        (3, 3, 5400),
        (6, 3, 5400),
    ]


def test_a_cover_goes_with_its_hold_work():
    for queue in Played("cover-errands").last().cranes:
        for at, job in enumerate(queue.jobs):
            if job.kind.is_cover:
                partner = queue.jobs[at + (1 if job.kind == "open_cover" else -1)]
                assert (partner.hatch, partner.kind.in_hold) == (job.hatch, True)


def test_later_events_put_one_wrong_time_zone_right():
    *_, before_the_stop, last = Played("one-wrong-zone").plans()
    assert before_the_stop.stay_seconds == pytest.approx(11_340, rel=0.02)
    assert last.as_of_seconds == 3900


def test_tomorrows_ship_does_not_move_todays_clock():
    plan = Played("tomorrows-ship").last()
    assert (plan.as_of_seconds, coming(plan, "QC2"), plan.stay_seconds) == (1200, [], 13_200)


def test_a_later_berthing_is_taken_while_no_work_is_done():
    assert Played("berthing-time-fixed").last("B").berthed_at.hour == 14


def test_a_crane_is_known_in_another_spelling_and_an_unknown_one_is_warned_of():
    played = Played("unknown-crane")
    assert (coming(played.last(), "QC1"), "'qc1' is taken to be QC1" in played.warnings) == (
        [],
        True,
    )
    assert "No vessel has the crane 'RTG9'" in Played("one-wrong-zone").warnings


def test_a_known_key_in_another_spelling_is_read_as_that_key():
    assert "blocks the rail" in Played("misspelt-movable").last().warnings[0]
    played = Played("camel-case")
    assert (played.last("B").terminal, played.last("B").berthed_at.hour) == ("T9", 7)
    assert "until 2026-03-02T09:40:00+00:00, and blocks" in played.last().warnings[0]
    for key in ("callId", "deckDischarge", "berthedAt", "terminalId", "isMovable", "untilTime"):
        assert f"{key}: is read as" in played.warnings


def test_null_means_left_out():
    played = Played("nulls")
    assert (played.last().warnings, played.last("B").stay_seconds) == (("QC1 is stopped.",), 600)
