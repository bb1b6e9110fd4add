"""Runs solvers for a script or a notebook: installed ones in workers, and a function in place."""

import atexit
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from quayplan.model.errors import BadInput
from quayplan.model.problem import Problem
from quayplan.model.solving import Budget, Solver
from quayplan.settings import Settings
from quayplan.solvers.catalog import read_catalog
from quayplan.solvers.on_demand import OnDemand
from quayplan.solvers.runner import (
    BASELINE_SOLVERS,
    SolverFailed,
    SolverRun,
    reply_with,
    solution_of,
)

# Starting a worker takes about a second, so those of one call to `plan` are kept for the next.
_idle: list[OnDemand] = []


@contextmanager
def installed_solvers(settings: Settings) -> Iterator[OnDemand]:
    """Each thread gets workers of its own."""
    catalog = read_catalog(settings.plugin_dir, settings.solver)
    try:
        runner = _idle.pop()
    except IndexError:
        runner = OnDemand(catalog, settings.worker_memory_mb)
    if (runner.catalog, runner.memory_mb) != (catalog, settings.worker_memory_mb):
        runner.close()
        runner = OnDemand(catalog, settings.worker_memory_mb)
    try:
        yield runner
    finally:
        _idle.append(runner)


class FunctionRunner:
    """Takes the function as the active solver, and leaves named ones to `installed`.

    It runs in the caller's process: no worker could import a notebook's function, and there
    `print`, tracebacks and the debugger work.
    """

    def __init__(self, function: Solver, installed: OnDemand) -> None:
        self._function, self._installed = function, installed
        named = getattr(function, "func", function)  # A partial has its function's name.
        self._name = getattr(named, "__name__", type(named).__name__)
        # This compiles the builder, which would otherwise use up the function's first time limit.
        sweep = BASELINE_SOLVERS[1]
        with suppress(SolverFailed, BadInput):
            installed.worker_for(sweep).load(sweep)

    def run(self, name: str | None, problem: Problem, budget: Budget) -> SolverRun:
        if name is not None:
            return self._installed.run(name, problem, budget)
        started = time.perf_counter()
        returned = self._function(problem, budget)
        seconds = time.perf_counter() - started
        return SolverRun(solution_of(self._name, reply_with(returned)), self._name, "", seconds)


@atexit.register
def _end_workers() -> None:
    while _idle:
        _idle.pop().close()


if hasattr(os, "register_at_fork"):  # A forked child must not talk to its parent's workers.
    os.register_at_fork(after_in_child=_idle.clear)
