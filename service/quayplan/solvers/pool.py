"""Runs solvers for the service: keeps workers warm, and follows the plugin directory."""

import threading
import time
from dataclasses import replace
from pathlib import Path

import structlog

from quayplan.model.errors import BadInput
from quayplan.model.problem import Problem
from quayplan.model.solving import Budget
from quayplan.solvers.catalog import BUILT_IN, Catalog, Package, read_catalog
from quayplan.solvers.package_workers import PackageWorkers
from quayplan.solvers.process import LOAD_SECONDS
from quayplan.solvers.runner import BASELINE_SOLVERS, FALLBACK_SOLVERS, SolverRun

log = structlog.get_logger()

_INSTALL_SECONDS = 30
_PLUGIN_START_SECONDS = 10


class WarmPool:
    def __init__(self, plugin_dir: Path, default: str, size: int, memory_mb: int) -> None:
        self._plugin_dir, self._default = plugin_dir, default
        self._size, self._memory_mb = size, memory_mb
        self._lock = threading.Lock()
        self._workers: dict[Package, PackageWorkers] = {}
        self._wait_until = 0.0
        self._last_error: str | None = None
        self.catalog = read_catalog(plugin_dir, default)
        self.catalog.package_of(self.catalog.active, "QUAYPLAN_SOLVER")

    @property
    def ready(self) -> bool:
        """A plugin that is slow to load, or cannot, holds nothing up: its calls get a fallback."""
        with self._lock:
            built_in = [
                workers for package, workers in self._workers.items() if package.name == BUILT_IN
            ]
            active = self._workers.get(self.catalog.package_of(self.catalog.active))
        if not (active and built_in and built_in[0].warm):
            return False
        self._wait_until = self._wait_until or time.monotonic() + _PLUGIN_START_SECONDS
        return bool(active.warm or active.failures or time.monotonic() > self._wait_until)

    def refresh(self) -> None:
        """Warms what has been installed or chosen, and swaps to it once it has loaded."""
        try:
            wanted = read_catalog(self._plugin_dir, self._default)
            self._last_error = None
        except BadInput as bad:
            if self._last_error != str(bad):
                log.error("plugin directory unusable", cause=str(bad))
            wanted, self._last_error = self.catalog, str(bad)
        if not wanted.has(wanted.active):
            wanted = replace(wanted, active=FALLBACK_SOLVERS[0])  # The default has been removed.
        with self._lock:
            for package in wanted.packages:
                workers = self._workers.setdefault(
                    package, PackageWorkers(package, 1, self._memory_mb)
                )
                workers.size = self._size if self._is_needed(package, wanted) else 1
                if package.name == BUILT_IN:
                    usual = {wanted.active, *FALLBACK_SOLVERS, *BASELINE_SOLVERS}
                    workers.to_warm = [name for name in package.solvers if name in usual]
            new = [self._workers[p] for p in wanted.packages if p not in self.catalog.packages]
            if wanted != self.catalog and all(workers.warm or workers.failures for workers in new):
                self.catalog = wanted
                version = wanted.package_of(wanted.active).version
                log.info("solvers changed", solver=wanted.active, version=version)
            for package in set(self._workers) - {*wanted.packages, *self.catalog.packages}:
                self._workers.pop(package).retire()
            for workers in self._workers.values():
                workers.top_up()

    def run(self, name: str | None, problem: Problem, budget: Budget) -> SolverRun:
        if name and not self.catalog.has(name):
            self._await_install(name)
        with self._lock:
            name = name or self.catalog.active
            workers = self._workers[self.catalog.package_of(name)]
        # There is nothing to fall back on from the built-in solvers, so they are waited for.
        wait_seconds = (
            LOAD_SECONDS if workers.package.name == BUILT_IN else budget.time_limit_seconds
        )
        with workers.borrow(name, wait_seconds) as worker:
            return worker.solve(name, problem, budget)

    def close(self) -> None:
        with self._lock:
            for workers in self._workers.values():
                workers.retire()

    def _await_install(self, name: str) -> None:
        """An event may name a solver a moment after its installation, while it is still loading."""
        package = read_catalog(self._plugin_dir, self._default).package_of(name)
        deadline = time.monotonic() + _INSTALL_SECONDS
        while package not in self.catalog.packages and time.monotonic() < deadline:
            time.sleep(0.05)

    @staticmethod
    def _is_needed(package: Package, catalog: Catalog) -> bool:
        return package.name == BUILT_IN or catalog.active in package.solvers
