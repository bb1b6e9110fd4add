"""Every command but `serve`, with what Windows lacks taken away. This is not Windows itself."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.commands import PAPER_CALL, ROOT, quayplan
from tests.support.wheels import wheel

EXAMPLES, QUICK = ROOT / "examples", ("--time-limit", "0.05")


@pytest.fixture
def windows(tmp_path):
    env = {
        "PYTHONPATH": str(Path(__file__).with_name("without_posix")),
        "PYTHONWARNDEFAULTENCODING": "1",
        "PYTHONIOENCODING": "cp1252",
        "QUAYPLAN_PLUGIN_DIR": str(tmp_path / "plugins"),
    }

    def run(*arguments, **settings):
        done = quayplan(*arguments, env=env | settings, cwd=tmp_path)
        assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
        return done

    return run, env


def test_the_stand_in_does_take_things_away(windows):
    for code in ("import fcntl", "import os; os.killpg", "open(__import__('os').devnull)"):
        command = [sys.executable, "-c", f"__name__ = 'quayplan.x'; {code}"]
        assert subprocess.run(command, env=windows[1], capture_output=True).returncode == 1


@pytest.mark.long
def test_planning_commands(windows, tmp_path):
    run, _ = windows
    table, outputs = (
        EXAMPLES / "tables/workload-korean.csv",
        ("--report", "p.html", "--csv", "p.csv"),
    )
    call = run("convert", table, "--cranes", 2, "--call-id", "부산").stdout
    (tmp_path / "call.json").write_text(call)
    assert "fallback" not in run("plan", "call.json", *QUICK, *outputs).stderr
    assert "부산" in (tmp_path / "p.html").read_text()
    (tmp_path / "plan.json").write_text(run("plan", "call.json", *QUICK, "--json").stdout)
    run("check", "call.json", "plan.json")
    run("simulate", PAPER_CALL, *QUICK, "--runs", 2)
    run("replay", EXAMPLES / "dispatch.jsonl", *QUICK)
    run("review", EXAMPLES / "move-log.csv", "--runs", 0, "--save-profile", "profile.json")
    (tmp_path / "calls").mkdir()
    (tmp_path / "calls" / "call.json").write_text(call)
    run("bench", "calls", "--solver", "conventional", *QUICK)


@pytest.mark.long
def test_plugins_and_a_solver_that_hangs(windows, tmp_path):
    run, _ = windows
    run("plugins", "install", wheel(tmp_path))
    run("plugins", "use", "plain")
    assert "plain" in run("plugins", "list").stdout
    hanging = run("plan", PAPER_CALL, *QUICK, "--option", "then=time.sleep(600)")
    assert "plain failed (timeout)" in hanging.stderr
    run("plugins", "remove", "plain")


def test_broker_commands(windows, bus):
    run, _ = windows
    settings = {"QUAYPLAN_AMQP_URL": bus.url, "QUAYPLAN_EXCHANGE": bus.exchange}
    run("send", PAPER_CALL, **settings)
    assert "no dead letters" in run("dead-letters", "list", **settings).stdout
