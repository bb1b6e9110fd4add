import pytest

from quayplan.model.tractor_plan import TractorPlan
from tests.support.planning import stacked_call
from tests.tractors.terminals import plan_tractors, planned, violations


@pytest.fixture(scope="module")
def vessel():
    return planned(stacked_call())


def test_a_timetable_that_gives_the_two_boxes_to_two_tractors_is_refused(vessel):
    plan = plan_tractors([vessel]).model_dump(mode="json")
    assert not violations([vessel], TractorPlan.model_validate(plan))
    trips = next(
        t["trips"] for t in plan["tractors"] if any("double_cycle" in x for x in t["trips"])
    )
    load = next(at for at, trip in enumerate(trips) if "double_cycle" in trip)
    plan["tractors"].append({"id": "other", "trips": [trips.pop(load + 1)]})
    found = violations([vessel], TractorPlan.model_validate(plan))
    assert any("double cycle" in complaint for complaint in found), found
