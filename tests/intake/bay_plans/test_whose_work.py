"""Headers, codes, later messages and orders decide what is this port's work."""

import json

import pytest

from tests.intake.samples import (
    AFTER,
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
from tests.support.bus import event
from tests.support.commands import quayplan

COMING, GOING = (BEFORE, PORT), (PORT, AFTER)
BOTH_WAYS = box("0020182"), export("0060182")
ONE_OFF, ONE_ON = {1: (1, 0, 0, 0)}, {2: (0, 0, 0, 1)}


def with_location(group, location):
    return [*group[:-1], f"LOC+{location}", group[-1]]


@pytest.mark.parametrize(
    ("leg", "expected", "warning"),
    [
        ((), ONE_OFF | ONE_ON, ""),
        (COMING, ONE_OFF, "on an earlier call"),
        ((BEFORE,), ONE_OFF, "on an earlier call"),
        (GOING, ONE_OFF | ONE_ON, "header says that it has left"),
        (("KRBNP", AFTER), ONE_OFF | ONE_ON, "the header names KRBNP"),
    ],
)
def test_the_header_tells_arrival_from_departure(leg, expected, warning):
    found, notes = read_edi(interchange(*BOTH_WAYS, leg=leg))
    assert (found, warning in notes, "warning" in notes) == (expected, True, bool(warning))


def test_the_headers_show_swapped_plans_and_pair_two_in_one_file():
    arrival = interchange(
        box("0020182"), export("0100102"), through("0140102", number="A"), leg=COMING
    )
    departure = interchange(
        export("0060182"), export("0100102"), through("0180102", number="A"), leg=GOING
    )
    assert "swap the two?" in refusal(departure, port=PORT, departure=arrival)
    expected = ONE_OFF | ONE_ON | {4: (0, 1, 0, 0), 5: (0, 0, 1, 0)}
    assert read_edi(departure + arrival)[0] == read_edi(arrival, departure=departure)[0] == expected


def test_a_transhipped_box_leaves_one_ship_and_boards_the_next():
    changing = with_location(through("0020182"), f"13+{PORT}")
    assert read_edi(interchange(changing, leg=COMING))[0] == ONE_OFF
    assert read_edi(interchange(changing, leg=GOING))[0] == {1: (0, 0, 0, 1)}
    earlier = with_location(box("0060182"), "13+SGSIN")
    assert read_edi(interchange(box("0020182"), earlier, leg=(BEFORE, "SGSIN")))[0] == ONE_OFF


def test_an_optional_port_is_only_a_warning():
    optional = with_location(box("0060182", goal="XXOPT"), f"64+{PORT}")
    found, notes = read_edi(interchange(box("0020182"), optional))
    assert (found, "1 box with this port only as an option" in notes) == (ONE_OFF, True)


@pytest.mark.parametrize(
    ("port", "other", "leg", "is_likely"),
    [
        ("CNSHA", "CNYSN", (), True),
        ("PUS", "KRPUS", (), True),
        ("KRPUS", "BUSAN", (), True),
        ("GHTEM", "GHMPS", (), True),
        ("GHTEM", "GHTKD", ("GHTEM", "GHTKD"), False),
        ("CNSHA", "CNNGB", (), False),
        ("USLGB", "USOAK", (), False),
    ],
)
def test_a_second_code_is_told_from_a_neighbouring_port(port, other, leg, is_likely):
    text = interchange(box("0020182", "BEANR", port), box("0060182", "BEANR", other), leg=leg)
    assert (f"give {port},{other}" in read_edi(text, port=port)[1]) == is_likely


@pytest.mark.parametrize(
    ("function", "boxes", "hatches"),
    [
        (2, [box("0100182")], [1, 2, 3]),
        (3, [box("0020182")], [2]),
        (3, [["LOC+147+0020182"]], [2]),
        (3, [box("0140182", number="QPLU0020182")], [2]),
        (3, [box("0020182", number="ANOTHER")], [1, 2]),
        (4, [box("0100182", number="QPLU0020182")], [2, 3]),
        (4, [through("0020182", number="ANOTHER")], [2]),
        (5, [box("0100182")], [3]),
    ],
)
def test_a_later_message_adds_deletes_changes_or_replaces(function, boxes, hatches):
    text = interchange(box("0020182"), box("0060182")) + interchange(*boxes, bgm=f"+2+{function}")
    assert read_edi(text)[0] == dict.fromkeys(hatches, (1, 0, 0, 0))


def test_a_replacement_spares_a_partners_message_and_a_lone_deletion_is_no_plan():
    partner = interchange(box("0060182")).replace("+LINE+", "+PARTNER+")
    text = interchange(box("0020182")) + partner + interchange(box("0100182"), bgm="+2+5")
    assert list(read_edi(text)[0]) == [2, 3]
    assert "only delete" in refusal(interchange(box("0020182"), bgm="+2+3"), port=PORT)


OLD, NEW = through("0020182", number="A"), through("0060182", number="A")


@pytest.mark.parametrize("is_alone", [True, False])
@pytest.mark.parametrize(
    "orders",
    [
        ["HAN+RES", *OLD, *NEW],
        ["HAN+SHI", *OLD, "HAN+LOA", *NEW],
        ["HAN+DIS", *OLD, "HAN+RES", *NEW],
        ["HAN+DIS", *OLD, "HAN+LOA", *NEW],
    ],
)
def test_a_restow_is_two_moves_however_it_is_ordered(orders, is_alone):
    movins = interchange(orders, kind="MOVINS", leg=GOING)
    assert read_edi(movins if is_alone else interchange(OLD) + movins)[0] == ONE_OFF | ONE_ON


def test_bare_orders_find_their_boxes_in_the_arrival_plan():
    arrival = interchange(OLD, box("0100182"), through("0140182"))
    cells = [
        "HAN+DIS",
        "LOC+147+0100182",
        "LOC+147+0140182",
        "HAN+RES",
        "LOC+147+0020182",
        "LOC+147+0060182",
    ]
    found, _ = read_edi(arrival, departure=interchange(cells, kind="MOVINS", leg=GOING))
    assert found == ONE_OFF | ONE_ON | {3: (1, 0, 0, 0), 4: (1, 0, 0, 0)}


def coprar(document, *boxes):
    return interchange(
        [f"LOC+{11 if document == 118 else 9}+{PORT}"], *boxes, kind="COPRAR", bgm=f"{document}+1+9"
    )


def test_coprar_orders_alone_in_a_pair_and_beside_a_bay_plan():
    off = coprar(118, ["EQD+CN+A+42G1", "LOC+147+0020182"])
    on = coprar(
        121, ["EQD+CN+B+42G1", f"LOC+11+{AFTER}", "LOC+147+0060182", "TDT+1", "LOC+9+KRSEL"]
    )
    for first, second in ((off, on), (interchange(box("0020182")), on), (off + on, None)):
        assert read_edi(first, departure=second)[0] == ONE_OFF | ONE_ON
    assert "the order is for 'KRPUS'" in refusal(on, port=AFTER)
    assert "gives no cells" in refusal(coprar(118, ["EQD+CN+A+42G1"]), port=PORT)


@pytest.mark.parametrize(
    ("worked", "staying", "in_the_way"),
    [
        ("0010182", ["0020184", "0030186", "0030282"], "020184, 030186"),
        ("0010102", ["0030104", "0030182", "0010282", "0060182"], "030182"),
        ("0020184", ["0020182", "0020102"], None),
    ],
)
def test_what_is_in_the_way(worked, staying, in_the_way):
    _, notes = read_edi(interchange(box(worked), *map(through, staying)))
    assert f"worked: {in_the_way}. " in notes if in_the_way else "warning" not in notes


def test_a_forty_fills_both_twenty_foot_cells():
    _, notes = read_edi(interchange(through("0020182")), departure=interchange(export("0030182")))
    assert "1 load where the cell is still full: 030182" in notes


def test_a_crowd_in_one_cell_counts_box_by_box_with_a_warning():
    found, notes = read_edi(interchange(*(box("0020182", number=name) for name in "ABCA")))
    assert found == {1: (3, 0, 0, 0)}
    assert "3 boxes to discharge are in cells that cannot hold them all: 020182" in notes


@pytest.mark.parametrize(
    ("ship", "is_same"),
    [
        ("9074729:146::M/V EXAMPLE STAR", True),
        ("EXS:ZZZ", True),
        ("9074729:146", True),
        ("QPL2:103", False),
        ("9074729:146::EXAMPLE MOON", False),
    ],
)
def test_one_ship_by_its_marks(ship, is_same):
    given = {"port": PORT, "departure": interchange(export("0060182"), ship=ship)}
    if is_same:
        assert len(read(interchange(box("0020182")), **given)[0].hatches) == 2
    else:
        assert "two ships" in refusal(interchange(box("0020182")), **given)


def test_an_events_warnings_reach_its_plan_and_the_profile_adds_its_codes(tmp_path):
    text = interchange(box("0020182", goal="KRBNP"), through("0020184"), box("0060182", goal="PUS"))
    call = {"call_id": "A", "cranes": [{"id": "QC1"}], "bay_plan": {"text": text, "port": [PORT]}}
    told = (
        event("terminal.configured", {"port_codes": ["KRPUS, KRBNP"]}),
        event("vessel.berthed", call),
    )
    (day := tmp_path / "day.jsonl").write_text("\n".join(map(json.dumps, told)))
    answers = map(
        json.loads, quayplan("replay", day, "--json", "--time-limit", 0.05).stdout.splitlines()
    )
    (plan,) = (answer["data"] for answer in answers if answer["type"] == "plan.cranes")
    assert "data.bay_plan.port: not counted, but likely this port too: PUS" in plan["warnings"][0]
    assert "data.bay_plan.count_overstows counts them" in plan["warnings"][1]


def test_a_bare_restow_is_the_numbered_load_of_its_box():
    orders = ["HAN+RES", "LOC+147+0020182", "HAN+LOA", *NEW]
    found, notes = read_edi(
        interchange(OLD), departure=interchange(orders, kind="MOVINS", leg=GOING)
    )
    assert (found, "warning" in notes) == (ONE_OFF | ONE_ON, False)


def test_plans_that_may_not_belong_together_get_a_warning():
    arrival = interchange(box("0020182"))
    assert (
        "voyages '7E' and '8E'"
        in read_edi(arrival + interchange(box("0060182")).replace("7E", "8E"))[1]
    )
    later = interchange(export("0060182"), leg=(AFTER, "USOAK"))
    assert "made on leaving USLGB" in read_edi(arrival, departure=later)[1]
