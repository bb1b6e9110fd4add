"""The sequence sheets as headless Chromium lays them out and prints them."""

import re
from base64 import b64decode

import pytest

from quayplan.report.page.sheets import render_sheets
from tests.report.boxed import full_call, small_call
from tests.report.browser import Browser
from tests.support.ships import box, boxed_call
from tests.tractors.terminals import planned

pytestmark = pytest.mark.long

MILLIMETRE = 96 / 25.4


@pytest.fixture(scope="module")
def shown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sheets")
    with Browser(folder) as browser:

        def show(call):
            (path := folder / "sheets.html").write_text(render_sheets(planned(call)), "utf-8")
            browser.open(path.as_uri())
            return browser

        yield show


def sheets_of_paper(browser):
    pdf = b64decode(browser.ask("Page.printToPDF", preferCSSPageSize=True)["data"])
    return len(re.findall(rb"/MediaBox \[0 0 59\d\.\d+ 84\d", pdf))


def test_24_rows_of_22_tiers_fit_a_sheet_legibly(shown):
    browser = shown(full_call())
    (head,), (figure,) = browser.boxes(".sheets > thead"), browser.boxes("figure")
    assert figure["width"] <= 190.1 * MILLIMETRE
    assert figure["bottom"] - head["top"] <= 275 * MILLIMETRE
    cells, numbers = browser.boxes("figure rect"), browser.boxes("figure .number")
    assert len(cells) == 24 * 22
    for cell, number in zip(cells, numbers, strict=True):
        assert cell["left"] <= number["left"] and number["right"] <= cell["right"]
        assert number["height"] >= 3 * MILLIMETRE
    assert sheets_of_paper(browser) <= 6


def test_each_crane_starts_a_sheet(shown):
    boxes = [box(f"B{bay}", "discharge", bay * 10_000 + 182) for bay in (2, 22, 42)]
    assert sheets_of_paper(shown(boxed_call(boxes, cranes=3))) == 3


def test_long_names_stay_on_the_paper_and_nothing_is_fetched(shown):
    browser = shown(small_call("W" * 30))
    (body,) = browser.boxes("body")
    assert max(each["right"] for each in browser.boxes("td, h1, figure")) <= body["right"] + 1
    assert len(browser.requested() - {"data:,"}) == 1 and not browser.complaints()
