"""Weights, marks and places in the yard in a list of boxes, and the choice of one visit."""

import pytest

from tests.intake.samples import listed, read, refusal, table, workbook

A, B, C = "QPLU0000001", "QPLU0000002", "QPLU0000003"


def one_box(columns, **options):
    rows = ["Unit", "Move", "Stowage", *columns], [A, "Load", "020182", *columns.values()]
    [found], [same] = (read(form, **options)[0].boxes for form in (table(*rows), workbook(S=rows)))
    assert found == same
    return found


@pytest.mark.parametrize(
    ("columns", "weight"),
    [
        *(({"Weight": w}, 21_400) for w in (21400, 21.4, "21,4", "21,400", "21.400", "21 400")),
        *(
            ({"Weight": w}, 21_400)
            for w in ("21.400,0", "21,400.00", "21400 kg", "21,4t", "2.14E+04")
        ),
        *(({h: "21,400"}, 21_400) for h in ("Weight (t)", "Gross Wt [kg]", "VGM", "중량")),
        *(({h: "10,000"}, 4_536) for h in ("Weight (lb)", "weight_lbs", "WeightLbs")),
        ({"Weight (kg)": 9000, "VGM (kg)": 9100}, 9100),
        ({"Weight (kg)": 9000, "VGM": "Y"}, 9000),
        ({"Tare weight": 3800, "Weight": "-"}, None),
        ({"Weight": 0}, None),
        ({"Weight (t)": 21400}, None),
        ({"Weight (kg)": 21.4}, None),
        ({"Weight": "9 stone"}, None),
    ],
)
def test_the_weight(columns, weight):
    assert one_box(columns).weight_kg == weight


@pytest.mark.parametrize(
    ("columns", "marks"),
    [
        *(({h: 3}, "dangerous") for h in ("IMO", "IMDG Class", "DG", "Hazardous?", "UN No.")),
        *(({"Temp (°C)": t}, "reefer") for t in (-18, "+4,5", "0°C", "0.5")),
        ({"Reefer": "Y", "OOG": "0/0/30"}, "reefer oversized"),
        ({"Over height (cm)": 46}, "oversized"),
        ({"Temp": 0, "ISO": "45R1"}, "reefer"),
        ({"Temp": 0, "ISO": "45G1"}, ""),
        ({"Temp": 0, "ISO": "45R1", "F/E": "E"}, "empty"),
        *(({h: "Empty"}, "empty") for h in ("F/E", "Frght Kind", "Status")),
        ({"Empty": True}, "empty"),
        ({"Status": "Export"}, ""),
        ({"IMO": 9354351, "OOG": "0/0/0"}, ""),
        *(
            (dict.fromkeys(("DG", "Reefer", "Temp", "OOG", "Empty"), no), "")
            for no in ("N", "-", 0, "no", False, "N/A", "")
        ),
    ],
)
def test_the_marks(columns, marks):
    assert one_box(columns).marks == tuple(marks.split())


@pytest.mark.parametrize(
    ("columns", "place"),
    [
        ({"Block": "3G", "Yard slot": "27-03-2"}, ("3G", "27-03-2")),
        ({"Yard block": "3G"}, ("3G", None)),
        ({"From": "Y-T1-4G27C.3"}, ("4G", "4G27C.3")),
        ({"From": "Y-T1-18Y18C.1"}, ("18Y", "18Y18C.1")),
        ({"Position": "A1-27-03-2"}, ("A1", "A1-27-03-2")),
        ({"Block": "North", "Slot": "4G27C.3"}, ("North", "4G27C.3")),
        ({"Yard position": "Y-T1-HEAP"}, (None, "HEAP")),
        ({"From": "T-ROAD1-TIP", "Block": "-"}, (None, None)),
        ({"From": "CNSHA"}, (None, None)),
    ],
)
def test_the_place_in_the_yard(columns, place):
    found = one_box(columns)
    assert (found.block, found.slot) == place


def test_other_headings_are_named_by_their_roles():
    columns = {"Gewicht (t)": "21,4", "Gefahr": "ja", "Lager": "3G"}
    found = one_box(columns, column=["weight=Gewicht (t)", "dangerous=Gefahr", "block=Lager"])
    assert (found.weight_kg, found.marks, found.block) == (21_400, ("dangerous",), "3G")
    rows = table(["Move", "Cell"], ["D", "020182"])
    assert "has no column 'Lager' for --column block" in refusal(rows, column=["block=Lager"])


def test_an_overlong_block_is_left_out_with_a_warning():
    call, notes = read(table(["Move", "Cell", "Block"], ["D", "020182", "G" * 200]))
    assert listed(call, "block") == [None]
    assert "with a block or slot that is too long or unprintable, which is left out" in notes


def test_a_sheet_of_reefers_marks_the_boxes_of_the_list():
    work = [["Unit", "Move", "Cell"], [A, "D", "020182"], [B, "D", "020282"]]
    call, _ = read(workbook(All=work, Reefers=[["Unit", "Cell", "Temp"], [B, "020282", -18]]))
    assert listed(call, "marks") == [(), ("reefer",)]


HISTORY = table(
    ["Unit", "Move kind", "From position", "To position"],
    [A, "Discharge", "V-ONE-020182", "Y-T1-4G27C.3"],
    [A, "House keeping", "Y-T1-4G27C.3", "Y-T1-1A01A.1"],
    [A, "Load", "Y-T1-1A01A.1", "V-TWO-060182"],
    [B, "Shifting", "Y-T1-2B01A.1", "Y-T1-2B01B.1"],
    [C, "Restow discharge", "V-ONE-020282", "Y-T1-3C01A.1"],
    [C, "Restow load", "Y-T1-3C01A.1", "V-ONE-100182"],
)


def test_one_visit_is_chosen_from_a_history_of_moves():
    call, notes = read(HISTORY, visit="one")
    assert listed(call, "id", "move", "block") == [
        (A, "discharge", "4G"),
        (C, "discharge", "3C"),
        (C, "load", "3C"),
    ]
    assert "Passed over: 2 moves ashore; 1 row of another visit" in notes
    assert read(HISTORY, visit="TWO")[0].call_id == "TWO"
    assert "two ships, 'ONE' and 'TWO'; give those of one, or choose one with --visit" in refusal(
        HISTORY
    )
    assert (
        refusal(HISTORY, visit="3") == "--visit: no row is for '3'; there are 'ONE' (3), 'TWO' (1)"
    )


def test_a_visit_may_be_in_the_column_of_vessels():
    rows = table(["Vessel", "Move", "Cell"], ["Star", "D", "020182"], ["Moon", "D", "060182"])
    assert listed(read(rows, visit="Moon")[0], "cell") == ["0060182"]
    assert "names no visit" in read(table(["Move", "Cell"], ["D", "020182"]), visit="Moon")[1]
