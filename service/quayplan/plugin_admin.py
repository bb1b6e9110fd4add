"""Installs, chooses, removes and tests solver plugins, for the command line.

A running service notices a change in the plugin directory by itself.
"""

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
from typing import Any, NamedTuple

from filelock import FileLock
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from quayplan.model.call import Call
from quayplan.model.errors import BadInput
from quayplan.model.kinds import BOX_KINDS
from quayplan.model.problem import Crane, Flow, Problem, Stand
from quayplan.model.solving import Budget
from quayplan.model.work import problem_of
from quayplan.planning.solve import solve_checked
from quayplan.planning.vessel import figures_of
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
from quayplan.solvers.process import OnDemand
from quayplan.solvers.runner import Runner, SolverFailed

_TRIAL_SECONDS = 0.3


class PluginDirectory:
    def __init__(self, path: Path, memory_mb: int) -> None:
        self._path, self._memory_mb = path.resolve(), memory_mb

    def install(self, source: Path) -> Package:
        """The new version takes over its solvers' names, if each passes a trial call."""
        with self._locked(), tempfile.TemporaryDirectory(prefix=".new-", dir=self._path) as staging:
            package = _unpack(source, Path(staging, "package"))
            self._refuse_taken_names(package, source)
            for solver in package.solvers:
                _require_trial_pass(package, solver, self._memory_mb)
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
            _require_trial_pass(package, solver, self._memory_mb)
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


class TrialResult(NamedTuple):
    case: str
    passed: bool
    detail: str


def _require_trial_pass(package: Package, solver: str, memory_mb: int) -> None:
    with OnDemand(Catalog((package,), solver), memory_mb) as runner:
        result = _try("", ordinary(), solver, _TRIAL_SECONDS, runner)
    if not result.passed:
        message = f"failed its trial call, so nothing was changed: {result.detail}"
        raise BadInput.at(f"{solver} {package.version}", message)


def try_edge_cases(solver: str, seconds: float, runner: Runner) -> Iterator[TrialResult]:
    for case, problem in edge_cases().items():
        yield _try(case, problem, solver, seconds, runner)


def _try(case: str, problem: Problem, solver: str, seconds: float, runner: Runner) -> TrialResult:
    try:
        solved = solve_checked(problem, solver, Budget(time_limit_seconds=seconds), runner)
    except SolverFailed as failed:
        return TrialResult(case, False, f"{failed.cause}: {failed.detail}")
    figures = figures_of(solved.queues)
    detail = f"stay {figures.stay_seconds:,} s, {figures.dual_cycles:,} dual cycles"
    return TrialResult(case, True, f"{detail}, in {solved.solver.seconds:.2f} s")


def _hatch(number: int, kinds: tuple[str, ...] = BOX_KINDS, **more: Any) -> dict[str, Any]:
    return {"hatch": number, **{kind: 2 + number * len(kind) % 11 for kind in kinds}, **more}


def _problem(hatches: list[dict[str, Any]], *cranes: dict[str, Any], **rules: Any) -> Problem:
    named = [{"id": f"QC{rank}", **crane} for rank, crane in enumerate(cranes, 1)]
    call = {"call_id": "trial", "hatches": hatches, "cranes": named, "rules": rules}
    return problem_of(Call.model_validate(call))


def ordinary() -> Problem:
    return _problem([_hatch(number) for number in range(1, 7)], {}, {})


def edge_cases() -> dict[str, Problem]:
    ship = [_hatch(number) for number in range(1, 9)]
    timed = {"gantry_seconds_per_hatch": 45, "hatch_cover_seconds": 200}
    meal = {"breaks": [{"start_seconds": 2000, "end_seconds": 3800}]}
    jobs = [{"kind": kind, "moves": 3} for kind in ("deck_load", "hold_discharge", "deck_load")]
    late = {"seconds_per_move": 97, "start_hatch": 7, "ready_seconds": 900}
    large = [_hatch(number, hold_load=300) for number in range(1, 129)]
    twins = [{"kind": "hold_load", "moves": 9, "seconds_per_move": 150}, *jobs]
    bridge = [{"after_hatch": at, "seconds": 900} for at in (2, 6)]
    lashed = [_hatch(number, ready_seconds=3000 * (number % 2)) for number in range(1, 9)]
    stacked = [_hatch(number, double_cycles=2) for number in range(1, 9)]
    doubling = {"seconds_per_double_cycle": 190}
    replan = replace(
        _problem(ship, {}, {}, {}, **timed),
        cranes=(Crane("QC1"), Crane("QC2", in_service=False), Crane("QC3")),
        stands=(Stand(0, 2, 3000, 5400), Stand(2, 6, 4000, 6000)),
        now_seconds=5000,
        background=(Flow(0, 20_000, True, 110), Flow(3000, 5400, False, 120)),
        stay_floor_seconds=6000,
    )
    return {
        "an ordinary call": ordinary(),
        "no moves": _problem([{"hatch": 1}], {}, {}),
        "one crane": _problem(ship, {}),
        "one hatch": _problem(ship[:1], {}, {}),
        "more cranes than fit": _problem(ship[:3], {}, {}, {}, {}, {}, **timed),
        "discharge only": _problem([_hatch(n, BOX_KINDS[:2]) for n in (1, 2, 5, 9)], {}, {}),
        "job lists": _problem([{"hatch": n, "jobs": jobs} for n in (1, 4, 5)], {}, {}, **timed),
        "unequal cranes and start positions": _problem(ship, {"start_hatch": 2}, late, **timed),
        "free zones and a wide gap": _problem(ship, {}, {}, zones="free", safety_gap_hatches=3),
        "a deadline that cannot be met": _problem(ship, {}, {}, max_stay_seconds=60),
        "breaks": _problem(ship, meal, meal),
        "jobs that stop for breaks": _problem(ship, meal, meal, split_at_breaks=True),
        "reach": _problem(ship, {"reach": {"last_hatch": 2}}, {}),
        "a pinned hatch": _problem([*ship, _hatch(9, crane="QC1")], {}, {}, zones="free"),
        "paces of loads and of jobs": _problem(
            [*ship, {"hatch": 9, "jobs": twins}], {"seconds_per_load": 138}, meal
        ),
        "obstacles": _problem(ship, {}, {}, obstacles=bridge, **timed),
        "hatches that are not ready": _problem(lashed, {}, {}),
        "jobs that may be cut": _problem(ship, {}, {}, split_jobs=2, hatch_change_cost=3, **timed),
        "double cycles": _problem(stacked, doubling, doubling | meal, **timed),
        "a crane that cannot double cycle": _problem(stacked, doubling, {}, **timed),
        "a replan with a stopped crane": replan,
        "128 hatches and 16 cranes": _problem(large, *[{}] * 16, **timed),
    }
