"""The terminal's own list gives a call's boxes their places in the yard."""

import json

import pytest

import quayplan
from quayplan.intake.calls import call_text
from tests.intake.samples import (
    PORT,
    box,
    export,
    interchange,
    listed,
    read,
    refusal,
    table,
    workbook,
)
from tests.support import commands

A, B, C = "QPLU0000001", "QPLU0000002", "QPLU0000003"
SHIP = interchange(
    box("0020182", number=A), export("0060182", number=B), export("0060282", number=C)
)
BLOCKS = table(["Container", "Block"], ["qplu 000000-1", "1A"], [f"{B}\0", "2B"], ["QPLU9", "3C"])


@pytest.fixture
def files(tmp_path):
    def written(*contents):
        paths = [tmp_path / f"yard{at}" for at in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return paths

    return written


def test_it_says_how_many_were_matched_and_names_the_loads_that_it_lacks(files):
    call, notes = read(SHIP, port=PORT, yard_list=files(BLOCKS))
    assert listed(call, "block") == ["1A", "2B", None]
    assert "Yard list: 2 of 3 boxes matched by number" in notes
    assert f"warning: --yard-list: 1 load not listed: {C}" in notes


@pytest.mark.parametrize("separator", [", ", " ,", " ; ", " \t", " | "])
def test_spaces_beside_a_separator_do_not_split_a_heading(files, separator):
    rows = ["Container", "Block", "Yard slot"], [B, "8B", "8B01A.1"]
    call, _ = read(SHIP, port=PORT, yard_list=files("\n".join(map(separator.join, rows))))
    assert listed(call, "block", "slot")[1] == ("8B", "8B01A.1")


def test_several_lists_are_joined_to_a_call_in_json(files):
    second = workbook(Yard=[["Yard inventory"], ["Unit Nbr", "Position"], [C, "Y-T1-4G27C.3"]])
    call, notes = read(call_text(read(SHIP, port=PORT)[0]), yard_list=files(BLOCKS, second))
    assert listed(call, "block", "slot") == [("1A", None), ("2B", None), ("4G", "4G27C.3")]
    assert "warning" not in notes
    assert read(call_text(call))[0] == call


def test_in_a_history_a_boxs_own_lift_gives_its_place(files):
    history = table(
        ["Unit", "From", "To"],
        [A, "V-ONE-020182", "Y-T1-1A01A.1"],
        [A, "Y-T1-1A01A.1", "Y-T1-9Z01A.1"],
        [B, "T-ROAD1", "Y-T1-9Z01A.2"],
        [B, "Y-T1-2B01A.1", "V-ONE-060182"],
        [C, "T-ROAD1", "Y-T1-9Z01A.3"],
        [C, "Y-T1-9Z01A.3", "Y-T1-3C01A.1"],
    )
    call, notes = read(SHIP, port=PORT, yard_list=files(history))
    assert listed(call, "block") == ["1A", "2B", "3C"]
    assert f"1 box listed in several places, of which the last is used: {C}" in notes


@pytest.mark.parametrize("ship", [SHIP, table(["Unit", "Move", "Cell"], [A, "D", "020182"])])
def test_its_headings_can_be_named_and_need_not_be_the_ships_lists(files, ship):
    given = {"port": PORT, "yard_list": files(table(["Nummer", "Lager"], [A, "1A"]))}
    assert "the roles are box, block and slot" in refusal(ship, **given)
    roles = ["box=Nummer", "block=Lager"]
    assert read(ship, **given, column=roles)[0].boxes[0].block == "1A"
    assert "--column" in refusal(ship, **given, column=[*roles, "slot=Platz"])


def test_an_overlong_block_is_left_out(files):
    call, notes = read(SHIP, port=PORT, yard_list=files(table(["Unit", "Block"], [A, "G" * 200])))
    assert call.boxes[0].block is None
    assert f"too long or unprintable, left out: {A}" in notes


def test_it_must_be_a_table_and_the_call_must_have_boxes(files):
    assert "is a bay plan, but a yard list must be a table" in refusal(SHIP, yard_list=files(SHIP))
    for counts in json.dumps({"hatches": []}), "Hatch,Deck load,Hold load\n1,2,3":
        assert refusal(counts, yard_list=files(BLOCKS)).startswith("--yard-list: is for bay plans")


def test_the_command_and_the_library_take_it(files):
    ship, yard = files(SHIP, BLOCKS)
    flags = "--port", PORT, "--cranes", 1, "--yard-list", yard
    with pytest.warns(UserWarning, match="yard_list: 1 load not listed"):
        call = quayplan.read_call(ship, port=PORT, cranes=1, yard_list=str(yard))
    assert (
        quayplan.Call.model_validate_json(commands.quayplan("convert", ship, *flags).stdout) == call
    )
    assert "would overwrite" in commands.quayplan("convert", ship, *flags, "-o", yard).stderr
