"""The messages that answer events."""

import hashlib
import json
import uuid
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from pydantic import BaseModel

from quayplan.model.errors import FieldError
from quayplan.model.events import AnswerEnvelope, Inbound, NoChange, Outbound, Rejection
from quayplan.model.order import DispatchOrder
from quayplan.terminal.burst import Outcome
from quayplan.terminal.events.taking import Delivery
from quayplan.tractors.parts import message_parts

SOURCE = "quayplan"


class Answer(NamedTuple):
    """The id is a digest of the rest, so one id never has two contents."""

    type: Outbound
    id: str
    body: bytes


def answers_to(deliveries: Sequence[Delivery], outcome: Outcome) -> Iterator[Answer]:
    """Every event that is not waiting gets at least one, but for a lift that changes nothing."""
    terminal, taken, notes = outcome.terminal, [], []
    for delivery, verdict in zip(deliveries, outcome.verdicts, strict=True):
        if verdict.status == "rejected":
            yield rejection(verdict.errors, delivery.event.id, terminal.name, terminal.now)
        elif verdict.status != "waiting":
            taken.append(delivery.event)
            notes += [verdict.note] if delivery.event.type is not Inbound.MOVED else []
    causes = [event.id for event in taken]
    for plan in outcome.plans:
        yield _answer(Outbound.CRANES, plan, causes, plan.call_id, terminal.now)
    for part in message_parts(outcome.tractors) if outcome.tractors else ():
        yield _answer(Outbound.TRACTORS, part, causes, terminal.name, terminal.now)
    if outcome.warnings or (notes and not (outcome.plans or outcome.tractors)):
        reason = (notes and notes[-1]) or f"the {'other ' * bool(outcome.plans)}plans still hold"
        no_change = NoChange(terminal=terminal.name, reason=reason, warnings=outcome.warnings)
        yield _answer(Outbound.UNCHANGED, no_change, causes, terminal.name, terminal.now)


def order_answer(order: DispatchOrder, causes: list[str], now: datetime) -> Answer:
    return _answer(Outbound.ORDER, order, causes, order.tractor, now)


def rejection(
    errors: Sequence[FieldError],
    event_id: str | None,
    terminal: str | None = None,
    now: datetime | None = None,
) -> Answer:
    causes = [event_id] if event_id else []
    return _answer(Outbound.REJECTED, Rejection(errors=tuple(errors)), causes, terminal, now)


def _answer(
    kind: Outbound, data: BaseModel, causes: list[str], subject: str | None, now: datetime | None
) -> Answer:
    envelope = AnswerEnvelope(
        specversion="1.0",
        id="?",
        source=SOURCE,
        type=kind,
        time=now,
        subject=subject,
        causationid=causes[-1] if causes else None,
        answeredids=json.dumps(causes, ensure_ascii=False) if len(causes) > 1 else None,
        data={},
    )
    # The data is written once and spliced in, since it can be megabytes.
    attributes = envelope.model_dump_json(exclude={"id", "data"}, exclude_none=True)
    rest = f'{attributes[1:-1]},"data":{data.model_dump_json()}}}'.encode()
    answer_id = str(uuid.UUID(bytes=hashlib.sha256(rest).digest()[:16], version=4))
    return Answer(kind, answer_id, b'{"id":"%s",%s' % (answer_id.encode(), rest))
