"""`quayplan.plan`."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

from quayplan.library.arguments import plain
from quayplan.library.calls import CallLike, as_call
from quayplan.library.plans import Plan
from quayplan.library.runners import FunctionRunner, installed_solvers
from quayplan.model import limits
from quayplan.model.call import SolverRequest
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.problem import Problem
from quayplan.model.solving import Budget, Solution
from quayplan.planning.vessel import plan_vessel
from quayplan.settings import load_settings


def plan(
    call: CallLike,
    solver: str | Callable[[Problem, Budget], Solution] | None = None,
    time_limit_seconds: float | None = None,
    seed: int | None = None,
    *,
    iterations: int | None = None,
    cores: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> Plan:
    """Plans one call, as `quayplan plan` does. The plan has passed the checker.

    What is left out comes from the call's own `solver`, and then from the `QUAYPLAN_*` settings.
    The first run on a machine compiles the solvers, which takes about a minute.

    Args:
        call: A `Call`, a dict in the call's JSON form, or a file that needs no options.
        solver: An installed solver's name, by default "auto", or a function
            `solve(problem, budget) -> Solution`. A named solver runs in a worker process; if it
            fails, a built-in one stands in, with a warning. A function runs in this process.
            Nothing stands in for it or stops it, and what it raises reaches you as it is.
        time_limit_seconds: How long to search; by default 2.
        seed: The seed of the search's random numbers; by default 0.
        iterations: Stops the search after so many steps. A seed then gives the same plan every
            time, unless the time limit comes first.
        cores: How many cores the search may use; by default 1.
        options: The solver's own options, such as {"variant": "GA2"} for "ga".

    Returns:
        The plan, with its bounds and the figures of two plain plans beside it.

    Raises:
        BadInput: If the call cannot be read or worked, or the solver or an option is unknown.
        SolverFailed: If a function's solution breaks a rule. The message names the rule.
    """
    known, settings = as_call(call), load_settings()
    request = _request(known.solver, solver, time_limit_seconds, seed, iterations, options)
    cores = settings.solver_cores if cores is None else plain(cores)
    if not isinstance(cores, int) or not 1 <= cores <= limits.MAX_CORES:
        raise BadInput.at("cores", f"must be from 1 to {limits.MAX_CORES}, not {quoted(cores)}")
    budget = request.budget(settings.time_limit_seconds, cores)
    with installed_solvers(settings) as installed:
        if callable(solver):
            runner = FunctionRunner(solver, installed)
            vessel = plan_vessel(known, None, budget, runner, may_fall_back=False)
        else:
            vessel = plan_vessel(known, request.name, budget, installed)
    if reason := vessel.plan.solver.fallback_reason:
        warnings.warn(f"{reason}; this plan is a fallback", stacklevel=2)
    return Plan._of(vessel)


def _request(
    own: SolverRequest,
    solver: object,
    seconds: object,
    seed: object,
    iterations: object,
    options: object,
) -> SolverRequest:
    if not (solver is None or callable(solver) or isinstance(solver, str)):
        raise BadInput.at("solver", f"must be a name or a function, not {quoted(solver)}")
    if not isinstance(options, Mapping | None):
        raise BadInput.at("options", f"must be a dict, not {quoted(options)}")
    try:
        return own.overridden(
            {key: plain(value) for key, value in (options or {}).items()},
            name="(a function)" if callable(solver) else solver,
            time_limit_seconds=plain(seconds),
            seed=plain(seed),
            iterations=plain(iterations),
        )
    except BadInput as bad:
        raise BadInput(
            FieldError("solver" if e.field == "name" else e.field, e.message) for e in bad.errors
        ) from None
