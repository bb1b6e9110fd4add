"""What the sequence sheets show, and where."""

import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from quayplan.model.hatch import Hatch
from quayplan.report.page.sheets import render_sheets
from tests.report.boxed import full_call, small_call
from tests.report.plans import queue, with_plan
from tests.report.test_boxes import columns
from tests.support.ships import boxed_call, stowed
from tests.tractors.terminals import planned


@pytest.fixture(scope="module")
def vessel():
    return planned(small_call())


def body_of(vessel):
    page = render_sheets(vessel).replace("<br>", " ")
    return ElementTree.fromstring(re.search("<body>.*</body>", page, re.DOTALL)[0])


def words(node):
    return " ".join(" ".join(node.itertext()).split())


def drawn(body):
    """Each numbered cell, as a crew reads it off the labels: crane, way, cell, and its words."""
    backdrops = {f"#{each.get('id')}": each for each in body.find("svg/defs")}
    for sheets in body.findall("table"):
        for figure in sheets.iter("figure"):
            _, bay, *_, way = words(figure.find("figcaption/b")).lower().split()
            labels = backdrops[figure.find("svg/use").get("href")].findall("text")
            rows = {int(t.get("x")): t.text for t in labels if "row" in t.get("class")}
            tiers = {int(t.get("y")): t.text for t in labels if "tier" in t.get("class")}
            for cell in figure.findall("svg/g"):
                x, y = map(int, re.findall(r"\d+", cell.get("transform")))
                place = f"{bay:0>3}{rows[x + 15]}{tiers[y + 19]}"
                yield words(sheets.find(".//h1")), way, place, words(cell)


def test_each_cell_has_its_lifts_number_and_its_marks(vessel):
    assert [each[1:] for each in drawn(body_of(vessel))] == [
        ("discharge", "0140284", "1 DR"),
        ("discharge", "0140182", "3 RS"),
        ("discharge", "0140002", "4"),
        ("discharge", "0130282", "2 T"),
        ("discharge", "0150282", "2 T"),
        ("load", "0140002", "5 EB"),
        ("load", "0140282", "6 RS"),
    ]


@pytest.mark.parametrize("seed", range(4))
def test_the_cells_agree_with_the_list_of_boxes(seed):
    cranes = [{"id": "QC1"}, {"id": "QC2", "seconds_per_double_cycle": 150}]
    call = boxed_call(stowed(seed, rows=6, restows=5), rules={"twin_lift": True})
    vessel = planned(call | {"cranes": cranes})
    cells = [(*each[:3], each[3].split()[0]) for each in drawn(body_of(vessel))]
    assert sorted(cells) == sorted(set(columns(vessel, "crane", "move", "cell", "sequence")))


@pytest.mark.parametrize("side", ["port", "starboard"])
def test_port_is_on_the_left_whichever_side_is_alongside(side):
    backdrop = body_of(planned(small_call(berth={"side": side}))).find(".//*[@id='discharge-14']")
    texts = sorted(backdrop.findall("text"), key=lambda text: int(text.get("x")))
    rows = [text.text for text in texts if "row" in text.get("class")]
    assert rows == ["06", "04", "02", "00", "01", "03", "05"]
    ends = {"port": ("QUAY", "water"), "starboard": ("water", "QUAY")}[side]
    assert (texts[0].text, texts[-1].text) == (f"{ends[0]} · port", f"starboard · {ends[1]}")
    tiers = {text.text: int(text.get("y")) for text in texts if "tier" in text.get("class")}
    cover = int(re.findall(r"\d+", backdrop.find("*[@class='cover']").get("d"))[1])
    assert tiers["84"] < tiers["82"] < cover < tiers["02"]


def test_the_list_is_in_working_order_with_the_covers(vessel):
    text = words(body_of(vessel))
    assert "Hatch 4 (bays 13-15): discharge Mon 2 Mar 23:30 to 23:42 · lifts 1 to 4" in text
    assert "1▲ 23:30 TOP 140284 40 21.4 DR 3G 3G27C.3 2▲ 23:32 FORE 130282 T 2▲ AFT" in text
    assert "SHIFTED 140182 RS Open cover, 23:36 to 23:40 Hold discharge" in text


def test_held_back_boxes_are_crossed_out_and_listed_on_a_sheet_of_their_own(vessel):
    body = body_of(vessel)
    (crossed,) = body.findall(".//*[@id='load-14']/g")
    assert ("held_back" in crossed.get("class"), words(crossed)) == (True, "O")
    last = words(body.findall("table")[-1])
    assert "Held back, and not in the stay: LATE." in last and "held LATE 140182" in last
    assert "GONE" not in words(body)


def test_lifts_that_are_over_are_struck_out(vessel):
    body = body_of(with_plan(vessel, revision=3, as_of_seconds=250))
    struck = body.findall(".//figure//*[@class='struck']/..")
    assert [words(cell) for cell in struck] == ["1 DR", "2 T", "2 T"]
    assert len(body.findall(".//tr[@class='done']")) == 2
    assert "revision 3 , as of Mon 2 Mar 23:34" in words(body.find("table/thead"))


def test_a_hatch_of_counts_keeps_its_place_in_the_order(vessel):
    (own,) = vessel.plan.cranes
    jobs = own.jobs + queue("QC1", (9, "deck_load", 30, 3600, 7200)).jobs
    hatches = *vessel.call.hatches, Hatch(hatch=9, deck_load=30)
    mixed = replace(vessel, call=vessel.call.model_copy(update={"hatches": hatches}))
    last = body_of(with_plan(mixed, cranes=(own.model_copy(update={"jobs": jobs}),)))
    text = words(last.find("table").findall(".//section")[-1])
    assert text.startswith("Hatch 9: load") and text.endswith("30 moves, boxes not listed")


def test_a_bay_is_drawn_once_however_many_cranes_come_to_it():
    vessel = planned(full_call())
    (own,) = vessel.plan.cranes
    deck = own.jobs[0]
    pieces = [deck.model_copy(update={"moves": 1, "lifts": (lift,)}) for lift in deck.lifts]
    cranes = [
        own.model_copy(update={"id": f"QC{n}", "jobs": (job,)}) for n, job in enumerate(pieces)
    ]
    body = body_of(with_plan(vessel, cranes=tuple(cranes)))
    (faint,) = body.findall("svg//*[@class='faint']")
    assert faint.get("d").count("M") == len(pieces) == len(list(drawn(body))) == 264


def test_names_stay_text():
    name = "<img src=x>&{{ 1 }}"
    body = body_of(planned(small_call(name)))
    assert words(body.find("table")).count(name) == 4
    assert not body.findall(".//img")
