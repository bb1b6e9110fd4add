import csv
import json

import pytest

from tests.report.boxed import small_call
from tests.support.commands import PAPER_CALL, quayplan


def test_plan_writes_the_sheets_and_a_row_for_each_box(tmp_path):
    call, sheets, boxes = (tmp_path / name for name in ("call.json", "sheets.html", "boxes.csv"))
    call.write_text(json.dumps(small_call()))
    done = quayplan("plan", call, "--solver", "hatchwise", "--sheets", sheets, "--box-csv", boxes)
    assert done.returncode == 0, done.stderr
    assert "hatch 4 (bays 13-15)" in done.stdout and "1 dangerous" in done.stdout
    assert "Held back, and not in the stay: LATE." in done.stdout
    assert "Bay 14 · ▲ DISCHARGE" in sheets.read_text("utf-8")
    rows = list(csv.DictReader(boxes.read_text("utf-8-sig").splitlines()))
    assert (len(rows), rows[0]["number"], rows[0]["cell"]) == (9, "TOP", "0140284")


@pytest.mark.parametrize("flag", ["--sheets", "--box-csv"])
def test_a_call_of_counts_is_refused_before_the_search(tmp_path, flag):
    done = quayplan("plan", PAPER_CALL, flag, path := tmp_path / "out")
    assert (done.returncode, path.exists()) == (2, False)
    assert f"{flag}: needs boxes" in done.stderr and "Planning" not in done.stderr
