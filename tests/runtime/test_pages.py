"""What the pages take from the store: rejections, and the plan to compare with."""

import json

import pytest

from quayplan.intake.events import read_event
from quayplan.runtime.incoming import Incoming
from tests.report.busy_day import StoredDay
from tests.report.overviews import words_in
from tests.support.bus import event
from tests.terminal.day import at, ship


@pytest.fixture
def day(database_url):
    day = StoredDay(database_url, "T", "hatchwise")
    yield day
    day.store.database.engine.dispose()


def receive(day, body):
    outcome = day.acceptor.accept(Incoming(body))
    assert outcome.status in ("stored", "rejected", "too_large")


def said(day):
    return words_in(day.pages.terminal("T", "./"))


def listed(day):
    return words_in(day.pages.terminals("./"))


def test_invalid_events_are_shown_at_their_terminal(day):
    day.answer(event("vessel.berthed", ship("A", "deck_load", ["QC1"]), at(0)))
    here = {"terminal": "T", "call_id": "A"}
    invalid = [
        event("vessel.amended", here | {"hatches": [{"hatch": 1, "deck_lod": 2}]}),
        event("vessel.amended", here | {"hatches": [{"hatch": 1, "deck_load": -2}]}),
        event("crane.stopped", here),
        event("crane.stopped", here | {"crane": "QC1"}, "2026-03-02T08:08:00"),
        event("crane.stoped", here),
    ]
    for each in invalid:
        receive(day, json.dumps(each).encode())
        assert f"Rejected event {each['id']}" in said(day)
    assert "Rejected" not in listed(day)


def test_a_rejection_is_on_the_list_until_its_terminal_exists(day):
    receive(day, json.dumps(event("crane.stopped", {"terminal": "T"}, id="early")).encode())
    receive(day, b"junk")
    assert "None yet" in listed(day)
    assert "Rejected event early for the terminal T data.crane" in listed(day)
    assert day.pages.terminal("T", "./") is None
    published = day.answer(event("vessel.berthed", ship("A", "deck_load", ["QC1"]), at(0)))
    rejections = [answer for answer in published if answer["type"] == "plan.rejected"]
    assert [answer.keys() & {"subject", "time"} for answer in rejections] == [set(), set()]
    assert "Rejected event early" in said(day)
    assert "early" not in listed(day)
    assert "not valid JSON" in listed(day)


@pytest.mark.parametrize(
    ("data", "terminal"),
    [
        ({"terminalId": "T"}, "T"),
        ({"terminal": "T", "hatch": float("nan")}, "T"),
        ({}, "default"),
        ({"terminal": "a\0b"}, None),
        ({"terminal": "T" * 5000}, None),
        ({"terminal": ["T"]}, None),
        ([], None),
        (None, None),
    ],
)
def test_the_terminal_of_an_invalid_event_is_read_as_any_other(data, terminal):
    assert read_event(json.dumps(event("crane.stopped", data)).encode()).terminal == terminal


def test_a_moved_berthing_is_compared_with_its_own_first_plan(day):
    day.answer(event("vessel.berthed", ship("A", "deck_load", ["QC1"], moves=5), at(0)))
    for told, due in ((60, 600), (120, 14_400)):  # At first, B would have waited for A's crane.
        call = ship("B", "deck_load", ["QC1"], berthed_at=at(due))
        day.answer(event("vessel.berthed", call, at(told)))
    day.answer(event("vessel.departed", {"call_id": "A"}, at(3000)))
    progress = {"call_id": "B", "hatches": [{"hatch": 1, "deck_load": 3}]}
    day.answer(event("vessel.progressed", progress, at(15_000)))
    assert "2 moves behind 5 due by revision 2, the oldest kept for this berthing" in said(day)
