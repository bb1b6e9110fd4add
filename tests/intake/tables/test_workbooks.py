import io
import zipfile
from datetime import date

import pytest
from openpyxl import load_workbook

from tests.intake.samples import counts, old_workbook, read, refusal, saved, workbook

HEADER = ["Hatch", "Deck 양하", "Hold 양하", "Hold 적하", "Deck 적하"]
ROWS = [HEADER, ["01 Hatch", 5, 16.0, "13", 17], [2, 6, 1, 16, None]]
COUNTS = {1: (5, 16, 13, 17), 2: (6, 1, 16, 0)}


def rewritten(content, old, new):
    """The workbook with its XML changed, as other programs than openpyxl would write it."""
    file = io.BytesIO()
    source = zipfile.ZipFile(io.BytesIO(content))
    assert any(old in source.read(name) for name in source.namelist())
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


def test_the_table_is_found_below_a_title_on_any_sheet():
    totals = ["Total", *["=SUM(B4:B5)"] * 4]
    content = workbook(
        Cover=[["Voyage 7"]], Work=[["Workload", date(2026, 3, 2)], [], *ROWS, totals]
    )
    assert counts(read(content)[0]) == COUNTS


def test_merged_headings_cover_their_columns():
    headings = [["Hatch", "Discharge", None, "Load"], [None, "Deck", "Hold", "Hold", "Deck"]]
    book = load_workbook(io.BytesIO(workbook(Work=headings + ROWS[1:])))
    for cells in ("A1:A2", "B1:C1", "D1:E1"):
        book.active.merge_cells(cells)
    assert counts(read(saved(book))[0]) == COUNTS


def test_a_count_merged_down_counts_once():
    rows = [["Bay", "Deck discharge", "Deck load"], [1, 10, 3], [3, None, 4]]
    book = load_workbook(io.BytesIO(workbook(Work=rows)))
    book.active.merge_cells("B2:B3")
    assert counts(read(saved(book))[0]) == {1: (10, 0, 0, 7)}


def test_of_two_tables_the_user_chooses_unless_one_is_hidden():
    content = workbook(Old=ROWS[:2], New=ROWS)
    assert "sheets 'Old', 'New'; choose one with --sheet" in refusal(content)
    assert counts(read(content, sheet="new")[0]) == COUNTS
    assert "--sheet: there is no 'Draft'" in refusal(content, sheet="Draft")
    book = load_workbook(io.BytesIO(content))
    book["Old"].sheet_state = "hidden"
    assert counts(read(saved(book))[0]) == COUNTS


def test_a_formula_needs_its_saved_result():
    content = workbook(Work=[HEADER, [1, "=2+3", 0, 0, 0]])
    assert "sheet 'Work', row 2, column B ('Deck 양하'): has a formula" in refusal(content)
    calculated = rewritten(content, b"<f>2+3</f><v />", b"<f>2+3</f><v>5</v>")
    assert counts(read(calculated)[0]) == {1: (5, 0, 0, 0)}


def test_a_row_of_nothing_but_unsaved_formulas_is_no_footnote():
    assert refusal(workbook(Work=[*ROWS, ["=A3+1", *["=B3"] * 4]])).count("has a formula") == 5


def test_dates_and_fractions_are_no_counts():
    message = refusal(workbook(Work=[HEADER, [1, date(2026, 3, 2), 2.5, 0, 0]]))
    assert message.count("must be a whole number") == 2


def test_a_wrong_stated_size_loses_no_row():
    content = rewritten(workbook(Work=ROWS), b'ref="A1:E3"', b'ref="A1:B2"')
    assert counts(read(content)[0]) == COUNTS


def test_the_limit_is_on_the_unpacked_size():
    content = rewritten(workbook(Work=ROWS), b"<sheetData>", b"<sheetData>" + b" " * 2**27)
    assert len(content) < 200_000
    assert "the limit is 128 MiB" in refusal(content)


def test_files_that_are_no_xlsx_are_named():
    office = b"\xd0\xcf\x11\xe0" + bytes(600)
    assert "no workbook" in refusal(office)
    assert "with a password" in refusal(office + "EncryptedPackage".encode("utf-16-le"))
    assert "damaged workbook" in refusal(
        old_workbook(Work=ROWS)[:1500] + "Book".encode("utf-16-le")
    )
    assert "damaged workbook" in refusal(workbook(Work=ROWS)[:-100])
    assert "no sheet with the columns" in refusal(workbook(Work=[["Voyage 7"]]))
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        files.writestr("plan.edi", "UNB+")
    assert "zip file but no xlsx workbook" in refusal(archive.getvalue())


def test_an_old_xls_reads_like_an_xlsx():
    assert read(old_workbook(Work=ROWS)) == read(workbook(Work=ROWS))


@pytest.mark.parametrize("save", [workbook, old_workbook])
def test_an_error_in_a_cell_is_not_taken_for_no_moves(save):
    margin = [[None, None, *row] for row in (*ROWS, [3, 1, 1, 1, "#REF!"])]
    assert (
        "row 5, column G ('Deck 적하'): must be a whole number of moves, 0 or more, not '#REF!'"
        in refusal(save(Work=[[], *margin]))
    )


def test_a_stray_cell_far_out_is_refused_before_it_takes_the_memory():
    book = load_workbook(io.BytesIO(workbook(Work=ROWS)))
    book.active["BZ1048576"] = "x"
    assert "spans 1,048,576 rows and 78 columns" in refusal(saved(book))
