import csv

import pytest

from quayplan.report.spreadsheet import write_csv
from tests.report.plans import small_vessel


@pytest.fixture
def rows_of(tmp_path):
    def written(vessel):
        write_csv(vessel, path := tmp_path / "lists.csv")
        assert path.read_bytes().startswith(b"\xef\xbb\xbf")
        with path.open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    return written


def test_each_job_is_a_row_in_local_time(rows_of):
    rows = rows_of(small_vessel(ship='부산, "STAR"'))
    assert [(row["crane"], row["sequence"], row["kind"]) for row in rows] == [
        ("QC1", "1", "deck_discharge"),
        ("QC1", "2", "deck_load"),
        ("QC2", "1", "open_cover"),
        ("QC2", "2", "hold_load"),
        ("QC2", "3", "close_cover"),
    ]
    assert list(rows[1].values()) == [
        *("QC1", '부산, "STAR"', "QC1", "2", "2", "deck_load", "5"),
        *("2026-03-03 00:20:00", "2026-03-03 00:30:00", "UTC+09:00", "3000", "3600"),
    ]


def test_without_a_berthing_time_the_times_count_from_berthing(rows_of):
    row = rows_of(small_vessel(berthed_at=None))[1]
    assert (row["start"], row["end"], row["time_zone"]) == ("0:50:00", "1:00:00", "")


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("+1", "'+1"),
        (" -1", "' -1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("QC;=1+1", "QC;'=1+1"),
        ("QC-1", "QC-1"),
    ],
)
def test_a_name_is_never_a_formula(rows_of, name, cell):
    row = rows_of(small_vessel(name, ship=name))[0]
    assert (row["call_id"], row["vessel"], row["crane"]) == (cell, cell, cell)
