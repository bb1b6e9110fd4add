import inspect
import json
import logging
import re
from datetime import datetime

import numpy as np
import pytest

import quayplan
from quayplan.intake.options import OPTIONS
from quayplan.model.call import BayPlan
from tests.support import commands
from tests.support.commands import PAPER_CALL, ROOT
from tests.support.planning import call_data

ARRIVAL = ROOT / "examples" / "tutorial" / "arrival.edi"
DEPARTURE = ARRIVAL.with_name("departure.edi")
WORKLOAD = ROOT / "examples" / "tables" / "workload.csv"


def test_read_call_takes_every_option_of_the_command():
    assert set(inspect.signature(quayplan.read_call).parameters) == {"path", *OPTIONS}


def test_the_options_for_boxes_are_the_fields_of_an_events_bay_plan():
    for_boxes = {name for name, option in OPTIONS.items() if option.only_for == "boxes"}
    assert for_boxes == BayPlan.model_fields.keys() - {"text"}


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="unexpected keyword argument 'crane'"):
        quayplan.read_call(WORKLOAD, crane=2)


def test_a_bay_plan_is_read_as_the_command_reads_it(caplog):
    flags = "--port KRPUS --cranes 2 --profile typical --obstacle 3:900 --hatch-ready 1:60"
    flags += " --berthed-at 2026-03-02T08:00+09:00 --stay-slack 1"
    converted = commands.quayplan("convert", ARRIVAL, "--departure", DEPARTURE, *flags.split())
    with caplog.at_level(logging.INFO, "quayplan"):
        call = quayplan.read_call(
            ARRIVAL,
            departure=str(DEPARTURE),
            port="KRPUS",
            cranes=np.int64(2),
            profile="typical",
            obstacle={3: 900},
            hatch_ready="1:60",
            berthed_at=datetime.fromisoformat("2026-03-02T08:00+09:00"),
            stay_slack=1,
        )
    assert call == quayplan.Call.model_validate_json(converted.stdout)
    assert (call.rules.obstacles[0].seconds, call.hatches[0].ready_seconds) == (900, 60)
    assert "134 discharges and 136 loads" in caplog.text


def test_a_dict_is_read_as_its_file_would_be():
    data = call_data()
    data["hatches"][0]["hatch"] = np.int32(1)
    profile = {"rules": {"gantry_seconds_per_hatch": 40}, "tractors": {"count": 9}}
    assert quayplan.read_call(data) == quayplan.read_call(PAPER_CALL)
    assert quayplan.read_call({"type": "vessel.berthed", "data": data}).call_id == "paper-table1"
    assert quayplan.read_call(data, profile=profile).tractors.count == 9


@pytest.mark.parametrize("door", [quayplan.read_call, lambda c: quayplan.check(c, {"cranes": []})])
def test_a_doubt_is_a_warning_at_the_callers_line(door):
    data = call_data()
    data["callId"] = data.pop("call_id")
    with pytest.warns(UserWarning, match="callId: is read as 'call_id'") as caught:
        door(data)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("nowhere.csv", {}, "nowhere.csv: there is no such file"),
        (7, {}, "path: must be a Call, a dict or a file's path, not 7"),
        (WORKLOAD, {}, "cranes: is needed"),
        (WORKLOAD, {"cranes": "two"}, "cranes: should be a valid integer"),
        (WORKLOAD, {"cranes": 2, "cover_seconds": -1}, "cover_seconds: must not be negative"),
        (WORKLOAD, {"cranes": 2, "twin_lift": True}, "twin_lift: is for bay plans"),
        (WORKLOAD, {"cranes": 2, "stay_slack": 1, "max_stay": 9}, "no effect beside max_stay"),
        (WORKLOAD, {"cranes": 2, "berthed_at": datetime(2026, 3, 2)}, "has no time zone"),
        (ARRIVAL, {"cranes": 2, "departure": 5}, "departure: must be a file's path"),
        ({"call_id": {1, 2}}, {}, "cannot be read as JSON: it holds {1, 2}"),
        (json.loads(PAPER_CALL.read_text()) | {"cranes": []}, {}, "cranes: must not be empty"),
    ],
)
def test_bad_input_names_the_parameter_and_no_flag(source, options, words):
    with pytest.raises(quayplan.BadInput, match=re.escape(words)) as refused:
        quayplan.read_call(source, **options)
    assert "--" not in str(refused.value)
