"""Each box that a file moves reaches the call, with an id of its own."""

import json

import pytest

from quayplan.intake.calls import call_text
from quayplan.intake.stowage.details import feet_of
from tests.intake.samples import (
    BAY_PLANS,
    PORT,
    box,
    counts,
    export,
    interchange,
    listed,
    read,
    refusal,
    table,
    through,
)

A, B = "QPLU0000001", "QPLU0000002"
PAIR = interchange(box("0010172"), box("0030172"), through("0020102"), through("0100102"))


def ids(*numbers):
    rows = ([number, "D", f"02{row:02}82"] for row, number in enumerate(numbers))
    return listed(read(table(["Unit", "Move", "Cell"], *rows))[0], "id")


def test_hatches_with_work_have_all_their_bays_aboard():
    call, _ = read(PAIR, port=PORT)
    assert [(hatch.hatch, hatch.bays) for hatch in call.hatches] == [(1, (1, 2, 3))]
    assert listed(call, "id", "move", "cell", "size") == [
        ("QPLU0010172", "discharge", "0010172", 20),
        ("QPLU0030172", "discharge", "0030172", 20),
    ]
    assert not call.trust_cells


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        (["qplu 000000-1", ""], [A, "0020182"]),
        (["TBN", "TBN", B], ["0020082", "0020182", B]),
        ([A, A], [A, f"{A}-2"]),
        ([A, A, A], ["0020082", "0020182", "0020282"]),
        (["QPLU\x07" + "0000001", "가" * 22], [A, "0020182"]),
        (["0020182", ""], ["0020182", "0020182-2"]),
    ],
)
def test_an_id_is_the_number_or_else_the_cell(numbers, expected):
    assert ids(*numbers) == expected


def test_a_filler_once_each_way_is_no_restow():
    call, _ = read(table(["Unit", "Move", "Cell"], ["TBN", "D", "020182"], ["TBN", "L", "060182"]))
    assert listed(call, "id") == ["0020182", "0060182"]


def test_a_restow_with_no_number_has_one_id():
    rows = "Unit,Move,From,To\n,Restow,020182,060182\n,Load,,020182"
    assert listed(read(rows)[0], "id", "move", "cell") == [
        ("0020182", "discharge", "0020182"),
        ("0020182", "load", "0060182"),
        ("0020182-2", "load", "0020182"),
    ]


def test_a_restow_whose_numbers_differ_has_one_id():
    arrival = interchange(box("0020182"), through("0060182", number=A))
    cells = through("0060182", number=""), through("0100182", number="")
    order = interchange(["HAN+RES"], *cells, kind="MOVINS")
    call, _ = read(arrival, departure=order, port=PORT)
    assert [(b.move, b.cell) for b in call.boxes if b.id == A] == [
        ("discharge", "0060182"),
        ("load", "0100182"),
    ]


@pytest.mark.parametrize(("size", "bundle", "moves"), [("42P3", True, 1), ("42G1", False, 2)])
def test_boxes_in_one_cell_say_whether_they_are_a_bundle(size, bundle, moves):
    both = (box("0020182", number="", size=size) for _ in range(2))
    call, notes = read(interchange(*both, box("0020282", number=A)), port=PORT)
    assert listed(call, "id", "bundle") == [("0020182", bundle), ("0020182-2", bundle), (A, None)]
    assert counts(call) == {1: (moves + 1, 0, 0, 0)}
    assert ("Bundles: 1 box" in notes) == bundle


@pytest.mark.parametrize(
    ("cells", "fault"),
    [(("0020182", "0010182"), "has no room in 0010182"), (("0020182", "0020186"), "onto air")],
)
def test_cells_that_cannot_be_right_are_planned_with_a_warning(cells, fault):
    call, notes = read(interchange(export(cells[0]), export(cells[1], number=B)), port=PORT)
    assert (call.trust_cells, counts(call)) == (True, {1: (0, 0, 0, 2)})
    assert f"planned as listed: {B}" in notes
    assert fault in notes


@pytest.mark.parametrize("cell", ["02-01-110", "99-99-82", "999-01-82"])
def test_a_far_cell_is_read(cell):
    assert len(read(table(["Move", "Cell"], ["D", cell]))[0].boxes) == 1


@pytest.mark.parametrize(
    ("feet", "sizes"),
    [
        (20, "22G1 2200 25R1 20 20' 20DV 20GP DC20 GP20"),
        (40, "42G1 45G1 45GP 4500 4EG1 40 40HC DC40 HC40"),
        (45, "L5G1 LEG1 9500 55G1 45 45HC 45FT HC45"),
        (30, "32G1 3200 30"),
        (48, "M5G1 48"),
        (53, "P5G1 53"),
        (None, "DRY ? 7"),
    ],
)
def test_the_length_in_a_size_code(feet, sizes):
    assert {size: feet_of(size) for size in sizes.split()} == dict.fromkeys(sizes.split(), feet)


def test_a_profiles_rules_count_the_boxes_and_the_notes_show_it():
    profile = {"rules": {"twin_lift": True, "deck_tier": 80, "max_twin_kg": 18_000}}
    call, notes = read(PAIR, port=PORT, profile=profile)
    assert counts(call) == {1: (0, 1, 0, 0)}
    assert "Twin lifts: 1 pair," in notes
    assert "tier 72 is counted as hold" in notes
    call, notes = read(PAIR, port=PORT, profile=profile, max_twin_kg=17_999, deck_tier=72)
    assert counts(call) == {1: (2, 0, 0, 0)}
    assert "Twin lifts: 0 pairs," in notes
    assert notes.splitlines()[-1].split() == ["moves", "2", "0", "0", "0"]


def test_a_weight_limit_without_twins_gets_a_warning():
    assert "--max-twin-kg: has no effect" in read(PAIR, port=PORT, max_twin_kg=9)[1]


RECOUNTS = [
    {},
    {"twin_lift": True},
    {"seconds_per_twin": 150},
    {"twin_lift": True, "max_twin_kg": 1},
    {"box_order": "by_stack", "side": "starboard"},
]


@pytest.mark.parametrize("later", RECOUNTS)
@pytest.mark.parametrize("first", RECOUNTS[:3])
def test_options_work_on_a_converted_call_as_on_its_files(first, later):
    files = {"port": PORT, "departure": (BAY_PLANS / "departure.edi").read_bytes()}
    arrival = (BAY_PLANS / "arrival.edi").read_bytes()
    again, _ = read(call_text(read(arrival, **files, **first)[0]), **later)
    direct, _ = read(arrival, **files, **first | later)
    assert (again.rules, again.berth, again.boxes) == (direct.rules, direct.berth, direct.boxes)
    assert [h.box_work() for h in again.hatches] == [h.box_work() for h in direct.hatches]


def test_counts_give_way_only_to_other_rules_and_a_hatch_keeps_its_crane():
    data = json.loads(call_text(read(PAIR, port=PORT)[0]))
    jobs = [{"kind": "deck_discharge", "moves": 2, "crane": "QC1"}]
    data["hatches"] = [{"hatch": 1, "crane": "QC2", "ready_seconds": 60, "jobs": jobs}]
    call, notes = read(json.dumps(data), deck_tier=80)
    assert counts(call) == {1: (0, 2, 0, 0)}
    assert (call.hatches[0].crane, call.hatches[0].ready_seconds) == ("QC2", 60)
    assert "go with the counts, at hatch 1" in notes
    jobs[0]["moves"] = 3
    assert "has 3 deck_discharge moves" in refusal(json.dumps(data), box_order="by_stack")


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"box_order": "rows"}, "--box-order: must be 'by_tier' or 'by_stack'"),
        ({"side": "left"}, "--side: must be 'port' or 'starboard'"),
        ({"max_twin_kg": 0}, "--max-twin-kg: must be at least 1"),
        ({"visit": "ONE"}, "--visit: is for lists of boxes, but none is given"),
        ({"visit": " "}, "--visit: must not be empty"),
    ],
)
def test_a_bad_option_is_named(options, error):
    assert refusal(PAIR, port=PORT, **options).startswith(error)


def test_a_call_of_counts_takes_no_option_for_boxes():
    counted = json.dumps({"call_id": "7E", "hatches": [], "cranes": [{"id": "QC1"}]})
    assert refusal(counted, box_order="by_stack").startswith("--box-order: is for bay plans")


@pytest.mark.parametrize(("side", "cranes"), [("port", ["A", "B"]), ("starboard", ["C", "B"])])
def test_the_side_decides_which_end_of_the_rail_is_at_hatch_1(side, cranes):
    profile = {"cranes": [{"id": name} for name in "ABC"]}
    call, _ = read(PAIR, port=PORT, profile=profile, side=side)
    assert (call.berth.side, [crane.id for crane in call.cranes]) == (side, cranes)


def test_a_converted_call_has_a_line_for_each_box_and_no_defaults():
    data = json.loads(call_text(read(PAIR, port=PORT)[0]))
    data["boxes"][0] |= {"available": True, "marks": []}
    line = '{"id": "QPLU0010172", "move": "discharge", "cell": "0010172", "size": 20, '
    assert f'\n    {line}"weight_kg": 9000}},\n' in call_text(read(json.dumps(data))[0])
