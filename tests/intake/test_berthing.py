"""The data of a `vessel.berthed` event that carries a bay plan."""

import pytest
from jsonschema import Draft202012Validator

from quayplan.intake.berthing import call_from_data
from quayplan.intake.notes import Notes
from quayplan.model.call import Berthing
from quayplan.model.errors import BadInput
from tests.intake.samples import PORT, box, counts, export, interchange

ARRIVAL = interchange(box("0010172"), box("0030172"))
BARE = {"call_id": "7E", "cranes": [{"id": "QC1"}]}


def data(**bay_plan):
    return BARE | {"bay_plan": {"text": ARRIVAL, "port": PORT, **bay_plan}}


def test_a_bay_plan_stands_in_for_hatches():
    notes, departure = Notes(), interchange(export("0060102"))
    call = call_from_data(data(departure=departure, twin_lift=True, deck_tier=72), notes=notes)
    assert counts(call) == {1: (1, 0, 0, 0), 2: (0, 0, 1, 0)}
    assert (call.call_id, call.vessel.name) == ("7E", "EXAMPLE STAR")
    assert notes.lines()[0] == "Counted at KRPUS: 2 discharges and 1 load"


def test_its_rules_win_over_the_calls_and_its_yard_list_is_joined():
    rules = {"deck_tier": 80, "twin_lift": True, "box_order": "by_tier"}
    given = data(box_order="by_stack", yard_list="Unit,Block\nQPLU0010172,3G")
    call = call_from_data(given | {"rules": rules, "vessel": {"name": "Own"}})
    assert counts(call) == {1: (0, 1, 0, 0)}
    assert (call.rules.box_order, call.vessel.name) == ("by_stack", "Own")
    assert [box.block for box in call.boxes] == ["3G", None]


@pytest.mark.parametrize(
    ("given", "field"),
    [
        (data(port="NLRTM"), "data.bay_plan.port"),
        (data(text=ARRIVAL[:-30]), "data.bay_plan.text"),
        (data(text=7), "data.bay_plan.text"),
        (data(text="\ud800"), "data.bay_plan.text"),
        (data(departure="none"), "data.bay_plan.departure"),
        (data(twinlift=True), "data.bay_plan.twinlift"),
        (data() | {"hatches": []}, "data.bay_plan"),
        (data() | {"boxes": [{"id": "A", "move": "load", "cell": "020182"}]}, "data.bay_plan"),
        (data(yard_list="Unit,Size"), "data.bay_plan.yard_list"),
        (data(yard_list=[7]), "data.bay_plan.yard_list[0]"),
        (data(visit="ONE"), "data.bay_plan.visit"),
        (data(twin_lift=True) | {"rules": 7}, "data.rules"),
        (data() | {"bay_plan": ARRIVAL}, "data.bay_plan"),
        ({"cranes": BARE["cranes"], "bay_plan": data()["bay_plan"]}, "data.call_id"),
        (BARE, "data.hatches"),
        ([], "data"),
    ],
)
def test_a_fault_is_placed_in_the_event(given, field):
    with pytest.raises(BadInput) as caught:
        call_from_data(given, "data")
    assert [error.field for error in caught.value.errors] == [field]


def test_the_schema_takes_hatches_or_a_bay_plan_but_not_both():
    schema = Draft202012Validator(Berthing.model_json_schema())
    assert schema.is_valid(data())
    assert schema.is_valid(BARE | {"hatches": []})
    assert schema.is_valid(BARE | {"hatches": [], "bay_plan": None})
    assert not schema.is_valid(BARE)
    assert not schema.is_valid(data() | {"hatches": []})
