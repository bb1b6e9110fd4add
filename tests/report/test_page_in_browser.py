"""The page as headless Chromium lays it out and prints it."""

import html
import json
import re
import subprocess
from itertools import combinations

import pytest

from quayplan.model.call import Call
from quayplan.model.solving import Budget
from quayplan.planning.vessel import plan_vessel
from quayplan.report.page.render import render_page
from quayplan.report.page.review import render_review
from tests.history.reviews import reviewed
from tests.report.browser import chromium_command
from tests.report.plans import BERTHED_AT, small_vessel
from tests.support.commands import CALLS
from tests.support.in_process import InProcess
from tests.support.move_logs import day_rows

pytestmark = pytest.mark.long

# The page allows no script, so another page frames it and measures it.
PROBE = """<meta charset="utf-8"><body><iframe width="1366" height="900" srcdoc="%s" onload="
  const page = this.contentDocument;
  const all = (selector) => [...page.querySelectorAll(selector)];
  const box = (node) => node.getBoundingClientRect().toJSON();
  document.body.textContent = JSON.stringify({
    title: page.title,
    cranes: all('h3').map((node) => node.textContent),
    tags: all('*').map((node) => node.localName),
    picture: box(page.getElementById('picture')),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    blocks: all('#planned .job rect').map(box),
    labels: all('#picture text:not(.finish)').map(box),
    rows: all('tr.job').length,
  });"></iframe>"""


@pytest.fixture
def chromium(tmp_path):
    program = chromium_command(tmp_path)

    def run(page, action):
        (path := tmp_path / "page.html").write_text(page, encoding="utf-8")
        command = [*program, action, path.as_uri()]
        return subprocess.run(command, capture_output=True, timeout=120, check=True).stdout.decode()

    return run


@pytest.fixture(scope="module")
def large_vessel():
    data = json.loads((CALLS / "large-megamax8.json").read_text()) | {"berthed_at": BERTHED_AT}
    return plan_vessel(Call(**data), "hatchwise", Budget(time_limit_seconds=0.1), InProcess())


def measured(chromium, page):
    dom = chromium(PROBE % html.escape(page), "--dump-dom")
    return json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))


def overlap(one, other):
    across = min(one["right"], other["right"]) - max(one["left"], other["left"])
    down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
    # A text's box is taller than its letters.
    return across > 0 and down > 4


def test_24_hatches_and_8_cranes_stay_legible(chromium, large_vessel):
    assert (len(large_vessel.call.hatches), len(large_vessel.call.cranes)) == (24, 8)
    page = measured(chromium, render_page(large_vessel, None))
    jobs = sum(len(queue.jobs) for queue in large_vessel.plan.cranes)
    assert len(page["blocks"]) == page["rows"] == jobs
    assert min(block["width"] for block in page["blocks"]) >= 16
    assert min(label["height"] for label in page["labels"]) >= 9
    assert not [pair for pair in combinations(page["labels"], 2) if overlap(*pair)]
    frame = page["picture"]
    for box in page["labels"] + page["blocks"]:
        assert frame["left"] <= box["left"] and box["right"] <= frame["right"]
        assert frame["top"] <= box["top"] + 1 and box["bottom"] <= frame["bottom"]
    assert page["overflow"] == 0


def test_it_prints_the_picture_on_one_sheet_and_each_list_on_its_own(chromium, tmp_path):
    chromium(render_page(small_vessel(), None), f"--print-to-pdf={tmp_path / 'plan.pdf'}")
    sheets = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)", (tmp_path / "plan.pdf").read_bytes())
    assert [float(width) > float(height) for width, height in sheets] == [True, False, False]


def test_names_stay_text_and_nothing_is_fetched(chromium):
    name = '"></title></svg><script>x</script><img src=x> {{ 7*7 }} &amp; 부산'
    text = render_page(small_vessel(name, ship=name), None)
    page = measured(chromium, text)
    assert (page["title"], page["cranes"][0]) == (f"{name}: crane plan", name)
    assert not {"script", "img", "image", "iframe", "object", "a"} & set(page["tags"])
    assert set(re.findall(r'href="[^"]*"|url\([^#]|@import', text)) == {'href="data:,"'}


def test_a_review_shows_its_charts_within_the_window(chromium):
    rows = [each | {"Carrier Visit": "<img src=x>"} for each in day_rows(cranes=5, most=8)]
    findings = reviewed(rows)
    probe = PROBE.replace("getElementById('picture')", "querySelector('.picture')")
    probe = probe.replace("#planned .job rect", ".picture .job rect")
    dom = chromium(probe % html.escape(render_review(findings)), "--dump-dom")
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.S)[1]))
    picture = seen["picture"]
    assert seen["overflow"] == 0
    assert not {"img", "script"} & set(seen["tags"])
    assert len(seen["blocks"]) >= 2 * 5 * 8
    for block in seen["blocks"]:
        assert picture["left"] < block["left"] < block["right"] < picture["right"]
        assert picture["top"] < block["top"] < block["bottom"] < picture["bottom"]
