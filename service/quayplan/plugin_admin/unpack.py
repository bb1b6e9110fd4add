"""Unpacks a wheel or a source folder into a folder of its own, with pip."""

import subprocess
import sys
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from quayplan.model.errors import BadInput
from quayplan.solvers.catalog import BUILT_IN, GROUP, Package, package_in


def unpack(source: Path, folder: Path) -> Package:
    """Adds only those requirements that quayplan's own environment does not meet."""
    if not source.exists():
        raise BadInput.at(str(source), "there is no such file or folder")
    if source.is_file() and source.suffix != ".whl":
        raise BadInput.at(str(source), "must be a wheel (.whl) or a source folder")
    try:
        _pip(source, folder, "--no-deps", str(source.resolve()))
    except BadInput:
        if source.is_file():
            raise
        # With no network, a build backend that is already installed may still do.
        _pip(source, folder, "--no-deps", "--no-build-isolation", str(source.resolve()))
    if (package := package_in(folder)) is None:
        raise BadInput.at(str(source), f"has no entry point in the group '{GROUP}'")
    (own,) = metadata.distributions(path=[str(folder)])
    unmet = [wanted for wanted in map(Requirement, own.requires or ()) if not _is_met(wanted)]
    for wanted in unmet:
        if canonicalize_name(wanted.name) == BUILT_IN:
            raise BadInput.at(str(source), f"needs {wanted}, not {metadata.version(BUILT_IN)}")
    if unmet:
        _pip(source, folder, *map(str, unmet))
    return package


def _is_met(wanted: Requirement) -> bool:
    if wanted.marker and not wanted.marker.evaluate({"extra": ""}):
        return True
    try:
        return wanted.specifier.contains(metadata.version(wanted.name), prereleases=True)
    except metadata.PackageNotFoundError:
        return False


def _pip(source: Path, folder: Path, *arguments: str) -> None:
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-input", "--target"]
    command = [*install, str(folder), *arguments]
    done = subprocess.run(
        command, capture_output=True, encoding="locale", errors="replace", check=False
    )
    if done.returncode:
        said = [line.strip() for line in done.stderr.splitlines() if "error" in line.lower()]
        cause = " ".join(said[-2:]) or done.stderr.strip()[-300:]
        raise BadInput.at(str(source), f"pip could not install it: {cause}")
