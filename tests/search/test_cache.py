"""Compiled code on disk: damage is compiled over, and no edit is missed."""

import os
import subprocess
import sys

import pytest

from tests.support.bus import Bus
from tests.support.service import Service, wait_until

CALLER = """
from quayplan.search import compiled
from own.rules import factor

@compiled
def scaled(number):
    return factor() * number
"""
RULES = "from quayplan.search import kernel\n\n@kernel\ndef factor():\n    return {}\n"
PROGRAM = "from own.inner.caller import scaled as f; print(f(7), len(f.stats.cache_hits))"
RELOADING = f"""
import importlib, pathlib, own.rules, own.inner.caller as caller
before = caller.scaled(7)
pathlib.Path(own.rules.__file__).write_text({RULES.format(3)!r})
importlib.reload(own.rules)
print(before, importlib.reload(caller).scaled(7))
"""
SCRIPT = """
import sys
from quayplan.search import compiled

WEIGHT = int(sys.argv[1])
print(compiled(lambda: WEIGHT)())
"""


@pytest.fixture
def run(tmp_path):
    """Gives a compiled function's result, and whether its code came from the cache."""
    (tmp_path / "own/inner").mkdir(parents=True)
    files = {"__init__": "", "inner/__init__": "", "inner/caller": CALLER, "rules": RULES.format(2)}
    for name, text in files.items():
        (tmp_path / f"own/{name}.py").write_text(text)
    env = os.environ | {"QUAYPLAN_CACHE_DIR": str(tmp_path / "cache")}

    def result(*arguments):
        command = [sys.executable, "-B", *(arguments or ("-c", PROGRAM))]
        said = subprocess.check_output(command, cwd=tmp_path, env=env)
        return tuple(map(int, said.split()))

    assert result() == (14, 0)
    return result


def flipped(content):
    return content[:600] + bytes(byte ^ 0x55 for byte in content[600:900]) + content[900:]


@pytest.mark.parametrize(
    ("files", "damage"), [("*.nbi", lambda content: content[:40]), ("*.nbc", flipped)]
)
def test_a_damaged_file_is_compiled_over_once(run, tmp_path, files, damage):
    for path in (tmp_path / "cache").rglob(files):
        path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(14, 0), (14, 1)]


def test_an_edit_further_up_the_package_is_seen(run, tmp_path):
    (tmp_path / "own/rules.py").write_text(RULES.format(3))
    assert run() == (21, 0)


def test_an_edit_is_seen_after_a_reload(run):
    assert run("-c", RELOADING) == (14, 21)
    assert run() == (21, 0)


def test_a_scripts_own_functions_are_never_taken_from_disk(run, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    assert [run("script.py", "1"), run("script.py", "7")] == [(1,), (7,)]
    assert run("-c", SCRIPT, "5") == (5,)


def test_an_editors_dangling_lock_file_is_passed_over(run, tmp_path):
    (tmp_path / "own/.#rules.py").symlink_to("nowhere")
    assert run() == (14, 1)


def test_a_worker_that_cannot_start_is_logged_with_its_cause(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('libllvm is gone')")
    with Bus() as bus:
        service = Service(bus, tmp_path)
        service.env["PYTHONPATH"] = str(tmp_path)
        try:
            service.start(wait=False)
            wait_until(lambda: "libllvm is gone" in service.causes("worker failed to start"))
            assert "workers" in service.failing()
        finally:
            service.kill()
