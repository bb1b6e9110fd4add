"""`quayplan dead-letters`: events that were rejected or set aside."""

import json
from typing import Annotated

import typer

from quayplan.cli.broker_access import reaching_broker
from quayplan.model.errors import BadInput, FieldError
from quayplan.report.text import print_columns, printable

dead_letters = typer.Typer(help="Lists and retries refused events.", no_args_is_help=True)


@dead_letters.command("list")
def list_(
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each with its text, as a line of JSON.")
    ] = False,
) -> None:
    """Lists the dead letters, and leaves them in their queue."""
    from quayplan.runtime.bus.dead_letters import list_dead_letters

    rows = []
    with reaching_broker() as broker:
        for event_id, kind, reason, body, _ in list_dead_letters(broker):
            rows.append((event_id, kind, reason))
            if as_json:
                text = body.decode(errors="backslashreplace")
                typer.echo(
                    json.dumps({"id": event_id, "type": kind, "reason": reason, "body": text})
                )
    if not rows:
        typer.echo("There are no dead letters.", err=as_json)
    elif not as_json:
        print_columns(("Event", "Type", "Reason"), rows)


@dead_letters.command()
def retry(
    ids: Annotated[
        list[str] | None,
        typer.Argument(metavar="[EVENT]...", help="Ids as listed. [default: all]"),
    ] = None,
) -> None:
    """Sends dead letters to the service again. One that is refused again comes back."""
    from quayplan.runtime.bus.dead_letters import retry_dead_letters

    with reaching_broker() as broker:
        retried = [letter.id for letter in retry_dead_letters(broker, ids or None)]
    typer.echo(printable(f"Sent again: {', '.join(retried) or 'none'}."))
    if unknown := [event_id for event_id in ids or () if event_id not in retried]:
        raise BadInput(
            FieldError(event_id, "is not among the dead letters") for event_id in unknown
        )


def register(app: typer.Typer) -> None:
    app.add_typer(dead_letters, name="dead-letters")
