import json
from pathlib import Path

import pytest

from tests.support.commands import ROOT, quayplan

LOG = ROOT / "examples" / "move-log.csv"
WORKLOAD = ROOT / "examples" / "tables" / "workload.csv"


@pytest.mark.long
def test_a_log_gives_its_review_a_page_and_a_profile_that_the_other_commands_take(tmp_path):
    page, profile = tmp_path / "review.html", tmp_path / "profile.json"
    done = quayplan("review", LOG, "--json", "--report", page, "--save-profile", profile)
    assert done.returncode == 0, done.stderr
    review, text = json.loads(done.stdout), LOG.read_text()
    assert (review["discharges"], review["loads"]) == (text.count(",Disch"), text.count(",Load"))
    counts = review["dual_cycles"]
    assert counts["driven"] < counts["allowed"] < counts["planned"]
    assert len(review["what_if"]["scenarios"]) == 5
    assert "What it would have meant" in page.read_text()
    call = WORKLOAD, "--cranes", 2, "--profile", profile, "--iterations", 20, "--json"
    planned, simulated = quayplan("plan", *call), quayplan("simulate", *call, "--runs", 2)
    saved = json.loads(profile.read_text())
    covers = [j for q in json.loads(planned.stdout)["cranes"] for j in q["jobs"] if not j["moves"]]
    seconds = {job["end_seconds"] - job["start_seconds"] for job in covers}
    assert seconds == {saved["rules"]["hatch_cover_seconds"]}
    fleet = json.loads(simulated.stdout)["results"]["pooled"]["fleet_size"]
    assert fleet == saved["tractors"]["count"]
    event = {"specversion": "1.0", "id": "1", "source": "t", "type": "terminal.configured"}
    (events := tmp_path / "events.jsonl").write_text(json.dumps(event | {"data": saved}))
    assert "plan.unchanged" in quayplan("replay", events, "--json").stdout


def test_a_crane_merged_down_holds_for_each_of_its_rows():
    log = Path(__file__).with_name("merged-crane-log.xlsx")
    done = quayplan("review", log, "--runs", 0, "--json")
    assert json.loads(done.stdout)["discharges"] == 4


def test_the_text_has_the_three_counts_and_needs_no_simulation():
    done = quayplan("review", LOG, LOG, "--runs", 0)
    assert all(word in done.stdout for word in ("Driven: 8", "Allowed", "Planned", "listed before"))
    assert "would have meant" not in done.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((WORKLOAD,), "has no headings of a move history"),
        ((LOG, "--runs", 1), "--runs: must be 0, or from 2"),
        ((LOG, "--report", LOG), "would overwrite the input"),
        ((LOG, "--column", "crane"), "must be ROLE=HEADING"),
    ],
)
def test_bad_input_gets_its_cause(arguments, cause):
    done = quayplan("review", *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
