"""A box's weight and marks in each kind of message."""

import pytest

from tests.intake.samples import PORT, box, counts, interchange, listed, read, table, through

A = "QPLU0000001"
CELL, GOAL, UNIT = "LOC+147+0020182", f"LOC+11+{PORT}", f"EQD+CN+{A}+42G1+++5"


def messages(*details):
    """The same box with these segments, where each version puts them."""
    goods = [each for each in details if each.startswith("DGS")]
    older = [CELL, *(each for each in details if each not in goods), GOAL, UNIT, *goods]
    return [
        interchange([s.replace("LOC+11", "LOC+12") for s in older], version="15"),
        interchange(older),
        interchange([CELL, UNIT, *details, GOAL], version="31"),
        interchange(["HAN+DIS", *older], kind="MOVINS"),
        interchange([UNIT, CELL, GOAL, *details], kind="COPRAR", bgm="118+1+9"),
    ]


@pytest.mark.parametrize(
    ("segments", "weight", "marks"),
    [
        ("MEA+WT++KGM:21400", 21_400, ""),
        ("MEA+VGM++KGM:21400,4", 21_400, ""),
        ("MEA+AAE+AET+TNE:21.400", 21_400, ""),
        ("MEA+AAE+T+KGM:3800 MEA+AAE+G+LBR:10000", 4_536, ""),
        ("MEA+AAE+G+KGM:9000 MEA+AAE+VGM+KGM:9100 MEA+AAE+G+KGM:9200", 9_100, ""),
        ("MEA+WT++KGM:9000 MEA+VGM++KGM:0", 9_000, ""),
        ("MEA+WT++KGM:0 MEA+AAE+AAS+MTQ:900", None, ""),
        ("DGS+IMD+3+1263", None, "dangerous"),
        ("TMP+2+-18:CEL", None, "reefer"),
        ("TMP+2+000:CEL", None, "reefer"),
        ("TMP+2+:CEL TMP+2+999:CEL", None, ""),
        ("DIM+9+CMT:::46", None, "oversized"),
        ("DIM+8+CMT::5 TMP+2+4 DGS+IMD+9", None, "dangerous reefer oversized"),
        ("DIM+9+CMT:::0 DIM+5+CMT:000 DIM+1+CMT:1219:244:259 DIM+19+CMT:::60", None, ""),
    ],
)
def test_weight_and_marks(segments, weight, marks):
    for text in messages(*segments.split()):
        call, notes = read(text, port=PORT)
        assert listed(call, "weight_kg", "marks") == [(weight, tuple(marks.split()))], text
        assert "warning" not in notes


def test_the_weight_of_dangerous_goods_is_not_the_boxs():
    text = messages("DGS+IMD+3", "MEA+AAE+G+KGM:800")[-1]
    assert listed(read(text, port=PORT)[0], "weight_kg") == [None]


@pytest.mark.parametrize("weight", ["KGM:9999999", "KGM:-5", "KGM:heavy", "MTQ:900", "KGM:1"])
def test_a_silly_weight_is_left_out_with_a_warning(weight):
    call, notes = read(messages(f"MEA+WT++{weight}")[1], port=PORT)
    assert listed(call, "weight_kg") == [None]
    assert "1 box to discharge with a weight that is not from 500 to 100,000 kg" in notes


def test_each_box_in_a_cell_has_its_own_details():
    flats = [CELL, "MEA+WT++KGM:8000", GOAL, f"EQD+CN+{A}+42P3+++4", "EQD+CN+QPLU2+42P3+++4"]
    call, notes = read(interchange(flats, box("0020282")), port=PORT)
    empty = ("empty",)
    assert listed(call, "weight_kg", "marks") == [(8000, empty), (None, empty), (9000, ())]
    assert "Marked: 2 empty" in notes


def test_an_oversized_box_is_no_twin():
    text = interchange(box("0010182"), [*box("0030182"), "DIM+9+CMT:::46"])
    assert counts(read(text, port=PORT, twin_lift=True)[0]) == {1: (2, 0, 0, 0)}


def test_a_plan_and_a_list_of_the_same_boxes_add_up():
    arrival = interchange(
        [*box("0020182", number=A), "DGS+IMD+3"],
        box("0020282", number=""),
        [*through("0060182", number="QPLU3"), "TMP+2+4"],
    )
    work = table(
        ["Unit", "Move", "Cell", "Block", "Weight", "Reefer", "F/E"],
        [A, "Discharge", "020182", "3G", 9500, "Y", "E"],
        ["QPLU2", "Discharge", "020282", "3H", "", "", ""],
        ["QPLU3", "Restow", "100182", "3J", "", "", ""],
    )
    call, _ = read(arrival, departure=work, port=PORT)
    assert sorted(listed(call, "id", "block", "weight_kg", "marks")) == [
        (A, "3G", 9000, ("dangerous", "reefer")),
        ("QPLU2", "3H", 9000, ()),
        *[("QPLU3", "3J", 9000, ("reefer",))] * 2,
    ]
