"""Brings each form of a CloudEvent to one: structured, with its data as JSON."""

import base64
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from quayplan.intake.json_text import read_json
from quayplan.model.errors import BadInput
from quayplan.model.events import Envelope

Headers = Mapping[Any, Any]

_PREFIXED = re.compile(r"(?:ce[-_]|cloudevents[_:])(.+)")
_ATTRIBUTES = Envelope.model_fields.keys() - {"data"}
_TRACE = ("traceparent", "tracestate")

_EDGE_BYTES = 16_384
_TEXT = r'"(?:[^"\\]|\\.)*+"'
_PAIR = rf"\s*{_TEXT}\s*:\s*(?:{_TEXT}|[-+.\w]+)\s*"
_FIRST_PAIRS = re.compile(rf"\W*?\{{({_PAIR}(?:,{_PAIR})*)")
_LAST_PAIRS = re.compile(rf",({_PAIR}(?:,{_PAIR})*+)\}}\s*\Z")


def structured(document: object, headers: Headers) -> object:
    """In binary mode the message's body is the data, and its headers are the attributes."""
    if isinstance(document, dict) and {"specversion", "id"} <= document.keys():
        envelope = document
    elif attributes := attributes_in(headers):
        envelope = attributes | {"data": document}
    elif isinstance(document, dict):
        envelope = document
    else:
        return document
    if not envelope.get("traceparent"):
        envelope = envelope | trace_in(headers)
    if envelope.get("data") is None and envelope.get("data_base64") is not None:
        envelope = envelope | {"data": _decoded(envelope["data_base64"])}
    return envelope


def attributes_in(headers: Headers) -> dict[str, Any]:
    """Empty unless the message is in binary mode."""
    plain = _plain(headers)
    prefixed = {found[1]: plain[key] for key in plain if (found := _PREFIXED.fullmatch(key))}
    # Frameworks add an `id` and a `type` of their own, so bare names count only by themselves.
    own = prefixed if prefixed.keys() - _TRACE else plain if "specversion" in plain else {}
    attributes = {name: value for name, value in own.items() if name in _ATTRIBUTES}
    if re.fullmatch("[0-9]{12,13}", str(attributes.get("time"))):  # AMQP 1.0's milliseconds.
        attributes["time"] = datetime.fromtimestamp(int(attributes["time"]) / 1000, UTC).isoformat()
    return attributes


def trace_in(headers: Headers) -> dict[str, Any]:
    """Tracing libraries write these as bare headers, whatever the mode."""
    return {name: value for name, value in _plain(headers).items() if name in _TRACE}


def skimmed(body: bytes) -> dict[str, Any]:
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
    """AMQP has types of its own for what CloudEvents writes as text."""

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
