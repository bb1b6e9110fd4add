"""The warm workers of one package. Those that die are replaced in the background."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog

from quayplan.model.errors import BadInput
from quayplan.solvers.catalog import BUILT_IN, Package
from quayplan.solvers.process import Worker
from quayplan.solvers.runner import SolverFailed

log = structlog.get_logger()

_RETRY_SECONDS = 10


class PackageWorkers:
    """Keeps `size` worker processes with one package's solvers loaded, and lends them out."""

    def __init__(self, package: Package, size: int, memory_mb: int) -> None:
        self.package, self.size, self._memory_mb = package, size, memory_mb
        self.to_warm = package.solvers  # Any other loads when it is first asked for.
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
        """Starts one missing worker. One at a time, so that the first compiles for them all."""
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
