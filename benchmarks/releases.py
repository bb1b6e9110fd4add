"""Earlier releases, taken from the repository's history and run on today's libraries."""

import os
import subprocess

from tests.support.commands import ROOT


def source_in(folder):
    """The environment in which Python imports quayplan from this folder."""
    return {"PYTHONPATH": os.pathsep.join(str(folder / part) for part in ("service", "plugins"))}


def source_of(commit, folder):
    """The same for a commit, which is unpacked into `folder` unless it is there already."""
    if not (folder / "service").exists():
        archive = subprocess.run(
            ["git", "archive", commit], cwd=ROOT, check=True, capture_output=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return source_in(folder)
