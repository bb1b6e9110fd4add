"""Runs solvers for the service: keeps workers warm, and follows the plugin directory."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import structlog

from quayplan.model.errors import BadInput
from quayplan.model.problem import Problem
from quayplan.model.solving import Budget
from quayplan.solvers.catalog import BUILT_IN, Catalog, Package, read_catalog
from quayplan.solvers.process import LOAD_SECONDS, Worker
from quayplan.solvers.runner import BASELINE_SOLVERS, FALLBACK_SOLVERS, SolverFailed, SolverRun

log = structlog.get_logger()

_RETRY_SECONDS = 10
_INSTALL_SECONDS = 30
_PLUGIN_START_SECONDS = 10


class _PackageWorkers:
    """Keeps `size` worker processes with one package's solvers loaded, and lends them out.

    A worker that dies is replaced in the background.
    """

    def __init__(self, package: Package, size: int, memory_mb: int) -> None:
        self.package, self.size, self._memory_mb = package, size, memory_mb
        self.to_warm = package.solvers  # Other solvers are loaded when first asked for.
        self._changed = threading.Condition()
        self._idle: list[Worker] = []
        self._starting: set[Worker] = set()
        self._busy = 0
        self._retired = False
        self._retry_at = 0.0
        self.failures: dict[str, SolverFailed] = {}  # Of the latest start, by solver.

    @property
    def warm(self) -> int:
        with self._changed:
            return self._busy + sum(worker.alive for worker in self._idle)

    def top_up(self) -> None:
        """Starts one missing worker. One at a time, so that the rest find compiled code cached."""
        with self._changed:
            for dead in [worker for worker in self._idle if not worker.alive]:
                self._idle.remove(dead)
                dead.stop()
                log.warning("worker ended", package=self.package.name, status=dead.status)
            wanted = len(self._idle) + self._busy < self.size and not self._retired
            if wanted and not self._starting and time.monotonic() >= self._retry_at:
                self._starting.add(worker := Worker(self.package, self._memory_mb))
                threading.Thread(target=self._warm_up, args=(worker,), daemon=True).start()

    @contextmanager
    def borrow(self, solver: str, wait_seconds: float) -> Iterator[Worker]:
        deadline = time.monotonic() + wait_seconds
        with self._changed:
            self.top_up()
            while not self._idle:
                if solver in self.failures and not self._busy and self.package.name != BUILT_IN:
                    raise self.failures[solver].with_traceback(None)
                if not self._busy and (self._retired or time.monotonic() > deadline):
                    raise SolverFailed(solver, "timeout", "no worker was ready in time")
                self._changed.wait(0.1)
                self.top_up()
            worker = self._idle.pop()
            self._busy += 1
        try:
            yield worker
        finally:
            with self._changed:
                self._busy -= 1
                self._take_back(worker)

    def retire(self) -> None:
        """Ends the workers; one that is solving finishes first."""
        with self._changed:
            self._retired = True
            for worker in self._starting:
                worker.kill()
            while self._idle:
                self._idle.pop().stop()

    def _warm_up(self, worker: Worker) -> None:
        failures, solvers = {}, self.to_warm
        for solver in solvers:
            try:
                with suppress(BadInput):  # The solver will say so again when it is asked for.
                    worker.load(solver)
            except SolverFailed as failure:
                failures[solver] = failure
                if not self._retired:
                    log.error("worker failed to start", solver=solver, cause=str(failure))
        with self._changed:
            self.failures = failures
            if len(failures) == len(solvers) or not worker.alive:
                worker.stop()
                killed = any(failure.cause == "exit" for failure in failures.values())
                self._retry_at = time.monotonic() + (1 if killed else _RETRY_SECONDS)
            self._starting.discard(worker)
            self._take_back(worker)

    def _take_back(self, worker: Worker) -> None:
        if worker.alive and not self._retired:
            self._idle.append(worker)
        else:
            worker.stop()
        self.top_up()
        self._changed.notify_all()


class WarmPool:
    def __init__(self, plugin_dir: Path, default: str, size: int, memory_mb: int) -> None:
        self._plugin_dir, self._default = plugin_dir, default
        self._size, self._memory_mb = size, memory_mb
        self._lock = threading.Lock()
        self._workers: dict[Package, _PackageWorkers] = {}
        self._wait_until = 0.0
        self._last_error: str | None = None
        self.catalog = read_catalog(plugin_dir, default)
        self.catalog.package_of(self.catalog.active, "QUAYPLAN_SOLVER")

    @property
    def ready(self) -> bool:
        """Whether calls can be planned. A slow or broken plugin is waited for only briefly."""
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
                    package, _PackageWorkers(package, 1, self._memory_mb)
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
