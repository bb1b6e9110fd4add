"""`quayplan simulate`: plays a call with random times, under dedicated and pooled dispatch."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quayplan.cli.call_input import CallSource, reads_call
from quayplan.cli.solver_options import (
    Iterations,
    Seed,
    SolverName,
    TimeLimit,
    plan_with_progress,
    solver_request,
    solvers,
)
from quayplan.model.errors import BadInput, FieldError

if TYPE_CHECKING:
    from quayplan.model.call import Call
    from quayplan.model.plan import CraneQueue
    from quayplan.solvers.runner import Runner
    from quayplan.study.world import Planner

_SWEEP_TOLERANCE_PERCENT = 1.0


def _percent(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="PERCENT", help=text)


@reads_call()
def simulate(
    source: CallSource,
    plan: Annotated[
        Path | None,
        typer.Option(metavar="PLAN.json", help="Play this plan instead of making one."),
    ] = None,
    runs: Annotated[int, typer.Option(metavar="N", help="Runs for each result.")] = 20,
    fleet: Annotated[
        int | None,
        typer.Option(metavar="N", help="Tractors. [default: the call's, or what the plan needs]"),
    ] = None,
    sweep: Annotated[
        bool, typer.Option("--sweep", help="Find the smallest fleet that keeps the stay.")
    ] = False,
    tolerance: Annotated[
        float | None, _percent("--tolerance", "Sweep, letting the stay grow so far. [default: 1]")
    ] = None,
    variation: Annotated[
        float | None, _percent("--variation", "Sets the next three; 0 is no randomness.")
    ] = None,
    crane: Annotated[
        float | None, _percent("--crane-variation", "Standard deviation of a move. [default: 60]")
    ] = None,
    travel: Annotated[
        float | None, _percent("--travel-variation", "The same for a drive. [default: 15]")
    ] = None,
    yard: Annotated[
        float | None, _percent("--yard-variation", "The same for yard handling. [default: 70]")
    ] = None,
    replan: Annotated[
        bool, typer.Option("--replan", help="Let the planner revise the plan during each run.")
    ] = False,
    solver: SolverName = None,
    time_limit: TimeLimit = None,
    seed: Seed = None,
    iterations: Iterations = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
) -> None:
    """Plays a plan with random crane, travel and yard times."""
    from rich.console import Console

    from quayplan.model.tractor_inputs import MAX_TRACTORS
    from quayplan.report.simulation import print_simulation
    from quayplan.study import fleet_study
    from quayplan.study.world import Variation

    _require_within(
        ("--runs", runs, 2, 10_000),
        ("--fleet", fleet, 1, MAX_TRACTORS),
        ("--tolerance", tolerance, 0, 1000),
        ("--variation", variation, 0, 100),
        ("--crane-variation", crane, 0, 100),
        ("--travel-variation", travel, 0, 100),
        ("--yard-variation", yard, 0, 100),
        ("--seed", seed, 0, 2**53),
    )
    if plan and any(option is not None for option in (solver, time_limit, iterations)):
        raise BadInput.at("--plan", "is played as it is; drop --solver, --time-limit, --iterations")
    if plan and replan:
        raise BadInput.at("--plan", "is played as it is; drop --replan")
    call = source.read_call()
    request = solver_request(call, solver, time_limit, seed, iterations)
    queues = _valid_queues(call, plan) if plan else plan_with_progress(call, request).plan.cranes
    percents = {"crane_percent": crane, "travel_percent": travel, "yard_percent": yard}
    percents = {name: variation if own is None else own for name, own in percents.items()}
    percents["job_percent"] = 0 if percents["crane_percent"] == 0 else None
    with Console(stderr=True).status("Simulating") as status, solvers() as runner:
        settings = fleet_study.Study(
            variation=Variation(**{name: own for name, own in percents.items() if own is not None}),
            runs=runs,
            seed=call.solver.seed if seed is None else seed,
            fleet_size=fleet,
            tolerance_percent=_SWEEP_TOLERANCE_PERCENT
            if sweep and tolerance is None
            else tolerance,
            on_run=lambda run: status.update(f"Simulating: {run}"),
            replanner=partial(_whole_service, runner) if replan else None,
        )
        simulation = fleet_study.simulate(
            call.model_copy(update={"solver": request}), queues, settings
        )
    if as_json:
        typer.echo(simulation.model_dump_json(indent=2).encode())
    else:
        print_simulation(Console(), simulation)


def _whole_service(runner: "Runner") -> "Planner":
    from datetime import UTC, datetime

    from quayplan.quay.policy import Policy
    from quayplan.settings import load_settings
    from quayplan.terminal.replay import Replay

    return Replay(Policy.of(load_settings()), runner, datetime.now(UTC)).answer


def _require_within(*options: tuple[str, float | None, int, int]) -> None:
    errors = [
        FieldError(flag, f"must lie between {least:,} and {most:,}, but is {value}")
        for flag, value, least, most in options
        if value is not None and not least <= value <= most
    ]
    if errors:
        raise BadInput(errors)


def _valid_queues(call: "Call", path: Path) -> tuple["CraneQueue", ...]:
    from quayplan.intake.calls import read_plan
    from quayplan.intake.files import name_of
    from quayplan.model import limits
    from quayplan.model.audit import first_plan_violations

    queues = read_plan(path).cranes
    if broken := first_plan_violations(call, queues)[: limits.MAX_ERRORS_LISTED]:
        raise BadInput(FieldError(name_of(path), rule) for rule in broken)
    return queues


def register(app: typer.Typer) -> None:
    app.command()(simulate)
