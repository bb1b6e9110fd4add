"""Installs, chooses and removes plugins in their directory. A running service notices by itself."""

import json
import shutil
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from filelock import FileLock
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from quayplan.model.errors import BadInput
from quayplan.plugin_admin.trials import require_trial_pass
from quayplan.solvers.catalog import (
    BUILT_IN,
    CHOICE_FILE,
    GROUP,
    Catalog,
    Choice,
    Package,
    installed_versions,
    package_in,
    read_catalog,
    read_choice,
)


class PluginDirectory:
    def __init__(self, path: Path, memory_mb: int) -> None:
        self._path, self._memory_mb = path.resolve(), memory_mb

    def install(self, source: Path) -> Package:
        """The new version takes over its solvers' names, if each passes a trial call."""
        with self._locked(), tempfile.TemporaryDirectory(prefix=".new-", dir=self._path) as staging:
            package = _unpack(source, Path(staging, "package"))
            self._refuse_taken_names(package, source)
            for solver in package.solvers:
                require_trial_pass(package, solver, self._memory_mb)
            # Never the same folder twice: a running worker must not see its code change.
            name = f"{canonicalize_name(package.name)}-{package.version}-{uuid.uuid4().hex[:6]}"
            outdated = [p for p in self._versions_of(package) if p.version == package.version]
            package = replace(package, folder=Path(staging, "package").rename(self._path / name))
            self._choose(package, read_choice(self._path).active)
            _delete(outdated)
        return package

    def use(self, solver: str, version: str | None) -> Package:
        """Makes the solver the active one, in the given version or else the one in use."""
        with self._locked():
            package = self._find(solver, version)
            require_trial_pass(package, solver, self._memory_mb)
            self._choose(package, solver)
        return package

    def remove(self, solver: str, version: str | None) -> list[Package]:
        """Removes one version, or all. If the one in use goes, the newest one left takes over."""
        with self._locked():
            package = self._find(solver, version)
            if package.folder is None:
                raise BadInput.at(solver, "is part of the Python environment, so it stays")
            versions, choice = self._versions_of(package), read_choice(self._path)
            going = [package] if version else versions
            key, left = canonicalize_name(package.name), [p for p in versions if p not in going]
            if not left:
                folders = {name: folder for name, folder in choice.folders.items() if name != key}
                self._write(
                    Choice(None if choice.active in package.solvers else choice.active, folders)
                )
            elif choice.folders.get(key) == package.folder.name:
                self._choose(left[-1], choice.active)
            _delete(going)
        return going

    def _find(self, solver: str, version: str | None) -> Package:
        in_use = read_catalog(self._path).packages
        installed = (*in_use, *reversed(installed_versions(self._path)))
        package = Catalog(installed, solver).package_of(solver, "NAME")
        versions = {p.version: p for p in reversed(installed) if solver in p.solvers}
        if version is not None and version not in versions:
            message = f"{solver} {version} is not installed; there is {', '.join(sorted(versions))}"
            raise BadInput.at("VERSION", message)
        return versions[version] if version else package

    def _versions_of(self, package: Package) -> list[Package]:
        name = canonicalize_name(package.name)
        installed = installed_versions(self._path)
        return [other for other in installed if canonicalize_name(other.name) == name]

    def _refuse_taken_names(self, package: Package, source: Path) -> None:
        own = self._versions_of(package)
        for other in read_catalog(self._path).packages:
            if other not in own and (taken := set(other.solvers) & set(package.solvers)):
                raise BadInput.at(str(source), f"{other.name} has a solver '{min(taken)}' already")

    def _choose(self, package: Package, active: str | None) -> None:
        folders = dict(read_choice(self._path).folders)
        if package.folder is not None:
            folders[canonicalize_name(package.name)] = package.folder.name
        self._write(Choice(active, folders))

    def _write(self, choice: Choice) -> None:
        draft = self._path / f".{CHOICE_FILE}"
        stored = {"active": choice.active, "folders": choice.folders}
        draft.write_text(json.dumps(stored, indent=2), encoding="utf-8")
        draft.replace(self._path / CHOICE_FILE)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        try:
            self._path.mkdir(parents=True, exist_ok=True)
            with FileLock(self._path / ".lock"):
                yield
        except OSError as error:
            message = f"{self._path} cannot be changed: {error.strerror}"
            raise BadInput.at("QUAYPLAN_PLUGIN_DIR", message) from None


def _delete(packages: list[Package]) -> None:
    for folder in filter(None, (package.folder for package in packages)):
        shutil.rmtree(folder, ignore_errors=True)


def _unpack(source: Path, folder: Path) -> Package:
    """Installs a wheel or source folder into `folder`, with the requirements that we lack."""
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
