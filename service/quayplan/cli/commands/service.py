"""`quayplan serve`, `send` and `dead-letters`: the commands that use the broker."""

import json
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quayplan.cli.call_input import CallSource, reads_call
from quayplan.intake.files import name_of
from quayplan.intake.options import flag, given_options
from quayplan.model.errors import BadInput, FieldError
from quayplan.report.text import print_columns, printable

if TYPE_CHECKING:
    from quayplan.runtime.bus.broker import Broker
    from quayplan.runtime.bus.client import DeadLetter

_SHORT_WAIT_SECONDS = 10

dead_letters = typer.Typer(help="Lists and retries refused events.", no_args_is_help=True)


def serve() -> None:
    """Runs the service. Its settings are the QUAYPLAN_* variables."""
    from quayplan.runtime.service import Service, configure_logs
    from quayplan.settings import load_settings

    settings = load_settings()
    configure_logs(settings)
    Service(settings).run()


@reads_call(help="An event in its envelope, or a call in any form that `plan` reads.")
def send(
    source: CallSource,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for the answer, and show it.")] = False,
    timeout: Annotated[
        float, typer.Option(metavar="S", min=0, max=86400, help="How long to wait.")
    ] = 120,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print each answer whole, as a line of JSON.")
    ] = False,
) -> None:
    """Publishes an event. Exits with 2 if it is rejected, and with 1 if no answer comes."""
    from quayplan.runtime.bus.client import send_event

    event, rejected = _event_in(source), False
    may_be_silent = event["type"] in ("crane.moved", "tractor.stopped")
    timeout = min(timeout, _SHORT_WAIT_SECONDS) if may_be_silent and wait else timeout
    with _reaching_broker() as broker:
        typer.echo(f"Sending {event['type']} {event['id']} to {broker.exchange}", err=True)
        try:
            for answer in send_event(broker, event, timeout, wait=wait):
                _show(answer, as_json)
                rejected |= answer["type"] == "plan.rejected"
        except TimeoutError:
            if may_be_silent:
                typer.echo(
                    "No answer came: this event is answered only by what it causes.", err=True
                )
                raise typer.Exit(0) from None
            why = "Is `quayplan serve` running? An event with an id that it has seen gets no answer"
            typer.echo(
                f"error: the event is sent, but no answer came in {timeout:g} s. {why}.", err=True
            )
            raise typer.Exit(1) from None
    raise typer.Exit(2 if rejected else 0)


def _event_in(source: CallSource) -> dict[str, Any]:
    """An envelope goes as it is, with only its missing attributes filled in."""
    from quayplan.intake.documents import read_json
    from quayplan.intake.events import Unreadable, read_event

    event = {"specversion": "1.0", "id": str(uuid.uuid4()), "source": "quayplan/send"}
    document = read_json(source.content, name_of(source.path)) if source.is_json() else None
    envelope = document if isinstance(document, dict) and "data" in document else {}
    envelope = {} if "hatches" in envelope else envelope
    flags = list(map(flag, given_options(source.options)))
    if flags and envelope and envelope.get("type") != "vessel.berthed":
        raise BadInput(FieldError(given, "applies only to a call") for given in flags)
    if flags or not envelope:
        call = source.read_call()
        now = datetime.now(UTC).replace(microsecond=0)
        time = min(call.berthed_at or now, now).isoformat()  # A later berthing is announced now.
        data = call.model_dump(mode="json", exclude_unset=True)
        envelope = {"type": "vessel.berthed", "time": time, **envelope, "data": data}
    if isinstance(read := read_event(json.dumps(event | envelope).encode()), Unreadable):
        raise BadInput(read.errors)
    return event | envelope


def _show(answer: dict[str, Any], as_json: bool) -> None:
    from quayplan.model.plan import Plan
    from quayplan.report.printing import print_answer, print_plan

    if as_json:
        typer.echo(json.dumps(answer))
        return
    print_answer(answer)
    if answer["type"] == "plan.cranes":
        print_plan(Plan.model_validate(answer["data"]))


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

    with _reaching_broker() as broker:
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
    with _reaching_broker() as broker:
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


@contextmanager
def _reaching_broker() -> Iterator["Broker"]:
    """The broker, for a command that talks to it once. Exits with 1 if it is down."""
    from quayplan.runtime.bus.broker import Broker
    from quayplan.runtime.bus.errors import BrokerDown, Unreachable
    from quayplan.settings import load_settings

    try:
        yield Broker(load_settings())
    except BrokerDown as error:
        hint = " Is it running, and is QUAYPLAN_AMQP_URL right?" * isinstance(error, Unreachable)
        typer.echo(f"error: {str(error).rstrip('.')}.{hint}", err=True)
        raise typer.Exit(1) from None
