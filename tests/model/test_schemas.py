import json

from jsonschema import Draft202012Validator

from schemas.generate import FOLDER, schemas
from tests.support.commands import CALLS
from tests.support.planning import call_data, example_day, planned


def validator(name):
    return Draft202012Validator(json.loads((FOLDER / f"{name}.json").read_text()))


def test_the_schemas_are_current():
    stored = {path.name: json.loads(path.read_text()) for path in FOLDER.glob("*.json")}
    assert stored == schemas(), "run `make schemas`"


def test_the_schemas_take_the_examples_and_refuse_a_misspelt_rule():
    for path in CALLS.glob("*.json"):
        validator("vessel.berthed").validate(json.loads(path.read_text()))
    for event in example_day():
        validator("event").validate(event)
        validator(event["type"]).validate(event["data"])
    validator("plan.cranes").validate(planned(call_data(), "hatchwise").model_dump(mode="json"))
    assert not validator("vessel.berthed").is_valid(call_data(rules={"safety_gap": 2}))
