"""Which boxes are moves, and at which hatch."""

import pytest

from quayplan.model.stow.cells import hatches_of
from tests.intake.samples import (
    AFTER,
    BAY_PLANS,
    BEFORE,
    PORT,
    box,
    export,
    interchange,
    read,
    read_edi,
    refusal,
    through,
)


@pytest.mark.parametrize(
    "hatches",
    [
        {1: [1, 2, 3], 2: [5, 6, 7]},
        {1: [3], 2: [5], 4: [13, 15]},
        {10: [37, 38], 12: [46]},
        {10: [38], 11: [43, 44, 45], 12: [47, 49]},
        {1: [1], 2: [3, 4, 5], 3: [8], 5: [16]},
        {10: [38], 11: [41], 12: [44]},
        {10: [38], 11: [43, 45], 12: [48]},
    ],
)
def test_bays_are_grouped_into_hatches(hatches):
    expected = {bay: hatch for hatch, bays in hatches.items() for bay in bays}
    assert hatches_of(expected) == expected


def test_through_cargo_is_not_moved_but_shows_the_numbering():
    found, notes = read_edi(interchange(box("0030182"), box("0050182"), through("0040102")))
    assert found == {1: (2, 0, 0, 0)}
    assert "Passed over: 1 box that stays aboard" in notes


def test_the_deck_starts_at_the_tier_given():
    text = interchange(box("0020172"), box("0020180"), box("020118"))
    found, notes = read_edi(text, deck_tier=80)
    assert found == {1: (1, 2, 0, 0)}
    assert "--deck-tier: tier 72 is counted as hold; if it is on deck, set this to 72" in notes
    found, notes = read_edi(text)
    assert found == {1: (2, 1, 0, 0)}
    assert "warning" not in notes


def test_a_bundle_is_one_move_however_it_is_written():
    repeated = box("0020182", size="42P3") + box("0020182", number="QPLU2", size="42P3")
    attached = [*box("0020282"), "EQA+CN+QPLU3"]
    listed = [*box("0020382"), "EQD+CN+QPLU4+42P3"]
    assert read_edi(interchange(repeated, attached, listed))[0] == {1: (3, 0, 0, 0)}


def test_boxes_with_blank_or_filler_numbers_all_count():
    boxes = [box(f"0020{row}82", number=number) for row, number in enumerate(["", "", "X", "X"])]
    assert read_edi(interchange(*boxes))[0] == {1: (4, 0, 0, 0)}


def test_lost_slots_and_break_bulk_are_passed_over():
    lost = ["LOC+147+0020184", "FTX+AGW++LOST"]
    piece = ["LOC+147+0020282", f"LOC+11+{PORT}", "EQD+BB+1"]
    found, notes = read_edi(interchange(box("0020182"), lost, piece))
    assert found == {1: (1, 0, 0, 0)}
    assert "1 empty or lost slot; 1 cell of break-bulk" in notes


def test_a_load_only_plan_takes_the_port_from_its_header():
    text = interchange([f"LOC+5+{PORT}", "LOC+147+0020182", "EQD+CN+QPLU1+42G1"], version="31")
    assert read_edi(text.replace("BGM++", "BGM+659::LOADONLY+"))[0] == {1: (0, 0, 0, 1)}
    assert "it has 1 box, no port" in refusal(text, port=PORT)


def test_twins_lie_end_to_end_in_one_hatch_and_go_the_same_way():
    pair = box("0010182") + box("0030182")
    other_rows = box("0010282") + box("0030382")
    other_hatches = box("0030482") + box("0050482")
    other_ways = box("0010102") + export("0030102")
    text = interchange(pair, other_rows, other_hatches, other_ways)
    assert read_edi(text)[0] == {1: (5, 1, 1, 0), 2: (1, 0, 0, 0)}
    assert read_edi(text, twin_lift=True)[0] == {1: (4, 1, 1, 0), 2: (1, 0, 0, 0)}


def test_twins_with_a_pace_of_their_own_leave_last_and_come_aboard_first():
    outward = box("0010182") + box("0030182") + box("0020184")
    inward = export("0010282") + export("0030282") + export("0020284")
    call, _ = read(interchange(outward, inward), port=PORT, seconds_per_twin=150)
    assert [(job.kind, job.moves, job.seconds_per_move) for job in call.hatches[0].jobs] == [
        ("deck_discharge", 1, None),
        ("deck_discharge", 1, 150),
        ("deck_load", 1, 150),
        ("deck_load", 1, None),
    ]


@pytest.mark.parametrize("port", [None, "NLRTM"])
def test_without_a_port_of_the_file_its_ports_are_listed(port):
    text = interchange(box("0020182"), box("0020282"), export("0060102"))
    lines = [" ".join(line.split()) for line in refusal(text, port=port).splitlines()]
    assert lines[0].startswith("--port: ")
    assert lines[1:] == [
        "KRPUS 2 to discharge 1 to load",
        "CNSHA 0 to discharge 2 to load",
        "USLGB 1 to discharge 0 to load",
    ]


def test_the_port_may_be_typed_as_people_write_it():
    assert read_edi(interchange(box("0020182")), port="kr pus")[0] == {1: (1, 0, 0, 0)}


def test_a_box_to_move_needs_a_readable_cell():
    text = interchange(box("0020182"), box("0000000"))
    assert "in: segment 10: the cell '0000000' is not" in refusal(text, port=PORT)
    assert read_edi(interchange(box("0020182"), through("0000000")))[0] == {1: (1, 0, 0, 0)}


def test_a_through_box_that_changes_cell_costs_two_moves():
    arrival = interchange(box("0020182"), through("0060102"), through("0100182", number="QPLU 1"))
    departure = interchange(
        export("0020182", number=""), through("0060102"), through("0140102", number="QPLU1")
    )
    found, notes = read_edi(arrival, departure=departure)
    assert found == {1: (1, 0, 0, 1), 3: (1, 0, 0, 0), 4: (0, 0, 1, 0)}
    assert "1 discharge and 1 load, and 1 restow" in notes


def test_two_plans_outweigh_the_ports_that_they_name():
    unnumbered, round_trip = through("0020102", number=""), export("0020202")
    arrival = interchange(unnumbered, round_trip, box("0060102"), through("0100102"))
    departure = interchange(unnumbered, round_trip, through("0060102"), through("0140102"))
    found, notes = read_edi(arrival, departure=departure)
    assert found == {3: (0, 1, 0, 0), 4: (0, 0, 1, 0)}
    assert "2 boxes for or from this port in one cell in both plans" in notes
    assert "1 box for other ports but gone on departure" in notes


def test_a_departure_plan_of_loads_alone_leaves_through_cargo_aboard():
    arrival = interchange(box("0020182"), through("0060102"))
    found, _ = read_edi(arrival, departure=interchange(export("0100182")))
    assert found == {1: (1, 0, 0, 0), 3: (0, 0, 0, 1)}


def test_swapped_plans_are_refused():
    arrival, departure = interchange(box("0020182")), interchange(export("0100182"))
    assert "swap the two?" in refusal(departure, port=PORT, departure=arrival)


def test_a_load_order_gives_loads_restows_and_changes_of_destination():
    arrival = interchange(box("0020182"), box("0020282"), through("0060102"), through("0100102"))
    orders = interchange(
        ["HAN+DIS", *box("0020182")],
        ["HAN+COD", *box("0020282", BEFORE, AFTER), *box("0100102", BEFORE, PORT)],
        ["HAN+RES", *through("0140182", number="QPLU0060102"), *through("0060102")],
        ["HAN+LOA", *export("0180102", number=""), "LOC+147+0180202"],
        ["HAN+VOI", "LOC+147+0180302"],
        kind="MOVINS",
    )
    expected = {1: (1, 0, 0, 0), 2: (0, 1, 0, 0), 3: (0, 1, 0, 0), 4: (0, 0, 0, 1), 5: (0, 0, 2, 0)}
    assert read_edi(arrival, departure=orders)[0] == expected
    assert read_edi(arrival + orders)[0] == expected


def test_a_load_order_can_stand_alone():
    orders = interchange(["HAN+DIS", *box("0020182"), "HAN+LOA", *export("0020102")], kind="MOVINS")
    assert read_edi(orders)[0] == {1: (1, 0, 1, 0)}


@pytest.mark.parametrize("departure", ["departure.edi", "load-order.edi"])
def test_the_examples_agree(departure):
    arrival = (BAY_PLANS / "arrival.edi").read_bytes()
    found, notes = read_edi(arrival, departure=(BAY_PLANS / departure).read_bytes())
    assert list(found.values()) == [
        (4, 4, 4, 2),
        (3, 0, 0, 1),
        (0, 0, 4, 2),
        (3, 4, 4, 0),
        (4, 0, 0, 3),
    ]
    assert "warning" not in notes
