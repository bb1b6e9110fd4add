"""Follows the Dockerfile with no container: its folders move under a root of the test's own."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

from tests.support.commands import ROOT
from tests.support.needs import missing

_FOLDERS = re.compile(r"/(?:src|opt/quayplan|var/lib/quayplan|tmp)\b")


def instructions():
    text = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
    return [line.split(" ", 1) for line in text.splitlines() if line and line[0] != "#"]


class Image:
    """`env`, `workdir` and `declared` are those of the stage that was built last."""

    def __init__(self, root):
        self.root, self.env, self.workdir, self.declared = root, {}, root, {}
        for folder in ("bin", "tmp"):
            (root / folder).mkdir()
        (root / "tmp").chmod(0o1777)
        (root / "bin/python").symlink_to(_python_for_anyone())

    def build(self):
        for word, rest in instructions():
            self._follow(word, _FOLDERS.sub(lambda folder: f"{self.root}{folder[0]}", rest))
        subprocess.run(["chmod", "-R", "a-w", self.root / "opt"], check=True)
        shutil.rmtree(self.root / "src")
        return self

    def as_its_user(self):
        """What to put before a command. Only root can change its user."""
        user, group = self.declared["USER"].split(":")
        drop = ["setpriv", f"--reuid={user}", f"--regid={group}", "--clear-groups"]
        return drop if os.getuid() == 0 else []

    def command(self, word):
        return json.loads(self.declared[word][self.declared[word].index("[") :])

    def _follow(self, word, rest):
        match word:
            case "FROM":
                self.env, self.workdir = {"PATH": f"{self.root}/bin:{os.defpath}"}, self.root
            case "ARG" | "ENV":
                pairs = (pair.split("=", 1) for pair in shlex.split(rest))
                self.env |= {name: Template(text).substitute(self.env) for name, text in pairs}
            case "WORKDIR":
                self.workdir = Path(rest)
                self.workdir.mkdir(parents=True, exist_ok=True)
            case "COPY" if not rest.startswith("--from"):
                self._copy(*rest.split())
            case "COPY":  # The stages share one root here.
                assert len(set(rest.split()[1:])) == 1
            case "RUN":
                rest = rest if os.getuid() == 0 else re.sub(r" -[og] \d+", "", rest)
                # Bytecode for every module would take longer than all the rest.
                env = os.environ | self.env | {"PIP_COMPILE": "0"}
                subprocess.run(rest, shell=True, cwd=self.workdir, env=env, check=True, umask=0o22)
            case _:
                self.declared[word] = rest

    def _copy(self, *paths):
        *sources, target = paths
        for source in sources:
            assert f"!{source}" in (ROOT / ".dockerignore").read_text().split()
            copy = shutil.copytree if (ROOT / source).is_dir() else shutil.copy
            copy(ROOT / source, self.workdir / target)


def _python_for_anyone():
    """The tests' own Python may be in a home folder that the image's user cannot enter."""
    for python in (Path(sys.executable).resolve(), Path("/usr/bin/python3")):
        if not python.exists():
            continue
        if os.getuid() == 0 and not all(folder.stat().st_mode & 1 for folder in python.parents):
            continue
        check = [python, "-c", "import ensurepip, tomllib"]
        if subprocess.run(check, capture_output=True, check=False).returncode == 0:
            return python
    return missing("A Python 3.11 that any user can run", "Run `apt-get install python3-venv`.")
