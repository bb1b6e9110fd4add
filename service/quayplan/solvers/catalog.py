"""Which solvers are installed, and which is the active one. Nothing here imports a plugin.

A plugin version lives in a folder of its own under the plugin directory. `choice.json` there names
the folder in use for each distribution, and the active solver.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import Distribution, distributions, entry_points
from pathlib import Path

from quayplan.model.errors import BadInput, quoted, suggestion

GROUP = "quayplan.solvers"
BUILT_IN = "quayplan"
CHOICE_FILE = "choice.json"


@dataclass(frozen=True)
class Package:
    """One version of a distribution. `folder` is None if it is in quayplan's own environment."""

    name: str
    version: str
    folder: Path | None
    targets: tuple[tuple[str, str], ...]  # Each solver's name and entry point.

    @property
    def solvers(self) -> list[str]:
        return [name for name, _ in self.targets]


@dataclass(frozen=True)
class Choice:
    active: str | None = None
    folders: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Catalog:
    packages: tuple[Package, ...]
    active: str

    def has(self, solver: str) -> bool:
        return any(solver in package.solvers for package in self.packages)

    def package_of(self, solver: str, field: str = "solver.name") -> Package:
        for package in self.packages:
            if solver in package.solvers:
                return package
        known = sorted(name for package in self.packages for name in package.solvers)
        message = f"no solver {quoted(solver)} is installed; {suggestion(solver, known)}"
        raise BadInput.at(field, message)


def read_catalog(plugin_dir: Path, default: str = "auto") -> Catalog:
    choice = read_choice(plugin_dir)
    chosen = (package_in(plugin_dir / folder) for folder in choice.folders.values())
    catalog = Catalog((*environment_packages(), *filter(None, chosen)), choice.active or default)
    return catalog if catalog.has(catalog.active) else replace(catalog, active=default)


def read_choice(plugin_dir: Path) -> Choice:
    path = plugin_dir / CHOICE_FILE
    try:
        stored = json.loads(path.read_bytes())
        return Choice(stored["active"], {str(k): str(v) for k, v in stored["folders"].items()})
    except (FileNotFoundError, NotADirectoryError):
        return Choice()
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        message = f"cannot be read ({error}); delete it, then choose again with `plugins use`"
        raise BadInput.at(str(path), message) from None


def installed_versions(plugin_dir: Path) -> list[Package]:
    """Every version in the plugin directory, in use or not, oldest first."""
    folders = sorted(plugin_dir.glob("[!.]*/"), key=lambda folder: folder.stat().st_mtime)
    return list(filter(None, map(package_in, folders)))


def package_in(folder: Path) -> Package | None:
    found = (_package(dist, folder) for dist in distributions(path=[str(folder)]))
    return next((package for package in found if package.targets), None)


@cache
def environment_packages() -> tuple[Package, ...]:
    """The built-in solvers first, so that nothing can take their names."""
    dists: Iterable[Distribution] = filter(None, (p.dist for p in entry_points(group=GROUP)))
    packages = {_package(dist, None) for dist in set(dists)}
    return tuple(sorted(packages, key=lambda package: (package.name != BUILT_IN, package.name)))


def _package(dist: Distribution, folder: Path | None) -> Package:
    targets = sorted((point.name, point.value) for point in dist.entry_points.select(group=GROUP))
    metadata = dist.metadata
    return Package(metadata["Name"], metadata["Version"], folder, tuple(targets))
