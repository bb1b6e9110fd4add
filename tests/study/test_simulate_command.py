import json

import pytest

from tests.support.commands import PAPER_CALL, quayplan
from tests.tractors.terminals import planned


@pytest.fixture(scope="module")
def plan():
    return planned(json.loads(PAPER_CALL.read_text())).plan


@pytest.fixture
def plan_file(plan, tmp_path):
    path = tmp_path / "plan.json"
    path.write_text(plan.model_dump_json(), encoding="utf-8-sig")
    return path


def test_a_given_plan_is_played(plan, plan_file):
    done = quayplan("simulate", PAPER_CALL, "--plan", plan_file, "--variation", 0, "--json")
    assert json.loads(done.stdout)["results"]["pooled"]["stay_seconds"]["mean"] == plan.stay_seconds


@pytest.mark.long
def test_a_call_is_planned_and_swept_and_its_name_stays_text():
    options = "--solver", "hatchwise", "--runs", 2, "--sweep", "--fleet", 1
    done = quayplan("simulate", PAPER_CALL, "--call-id", "[/b] :ship:", *options)
    assert done.returncode == 0, done.stderr
    for words in ("[/b] :ship:", "Smallest pooled fleet", "Dedicated dispatch is left out"):
        assert words in done.stdout


def test_the_whole_service_can_be_played_with_the_typical_profile():
    options = "--profile", "typical", "--solver", "hatchwise", "--runs", 2, "--fleet", 14
    done = quayplan("simulate", PAPER_CALL, *options, "--replan", "--json")
    found = json.loads(done.stdout)
    assert found["replanned"]
    assert found["results"]["pooled"]["dual_cycles"]["mean"] > found["planned_dual_cycles"] / 2


def test_a_plan_that_breaks_the_rules_is_refused(plan_file):
    done = quayplan("simulate", PAPER_CALL, "--plan", plan_file, "--seconds-per-move", 100)
    assert (done.returncode, done.stdout) == (2, "")
    assert "plan.json: QC1, hatch" in done.stderr


def test_bad_options_are_named():
    done = quayplan("simulate", PAPER_CALL, "--runs", 1, "--variation", "nan")
    assert done.returncode == 2
    assert "--runs: must lie between 2" in done.stderr
    assert "--variation: must lie between 0 and 100" in done.stderr
