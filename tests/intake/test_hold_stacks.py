"""Every kind of file can say what its holds allow in double cycles."""

import json

import pytest

from quayplan.model.call import Call
from quayplan.model.holds import double_cycles_by_hatch
from quayplan.model.work import problem_of
from tests.intake.samples import PORT, box, export, interchange, read, refusal, workbook
from tests.support.commands import quayplan
from tests.support.planning import SINGLY, STACKS, stacked_call

PACES = {"cranes": 1, "seconds_per_move": 105, "double_cycle_seconds": 170}
HEADINGS = ["Hatch", "Deck discharge", "Hold discharge", "Hold load", "Deck load"]


def cells(way):
    """The worked example in rows 00 to 02 of bay 02, under one box on deck."""
    stacks = enumerate(STACKS)
    return ["020082", *(f"02{r:02}{2 * t + 2:02}" for r, s in stacks for t in range(s[way]))]


def bay_plans():
    loads = (export(cell, number=f"EXPU{cell}") for cell in cells("load"))
    departure = interchange(*loads)
    return interchange(*map(box, cells("discharge"))), {"departure": departure, "port": PORT}


def box_list():
    rows = (f"{cell},{way}\n" for way in ("discharge", "load") for cell in cells(way))
    return "Stowage,Direction\n" + "".join(rows), {}


def doubled(call):
    return double_cycles_by_hatch(problem_of(call).jobs)


@pytest.mark.parametrize("files", [bay_plans, box_list])
def test_cells_give_the_stacks_with_their_row_numbers(files):
    content, options = files()
    call, notes = read(content, **options, **PACES)
    assert call.hatches[0].rows_in_order() == [(1, (2, 4)), (2, (4, 3)), (0, (3, 2))]
    assert doubled(call) == {1: 7}
    assert "double cycling" not in notes
    assert not doubled(read(content, **options)[0])


@pytest.mark.parametrize("heading", ["Double cycles", "double_cycles", "Dbl cycle", "더블 사이클"])
def test_a_workload_gives_the_count_which_is_in_no_total(heading):
    rows = [[*HEADINGS, heading, "Total"], [1, 0, 9, 9, 0, 7, 18], [3, 0, 4, 4, 0, "-", 8]]
    for content in workbook(Work=rows), "\n".join(",".join(map(str, row)) for row in rows):
        call, notes = read(content, **PACES)
        assert (doubled(call), "warning" in notes) == ({1: 7}, False)


def test_a_count_beyond_the_holds_boxes_is_refused_by_its_cell():
    table = ",".join([*HEADINGS, "Double cycles"]) + "\n1,20,9,6,20,7\n"
    assert "row 2, column F" in (error := refusal(table))
    assert "can be 6 at most" in error


def test_a_hold_with_no_stacks_is_named():
    call, notes = read(",".join(HEADINGS) + "\n1,0,9,9,0\n2,5,5,0,5\n", **PACES)
    assert not doubled(call)
    assert "none at hatch 1, for want of hold_stacks or double_cycles" in notes


@pytest.mark.parametrize(("option", "count"), [((), 7), (("--double-cycle-seconds", 0), 0)])
def test_a_profile_turns_it_on_and_the_option_off_again(tmp_path, option, count):
    (tmp_path / "call.json").write_text(json.dumps(stacked_call(cranes=[SINGLY])))
    (tmp_path / "profile.json").write_text('{"seconds_per_double_cycle": 170}')
    done = quayplan("convert", "call.json", "--profile", "profile.json", *option, cwd=tmp_path)
    assert doubled(Call.model_validate_json(done.stdout))[1] == count


def test_a_time_that_looks_like_one_boxs_gets_a_warning():
    call = stacked_call(cranes=[SINGLY | {"seconds_per_double_cycle": 85}])
    assert "give the time for both boxes" in read(json.dumps(call))[1]
