"""What the lists, the pages and the printed plan say of boxes and bays."""

import csv
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from quayplan.report.page.render import render_chart, render_page
from quayplan.report.printing import print_answer, print_plan
from quayplan.report.spreadsheet import COLUMNS, box_csv, write_csv
from tests.report.boxed import small_call
from tests.report.plans import small_vessel, with_plan
from tests.report.test_page import words
from tests.support.ships import box, boxed_call, stowed
from tests.tractors.terminals import planned


@pytest.fixture(scope="module")
def vessel():
    return planned(small_call())


def rows_of(vessel):
    return list(csv.DictReader(box_csv(vessel).decode("utf-8-sig").splitlines()))


def columns(vessel, *names):
    return [tuple(row[name] for name in names) for row in rows_of(vessel)]


def test_each_box_is_a_row_in_its_cranes_order(vessel):
    assert columns(vessel, "crane", "sequence", "move", "number", "marks", "status") == [
        ("QC1", "1", "discharge", "TOP", "dangerous reefer", "planned"),
        ("QC1", "2", "discharge", "FORE", "twin", "planned"),
        ("QC1", "2", "discharge", "AFT", "twin", "planned"),
        ("QC1", "3", "discharge", "SHIFTED", "reefer restow", "planned"),
        ("QC1", "4", "discharge", "QC1", "", "planned"),
        ("QC1", "5", "load", "FLAT1", "empty bundle", "planned"),
        ("QC1", "5", "load", "FLAT2", "empty bundle", "planned"),
        ("QC1", "6", "load", "SHIFTED", "reefer restow", "planned"),
        ("", "", "load", "LATE", "oversized", "held_back"),
    ]
    assert ",".join(rows_of(vessel)[0].values()) == (
        "V1,QC1,1,QC1,1,discharge,4,14,0140284,TOP,2026-03-02 23:30:00,UTC+09:00,0,"
        "3G,3G27C.3,40,21400,dangerous reefer,planned"
    )
    assert [s for (s,) in columns(vessel, "seconds")][:5] == ["0", "120", "120", "240", "600"]


@pytest.mark.parametrize("seed", range(6))
def test_every_box_is_listed_once_each_way_with_double_cycles_and_restows(seed):
    boxes = stowed(seed, hatches=2, rows=5, tiers=4, restows=25)
    cranes = [{"id": name, "seconds_per_double_cycle": 150} for name in ("QC1", "QC2")]
    call = boxed_call(boxes, rules={"twin_lift": True}) | {"cranes": cranes}
    vessel = planned(call)
    listed = [(each["id"], each["move"], each["cell"]) for each in boxes]
    assert sorted(columns(vessel, "number", "move", "cell")) == sorted(listed)
    for queue in vessel.plan.cranes:
        numbers = [int(n) for crane, n in columns(vessel, "crane", "sequence") if crane == queue.id]
        moves = sum(job.moves for job in queue.jobs)
        assert numbers == sorted(numbers) and set(numbers) == set(range(1, moves + 1))


def test_a_double_cycle_has_one_number_even_if_its_boxes_go_back_to_their_cells():
    cells = {"A": 20102, "B": 20202}
    boxes = [box(name, move, cells[name]) for name in cells for move in ("discharge", "load")]
    crane = {"id": "QC1", "seconds_per_double_cycle": 150}
    assert columns(planned(boxed_call(boxes) | {"cranes": [crane]}), "sequence", "move") == [
        ("1", "discharge"),
        ("2", "load"),
        ("2", "discharge"),
        ("3", "load"),
    ]


def test_a_revision_tells_what_is_done_and_keeps_the_half_of_a_twin_that_is_gone(vessel):
    (queue,) = vessel.plan.cranes
    first, twin, third = (job := queue.jobs[0]).lifts
    fore, aft = (
        twin.model_copy(update={"boxes": (name,), "cells": (cell,)})
        for name, cell in zip(twin.boxes, twin.cells, strict=True)
    )
    jobs = job.model_copy(update={"lifts": (first, aft, third)}), *queue.jobs[1:]
    cranes = (queue.model_copy(update={"jobs": jobs}),)
    revised = with_plan(vessel, cranes=cranes, as_of_seconds=130, lifted_alone=(fore,))
    found = columns(revised, "number", "sequence", "hatch", "status")
    assert found[:2] == [("TOP", "1", "4", "done"), ("AFT", "2", "4", "planned")]
    assert found[-1] == ("FORE", "", "4", "done")


def test_a_box_that_was_cancelled_since_is_left_out_and_the_numbers_stay(vessel):
    boxes = [b.model_copy(update={"cancelled": b.id == "TOP"}) for b in vessel.call.boxes]
    newer = replace(vessel, call=vessel.call.model_copy(update={"boxes": boxes}))
    assert columns(newer, "number", "sequence")[0] == ("FORE", "2")


def test_a_name_is_never_a_formula():
    row = rows_of(planned(small_call("=1+1")))[4]
    assert {row[name] for name in ("vessel", "crane", "number", "block")} == {"'=1+1"}


def test_the_work_list_gains_a_last_column_of_bays(vessel, tmp_path):
    write_csv(vessel, path := tmp_path / "lists.csv")
    heading, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    assert heading == [*COLUMNS, "bays"]
    assert {row[-1] for row in rows} == {"13-15"}


def test_the_printed_plan_has_bays_marks_and_warnings(vessel, capsys):
    print_plan(vessel.plan, vessel.call.boxes)
    text = " ".join(capsys.readouterr().out.split())
    assert "hatch 4 (bays 13-15) deck discharge 3 1 dangerous, 2 reefer" in text
    assert (
        "Boxes: 1 dangerous, 2 reefer, 1 oversized. Held back, and not in the stay: LATE." in text
    )


def test_an_order_is_printed_with_its_bays(capsys):
    order = {"tractor": "T1", "order": "load", "crane": "QC1", "hatch": 4, "reason": "it is next"}
    for more in ({"bays": [13, 14, 15]}, {}):
        print_answer({"type": "dispatch.order", "data": order | more})
    lines = [line for line in capsys.readouterr().out.splitlines() if "T1" in line]
    assert [line.partition("QC1, ")[2] for line in lines] == ["hatch 4 (bays 13-15)", "hatch 4"]


def test_the_page_has_bays_and_lists_the_boxes_that_need_care(vessel):
    text = words(vessel)
    assert "to load 1 dangerous, 2 reefer, 1 oversized" in text
    assert "QC1, hatch 4 (bays 13-15): deck discharge" in text
    assert "23:30 23:36 4 13-15 Deck discharge 1 dangerous, 2 reefer 3" in text
    assert "TOP dangerous, reefer discharge 140284 QC1 1 Mon 2 Mar 23:30" in text
    assert "LATE oversized load 140182 held back" in text
    assert "Hatch 4 (bays 13-15), deck load: 1 moves, held back" in text
    assert "GONE" not in text
    chart = ElementTree.fromstring(render_chart(vessel))
    assert [node.text for node in chart.iterfind(".//*[@class='bays']")] == ["13-15"]


def test_a_page_of_counts_says_nothing_of_bays_or_boxes():
    text = words(small_vessel()).lower()
    assert "bay" not in text and "reefer" not in text


def test_the_page_links_to_the_paperwork_that_it_is_given(vessel):
    page = render_page(vessel, None, sheets_url="sheets", box_csv_url='boxes.csv?"')
    assert '<a href="sheets">' in page and '<a href="boxes.csv?&#34;">' in page
    assert "<a " not in render_page(vessel, None)
