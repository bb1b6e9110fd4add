"""A bay plan gives the same counts however it was saved, and none if a part is missing."""

import pytest

from quayplan.intake.bay_plans import edifact
from tests.intake.samples import PORT, box, counts, export, interchange, read, read_edi, refusal

CLEAN = interchange(box("0020182"), box("0020102"), export("0060102"))
COUNTS = {1: (1, 1, 0, 0), 2: (0, 0, 1, 0)}
ONE_LINE = CLEAN.replace("\n", "")
OWN_SEPARATORS = "UNA|*.! ~" + CLEAN.translate(str.maketrans(":+'", "|*~"))


def with_remark(remark):
    return interchange(box("0020182"), [f"FTX+AAA+++{remark}"], box("0020102"), export("0060102"))


SAVED_FORMS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "one line": ONE_LINE,
    "wrapped": "\r\n".join(ONE_LINE[at : at + 7] for at in range(0, len(ONE_LINE), 7)),
    "padded lines": CLEAN.replace("\n", "   \n"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "usual UNA": "UNA:+.? '\n" + CLEAN,
    "own separators": OWN_SEPARATORS,
    "line ends as terminators": "UNA:+.? \n" + CLEAN.replace("'", ""),
    "no terminators": CLEAN.replace("'", ""),
    "curly terminators": ONE_LINE.replace("'", "\u2019"),
    "in quotes": f'"{ONE_LINE}"',
    "quoted lines": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "quoted in a mail": "".join(f"> {line}\n" for line in CLEAN.splitlines()),
    "control characters": "\x02" + CLEAN.replace("\n", "\x85") + "\x03",
    "no release character": "UNA:+.  '" + with_remark("WHAT?"),
    "released terminator": with_remark("SEE?'LOC?+147?+0100182"),
    "released release": with_remark("WHY??"),
    "UNA in data": with_remark("UNA|*.! ~ LAGUNA"),
    "windows-1252": with_remark("CAFÉ 5°").encode("cp1252"),
    "mail header": "Subject: bay plan\n\n" + CLEAN,
    "end-of-file mark": CLEAN + "\x1a",
    "no last terminator": CLEAN.removesuffix("'\n"),
    "no envelope": "\n".join(CLEAN.splitlines()[1:-1]),
    "zero-padded count": CLEAN.replace("UNT+", "UNT+000"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_saved_form_gives_the_clean_result(form):
    assert read_edi(SAVED_FORMS[form]) == read_edi(CLEAN)
    assert read_edi(CLEAN)[0] == COUNTS


@pytest.mark.parametrize("version", ["15", "20", "22", "31"])
def test_each_version_gives_the_ports_and_the_ship(version):
    boxes = box("0020182", version=version), export("0060102", version=version)
    call, _ = read(interchange(*boxes, version=version), port=PORT)
    assert counts(call) == {1: (1, 0, 0, 0), 2: (0, 0, 1, 0)}
    assert call.call_id == "EXAMPLE STAR 7E"


def test_released_characters_are_data():
    text = interchange(box("0020182"), ship="9074729:146::O?'HARA ?+ SONS?: II??")
    vessel = read(text, port=PORT)[0].vessel
    assert (vessel.name, vessel.imo) == ("O'HARA + SONS: II?", "9074729")


def test_a_wrong_segment_count_is_a_warning():
    found, notes = read_edi(CLEAN.replace("UNT+19", "UNT+0017"))
    assert found == COUNTS
    assert "warning: in: UNT counts '0017' segments, but there are 19" in notes


def test_interchanges_are_read_together_each_with_its_separators():
    found, notes = read_edi(OWN_SEPARATORS + "\ufeff" + interchange(box("0100182")))
    assert found == COUNTS | {3: (1, 0, 0, 0)}
    assert "2 messages are read together" in notes


def test_a_box_sent_again_counts_once_in_its_last_cell():
    found, notes = read_edi(CLEAN + interchange(box("0100182", number="QPLU0020182")))
    assert found == {1: (0, 1, 0, 0), 2: (0, 0, 1, 0), 3: (1, 0, 0, 0)}
    assert "lists 1 box again" in notes


def test_messages_for_two_ships_are_refused():
    other = interchange(box("0100182"), ship="QPL2:103::OTHER MOON")
    assert "two ships, 'EXAMPLE STAR' and 'OTHER MOON'" in refusal(CLEAN + other, port=PORT)
    assert "two ships" in refusal(CLEAN, port=PORT, departure=other)


def test_other_messages_are_passed_over():
    other = interchange(box("0100182"), kind="COARRI")
    found, notes = read_edi(other + CLEAN)
    assert found == COUNTS
    assert "'COARRI' is passed over" in notes
    assert "holds no BAPLIE, MOVINS or COPRAR message, only 'COARRI'" in refusal(other, port=PORT)


@pytest.mark.parametrize("before", ["", CLEAN])
def test_a_file_cut_anywhere_is_refused(before):
    for length in range(1 if before else 4, len(ONE_LINE) - 1):
        assert "is cut short" in refusal(before + ONE_LINE[:length], port=PORT)


def test_a_cut_message_is_refused_though_a_whole_one_follows():
    assert "has no UNT" in refusal("\n".join(CLEAN.splitlines()[:9]) + CLEAN, port=PORT)


def test_a_message_without_its_head_is_refused():
    headless = "\n".join(CLEAN.splitlines()[9:])
    assert "a part of the file is missing" in refusal(CLEAN + headless, port=PORT)


@pytest.mark.parametrize(
    ("filler", "times", "limit"),
    [
        (" ", edifact.MAX_CHARACTERS, "8,388,608 characters"),
        ("'", edifact.MAX_SEGMENTS, "500,000 segments"),
        ("UNH+1+X'UNT+2+1'", edifact.MAX_MESSAGES, "1,000 messages"),
        ("UNH+1+X'" + "EQD'" * edifact.MAX_BOXES, 1, "50,000 boxes"),
        ("UNA:+.? '", edifact.MAX_SEPARATOR_CHANGES + 1, "100 UNA"),
        ("X" * edifact.MAX_SEGMENT_LENGTH + "X'", 1, "10,000 characters"),
    ],
    ids=["characters", "segments", "messages", "boxes", "advices", "segment length"],
)
def test_sizes_are_limited(filler, times, limit):
    assert limit in refusal(CLEAN + filler * times, port=PORT)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ONE_LINE[70:], "its start is missing"),
        (ONE_LINE[70:] + CLEAN, "its start is missing"),
        (ONE_LINE.replace("'", "~"), "segments do not end in"),
        ("ISA*00*          *00*", "ANSI X12"),
        (b"%PDF-1.7", "a PDF"),
        (b"\x1f\x8b\x08", "unpack it"),
        ("<?xml version='1.0'?><snx/>", "is XML"),
        ("<html><table><tr><td>Container", "a web page"),
    ],
)
def test_a_refusal_names_the_real_cause(content, cause):
    assert cause in refusal(content, port=PORT)
