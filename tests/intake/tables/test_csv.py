import pytest

from tests.intake.samples import TABLES, counts, read, refusal
from tests.support.commands import PAPER_CALL

HEADER = "Hatch,Deck discharge,Hold discharge,Hold load,Deck load\n"
BODY = "1,5,16,13,17\n2,6,1,16,0\n"
CLEAN = HEADER + BODY
KOREAN = "해치,Deck 양하,Hold 양하,Hold 적하,Deck 적하\n" + BODY
COUNTS = {1: (5, 16, 13, 17), 2: (6, 1, 16, 0)}

SAVED_FORMS = {
    **{name: KOREAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp949")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")},
    "windows-1252": ("Escale prévue\n" + CLEAN.replace(",0", ",\u2013")).encode("cp1252"),
    "spaces": (HEADER.replace(" ", "_") + BODY).replace(",", "   "),
    "cr": CLEAN.replace("\n", "\r"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "upper case": CLEAN.upper(),
    "camel case": "hatchNo,deckDischarge,holdDischarge,holdLoad,deckLoad\n" + BODY,
    "abbreviated": "Hatch #,Disch. O/D,Disch. U/D,Load U/D,Load O/D\n" + BODY,
    "other words": "Hold,Unload on deck,Unload under deck,Loading below deck,Export deck\n" + BODY,
    "initials": "No.,DD,HD,HL,DL\n" + BODY,
    "all korean": "구분,갑판양하,선창양하,선창선적,갑판선적\n" + BODY,
    "two header rows": "Hatch,Discharge,,Load,\n,Deck,Hold,Hold,Deck\n" + BODY,
    "line break in a heading": CLEAN.replace("Deck load", '"Deck\nload"'),
    "column order": "DL,HL,Hatch,HD,DD\n0,16,2,1,6\n17,13,1,16,5",
    "labels": HEADER + "01 Hatch,5,16,13,17\n2번,6,1,16,0",
    "unheaded labels": HEADER.removeprefix("Hatch") + "01 Hatch,5,16,13,17\n02 Hatch,6,1,16,0",
    "offload": CLEAN.replace("discharge", "off-load"),
    "title": '[Draft] Deck discharge, by hatch\n"Voyage 7; east"\n\n' + CLEAN,
    "empty rows": HEADER + ",,,,\n\n" + BODY + "\n,,,,",
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "blank cell": CLEAN.replace(",0", ","),
    "dash cell": CLEAN.replace(",0", ", - "),
    "decimals": CLEAN.replace(",", ";").replace(";16", ";16,00").replace(";5", ";5.0"),
    "full-width digits": CLEAN.replace("13", "\uff11\uff13"),
    "text marks": CLEAN.replace("13", '="13"').replace("17", "'17"),
    "totals row": CLEAN + "Total,11,17,29,17",
    "unnamed totals row": CLEAN + ",11,17,29,17",
    "totals column": HEADER[:-1] + ",Total\n1,5,16,13,17,51\n2,6,1,16,0,23",
    "remarks": HEADER[:-1] + ",Remarks\n1,5,16,13,17,2 reefers\n2,6,1,16,0,\nPrinted on Monday",
    "repeated header": HEADER + BODY.replace("\n", "\n" + HEADER),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_form_gives_the_clean_result(form):
    call, notes = read(SAVED_FORMS[form])
    assert counts(call) == COUNTS
    assert "28 discharges and 46 loads at 2 hatches" in notes
    assert "warning" not in notes


@pytest.mark.parametrize("name", ["workload.csv", "workload-korean.csv"])
def test_the_examples_are_the_papers_table(name):
    assert read((TABLES / name).read_bytes())[0].hatches == read(PAPER_CALL.read_bytes())[0].hatches


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3,1.5,0,0,0", "row 4, column B ('Deck discharge'): must be a whole number"),
        ("3,0,-2,0,0", "row 4, column C ('Hold discharge'): must be a whole number"),
        ("3,0,0,tbc,0", "row 4, column D ('Hold load'): must be a whole number"),
        ("3,0,0,0,1.000", "row 4, column E ('Deck load'): '1.000' can be thousands or a decimal"),
        ("3,0,0,0,99999", "row 4, column E ('Deck load'): '99999' is over the limit"),
        ("3,1,200,0,0,4", "row 4, column F: has a number but no heading"),
        ("H02,1,1,1,1", "row 4, column A ('Hatch'): hatch 2 is in row 3 too"),
        ("3/4,1,1,1,1", "row 4, column A ('Hatch'): must be one hatch"),
        ("3 total,1,1,1,1", "row 4, column A ('Hatch'): must be one hatch"),
        ("3A,+1,0,0,0", "row 4, column A ('Hatch'): must be one hatch"),
        ("0,1,1,1,1", "row 4, column A ('Hatch'): hatches are numbered from 1"),
        (",1,1,1,1", "row 4, column A ('Hatch'): has moves but no hatch"),
        ('3,1,1,1,1,"open\n4,1,1,1,1', "row 4: a quote is never closed"),
    ],
)
def test_a_doubtful_cell_is_named(row, message):
    assert message in refusal(CLEAN + row)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Deck load", "Hold load", "row 1, column E ('Hold load'): means hold_load, as column D"),
        ("Deck load", "Dekc load", "column E ('Dekc load'): has numbers under an unknown heading"),
        ("Deck load", "Deck/hold load", "column E ('Deck/hold load'): has numbers under an"),
        ("Hatch", "Place", "row 1: no column is headed Hatch"),
        (BODY, "", "has no hatch below its header"),
        (HEADER, "", "no table with the columns of a workload (Hatch, Deck discharge"),
    ],
)
def test_a_doubtful_header_is_named(old, new, message):
    assert message in refusal(CLEAN.replace(old, new))


def test_a_table_of_discharges_alone_is_read_with_a_warning():
    call, notes = read("Hatch,Deck discharge,Hold discharge\n1,5,16")
    assert counts(call) == {1: (5, 16, 0, 0)}
    assert "no column gives hold_load, deck_load; 0 is taken" in notes


def test_wrong_totals_are_warnings():
    _, notes = read(HEADER[:-1] + ",Sum\n1,5,16,13,17,50\nTotal,5,20,13,17")
    assert "row 2, column F ('Sum'): says 50, but the row adds up to 51" in notes
    assert "row 3, column C ('Hold discharge'): says 20, but the hatches add up to 16" in notes


def test_sizes_are_limited():
    assert "limit of 50,050 rows" in refusal(CLEAN + "note\n" * 50_050)
