"""`quayplan send`: publishes an event, and shows the answer."""

import json
import uuid
from datetime import UTC, datetime
from typing import Annotated, Any

import typer

from quayplan.cli.broker_access import reaching_broker
from quayplan.cli.call_input import CallSource, reads_call
from quayplan.model.errors import BadInput, FieldError

_SHORT_WAIT_SECONDS = 10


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
    with reaching_broker() as broker:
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
    from quayplan.intake.events import Unreadable, read_event
    from quayplan.intake.files import name_of
    from quayplan.intake.json_text import read_json

    event = {"specversion": "1.0", "id": str(uuid.uuid4()), "source": "quayplan/send"}
    document = read_json(source.read_bytes(), name_of(source.path)) if source.is_json() else None
    envelope = document if isinstance(document, dict) and "data" in document else {}
    envelope = {} if "hatches" in envelope else envelope
    flags = source.given_flags()
    if flags and envelope and envelope.get("type") != "vessel.berthed":
        raise BadInput(FieldError(flag, "applies only to a call") for flag in flags)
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


def register(app: typer.Typer) -> None:
    app.command()(send)
