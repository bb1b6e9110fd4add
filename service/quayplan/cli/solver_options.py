"""The solver options that commands share, and planning with progress shown."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from quayplan.model.call import Call
    from quayplan.planning.vessel import VesselPlan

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


def plan_with_progress(
    call: "Call",
    solver: str | None = None,
    time_limit: float | None = None,
    seed: int | None = None,
    iterations: int | None = None,
) -> "VesselPlan":
    """Plans the call; an option that is given overrides the call's own."""
    from quayplan.model.solving import Budget
    from quayplan.planning.vessel import plan_vessel
    from quayplan.solvers.in_process import InProcess

    budget = Budget(time_limit_seconds=time_limit or 2, seed=seed or 0, iterations=iterations)
    return plan_vessel(call, solver, budget, InProcess())
