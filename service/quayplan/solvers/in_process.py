"""Runs solvers in the caller's own process: simple to debug, with no guard against a hang."""

import time
from importlib.metadata import entry_points

from quayplan.model.errors import BadInput, quoted, suggestion
from quayplan.model.kinds import JobKind
from quayplan.model.problem import Crane, Job, Problem
from quayplan.model.solving import Budget, Solver
from quayplan.solvers.runner import SolverFailed, SolverRun

WARM_UP = Problem(
    jobs=tuple(
        Job(hatch, kind, 3 + (7 * hatch + len(kind)) % 5)
        for hatch in range(1, 8)
        for kind in (JobKind.HOLD_DISCHARGE, JobKind.DECK_LOAD)
    ),
    cranes=(Crane("QC1"), Crane("QC2"), Crane("QC3")),
)


class InProcess:
    def __init__(self, default: str = "auto") -> None:
        self._default = default
        self._loaded: dict[str, tuple[Solver, str]] = {}

    def run(self, name: str | None, problem: Problem, budget: Budget) -> SolverRun:
        name = name or self._default
        try:
            solve, version = self._loaded.get(name) or self._load(name)
            started = time.perf_counter()
            solution = solve(problem, budget)
        except BadInput:
            raise
        except Exception as error:
            raise SolverFailed(name, "error", repr(error)) from error
        return SolverRun(solution, name, version, time.perf_counter() - started)

    def _load(self, name: str) -> tuple[Solver, str]:
        found = {point.name: point for point in entry_points(group="quayplan.solvers")}
        if name not in found:
            message = f"no solver {quoted(name)} is installed; {suggestion(name, sorted(found))}"
            raise BadInput.at("solver.name", message)
        point = found[name]
        solve = point.load()
        solve(WARM_UP, Budget(time_limit_seconds=0.01))
        self._loaded[name] = solve, point.dist.version if point.dist else "unknown"
        return self._loaded[name]
