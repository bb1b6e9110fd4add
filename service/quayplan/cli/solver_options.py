"""The solver options that commands share, and planning with progress shown."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quayplan.cli.outputs import working
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.limits import MAX_CORES
from quayplan.solvers.runner import SolverFailed

if TYPE_CHECKING:
    from quayplan.model.call import Call, SolverRequest
    from quayplan.model.solving import Budget
    from quayplan.planning.vessel import VesselPlan
    from quayplan.solvers.process import OnDemand

SolverName = Annotated[
    str | None, typer.Option("--solver", metavar="NAME", help="Solver; see `plugins list`.")
]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", metavar="S", help="Seconds to search (default 2).")
]
Seed = Annotated[int | None, typer.Option("--seed", metavar="N", help="Random seed (default 0).")]
Iterations = Annotated[
    int | None,
    typer.Option(
        "--iterations", metavar="N", help="Stop here, so that a seed always gives the same plan."
    ),
]
Options = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="A solver's option, such as variant=GA2."),
]
Cores = Annotated[
    int | None,
    typer.Option("--cores", metavar="N", min=1, max=MAX_CORES, help="Cores for the search."),
]

_FLAGS = {
    "name": "--solver",
    "time_limit_seconds": "--time-limit",
    "seed": "--seed",
    "iterations": "--iterations",
}


def solver_request(
    call: "Call | None",
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    options: list[str] | None = None,
) -> "SolverRequest":
    """The call's own request, overridden by each option that is given."""
    from quayplan.model.call import SolverRequest

    own = call.solver if call else SolverRequest()
    given = zip(_FLAGS, (solver, time_limit, seed, iterations), strict=True)
    try:
        return own.overridden(parse_options(options or []), **dict(given))
    except BadInput as bad:
        errors = (FieldError(_FLAGS.get(e.field, e.field), e.message) for e in bad.errors)
        raise BadInput(errors) from None


def parse_options(pairs: list[str], flag: str = "--option") -> dict[str, Any]:
    """From KEY=VALUE texts. A value is JSON if it reads as such, and otherwise text."""
    options: dict[str, Any] = {}
    for key, equals, value in (pair.partition("=") for pair in pairs):
        if not equals:
            raise BadInput.at(flag, f"must be KEY=VALUE, not {quoted(key)}")
        try:
            options[key] = json.loads(value)
        except ValueError:
            options[key] = value
    return options


def solvers() -> "OnDemand":
    """The installed solvers, as a context manager that ends their workers."""
    from quayplan.settings import load_settings
    from quayplan.solvers.catalog import read_catalog
    from quayplan.solvers.process import OnDemand

    settings = load_settings()
    return OnDemand(read_catalog(settings.plugin_dir, settings.solver), settings.worker_memory_mb)


def budget_of(request: "SolverRequest", cores: int | None = None) -> "Budget":
    from quayplan.settings import load_settings

    settings = load_settings()
    return request.budget(settings.time_limit_seconds, cores or settings.solver_cores)


@contextmanager
def solving(call: "Call", request: "SolverRequest", budget: "Budget") -> Iterator["OnDemand"]:
    """Shows that the call is being planned. A first run says why it takes longer."""
    from quayplan.model.work import require_workable

    require_workable(call)
    with solvers() as runner:
        name = request.name or runner.catalog.active
        worker = runner.worker_for(name)
        what = f"Planning {call.call_id} with {name}, for up to {budget.time_limit_seconds:g} s"
        with working(what) as say:
            slow = threading.Timer(4, say, ["Compiling the solver: about a minute, once only"])

            def load() -> None:
                with suppress(SolverFailed, BadInput):  # The planner meets these again.
                    worker.load(name)
                slow.cancel()

            # In the background, while this process imports the planner.
            for thread in (slow, threading.Thread(target=load)):
                thread.daemon = True
                thread.start()
            yield runner


def plan_with_progress(
    call: "Call", request: "SolverRequest", cores: int | None = None
) -> "VesselPlan":
    budget = budget_of(request, cores)
    with solving(call, request, budget) as runner:
        from quayplan.planning.vessel import plan_vessel

        vessel = plan_vessel(call, request.name, budget, runner)
    if reason := vessel.plan.solver.fallback_reason:
        typer.echo(f"warning: {reason}; this plan is a fallback", err=True)
    return vessel
