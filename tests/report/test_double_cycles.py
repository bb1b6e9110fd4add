import csv

import pytest

from quayplan.report.spreadsheet import write_csv
from tests.report.test_page import words
from tests.support.planning import stacked_call
from tests.tractors.terminals import planned


@pytest.fixture(scope="module")
def vessel():
    return planned(stacked_call())


def test_the_work_list_has_each_runs_rows_in_order(vessel, tmp_path):
    write_csv(vessel, path := tmp_path / "lists.csv")
    rows = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert [(row["kind"], row["discharge_rows"], row["load_rows"]) for row in rows] == [
        ("hold_discharge", "02", ""),
        ("hold_double_cycle", "03 01", "02 03"),
        ("hold_load", "", "01"),
    ]


def test_the_page_has_them_too_and_counts_both_boxes(vessel):
    text = words(vessel)
    assert "from row 03 01; into row 02 03" in text
    assert "9 to discharge · 9 to load" in text
