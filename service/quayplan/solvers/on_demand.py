"""Runs solvers for a command: a worker for each package, started when it is first needed."""

import threading
from typing import Self

from quayplan.model.problem import Problem
from quayplan.model.solving import Budget
from quayplan.solvers.catalog import Catalog, Package
from quayplan.solvers.process import Worker
from quayplan.solvers.runner import SolverRun


class OnDemand:
    def __init__(self, catalog: Catalog, memory_mb: int = 2048) -> None:
        self.catalog, self.memory_mb = catalog, memory_mb
        self._workers: dict[Package, Worker] = {}
        self._one_at_a_time = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        for worker in self._workers.values():
            worker.stop()

    def worker_for(self, solver: str) -> Worker:
        package = self.catalog.package_of(solver)
        if package not in self._workers or not self._workers[package].alive:
            self._workers[package] = Worker(package, self.memory_mb)
        return self._workers[package]

    def run(self, name: str | None, problem: Problem, budget: Budget) -> SolverRun:
        name = name or self.catalog.active
        with self._one_at_a_time:
            return self.worker_for(name).solve(name, problem, budget)
