"""Calls in JSON, and what the options do to a call."""

import json

import pytest

from quayplan.model.profile import Profile, with_crane_defaults
from tests.intake.samples import PORT, TABLES, box, counts, interchange, read, refusal
from tests.support.commands import PAPER_CALL

CALL = {
    "call_id": "7E",
    "hatches": [{"hatch": 1, "deck_load": 3}],
    "cranes": [{"id": "A", "start_hatch": 1}, {"id": "QC3", "seconds_per_move": 90}],
    "rules": {"safety_gap_hatches": 2, "max_stay_seconds": 900},
}
TEXT = json.dumps(CALL)
TABLE = (TABLES / "workload.csv").read_text()


def event(data=CALL, kind="vessel.berthed"):
    envelope = {"specversion": "1.0", "type": kind, "time": "2026-03-02T08:00:00+09:00"}
    return json.dumps({**envelope, "data": data})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_json_is_recognised_in_any_unicode(encoding):
    assert read(f"\n {TEXT}".encode(encoding)) == read(TEXT)


def test_an_event_gives_its_time_unless_the_call_has_one():
    assert read(event())[0].berthed_at.isoformat() == "2026-03-02T08:00:00+09:00"
    assert read(event(CALL | {"berthed_at": "2026-03-02T05:00Z"}))[0].berthed_at.hour == 5


def test_errors_in_an_event_are_placed_in_it():
    assert refusal(event(CALL | {"call_id": 7})).startswith("data.call_id: ")
    assert refusal(event(kind="crane.stopped")).startswith("type: must be 'vessel.berthed'")
    assert refusal(event(None)).startswith("data: must be an object")
    assert refusal(f"[{TEXT}]").startswith("in: must be an object")


def test_a_null_is_a_key_left_out():
    assert read(json.dumps(CALL | {"solver": None, "tractors": None}))[0] == read(TEXT)[0]


def test_options_win_over_the_call_and_leave_the_rest():
    call, _ = read(TEXT, terminal="T1", gantry_seconds=30, seconds_per_move=100)
    assert (call.call_id, call.terminal) == ("7E", "T1")
    assert (call.rules.gantry_seconds_per_hatch, call.rules.safety_gap_hatches) == (30, 2)
    assert [(c.seconds_per_move, c.start_hatch) for c in call.cranes] == [(100, 1), (100, None)]


def test_cranes_are_dropped_from_the_end_or_added_at_the_last_ones_pace():
    assert [crane.id for crane in read(TEXT, cranes=1)[0].cranes] == ["A"]
    cranes = [(crane.id, crane.seconds_per_move) for crane in read(TEXT, cranes=4)[0].cranes]
    assert cranes == [("A", 120), ("QC3", 90), ("QC4", 90), ("QC5", 90)]


def test_a_slack_lifts_the_calls_deadline():
    rules = read(TEXT, stay_slack=5)[0].rules
    assert (rules.stay_slack_percent, rules.max_stay_seconds) == (5, None)


def test_options_apply_to_a_bay_plan_inside_json():
    text = interchange(box("0010182"), box("0030182"))
    data = json.dumps({"call_id": "7E", "bay_plan": {"text": text, "port": PORT}})
    assert counts(read(data, twin_lift=True)[0]) == {1: (1, 0, 0, 0)}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (TEXT, {"port": PORT}, "--port: is for bay plans, but in holds none"),
        (
            TABLE,
            {"twin_lift": True},
            "--twin-lift: is for bay plans and lists of boxes, but in is a workload",
        ),
        (TABLE, {"sheet": "Work"}, "--sheet: is for workbooks"),
        (TABLE, {"cranes": None}, "--cranes: is needed"),
        (TABLE, {"cranes": 10**9}, "--cranes: must be from 1 to 16"),
        (TABLE, {"berthed_at": "2026-03-02 08:00"}, "--berthed-at: has no time zone"),
        (TABLE, {"cover_seconds": -1}, "--cover-seconds: must not be negative"),
        (TABLE, {"deck_tier": 0}, "--deck-tier: must be from 1 to 99"),
        (TEXT, {"stay_slack": 1, "max_stay": 9}, "--stay-slack: has no effect beside --max-stay"),
    ],
)
def test_an_option_that_cannot_apply_is_refused_by_name(content, options, message):
    assert refusal(content, **options).startswith(message)


def test_each_working_rule_has_its_option():
    options = {"split_jobs": 4, "hatch_change_cost": 2.5, "seconds_per_load": 138}
    call, _ = read(
        PAPER_CALL.read_bytes(), obstacle=["2:900, 4=60"], hatch_ready=["3:600"], **options
    )
    assert (call.rules.split_jobs, call.rules.hatch_change_cost) == (4, 2.5)
    assert call.rules.rail.obstacles == ((2, 900), (4, 60))
    assert [hatch.ready_seconds for hatch in call.hatches] == [0, 0, 600, 0, 0, 0]
    assert [crane.seconds_per_load for crane in call.cranes] == [138, 138]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"obstacle": ["2"]}, "--obstacle: must be a hatch and whole seconds"),
        ({"obstacle": ["2:5", "2:6"]}, "--obstacle: gives hatch 2 two different times"),
        ({"obstacle": ["0:5"]}, "--obstacle: '0:5' is out of range"),
        ({"obstacle": ["6:5"]}, "--obstacle: no crane would pass one after hatch 6"),
        ({"hatch_ready": ["9:5"]}, "--hatch-ready: the call has no hatch 9"),
        ({"split_jobs": -1}, "--split-jobs: must not be negative"),
        ({"seconds_per_load": 0}, "--seconds-per-load: must be at least 1"),
        ({"seconds_per_twin": 150}, "--seconds-per-twin: is for bay plans"),
    ],
)
def test_a_wrong_one_is_refused_by_its_name(options, words):
    assert refusal(PAPER_CALL.read_bytes(), **options).startswith(words)


def test_a_pace_that_is_given_alone_sets_the_profiles_pace_of_loads_aside():
    profile = Profile(seconds_per_move=124, seconds_per_load=138)
    call = {"cranes": [{"id": "QC1"}, {"id": "QC2", "seconds_per_move": 100}]}
    cranes = with_crane_defaults(call, profile)["cranes"]
    assert [crane.get("seconds_per_load") for crane in cranes] == [138, None]
