import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest
import yaml

from tests.operations.image import Image
from tests.support.commands import PAPER_CALL, ROOT
from tests.support.service import Service, wait_until


@pytest.fixture
def image():
    # Not pytest's folder, which no other user can enter.
    with tempfile.TemporaryDirectory(prefix="quayplan-image-") as root:
        Path(root).chmod(0o755)
        built = Image(Path(root)).build()
        # Other tests compile these two, which would take long to do again.
        (entries,) = built.root.glob(
            "opt/quayplan/lib/*/site-packages/quayplan-*.dist-info/entry_points.txt"
        )
        text, count = re.subn(r"(?m)^(ga|tabu) = .*\n", "", entries.read_text())
        assert count == 2
        entries.chmod(0o644)
        entries.write_text(text)
        entries.chmod(0o444)
        yield built


def test_the_dockerfile_passes_hadolint():
    hadolint = Path(sys.executable).with_name("hadolint")
    linted = subprocess.run([hadolint, ROOT / "Dockerfile"], capture_output=True, text=True)
    assert (linted.returncode, linted.stdout) == (0, "")


@pytest.mark.long
def test_installed_from_a_wheel_and_read_only_it_serves_and_plans(bus, image):
    service = Service(bus, image.workdir)
    own = {name: service.env[f"QUAYPLAN_{name}"] for name in ("AMQP_URL", "EXCHANGE", "HTTP_PORT")}
    env = image.env | {f"QUAYPLAN_{name}": value for name, value in own.items()}
    env |= {"QUAYPLAN_HTTP_HOST": "127.0.0.1", "QUAYPLAN_WORKERS": "1"}
    env["PYTHONPYCACHEPREFIX"] = f"{env['HOME']}/bytecode"  # The build here skips bytecode.
    inside = [*image.as_its_user(), "env", "-i", *(f"{k}={v}" for k, v in env.items())]
    service.program = [*inside, *image.command("ENTRYPOINT")]
    assert image.command("CMD") == ["serve"]
    shutil.copy(PAPER_CALL, image.root)

    def run(*command):
        return subprocess.run([*inside, *command], cwd=image.root, capture_output=True, text=True)

    def compiled():
        return {f: f.stat().st_mtime for f in Path(env["QUAYPLAN_CACHE_DIR"]).rglob("*.nbc")}

    assert run("touch", image.root / "opt/quayplan/bin/quayplan-new").returncode == 1
    try:
        service.start(wait=False)
        wait_until(lambda: service.get("/healthz")[0] == 200)
        assert run(*image.command("HEALTHCHECK")).returncode == 1, "ready before compiling"
        service.wait_until_ready()
        assert run(*image.command("HEALTHCHECK")).returncode == 0
        assert psutil.Process(service.process.pid).uids().effective == (os.getuid() or 10001)
        assert (cached := compiled())

        example = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]["example"]
        sent = run("quayplan", *(word.removeprefix("/examples/") for word in example["command"]))
        assert sent.returncode == 0, sent.stderr
        served = bus.wait_for(lambda answer: answer["type"] == "plan.cranes")["data"]
        status, page = service.get(f"/terminals/{served['terminal']}/page")
        assert (status, '<svg id="quay"' in page, "function refresh" in page) == (200, True, True)
        assert service.stop() == 0
    finally:
        service.kill()

    planned = run("quayplan", "plan", PAPER_CALL.name, "--json", "--time-limit", "0.5")
    assert planned.returncode == 0, planned.stderr
    assert compiled() == cached, "compiled again"
    for plan in (served, json.loads(planned.stdout)):
        assert (plan["solver"]["name"], plan["solver"]["fallback"]) == ("auto", False)
        assert plan["dual_cycles"] > plan["conventional"]["dual_cycles"]
