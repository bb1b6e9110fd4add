"""The messages that answer events."""

import hashlib
import json
import uuid
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from typing import NamedTuple, Protocol

from pydantic import BaseModel

from quayplan.model.errors import FieldError
from quayplan.model.events import (
    FREQUENT_EVENTS,
    TRACTOR_EVENTS,
    AnswerEnvelope,
    NoChange,
    Outbound,
    Rejection,
    Trace,
)
from quayplan.model.tractor_plan import DispatchOrder
from quayplan.quay.events.applying import Delivery
from quayplan.terminal.burst import BurstOutcome

SOURCE = "quayplan"


class Answer(NamedTuple):
    """An outbound message, ready to publish.

    Its id is a digest of the rest, so one id never has two contents.
    """

    type: Outbound
    id: str
    body: bytes
    trace: Trace | None = None

    def with_own_id(self) -> "Answer":
        """Two rejections may read the same, and a consumer must not drop one as a repeat.

        Plans and orders need none of this: each has its revision or its sequence number.
        """
        if self.type not in (Outbound.REJECTED, Outbound.UNCHANGED):
            return self
        own = str(uuid.uuid4())
        return self._replace(id=own, body=self.body.replace(self.id.encode(), own.encode(), 1))


class Cause(Protocol):
    """An event that is answered, as far as it could be read."""

    @property
    def id(self) -> str | None: ...

    @property
    def trace(self) -> Trace | None: ...


def answers_to(
    deliveries: Sequence[Delivery], outcome: BurstOutcome, max_part_bytes: int
) -> Iterator[Answer]:
    """The plans, rejections and notices that answer a burst.

    Every event that is not waiting gets at least one, but for a lift that changes nothing.
    """
    terminal, causes, notes = outcome.terminal, [], []
    for delivery, verdict in zip(deliveries, outcome.verdicts, strict=True):
        if verdict.status == "rejected":
            yield rejection(verdict.errors, delivery.event, terminal.name, terminal.now)
        elif verdict.status != "waiting":
            # A tractor's event is answered by its order.
            is_cause = delivery.event.type not in TRACTOR_EVENTS or verdict.warnings
            causes += [delivery.event] if is_cause or len(deliveries) == 1 else []
            notes += [] if delivery.event.type in FREQUENT_EVENTS else [verdict.note]
    for plan in outcome.plans:
        yield _answer(Outbound.CRANES, plan, causes, plan.call_id, terminal.now)
    if outcome.tractors:
        wrapped = partial(
            _answer, Outbound.TRACTORS, causes=causes, subject=terminal.name, now=terminal.now
        )
        envelope_bytes = len(wrapped(Rejection(errors=())).body)
        for part in outcome.tractors.parts(max_part_bytes - envelope_bytes):
            yield wrapped(part.json)
    if outcome.warnings or (notes and not (outcome.plans or outcome.tractors)):
        reason = (notes and notes[-1]) or f"the {'other ' * bool(outcome.plans)}plans still hold"
        no_change = NoChange(terminal=terminal.name, reason=reason, warnings=outcome.warnings)
        yield _answer(Outbound.UNCHANGED, no_change, causes, terminal.name, terminal.now)


def order_answer(order: DispatchOrder, causes: Sequence[Cause], now: datetime) -> Answer:
    return _answer(Outbound.ORDER, order, causes, order.tractor, now)


def rejection(
    errors: Sequence[FieldError],
    event: Cause,
    terminal: str | None = None,
    now: datetime | None = None,
) -> Answer:
    return _answer(Outbound.REJECTED, Rejection(errors=tuple(errors)), [event], terminal, now)


def _answer(
    kind: Outbound,
    data: BaseModel | bytes,
    causes: Sequence[Cause],
    subject: str | None,
    now: datetime | None,
) -> Answer:
    ids = [cause.id for cause in causes if cause.id]
    trace = next((cause.trace for cause in reversed(causes) if cause.trace), None)
    envelope = AnswerEnvelope(
        specversion="1.0",
        id="?",
        source=SOURCE,
        type=kind,
        time=now,
        traceparent=trace.traceparent if trace else None,
        tracestate=trace.tracestate if trace else None,
        subject=subject,
        causationid=ids[-1] if ids else None,
        answeredids=json.dumps(ids, ensure_ascii=False) if len(ids) > 1 else None,
        data={},
    )
    # The data is written once and spliced in, since it can be megabytes.
    attributes = envelope.model_dump_json(exclude={"id", "data"}, exclude_none=True)
    written = data if isinstance(data, bytes) else data.model_dump_json().encode()
    rest = b'%s,"data":%s}' % (attributes[1:-1].encode(), written)
    answer_id = str(uuid.UUID(bytes=hashlib.sha256(rest).digest()[:16], version=4))
    return Answer(kind, answer_id, b'{"id":"%s",%s' % (answer_id.encode(), rest), trace)
