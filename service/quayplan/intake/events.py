"""From a message's bytes and headers to a validated event, in any form that CloudEvents allows."""

import base64
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Any

from quayplan.intake.berthing import call_from_data, require_servable
from quayplan.intake.documents import plain_name, read_as, read_json, read_normalised
from quayplan.intake.files import decode, wide_encoding
from quayplan.intake.notes import Notes
from quayplan.model import events, limits
from quayplan.model.call import BayPlan, Berthing, Call
from quayplan.model.errors import BadInput, FieldError, quoted, suggestion
from quayplan.model.events import Envelope, Event, EventData, Inbound, Trace
from quayplan.model.fields import validate
from quayplan.model.profile import Profile

DATA_MODELS: dict[Inbound, type[EventData]] = {
    Inbound.BERTHED: Call,
    Inbound.AMENDED: events.Amendment,
    Inbound.PROGRESSED: events.Progress,
    Inbound.DEPARTED: events.Departure,
    Inbound.STOPPED: events.CraneStop,
    Inbound.RESUMED: events.CraneResumption,
    Inbound.MOVED: events.CraneMove,
    Inbound.BOXES_CHANGED: events.BoxChanges,
    Inbound.CONFIGURED: Profile,
    Inbound.TRACTOR_FREED: events.TractorFreed,
    Inbound.TRACTOR_STOPPED: events.TractorStop,
}

Headers = Mapping[Any, Any]

_PREFIXED = re.compile(r"(?:ce[-_]|cloudevents[_:])(.+)")
_ATTRIBUTES = Envelope.model_fields.keys() - {"data"}
_TRACE = ("traceparent", "tracestate")

_EDGE_BYTES = 16_384
_TEXT = r'"(?:[^"\\]|\\.)*+"'
_PAIR = rf"\s*{_TEXT}\s*:\s*(?:{_TEXT}|[-+.\w]+)\s*"
_FIRST_PAIRS = re.compile(rf"\W*?\{{({_PAIR}(?:,{_PAIR})*)")
_LAST_PAIRS = re.compile(rf",({_PAIR}(?:,{_PAIR})*+)\}}\s*\Z")


@dataclass(frozen=True)
class Unreadable:
    """A message that is no valid event, with as much of its identity as could be made out."""

    errors: tuple[FieldError, ...]
    id: str | None = None
    type: Inbound | None = None
    trace: Trace | None = None
    terminal: str | None = None


def read_event(
    body: bytes,
    max_time_limit_seconds: float = limits.MAX_TIME_LIMIT_SECONDS,
    notes: Notes | None = None,
    headers: Headers | None = None,
) -> Event | Unreadable:
    document, headers = None, headers or {}
    try:
        document = read_json(body, "event", limits.MAX_EVENT_BYTES)
        document = _structured(document, headers)
        return _event(document, max_time_limit_seconds, notes or Notes())
    except BadInput as bad:
        errors = tuple(FieldError(error.field or "event", error.message) for error in bad.errors)
    found = document if isinstance(document, dict) else attributes_in(headers) or _skim(body)
    return _unreadable(errors, trace_in(headers) | found)


def event_lines(content: bytes) -> list[tuple[int, bytes]]:
    """The lines of a JSON Lines file that are not blank, each with its number."""
    # No code page is guessed: a line that is not Unicode is refused, as it would be on the bus.
    lines = (decode(content).encode() if wide_encoding(content[:1000]) else content).splitlines()
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def _event(document: object, max_time_limit_seconds: float, notes: Notes) -> Event:
    spelling = Notes()
    envelope = read_as(Envelope, document, "", spelling)
    if envelope.type not in list(Inbound):
        hint = suggestion(envelope.type, map(str, Inbound))
        raise BadInput.at("type", f"{quoted(envelope.type)} is not an event that is taken; {hint}")
    kind, bay_plan_data = Inbound(envelope.type), None
    data: EventData
    if kind is Inbound.BERTHED:
        read = partial(_berthing, notes=notes, spelling=spelling)
        data, bay_plan_data = read_normalised(Berthing, envelope.data, "data", spelling, read)
        require_servable(data, max_time_limit_seconds)
    elif kind is Inbound.MOVED:
        data = _lift(envelope.data, spelling)
    else:
        data = read_as(DATA_MODELS[kind], envelope.data, "data", spelling)
    trace = Trace.of(envelope.traceparent, envelope.tracestate)
    identity = envelope.id, envelope.source, kind, envelope.time
    return Event(*identity, data, spelling.warnings(), bay_plan_data, trace)


def _berthing(
    data: dict[str, Any], notes: Notes, spelling: Notes
) -> tuple[Call, dict[str, Any] | None]:
    """The call, and its data if it has a bay plan.

    An error about the bay plan's port is not raised here. The planner reads the data again with the
    terminal's profile, which may know the port.
    """
    if data.get("bay_plan") is None:
        return call_from_data(data, "data", spelling), None
    try:
        return call_from_data(data, "data", notes), data
    except BadInput as bad:
        if [error.field for error in bad.errors] != ["data.bay_plan.port"]:
            raise
    validate(BayPlan, data["bay_plan"], "data.bay_plan")
    return validate(Call, data | {"hatches": []}, "data"), data


def _lift(data: dict[str, Any], spelling: Notes) -> events.CraneMove | events.NamedLift:
    """Senders have used the key `boxes` for their own ends, so a lift can do without it."""
    key = next((key for key in data if plain_name(key) == "boxes" and data[key]), None)
    if key is None:
        return read_as(events.CraneMove, data, "data", spelling)
    try:
        return read_as(events.NamedLift, data, "data", spelling)
    except BadInput as bad:
        try:
            move = read_as(events.CraneMove, data, "data", Notes())
        except BadInput:
            raise bad from None
    spelling.warn("data.boxes", "is no list of boxes' ids, and is ignored")
    return move


def _skim(body: bytes) -> dict[str, object]:
    """The outermost keys of JSON that was refused whole, so that the answer can name the event."""
    try:
        document = json.loads(body[: 2 * limits.MAX_EVENT_BYTES], parse_int=str)
    except (ValueError, RecursionError):
        return _attributes_at_the_edges(body)
    return document if isinstance(document, dict) else {}


def _unreadable(errors: tuple[FieldError, ...], document: dict[str, object]) -> Unreadable:
    event_id, kind = document.get("id"), document.get("type")
    named = isinstance(event_id, str) and event_id.isprintable()
    return Unreadable(
        errors,
        str(event_id)[: limits.MAX_EVENT_ID_LENGTH] if named and event_id else None,
        Inbound(str(kind)) if kind in list(Inbound) else None,
        Trace.of(document.get("traceparent"), document.get("tracestate")),
        _terminal_in(document.get("data")),
    )


def _terminal_in(data: object) -> str | None:
    """The terminal that the event would have gone to, had the rest of it been valid."""
    try:
        return read_as(events.Addressed, data, "data", Notes()).terminal
    except BadInput:
        return None


def _structured(document: object, headers: Headers) -> object:
    """The event as one JSON object. In binary mode, headers give all but its `data`."""
    is_whole = isinstance(document, dict) and {"specversion", "id"} <= document.keys()
    attributes = {} if is_whole else attributes_in(headers)
    envelope = attributes | {"data": document} if attributes else document
    if not isinstance(envelope, dict):
        return envelope
    if not envelope.get("traceparent"):
        envelope = envelope | trace_in(headers)
    if envelope.get("data") is None and envelope.get("data_base64") is not None:
        envelope = envelope | {"data": _decoded(envelope["data_base64"])}
    return envelope


def attributes_in(headers: Headers) -> dict[str, Any]:
    """The event's attributes that the headers give; none unless it is in binary mode."""
    plain = _plain(headers)
    prefixed = {found[1]: plain[key] for key in plain if (found := _PREFIXED.fullmatch(key))}
    # Frameworks add their own `id` and `type`, so those count only if no `ce-id` or such is there.
    own = prefixed if prefixed.keys() - _TRACE else plain if "specversion" in plain else {}
    attributes = {name: value for name, value in own.items() if name in _ATTRIBUTES}
    if re.fullmatch("[0-9]{12,13}", str(attributes.get("time"))):  # AMQP 1.0's milliseconds.
        attributes["time"] = datetime.fromtimestamp(int(attributes["time"]) / 1000, UTC).isoformat()
    return attributes


def trace_in(headers: Headers) -> dict[str, Any]:
    """The trace context. Tracing libraries write it as headers with no prefix, in either mode."""
    return {name: value for name, value in _plain(headers).items() if name in _TRACE}


def _attributes_at_the_edges(body: bytes) -> dict[str, Any]:
    """The attributes before and after the data of JSON that was refused, or too long to read."""
    head, tail = (
        edge.decode(errors="replace") for edge in (body[:_EDGE_BYTES], body[-_EDGE_BYTES:])
    )
    attributes: dict[str, Any] = {}
    for pairs in filter(None, (_LAST_PAIRS.search(tail), _FIRST_PAIRS.match(head))):
        with suppress(ValueError):
            attributes |= json.loads(f"{{{pairs[1]}}}", parse_int=str)
    return attributes


def _plain(headers: Headers) -> dict[str, Any]:
    """The headers with lower-case names, and with AMQP's bytes, times and numbers as text."""

    def text(value: object) -> object:
        if isinstance(value, bytes):
            return value.decode(errors="replace")
        if isinstance(value, datetime):
            return value.isoformat()
        return str(value) if isinstance(value, int | float) else value

    return {str(text(key)).lower(): text(value) for key, value in headers.items()}


def _decoded(encoded: object) -> object:
    try:
        if not isinstance(encoded, str):
            raise ValueError
        digits = "".join(encoded.split()).rstrip("=")
        raw = base64.b64decode(digits + "=" * (-len(digits) % 4), altchars=b"-_", validate=True)
    except ValueError:
        raise BadInput.at("data_base64", "is not Base64 text") from None
    return read_json(raw, "data_base64")
