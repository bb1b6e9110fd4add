"""Plugins that know nothing of the later fields. `first_release/` is that release's example."""

import json
from functools import partial
from pathlib import Path

import pytest

from tests.support.commands import PAPER_CALL, quayplan
from tests.support.planning import DOUBLING, SINGLY, STACKS, stacked_call
from tests.support.wheels import wheel

LATER_FIELDS = (
    *("--split-jobs", 4, "--hatch-change-cost", 3, "--seconds-per-load", 138),
    *("--obstacle", "2:900", "--hatch-ready", "1:1800"),
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs a command with that example installed."""
    run = partial(quayplan, env={"QUAYPLAN_PLUGIN_DIR": str(tmp_path_factory.mktemp("in"))})
    assert run("plugins", "install", Path(__file__).parent / "first_release").returncode == 0
    return run


def test_the_first_example_passes_every_edge_case_and_plans_with_the_later_fields(run):
    tested = run("plugins", "test", "example", "--time-limit", "0.05")
    assert (tested.returncode, "ok     obstacles" in tested.stdout) == (0, True)
    done = run(
        "plan", PAPER_CALL, "--solver", "example", "--iterations", 50, "--json", *LATER_FIELDS
    )
    solver = json.loads(done.stdout)["solver"]
    assert (solver["name"], solver["fallback"]) == ("example", False)


def test_one_that_works_out_times_for_itself_falls_back_and_is_told_why(run, tmp_path):
    run("plugins", "install", wheel(tmp_path))
    done = run("plan", PAPER_CALL, "--solver", "plain", "--json", *LATER_FIELDS)
    reason = json.loads(done.stdout)["solver"]["fallback_reason"]
    assert "the call has obstacles and a hatch's ready_seconds and seconds_per_load" in reason


@pytest.mark.parametrize("cranes", [[DOUBLING], [DOUBLING, SINGLY | {"id": "QC2"}]])
def test_the_first_example_plans_double_cycles_without_knowing_of_them(run, tmp_path, cranes):
    hatches = [{"hatch": 1, "hold_stacks": STACKS}, {"hatch": 4, "deck_load": 15}]
    call = stacked_call(hatches=hatches[: len(cranes)], cranes=cranes)
    (path := tmp_path / "call.json").write_text(json.dumps(call))
    plan = json.loads(run("plan", path, "--solver", "example", "--iterations", 50, "--json").stdout)
    assert (plan["solver"]["name"], plan["solver"]["fallback"]) == ("example", False)
    assert (plan["stay_seconds"], plan["double_cycles"]) == (1610, 7)
