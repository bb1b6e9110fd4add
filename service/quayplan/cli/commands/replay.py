"""`quayplan replay`: runs a recorded day through the service's own logic, with no broker."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quayplan.cli import solver_options as solver_flags

if TYPE_CHECKING:
    from quayplan.intake.events import Unreadable
    from quayplan.model.events import Event


def replay(
    events: Annotated[
        Path, typer.Argument(metavar="EVENTS.jsonl", help="One event a line.", readable=False)
    ],
    solver: solver_flags.SolverName = None,
    time_limit: solver_flags.TimeLimit = None,
    iterations: solver_flags.Iterations = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each answer whole, as a line of JSON.")
    ] = False,
) -> None:
    """Replays recorded events. A call's own solver settings come before these options."""
    from quayplan.report.answers import print_answer
    from quayplan.settings import load_settings
    from quayplan.terminal.policy import Policy
    from quayplan.terminal.replay import Replay

    settings = load_settings()
    recorded = _read(events, settings.max_time_limit_seconds)
    request = solver_flags.solver_request(None, solver, time_limit, None, iterations)
    seconds = request.time_limit_seconds or settings.time_limit_seconds
    policy = replace(Policy.of(settings), time_limit_seconds=seconds, iterations=iterations)
    typer.echo(f"Replaying {len(recorded)} events", err=True)
    with solver_flags.solvers() as runner:
        if solver:
            runner.catalog.package_of(solver, "--solver")
            runner.catalog = replace(runner.catalog, active=solver)
        for answer in Replay(policy, runner, datetime.now(UTC)).play(recorded):
            if as_json:
                typer.echo(answer.body)
            else:
                print_answer(json.loads(answer.body))


def _read(path: Path, max_time_limit: float) -> "list[Event | Unreadable]":
    from quayplan.intake.events import Unreadable, event_lines, read_event
    from quayplan.intake.files import name_of, read_file
    from quayplan.model.errors import BadInput, FieldError

    recorded = []
    errors: list[FieldError] = []
    for number, line in event_lines(read_file(path)):
        event = read_event(line, max_time_limit)
        if isinstance(event, Unreadable):
            placed = [FieldError(f"line {number}: {e.field}", e.message) for e in event.errors]
            event, errors = replace(event, errors=tuple(placed)), errors or placed
        recorded.append(event)
    if all(isinstance(event, Unreadable) for event in recorded):
        raise BadInput([FieldError(name_of(path), "has no line that is an event"), *errors])
    return recorded


def register(app: typer.Typer) -> None:
    app.command()(replay)
