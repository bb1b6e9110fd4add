"""`quayplan replay`: runs a recorded day through the service's own logic, with no broker."""

import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quayplan.cli import solver_options as solver_flags
from quayplan.intake.files import lines_of, name_of, read_file
from quayplan.intake.notes import Notes
from quayplan.model.errors import BadInput, FieldError

if TYPE_CHECKING:
    from quayplan.intake.events import Unreadable
    from quayplan.model.events import Event
    from quayplan.terminal.replay import Replay


def replay(
    events: Annotated[
        Path,
        typer.Argument(
            metavar="EVENTS.jsonl", help="One event a line; - for standard input.", readable=False
        ),
    ],
    solver: solver_flags.SolverName = None,
    time_limit: solver_flags.TimeLimit = None,
    iterations: solver_flags.Iterations = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each answer whole, as a line of JSON.")
    ] = False,
    stream: Annotated[
        bool,
        typer.Option(
            "--stream",
            help="Answer each line before reading the next: lines of JSON, then an empty line.",
        ),
    ] = False,
    profile: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The profile of every terminal.", readable=False),
    ] = None,
) -> None:
    """Replays recorded events. A call's own solver settings come before these options."""
    from quayplan.intake.calls import read_profile
    from quayplan.quay.policy import Policy
    from quayplan.report.printing import print_answer
    from quayplan.settings import load_settings
    from quayplan.terminal.replay import Replay

    settings = load_settings()
    notes = Notes()
    own_profile = read_profile(profile, notes) if profile else None
    for line in notes.lines():
        typer.echo(line, err=True)
    recorded = [] if stream else _read(events, settings.max_time_limit_seconds)
    request = solver_flags.solver_request(None, solver, time_limit, None, iterations)
    seconds = request.time_limit_seconds or settings.time_limit_seconds
    policy = replace(Policy.of(settings), time_limit_seconds=seconds, iterations=iterations)
    with solver_flags.solvers() as runner:
        if solver:
            runner.catalog.package_of(solver, "--solver")
            runner.catalog = replace(runner.catalog, active=solver)
        player = Replay(policy, runner, datetime.now(UTC), own_profile, _show_failure)
        if stream:
            _stream(player, events, settings.max_time_limit_seconds)
            return
        typer.echo(f"Replaying {len(recorded)} events", err=True)
        for answer in player.play(recorded):
            if as_json:
                typer.echo(answer.body)
            else:
                print_answer(json.loads(answer.body))


def _show_failure(failure: Exception) -> None:
    typer.echo(f"warning: the tractor instructions failed: {failure!r}", err=True)


def _stream(player: "Replay", path: Path, max_time_limit: float) -> None:
    """Ends the answers to each line with an empty line, so the sender knows when to go on."""
    for number, line in enumerate(lines_of(path), 1):
        for answer in player.step(_event(number, line, max_time_limit)) if line.strip() else ():
            typer.echo(answer.body)
        typer.echo()
    for answer in player.finish():
        typer.echo(answer.body)


def _read(path: Path, max_time_limit: float) -> "list[Event | Unreadable]":
    from quayplan.intake.events import Unreadable, event_lines

    recorded = [_event(*numbered, max_time_limit) for numbered in event_lines(read_file(path))]
    unreadable = [event for event in recorded if isinstance(event, Unreadable)]
    if len(unreadable) == len(recorded):
        errors = unreadable[0].errors if unreadable else ()
        raise BadInput([FieldError(name_of(path), "has no line that is an event"), *errors])
    return recorded


def _event(number: int, line: bytes, max_time_limit: float) -> "Event | Unreadable":
    from quayplan.intake.events import Unreadable, read_event

    if isinstance(event := read_event(line, max_time_limit), Unreadable):
        placed = (FieldError(f"line {number}: {e.field}", e.message) for e in event.errors)
        return replace(event, errors=tuple(placed))
    return event
