"""Every form of one CloudEvent is the same event."""

import base64
import json
from datetime import UTC, datetime

import pytest
from cloudevents.core.bindings import amqp, rabbitmq
from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v1.event import CloudEvent

from quayplan.intake.events import read_event
from tests.support.bus import binary, event

TRACEPARENT = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"
SENT = event("crane.stopped", {"crane": "크레인?>>"}, "2026-03-02T08:00:00+00:00", id="17")
BARE = {name: value for name, value in SENT.items() if name != "data"}
DATA = json.dumps(SENT["data"], ensure_ascii=False).encode()


def read(document, headers=None):
    body = document if isinstance(document, bytes) else json.dumps(document).encode()
    return read_event(body, headers=headers)


@pytest.mark.parametrize("prefix", ["ce-", "CE-", "ce_", "cloudEvents_", "cloudEvents:", ""])
def test_binary_mode_with_text_or_with_amqps_own_types(prefix):
    body, headers = binary(SENT, prefix)
    typed = {"time": datetime(2026, 3, 2, 8, tzinfo=UTC), "id": 17, "source": b"tests"}
    assert read(body, headers) == read(SENT)
    assert read(body, headers | {prefix + key: value for key, value in typed.items()}) == read(SENT)


def test_what_the_sdk_writes_in_binary_mode():
    attributes = BARE | {"time": datetime.fromisoformat(SENT["time"])}
    written = CloudEvent(attributes | {"datacontenttype": "application/json"}, SENT["data"])
    first, second = (each.to_binary(written, JSONFormat()) for each in (rabbitmq, amqp))
    assert read(first.body, first.headers) == read(SENT)
    assert read(second.application_data, second.application_properties) == read(SENT)


def test_other_headers_change_nothing():
    body, headers = binary(SENT, "ce-")
    assert read(body, headers | {"id": "a framework's", "type": "its own"}) == read(SENT)
    assert read(SENT, headers | {"ce-id": "other"}) == read(SENT, {"type": "x"}) == read(SENT)


@pytest.mark.parametrize(
    "encode",
    [base64.b64encode, base64.encodebytes, lambda b: base64.urlsafe_b64encode(b).strip(b"=")],
)
def test_data_base64(encode):
    assert read(BARE | {"data_base64": encode(DATA).decode()}) == read(SENT)


@pytest.mark.parametrize(
    ("document", "headers", "field", "words"),
    [
        (BARE | {"data_base64": "!?"}, None, "data_base64", "not Base64"),
        (BARE | {"data_base64": 7}, None, "data_base64", "not Base64"),
        (BARE | {"data_base64": "PHhtbC8+"}, None, "data_base64", "not valid JSON"),
        (b"<xml/>", binary(SENT, "ce-")[1], "event", "not valid JSON"),
        (DATA, {"ce-id": "17", "ce-type": "crane.stopped"}, "specversion", "required"),
        (json.dumps(SENT).encode()[:-9], None, "event", "not valid JSON"),
        (SENT | {"time": "2026-03-02T08:00:60Z"}, None, "time", "must be a date"),
    ],
)
def test_a_refusal_names_the_event_and_the_place(document, headers, field, words):
    refused = read(document, headers)
    assert (refused.id, refused.errors[0].field) == ("17", field)
    assert words in refused.errors[0].message


@pytest.mark.parametrize("leap", ["2016-12-31T23:59:60Z", "2017-01-01t08:59:60.5+09:00"])
def test_a_leap_second_falls_between_its_neighbours(leap):
    before, after = datetime(2016, 12, 31, 23, 59, 59, tzinfo=UTC), datetime(2017, 1, 1, tzinfo=UTC)
    assert before < read(SENT | {"time": leap}).time < after


@pytest.mark.parametrize("broken", [7, "", "00-" + "0" * 32 + TRACEPARENT[35:], TRACEPARENT + "\n"])
def test_a_broken_trace_is_left_out_and_the_event_taken(broken):
    assert read(SENT | {"traceparent": broken}) == read(SENT)
    assert read(SENT | {"traceparent": TRACEPARENT, "tracestate": "\0"}).trace == (
        TRACEPARENT,
        None,
    )
