"""Runs the tutorial's commands in one shell, as its reader does."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from tests.manual.pages import blocks
from tests.support.commands import ROOT
from tests.support.needs import missing
from tests.support.service import free_port

TUTORIAL = "docs/tutorial.md"
STEP = "=== the next step ==="


def steps():
    """Each block of commands, with the lines that the page shows it to print."""
    found = []
    for language, text in blocks(TUTORIAL):
        if language == "sh":
            found.append((text, []))
        else:
            found[-1][1].extend(text.splitlines())
    return found


def without_figures(line):
    """The page says that a search's figures may differ."""
    return " ".join(re.sub(r"\d+", "0", line).split())


def run(script, folder, env):
    """Its output goes to a file, so that a service which is left running holds no pipe open."""
    with (folder / "printed").open("w") as printed:
        shell = subprocess.Popen(
            ["bash", "-e", "-c", script],
            cwd=folder,
            env=os.environ | env,
            stdout=printed,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        shell.wait(900)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    return shell.returncode, (folder / "printed").read_text()


def test_every_command_runs_and_prints_what_the_page_shows(bus, tmp_path):
    if not shutil.which("curl"):
        missing("The curl program", "Try `apt-get install curl`.")
    folder = tmp_path / "examples/tutorial"
    shutil.copytree(ROOT / "examples/tutorial", folder, ignore=shutil.ignore_patterns("quayplan.*"))
    (activate := tmp_path / ".venv/bin/activate").parent.mkdir(parents=True)
    activate.write_text(f'PATH="{Path(sys.executable).parent}:$PATH"\n')
    port = free_port()
    env = {
        "QUAYPLAN_AMQP_URL": bus.url,
        "QUAYPLAN_EXCHANGE": bus.exchange,
        "QUAYPLAN_HTTP_PORT": str(port),
        "QUAYPLAN_TIME_LIMIT_SECONDS": "0.3",
        "no_proxy": "127.0.0.1",
    }
    (page,) = re.findall(r"<(http://127.0.0.1:8080/.+)>", (ROOT / TUTORIAL).read_text())
    script = [commands for commands, _ in steps()]
    script[-1] = f"curl --fail --silent {page} -o terminal.html\n{script[-1]}wait %1\n"

    code, printed = run(f"echo {STEP}\n".join(script).replace(":8080", f":{port}"), tmp_path, env)

    assert code == 0, printed
    for (commands, shown), output in zip(steps(), printed.split(STEP), strict=True):
        as_compared = str if commands.startswith("quayplan convert") else without_figures
        lines = set(map(as_compared, output.splitlines()))
        assert [line for line in shown if as_compared(line) not in lines] == [], output
    assert "EXAMPLE DAWN" in (folder / "plan.html").read_text()
    assert "EXAMPLE DAWN" in (folder / "terminal.html").read_text()
    assert [plan["revision"] for plan in bus.of_type("plan.cranes")] == [1, 2, 3]
