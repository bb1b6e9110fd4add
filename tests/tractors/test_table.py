import zlib

from hypothesis import given
from hypothesis import strategies as st

from quayplan.tractors.timetable.planning import plan_tractors
from quayplan.tractors.timetable.table import Timetable
from tests.tractors.terminals import FEW, at, terminals, trips_of, with_tractors, written

BUSY = {
    f"QC{n}": [(3 * n, "hold_discharge", 150, 7 * n), (3 * n, "hold_load", 150, 18_000 + 7 * n)]
    for n in range(1, 7)
}


def assert_survives(timetable):
    assert timetable.json == timetable.plan().model_dump_json().encode()
    assert Timetable.unpacked(timetable.packed()).json == timetable.json
    assert Timetable.unpacked(zlib.compress(timetable.json, 1)).json == timetable.json


@FEW
@given(terminals(), st.sampled_from([None, 2]), st.integers(0, 3000))
def test_the_message_is_the_models_json_and_comes_back_from_both_stored_forms(vessels, count, now):
    vessels = [with_tractors(vessel, count=count) for vessel in vessels]
    first = plan_tractors(vessels[:1])
    second = plan_tractors(vessels, previous=first, now=at(now))
    for timetable in (first, second, second.within_horizon(at(now), 600)):
        assert_survives(timetable)


def test_so_does_one_with_no_trips_or_with_odd_names():
    assert_survives(plan_tractors([]))
    name = '100%d "\\ \N{SHIP}'
    tractors = {"ids": [name], "blocks": [{"id": name, "load_hatches": [1]}]}
    timetable = plan_tractors([written({name: [(1, "deck_load", 2, 0)]}, name, tractors=tractors)])
    assert_survives(timetable)
    assert {(own, t.call_id, t.crane, t.block) for own, t in trips_of(timetable.plan())} == {
        (name,) * 4
    }


def test_trips_that_are_not_in_time_order_keep_their_order():
    plan = plan_tractors([written(BUSY)]).plan()
    backwards = tuple(own.model_copy(update={"trips": own.trips[::-1]}) for own in plan.tractors)
    assert_survives(Timetable.of(plan.model_copy(update={"tractors": backwards})))


def test_the_stored_form_is_under_a_fifth_of_the_compressed_message():
    timetable = plan_tractors([written(BUSY)])
    assert len(timetable.packed()) < len(zlib.compress(timetable.json, 1)) / 5


def test_a_horizon_never_parts_the_trips_of_a_double_cycle():
    timetable = plan_tractors([written({"QC1": [(1, "hold_double_cycle", 30, 0)]}, pace=200)])
    for now in range(0, 1000, 50):
        listed = timetable.within_horizon(at(now), 300).plan().tractors
        assert listed
        for own in listed:
            assert [t.kind.is_load for t in own.trips] == [True, False] * (len(own.trips) // 2)
