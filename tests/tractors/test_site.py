import pytest

from quayplan.model.errors import BadInput
from quayplan.tractors.site import site_of
from tests.tractors.terminals import written

WORK = {"QC1": [(11, "deck_load", 1, 0)]}


def call(name="A", berthed=0, **keys):
    return written(WORK, name, berthed, **keys).call


def test_the_latest_vessel_to_give_a_setting_decides_it():
    first = call("A", 0, tractors={"count": 9, "handover_seconds": 40, "quay_loop_seconds": 5})
    site = site_of([call("B", 60, tractors={"handover_seconds": 30, "colour": "red"}), first])
    settings = site.settings
    assert (site.available, settings.handover_seconds, settings.quay_loop_seconds) == (9, 30, 5)


def test_the_ids_of_all_vessels_form_one_pool_and_numbered_ones_fill_it():
    calls = [call("A", tractors={"ids": ["T1", "YT01"]}), call("B", tractors={"ids": ["T2", "T1"]})]
    assert site_of(calls).available == 3
    site = site_of([*calls, call("C", tractors={"count": 4})])
    assert site.tractor_ids(site.available) == ["T1", "YT01", "T2", "YT02"]


def test_vessels_with_no_position_lie_clear_of_the_others():
    site = site_of(
        [
            call("A", 0, berth={"side": "starboard"}),
            call("B", 1, berth={"position_metres": 200}),
            call("C", 2),
        ]
    )
    spans = [(site.lane_metres(vessel, 1), site.lane_metres(vessel, 11)) for vessel in range(3)]
    assert spans == [(590, 445), (200, 345), (690, 835)]


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"tractors": {"count": 0}}, "tractors.count: must be at least 1"),
        ({"tractors": {"count": 10**6}}, "tractors.count: is too large"),
        ({"tractors": {"ids": []}}, "tractors.ids: must not be empty"),
        ({"tractors": {"ids": ["a", "a"]}}, "tractors.ids[1]: 'a' is repeated"),
        ({"tractors": {"ids": ["a"], "count": 2}}, "tractors.count: is 2, but ids lists 1"),
        ({"tractors": {"handover_seconds": "30"}}, "tractors.handover_seconds: must be a number"),
        (
            {"tractors": {"blocks": [{"id": name, "load_hatches": [3]} for name in "AB"]}},
            "tractors.blocks[1].load_hatches[0]: 3 is repeated",
        ),
        (
            {"tractors": {"blocks": [{"id": "A", "seconds_to": {str(n): 1 for n in range(300)}}]}},
            "tractors.blocks[0].seconds_to: has 300 blocks",
        ),
        ({"berth": {"side": "left"}}, "berth.side: must be 'port' or 'starboard'"),
        ({"berth": {"position_metres": -1}}, "berth.position_metres: must not be negative"),
    ],
)
def test_bad_settings_are_named(keys, error):
    with pytest.raises(BadInput) as raised:
        call(**keys)
    assert error in str(raised.value)
