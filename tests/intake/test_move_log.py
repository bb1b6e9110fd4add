from datetime import datetime, timedelta
from random import Random

import pytest
from openpyxl import Workbook

from quayplan.history.logged_work import lifts_of
from quayplan.intake.move_log import log as reader
from quayplan.intake.move_log.log import ROLES, LogOptions, read_move_log
from quayplan.intake.tables.headers import mapped_columns
from quayplan.model.errors import BadInput
from tests.support.move_logs import HEADINGS, day_rows, row, write_log

TIMES = "Time Completed", "Time of Fetch"
ROWS = [each | {key: each[key].replace(second=0) for key in TIMES} for each in day_rows(most=6)]


def read(*paths, **options):
    return read_move_log(paths, LogOptions(**options))


def lifts(*paths, **options):
    return lifts_of(read(*paths, **options).moves).lifts


@pytest.fixture
def path(tmp_path):
    return tmp_path / "moves.csv"


@pytest.fixture
def clean(tmp_path):
    found = lifts(write_log(tmp_path / "clean.csv", ROWS))
    assert len(found) == len(ROWS)
    return found


def refusal(*paths, **options):
    with pytest.raises(BadInput) as caught:
        read(*paths, **options)
    return str(caught.value.errors[0])


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000+09:00",
        "%Y/%m/%d %H:%M",
        "%d-%b-%y %H%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d.%m.%Y %H:%M:%S",
        "%B %d, %Y %I:%M:%S %p",
        "%Y%m%d%H%M",
        "%Y년 %m월 %d일 %H:%M",
    ],
)
def test_every_spelling_of_a_time_gives_the_same_lifts(path, clean, form):
    assert lifts(write_log(path, ROWS, spell=lambda time: time.strftime(form))) == clean


def test_a_spreadsheets_day_numbers_are_times(path, clean):
    def number(time):
        return f"{(time - datetime(1899, 12, 30)) / timedelta(days=1):.6f}"

    assert lifts(write_log(path, ROWS, spell=number)) == clean


@pytest.mark.parametrize(
    ("encoding", "delimiter"), [("utf-8-sig", ";"), ("utf-16", "\t"), ("cp1252", "|")]
)
def test_encodings_separators_and_title_rows_change_nothing(path, clean, encoding, delimiter):
    write_log(path, ROWS, HEADINGS[::-1], delimiter=delimiter, lineterminator="\r\n")
    text = f"Mouvements à quai\r\n\r\n{path.read_text()}\r\nTotal{delimiter}{len(ROWS)}\r\n"
    path.write_text(text.replace("Move Kind", " MOVE_KIND "), encoding=encoding)
    assert lifts(path) == clean


def test_a_raw_n4_export_is_read(tmp_path, clean):
    book = Workbook()
    inland = ROWS[0] | {"From Position": "T-ABC123", "To Position": "Y-T1-2B14C.3"}
    others = [inland | {"Move Kind": kind} for kind in ("Receival", "Yard Move", "Receival")]
    for cells in ([], [f"Displaying {len(ROWS) + 3} item(s) at 2026-03-17"], [], HEADINGS):
        book.active.append(cells)
    for each in [*ROWS[::-1], *others]:
        book.active.append(
            [f"{each[h]:%d-%b-%y %H%M}" if h in TIMES else each[h] for h in HEADINGS]
        )
    book.create_sheet("Notes").append(["Shift", "Foreman", "Weather"])
    book.save(path := tmp_path / "MoveHistory.xlsx")
    log = read(path)
    assert lifts_of(log.moves).lifts == clean
    assert log.passed_over == {"of the kind receival": 2, "of the kind yard move": 1}
    assert "Notes" in log.warnings[0]


def test_files_may_overlap_and_come_in_any_order(tmp_path, clean):
    shuffled = Random(1).sample(ROWS, len(ROWS))
    first = write_log(tmp_path / "a.csv", shuffled[:80])
    second = write_log(tmp_path / "b.csv", shuffled[50:], spell="{:%d-%b-%y %H%M}".format)
    assert lifts(first, second) == lifts(second, first, second) == clean
    assert read(first, second).passed_over == {"listed before": 30}


def test_without_box_numbers_twins_stay_two_and_a_repeated_file_counts_once(path):
    twin = row("", False, "V", "Q", "T", "999999", 60, 400, "22G1")
    write_log(path, [twin, twin], HEADINGS[1:])
    assert [lift.boxes for lift in lifts(path, path)] == [2]


def test_a_date_that_reads_both_ways_is_refused_until_told(path):
    early = [each | {key: each[key].replace(day=4) for key in TIMES} for each in ROWS]
    write_log(path, early, spell="{:%d/%m/%Y %H:%M}".format)
    assert "4 March 2026 or 3 April 2026; give --dates" in refusal(path)
    march, april = (lifts(path, dates=order)[0].time for order in ("day-first", "month-first"))
    assert april - march == 30 * 24 * 3600


def test_machines_are_known_by_their_part_and_keep_their_spelling(path, clean):
    names = {"QC1": "Rtg9", "RTG7": "QC8", "TT11": "QC77"}
    rows = [{key: names.get(cell, cell) for key, cell in each.items()} for each in ROWS]
    own = next(each for each in rows if each["Fetch CHE Name"] == "Rtg9")
    own["Fetch CHE Name"] = "RTG9"
    assert sorted(lifts(write_log(path, rows))) == sorted(
        lift._replace(
            crane=names.get(lift.crane, lift.crane), tractor=names.get(lift.tractor, lift.tractor)
        )
        for lift in clean
    )


def test_other_headings_are_mapped(path, clean):
    text = write_log(path, ROWS).read_text()
    path.write_text(text.replace("Time Completed", "Fertig").replace("Carry CHE Name", "Wagen"))
    assert "the time (the role completed, or time)" in refusal(path)
    assert (
        lifts(path, columns=mapped_columns(["completed=fertig", "tractor=Wagen"], ROLES)) == clean
    )
    assert "no column 'Ende' for --column completed" in refusal(path, columns={"completed": "Ende"})
    with pytest.raises(BadInput, match="did you mean 'tractor'"):
        mapped_columns(["traktor=Wagen"], ROLES)


def test_of_two_equal_headings_the_first_is_mapped_and_the_second_keeps_its_role(path):
    path.write_text("Time,Crane,Type,Type\n2026-03-17 06:00,K1,22G1,Load\n")
    [move] = read(path, columns={"size": "Type"}).moves
    assert move.is_short and move.is_load


def test_merged_cells_hold_for_their_rows_but_a_merged_heading_is_no_move(tmp_path):
    book = Workbook()
    book.active.append(["Crane", "Vessel", "Type", "Time"])
    book.active.append([None, None, None, "(local)"])
    book.active.append(["K1", "Ara", "Load", "2026-03-17 06:00"])
    book.active.append([None, None, None, "2026-03-17 06:02"])
    for column in "ABC":
        book.active.merge_cells(f"{column}1:{column}2")
        book.active.merge_cells(f"{column}3:{column}4")
    book.save(path := tmp_path / "moves.xlsx")
    log = read(path)
    assert [(move.crane, move.visit, move.is_load) for move in log.moves] == [
        ("K1", "Ara", True)
    ] * 2
    assert not log.passed_over


def test_a_log_of_the_quay_alone_is_enough(path):
    path.write_text(
        "Time,Crane,Vessel,Type,Cell\n2026-03-17 06:00,K1,Ara,DISC,020182\n"
        "2026-03-17 06:02,K1,Ara,LOAD,60104\n"
    )
    assert [(f.call, f.hatch, f.kind) for f in lifts(path)] == [
        ("Ara", 1, "deck_discharge"),
        ("Ara", 2, "hold_load"),
    ]


def test_rows_with_gaps_are_filled_in_or_counted(path):
    rows = [dict(each) for each in ROWS]
    first, second, third, *_ = (each for each in rows[10:] if each["Move Kind"] == "Discharge")
    crane, first["Fetch CHE Name"] = first["Fetch CHE Name"], "NULL"
    second["Time of Fetch"] = ""
    third.update(dict.fromkeys(TIMES, "yesterday"))
    log = read(write_log(path, rows))
    found = lifts_of(log.moves)
    assert (len(found.lifts), found.filled_in.total()) == (len(ROWS) - 1, 2)
    assert log.passed_over == {"with a time that cannot be read": 1}
    assert f"row {rows.index(third) + 2} has 'yesterday'" in log.warnings[0]
    assert {f.crane for f in found.lifts if f.tractor == first["Carry CHE Name"]} == {crane}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("hatch,deck_discharge\n1,20\n", "has no headings of a move history"),
        (",".join(HEADINGS), "there are only headings"),
        ('{"call_id": "A"}', "a move history is CSV or a workbook"),
        ("Time,Crane,Type\n06:00,K1,Load\n", "its times cannot be read: row 2 has '06:00'"),
        ("Time,Crane,Type\n" + "2026-03-17,K1,Load\n" * 3, "no times of day"),
        ("Time,Crane,Type\n2026-03-17 06:00,K1,Gate In\n", "1 row of the kind gate in"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(path, text, cause):
    path.write_text(text)
    assert refusal(path).startswith(str(path))
    assert cause in refusal(path)


def test_the_rows_have_a_limit(path, monkeypatch):
    monkeypatch.setattr(reader, "MAX_ROWS", len(ROWS) + 1)
    assert "over the limit" in refusal(write_log(path, ROWS), path)


def shifted(seconds):
    return [each | {key: each[key] + timedelta(seconds=seconds) for key in TIMES} for each in ROWS]


@pytest.mark.parametrize(("seconds", "headings"), [(60, HEADINGS), (0, HEADINGS[1:])])
def test_an_export_that_rounds_otherwise_or_has_no_box_numbers_adds_nothing(
    tmp_path, path, seconds, headings
):
    files = write_log(path, ROWS), write_log(tmp_path / "b.csv", shifted(seconds), headings)
    assert len(read(*files).moves) == len(ROWS)
    assert lifts(*files) == lifts(*files[::-1])


def test_exports_in_two_time_zones_are_refused(tmp_path, path):
    files = write_log(path, ROWS), write_log(tmp_path / "utc.csv", shifted(-7 * 3600))
    assert "7 h apart; export all files in one time zone" in refusal(*files)


def test_a_stand_in_for_every_box_number_merges_no_moves(path):
    rows = [each | {"Unit Nbr": "XXXX0000000"} for each in ROWS]
    assert len(read(write_log(path, rows)).moves) == len(ROWS)


def test_midnight_may_be_a_bare_date(path):
    path.write_text("Time,Crane,Type\n17/03/2026 23:58,K,Load\n18/03/2026,K,Load\n")
    before, midnight = lifts(path)
    assert midnight.time - before.time == 120


def test_a_bare_number_may_be_both_a_crane_and_a_tractor(path):
    pairs = ("3", "3"), ("QC3", "qc3"), ("QC4", "UNKNOWN"), ("QC5", "0")
    rows = [row(f"B{crane}", True, "V", crane, name, "020182", 600, 0) for crane, name in pairs]
    assert [lift.tractor for lift in lifts(write_log(path, rows))] == ["3", "", "", ""]


def test_one_letter_in_another_encoding_spoils_no_name(path):
    write_log(path, [each | {"Carrier Visit": "Göta"} for each in ROWS])
    path.write_bytes(path.read_bytes().replace("ö".encode(), "ö".encode("cp1252"), 1))
    assert {lift.call for lift in lifts(path)} == {"Göta"}
