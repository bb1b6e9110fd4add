"""Headers on the bus: binary mode, traces, and what dead letters keep."""

import json
from datetime import UTC, datetime

import pika.data
import pytest

from tests.support.bus import Bus, binary, event
from tests.support.planning import assert_valid, berthing
from tests.support.postgres import own_database
from tests.support.service import Service, wait_until

TRACE = {
    "traceparent": "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01",
    "tracestate": "tos=1",
}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder, settings = tmp_path_factory.mktemp("service"), {"early_event_seconds": 0}
    with (
        Bus() as bus,
        own_database() as url,
        Service(bus, folder, database_url=url, **settings) as service,
    ):
        yield bus, service


def publish_binary(bus, sent, prefix="ce-", headers=None, **properties):
    body, own = binary(sent, prefix)
    bus.publish(body, sent["type"], headers=own | (headers or {}), **properties)
    return sent


def dead_letter(service, sent):
    return wait_until(lambda: [d for d in service.dead_letters() if d["id"] == sent["id"]])[0]


@pytest.mark.parametrize("prefix", ["ce-", "cloudEvents_", "cloudEvents:", ""])
def test_binary_mode_is_planned_and_its_trace_passed_on(running, prefix):
    bus, _ = running
    sent = publish_binary(bus, berthing() | TRACE, prefix, content_type="application/json")
    assert_valid(sent, bus.answer_to(sent)["data"])
    freed = event("tractor.freed", {"terminal": sent["data"]["terminal"], "tractor": "YT1"})
    publish_binary(bus, freed, prefix, TRACE)
    for answer in (
        bus.answer_to(sent),
        bus.answer_to(sent, "plan.tractors"),
        bus.answer_to(freed, "dispatch.order"),
    ):
        assert TRACE.items() <= answer.items()
        assert TRACE.items() <= bus.properties[answer["id"]].headers.items()


def test_a_dead_letter_keeps_its_headers_through_listing_and_retrying(running):
    bus, service = running
    call = berthing()
    early = event("vessel.departed", {key: call["data"][key] for key in ("terminal", "call_id")})
    own = {"when": datetime(2026, 3, 2, tzinfo=UTC), "raw": b"\xff", "more": {"n": [1]}, **TRACE}
    publish_binary(bus, early, headers=own | {"CC": ["x"]}, expiration="60000", user_id="guest")
    assert bus.answer_to(early, "plan.rejected")["traceparent"] == TRACE["traceparent"]
    dead_letter(service, early)
    kept = dead_letter(service, early)["headers"]
    assert [kept[key] for key in ("ce-id", "when", "raw", "more", "x-quayplan-original-cc")] == [
        early["id"],
        "2026-03-02 00:00:00+00:00",
        "\\xff",
        {"n": [1]},
        ["x"],
    ]
    assert kept["x-quayplan-original-expiration"] == "60000"
    bus.ask(call)
    assert service.command("dead-letters", "retry", early["id"]).returncode == 0
    assert bus.answer_to(early, "plan.tractors")["traceparent"] == TRACE["traceparent"]


def test_rejections_that_read_the_same_have_ids_of_their_own(running):
    bus, _ = running
    twice, before = berthing(hatches=7), len(bus.of_type("plan.rejected"))
    for message in (b"[1]", b"[2]", b"[2]", twice, twice):
        bus.publish(message)
    wait_until(lambda: len(bus.of_type("plan.rejected")) == before + 5)
    ids = [answer["id"] for answer in bus.answers if answer["type"] == "plan.rejected"]
    assert len(set(ids)) == len(ids)
    assert set(ids) <= bus.properties.keys()


def test_headers_that_fill_a_frame_or_nest_too_deep_hold_nothing_up(running, monkeypatch):
    bus, service = running
    deep = json.loads("[" * 40 + "]" * 40)
    monkeypatch.setattr(pika.data, "_MAX_FIELD_NESTING_DEPTH", 50)
    for headers in ({"large": "a" * 130_950}, {"deep": deep}):
        sent = bus.publish(berthing(hatches=7, rules={"a" * 70: 1}), headers=headers)
        bus.answer_to(sent, "plan.rejected")
        assert "must be a list" in dead_letter(service, sent)["reason"]
    assert service.logged("broker unavailable") == []
