import json

import pytest

from tests.support.commands import PAPER_CALL, ROOT, quayplan
from tests.support.wheels import wheel


@pytest.fixture
def run(tmp_path):
    return lambda *arguments: quayplan(
        *arguments, env={"QUAYPLAN_PLUGIN_DIR": str(tmp_path / "in")}
    )


def test_the_example_installs_from_source_and_passes_the_edge_cases(run):
    assert run("plugins", "install", ROOT / "plugins" / "example").returncode == 0
    assert "quayplan-example" in run("plugins", "list").stdout
    tested = run("plugins", "test", "example", "--time-limit", "0.05")
    assert (tested.returncode, "FAILED" in tested.stdout, "ok     breaks" in tested.stdout) == (
        0,
        False,
        True,
    )


def test_a_naive_solver_is_told_which_edge_cases_it_fails(run, tmp_path):
    run("plugins", "install", wheel(tmp_path))
    tested = run("plugins", "test", "plain")
    assert tested.returncode == 1
    assert "ok     one crane" in tested.stdout
    assert "FAILED reach: invalid: QC1, hatch 3" in tested.stdout
    failing = run("plan", PAPER_CALL, "--solver", "plain", "--option", "then=1/0", "--json")
    assert json.loads(failing.stdout)["solver"]["fallback"]
    assert "ZeroDivisionError" in failing.stderr


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ({"top": "import nowhere"}, "No module named 'nowhere'"),
        ({"wait": "-5] + [0.5"}, "failed its trial call"),
        ({"solver": "auto"}, "has a solver 'auto' already"),
        ({"requires": ["quayplan>=99"]}, "needs quayplan>=99"),
    ],
)
def test_a_bad_plugin_is_not_installed(run, tmp_path, flaw, words):
    done = run("plugins", "install", wheel(tmp_path, **flaw))
    assert (done.returncode, words in done.stderr) == (2, True)
    assert [path.name for path in (tmp_path / "in").iterdir()] == [".lock"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("install", "nowhere.whl"), "no such file"),
        (("use", "tabuu"), "did you mean 'tabu'"),
        (("use", "tabu", "9.9"), "9.9 is not installed"),
        (("remove", "auto"), "so it stays"),
    ],
)
def test_a_mistake_is_named(run, arguments, words):
    done = run("plugins", *arguments)
    assert (done.returncode, words in done.stderr) == (2, True)
