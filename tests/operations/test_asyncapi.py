import json
import shutil
import subprocess
from pathlib import Path

import yaml
from cloudevents.core.formats.json import JSONFormat
from cloudevents.core.v1.event import CloudEvent
from jsonschema import Draft202012Validator
from referencing import Registry, Resource

from quayplan.model.events import Inbound, Outbound
from tests.support.bus import event
from tests.support.commands import ROOT
from tests.support.needs import missing
from tests.support.ships import box, boxed_call

DOCUMENT = ROOT / "schemas/asyncapi.yaml"


def validators():
    """By routing key."""
    registry = Registry().with_resources(
        (path.name, Resource.from_contents(json.loads(path.read_text())))
        for path in DOCUMENT.parent.glob("*.json")
    )
    return {
        channel["address"]: Draft202012Validator(message["payload"], registry=registry)
        for channel in yaml.safe_load(DOCUMENT.read_text())["channels"].values()
        for message in channel["messages"].values()
    }


def test_the_official_parser_finds_every_message_and_no_fault():
    if not shutil.which("node") or not (ROOT / "node_modules/@asyncapi/parser").is_dir():
        missing("The AsyncAPI parser", "Install Node.js, and run `npm ci --ignore-scripts`.")
    script = Path(__file__).with_name("parse_asyncapi.js")
    parsed = json.loads(subprocess.check_output(["node", script, DOCUMENT]))
    assert parsed["findings"] == []
    assert parsed["actions"] == dict.fromkeys(Inbound, "receive") | dict.fromkeys(Outbound, "send")


def test_the_messages_of_a_day_fit_their_own_channel(day):
    by_key, messages = validators(), day.events + day.bus.answers
    lift = {"crane": "QC1", "call_id": "A", "hatch": 1, "kind": "deck_load"}
    messages += [event("crane.moved", lift), event("tractor.stopped", {"tractor": "YT01"})]
    messages += [event("terminal.configured", {"port_codes": ["KRPUS"]})]
    messages += [
        event("vessel.berthed", boxed_call([box("X", "load", 20082)])),
        event("crane.moved", {"crane": "QC1", "call_id": "V1", "boxes": ["X"]}),
        event("boxes.changed", {"call_id": "V1", "boxes": [{"id": "X", "available": False}]}),
    ]
    assert {message["type"] for message in messages} == set(by_key)
    for message in messages:
        validator = by_key[message["type"]]
        validator.validate(message)
        assert not validator.is_valid(message | {"data": {"terminal": 7}})
        assert not validator.is_valid(message | {"type": "another"})


def test_the_cloudevents_sdk_reads_every_answer(day):
    sent = {event["id"] for event in day.events + day.strange}
    read = [JSONFormat().read(CloudEvent, body) for body in day.bus.bodies]
    assert {answer.get_extension("causationid") for answer in read} == sent
    assert [(answer.get_id(), answer.get_data()) for answer in read] == [
        (answer["id"], answer["data"]) for answer in day.bus.answers
    ]
