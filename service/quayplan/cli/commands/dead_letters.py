"""`quayplan dead-letters`: events that were rejected or set aside."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from quayplan.cli.broker_access import reaching_broker
from quayplan.model.errors import BadInput, FieldError
from quayplan.report.text import print_columns, printable

if TYPE_CHECKING:
    from quayplan.runtime.bus.client import DeadLetter

dead_letters = typer.Typer(help="Lists and retries refused events.", no_args_is_help=True)


@dead_letters.command("list")
def list_(
    as_json: Annotated[
        bool,
        typer.Option("--json", help="Print each with its text and headers, as a line of JSON."),
    ] = False,
) -> None:
    """Lists the dead letters, and leaves them in their queue."""
    from quayplan.runtime.bus.client import go_through

    rows = []

    def show(letter: "DeadLetter", _: bool) -> None:
        rows.append(letter[:3])
        if as_json:
            typer.echo(json.dumps(_in_full(letter), default=_text))

    with reaching_broker() as broker:
        try:
            go_through(broker, (), show)
        finally:
            if rows and not as_json:
                print_columns(("Event", "Type", "Reason"), rows)
    if not rows:
        typer.echo("There are no dead letters.", err=as_json)


@dead_letters.command()
def retry(
    ids: Annotated[
        list[str] | None,
        typer.Argument(metavar="[EVENT]...", help="Ids as listed. [default: all]"),
    ] = None,
) -> None:
    """Sends dead letters to the service again. One that is refused again comes back."""
    from quayplan.runtime.bus.client import go_through

    retried: list[str] = []
    with reaching_broker() as broker:
        try:
            go_through(broker, ids or None, lambda letter, sent: retried.extend([letter.id] * sent))
        finally:
            typer.echo(printable(f"Sent again: {', '.join(retried) or 'none'}."))
    if unknown := [event_id for event_id in ids or () if event_id not in retried]:
        raise BadInput(
            FieldError(event_id, "is not among the dead letters") for event_id in unknown
        )


def _in_full(letter: "DeadLetter") -> dict[str, object]:
    headers = letter.message.properties.headers or {}
    return {
        "id": letter.id,
        "type": letter.type,
        "reason": letter.reason,
        "body": letter.message.body,
        "headers": _with_text_keys(headers),
    }


def _with_text_keys(value: object) -> object:
    if isinstance(value, dict):
        return {_text(key): _with_text_keys(inner) for key, inner in value.items()}
    return list(map(_with_text_keys, value)) if isinstance(value, list) else value


def _text(value: object) -> str:
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def register(app: typer.Typer) -> None:
    app.add_typer(dead_letters, name="dead-letters")
