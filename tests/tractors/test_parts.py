import json

import pytest

from quayplan.model import limits
from quayplan.tractors.timetable.table import Timetable
from tests.tractors.terminals import plan_tractors, trips_of, written

SHIP = "\N{SHIP}" * 127


def message_parts(plan, *max_bytes):
    return [part.plan() for part in Timetable.of(plan).parts(*max_bytes)]


def _size(part):
    return len(json.dumps(part.model_dump(mode="json")))


def test_a_small_plan_is_one_part():
    plan = plan_tractors([written({"QC1": [(1, "deck_load", 5, 0)]})])
    assert message_parts(plan) == [plan]


def test_the_longest_names_stay_under_the_message_limit():
    work = {SHIP + "1": [(1, "hold_load", 1500, 0)], SHIP + "2": [(5, "hold_discharge", 1500, 0)]}
    plan = plan_tractors([written(work, call_id=SHIP)])
    parts = message_parts(plan)
    assert [(part.part, part.parts) for part in parts] == [(1, 2), (2, 2)]
    assert 0.95 * limits.MAX_EVENT_BYTES < _size(parts[0]) <= limits.MAX_EVENT_BYTES
    assert [trip for part in parts for trip in trips_of(part)] == trips_of(plan)


@pytest.mark.parametrize("max_bytes", [1500, 2777, 20_000])
def test_every_list_is_cut_and_joins_up_again(max_bytes):
    jobs = [(1 + job % 2, "hold_discharge", 9, 3000 * job) for job in range(20)]
    plan = plan_tractors([written({"QC1": jobs}, tractors={"count": 3})])
    parts = message_parts(plan, max_bytes)
    assert max(map(_size, parts)) <= max_bytes
    assert [trip for part in parts for trip in trips_of(part)] == trips_of(plan)
    assert sum((part.pools for part in parts), ()) == plan.pools
    assert sum((part.shortage.windows for part in parts), ()) == plan.shortage.windows
    assert {part.fleet_size for part in parts} == {3}
