"""Tries a solver in a worker process of its own."""

from collections.abc import Iterator
from typing import NamedTuple

from quayplan.model.errors import BadInput
from quayplan.model.problem import Problem
from quayplan.model.solving import Budget
from quayplan.planning.solve import solve_checked
from quayplan.planning.vessel import figures_of
from quayplan.plugin_admin.edge_cases import edge_cases, ordinary
from quayplan.solvers.catalog import Catalog, Package
from quayplan.solvers.on_demand import OnDemand
from quayplan.solvers.runner import Runner, SolverFailed

_TRIAL_SECONDS = 0.3


class TrialResult(NamedTuple):
    case: str
    passed: bool
    detail: str


def require_trial_pass(package: Package, solver: str, memory_mb: int) -> None:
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
