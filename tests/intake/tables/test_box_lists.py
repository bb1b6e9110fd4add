"""Lists with a row for each container, and tables with a row for each bay."""

import io
from datetime import date
from itertools import product

import pytest
import xlwt
from openpyxl import load_workbook

from tests.intake.samples import (
    PORT,
    box,
    counts,
    export,
    interchange,
    old_workbook,
    read,
    refusal,
    saved,
    workbook,
)

A, B, C = "QPLU0000016", "QPLU0000021", "QPLU0000037"
COUNTS = {1: (1, 0, 0, 0), 2: (0, 1, 0, 0), 3: (0, 0, 0, 1)}
OFF = [["Container", "Stowage"], [A, "020182"], [B, "050102"]]
ON = [["Container", "Stowage"], [C, "100282"]]


def text(rows, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in rows)


def counted(content, **options):
    call, notes = read(content, **options)
    assert "warning" not in notes
    return counts(call)


@pytest.mark.parametrize(
    "save",
    [
        lambda rows: text(rows, ";"),
        lambda rows: workbook(S=rows),
        lambda rows: old_workbook(S=rows),
    ],
)
@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        (["Stowage"], [["020182"], ["0050102"], ["100282"]]),
        (["Cell (BBRRTT)"], [[20182], [50102.0], ["100,282"]]),
        (
            ["Yard position", "Position"],
            [["110203", c] for c in ("02-01-82", "05.01.02", "V-GP14-100282")],
        ),
        (["Bay"], [["02 01 82"], ["05/01/02"], ["10-2-82"]]),
        (["Bay", "Row", "Tier"], [[2, 1, 82], ["05", "01", "02"], [10.0, 2.0, 82.0]]),
        (["From", "To"], [["020182", "Y-A1"], ["050102", "Y-A2"], ["Y-B1", "100282"]]),
    ],
)
def test_the_cell_in_every_form(save, headings, cells):
    rows = [[name, way, *cell] for name, way, cell in zip((A, B, C), "DDL", cells, strict=True)]
    content = save([["GREY PLOVER 014N"], [], ["Cntr No.", "D/L", *headings], *rows, ["Total", 3]])
    assert counted(content) == COUNTS


@pytest.mark.parametrize(
    ("heading", "off", "on"),
    [
        ("Move Kind", "DSCH", "LOAD"),
        ("Category", "Import", "Export"),
        ("Type", "Unloading", "Loading"),
        ("구분", "양하", "적하"),
    ],
)
def test_the_direction_in_a_column(heading, off, on):
    ways = heading, off, off, on
    assert counted(text([*row, way] for row, way in zip(OFF + ON[1:], ways, strict=True))) == COUNTS


def test_the_direction_from_two_files_sheets_titles_or_an_option():
    assert counted(text(OFF), departure=text(ON)) == COUNTS
    assert counted(workbook(S=OFF), departure=old_workbook(S=ON)) == COUNTS
    assert counted(workbook(Load=ON, Reefers=OFF[:2], Discharge=OFF, Notes=[["x"]])) == COUNTS
    turned = [row[::-1] for row in ON]
    assert (
        counted(
            text([["DISCHARGE LIST"], *OFF, [], ["Loading list, port of discharge: any"], *turned])
        )
        == COUNTS
    )
    assert counted(text(ON), direction="load") == {3: (0, 0, 0, 1)}
    assert "nothing gives the direction of 2 boxes, the first in row 2" in refusal(text(OFF))


def test_a_title_does_not_outweigh_the_ports_and_a_stamp_is_no_title():
    rows = [["Container", "POL", "POD", "Cell"], [A, "CNSHA", PORT, "020182"]]
    assert counted(text([["Load list"], *rows]), port=PORT) == {1: (1, 0, 0, 0)}
    assert "nothing gives the direction" in refusal(text([["List exported by N4"], *OFF]))


def test_a_list_beside_a_bay_plan():
    arrival = interchange(box("0020182"), box("0050102"))
    assert counted(arrival, departure=text(ON), port=PORT) == COUNTS
    assert counted(text(OFF), departure=interchange(export("0100282")), port=PORT) == COUNTS


def test_ports_leave_through_boxes_aboard_and_find_restows_and_swaps():
    head = ["Container", "POL", "POD", "Stowage"]
    arrival = text([head, [A, "CNSHA", PORT, "020182"], [B, "CNSHA", "USLGB", "060182"]])
    departure = text([head, [C, PORT, "USLGB", "100282"], [B, "CNSHA", "USLGB", "140182"]])
    assert counted(arrival, port=PORT) == {1: (1, 0, 0, 0)}
    call, notes = read(arrival, departure=departure, port=PORT)
    assert (list(counts(call)), "1 discharge and 1 load, and 1 restow" in notes) == (
        [1, 2, 3, 4],
        True,
    )
    assert "swap the two?" in refusal(departure, departure=arrival, port=PORT)
    assert "--port: is needed" in refusal(arrival)
    assert "no box comes from or goes to 'NLRTM'" in refusal(arrival, port="NLRTM")


def test_a_restow_list_and_a_row_listed_twice():
    assert counted(text([["Unit", "From", "To"], [A, "020182", "100282"]])) == {
        1: (1, 0, 0, 0),
        3: (0, 0, 0, 1),
    }
    call, notes = read(text([*ON, ON[1]]), direction="load")
    assert (counts(call), "1 box to load listed again, counted once" in notes) == (
        {3: (0, 0, 0, 1)},
        True,
    )


def test_other_headings_can_be_named():
    content = text([["Behälter", "Platz"], *ON[1:]])
    assert "--column ROLE=HEADING" in refusal(content)
    assert counted(content, column=["box=Behälter", "cell=platz"], direction="load") == {
        3: (0, 0, 0, 1)
    }


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            [["Container", "Size", "POD"], [A, "45G1", PORT]],
            "is a list of boxes, but gives no cells",
        ),
        ([["Container", "Bay"], [A, "02"]], "gives no cells"),
        ([["Container", "Stowage"], [A, None]], "gives no cells"),
        ([*OFF, [C, None]], "row 4: the box has no cell"),
        ([*OFF, [C, "1002"]], "row 4: the cell '1002' is not a bay, row and tier"),
        ([*OFF, [None, "10O282"]], "row 4: the cell '10O282' is not"),
        ([*OFF, [C, date(1982, 2, 1)]], "row 4: a spreadsheet has made the cell a date"),
        ([["Container", "Slot", "Cell"], [A, "020182", "060182"]], "both hold cells"),
        (
            [["Cell", "Move"], ["020182", "D"], ["020282", "Wash"]],
            "row 3: 'Wash' is no direction",
        ),
        ([["Unit", "Position"], [A, "V-ONE-020182"], [B, "V-TWO-020182"]], "on two ships"),
    ],
)
def test_a_refusal_names_the_cause(rows, cause):
    assert cause in refusal(workbook(S=rows), direction="discharge")


def by_bay(heading, *labels):
    head = [heading, "Deck discharge", "Hold discharge", "Hold load", "Deck load"]
    return text([head, *([label, 1, 2, 3, 4] for label in labels)])


def test_bays_add_up_to_their_hatches():
    found = counted(by_bay("Bay No.", "01", "Bay 02", "03", "05/07", "13(14)", "15(14)"))
    assert found == {1: (3, 6, 9, 12), 2: (1, 2, 3, 4), 4: (2, 4, 6, 8)}
    assert "bay 2 is in row 2 too" in refusal(by_bay("Bay", 2, "01-03"))
    assert "must be a bay or those of one hatch" in refusal(by_bay("Bay", "02/06"))


@pytest.mark.parametrize(
    ("labels", "are_bays"),
    [
        ((2, 6, 10), True),
        ((10, 22), True),
        ((1, 3, 5, 7), True),
        ((1, 2, 3, 5, 6, 7), True),
        ((1, 2, 3, 4), False),
        ((2, 4, 6), False),
        ((1, 5), False),
    ],
)
def test_bays_under_the_heading_hatch_get_a_warning(labels, are_bays):
    assert ("look like bays" in read(by_bay("Hatch", *labels))[1]) == are_bays


BOTH_OFF = {1: (1, 0, 0, 0), 2: (0, 1, 0, 0)}


@pytest.mark.parametrize(
    "line",
    [
        "Shift: Night",
        "Loaded at: Shanghai",
        "Agent: Hanil Export Co. Ltd",
        "Port stay: 14 h",
        "Transit cargo",
        "集装箱清单",
        "Shift,Night",
    ],
)
def test_a_line_that_only_has_a_directions_word_is_no_title(line):
    assert counted(text([["Discharge list"], [line], *OFF[:2], [line], OFF[2]])) == BOTH_OFF


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("Status", ("Loaded", "Empty")), ("Status", ("Inbound", "Yard")), ("Category", ("R", "E"))],
)
def test_a_column_of_other_things_gives_no_direction(heading, cells):
    rows = ([*row, cell] for row, cell in zip(OFF, (heading, *cells), strict=True))
    assert counted(text([["DISCHARGE"], *rows])) == BOTH_OFF


def test_the_kind_of_move_outweighs_the_category_and_moves_ashore_are_passed_over():
    rows = [
        ["Unit", "Category", "Move Kind", "POL", "POD", "Position"],
        [A, "Through", "DSCH", "CNSHA", "USLGB", "020182"],
        [B, "Transship", "", "CNSHA", "USLGB", "050102"],
        [C, "Transship", "", PORT, "USLGB", "100282"],
        [C, "Export", "Yard Shift", PORT, "USLGB", "Y-T1-4G27"],
    ]
    call, notes = read(text(rows), port=PORT)
    assert (counts(call), "1 move ashore" in notes) == (COUNTS, True)
    assert "1 box with other ports, counted as the list says" in notes


def test_the_yards_positions_are_not_taken_for_cells():
    parts = ["Bay", "Row", "Tier"]
    both = [["Unit", *parts, *(f"Ship {part}" for part in parts)], [C, 33, 4, 2, 10, 2, 82]]
    assert counted(text(both), direction="load") == {3: (0, 0, 0, 1)}
    assert "keep only the ship's" in refusal(text([["Unit", *parts, *parts], both[1]]))
    assert "is it the yard?" in read(text([["Unit", *parts], [C, 33, 4, 3]]), direction="load")[1]


def test_cancelled_boxes_are_not_counted():
    marked = [[*ON[0], "Status"], [*ON[1], "F"], [A, "020182", "CANCELLED"]]
    call, notes = read(workbook(**{"Load": marked, "Cancelled loads": OFF, "Not loaded": OFF}))
    assert (counts(call), notes.count("not counted")) == ({3: (0, 0, 0, 1)}, 3)


def test_a_cell_merged_down_holds_for_each_row():
    rows = [["Unit", "POD", "Cell"], [A, "Busan (KRPUS)", "020182"], [B, None, "050102"]]
    book = load_workbook(io.BytesIO(workbook(S=rows)))
    book.active.merge_cells("B2:B3")
    old = xlwt.Workbook()
    sheet = old.add_sheet("S")
    sheet.write_merge(1, 2, 1, 1, PORT)
    for row, column in ((0, 1), *product(range(3), (0, 2))):
        sheet.write(row, column, rows[row][column])
    assert counted(saved(book), port=PORT) == counted(saved(old), port=PORT) == BOTH_OFF


def test_a_chinese_list_as_excel_saves_it():
    rows = [["集装箱卸船清单"], ["箱号", "贝", "排", "层"], [A, 2, 1, 82], [B, 5, 1, 2]]
    assert counted(text(rows).encode("gbk")) == BOTH_OFF
