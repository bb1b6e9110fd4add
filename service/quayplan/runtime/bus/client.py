"""What the commands do on the bus: send an event, and go through the dead letters."""

import hashlib
import json
import queue
import tempfile
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pika

from quayplan.intake.events import Unreadable
from quayplan.model.events import Outbound
from quayplan.model.plan import NO_TRACTOR_PLAN
from quayplan.runtime.bus.broker import Broker
from quayplan.runtime.bus.errors import BrokerDown, Refused, Unfit
from quayplan.runtime.bus.link import ACCESS_REFUSED, Link
from quayplan.runtime.bus.message import CONTENT_TYPE, REASON_HEADER, Message, Sender

_LEAST_CONFIRM_SECONDS = 5
_CONFIRM_SECONDS = 120


def send_event(
    broker: Broker, event: dict[str, Any], seconds: float, *, wait: bool
) -> Iterator[dict[str, Any]]:
    """Yields the answers, if it is to wait. Raises TimeoutError if the last one does not come."""
    deadline = time.monotonic() + seconds
    arrived: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    with broker.connect() as link:
        broker.declare_if_allowed(link)
        if wait:
            _listen(broker, link, event["type"], arrived)
        # A confirmation is waited for even when an answer is not.
        confirmed_by = max(deadline, time.monotonic() + _LEAST_CONFIRM_SECONDS)
        sender = Sender(link, lambda: bool(link.alarm) or time.monotonic() > confirmed_by)
        properties = pika.BasicProperties(
            content_type=CONTENT_TYPE, delivery_mode=2, message_id=event["id"][:60]
        )
        if not sender.send(broker.exchange, event["type"], json.dumps(event).encode(), properties):
            raise BrokerDown(f"no queue on {broker.exchange} takes {event['type']}")
        answers: list[dict[str, Any]] = []
        while wait and time.monotonic() < deadline and not _complete(answers):
            with suppress(queue.Empty, ValueError, AttributeError):
                answer = json.loads(arrived.get(timeout=0.2))
                answered = [answer.get("causationid"), *json.loads(answer.get("answeredids", "[]"))]
                if event["id"] in answered:
                    answers.append(answer)
                    yield answer
    if wait and not _complete(answers):
        raise TimeoutError


def _listen(broker: Broker, link: Link, kind: str, arrived: "queue.SimpleQueue[bytes]") -> None:
    channel, name = link.channel(), f"{broker.exchange}.send.{uuid.uuid4().hex}"
    try:
        channel.queue_declare(name, exclusive=True)
        channel.queue_bind(name, broker.exchange, "plan.*")
        if kind.startswith("tractor."):
            channel.queue_bind(name, broker.exchange, Outbound.ORDER)
        channel.basic_consume(name, lambda *message: arrived.put(message[3]), auto_ack=True)
    except pika.exceptions.ChannelClosedByBroker as closed:
        if closed.reply_code != ACCESS_REFUSED:
            raise
        raise BrokerDown(
            f"nothing was sent: --wait needs a queue of its own, which this user may not have. "
            f"Leave --wait out. RabbitMQ says: {closed.reply_text}"
        ) from None


def _complete(answers: list[dict[str, Any]]) -> bool:
    """Crane plans are followed by the tractor instructions, whose last part ends the answer."""
    return any(
        NO_TRACTOR_PLAN in answer["data"]["warnings"]
        if answer["type"] == Outbound.CRANES
        else answer["data"].get("part") == answer["data"].get("parts")
        for answer in answers
    )


class DeadLetter(NamedTuple):
    id: str  # The event's, or else a digest of the bytes.
    type: str
    reason: str
    message: Message


def go_through(
    broker: Broker, retry: Collection[str] | None, show: Callable[[DeadLetter, bool], None]
) -> None:
    """Sends those with the ids in `retry` to the service, or all if it is None, and keeps the rest.

    `show` gets each dead letter, and whether it was sent.

    The broker counts each look at a message as a delivery, and deletes the message once a policy's
    delivery limit is passed. So none is handed back: a fresh copy goes to the end of the queue,
    and only then is the one that was looked at acknowledged. A whole round restores their order.
    """
    with broker.connect() as link:
        broker.declare_if_allowed(link)
        channel, deadline = link.channel(), time.monotonic() + _CONFIRM_SECONDS
        sender = Sender(link, lambda: bool(link.alarm) or time.monotonic() > deadline)
        left = channel.queue_declare(broker.dead_letter_queue, passive=True).method.message_count
        if left:  # An alarm or a missing permission must show before a letter is in hand.
            sender.send("", f"{broker.exchange}.nobody", b"?", pika.BasicProperties())
        faults: list[str] = []
        for _ in range(left or 0):
            method, properties, body = channel.basic_get(
                broker.dead_letter_queue, timeout=_CONFIRM_SECONDS
            )
            if method is None or properties is None or body is None:
                break
            letter = _read(Message.of(body, properties))
            deadline, is_sent = time.monotonic() + _CONFIRM_SECONDS, False
            if retry is None or letter.id in retry:
                if refusal := _put(sender, broker.events_queue, letter.message, None):
                    faults.append(f"{letter.id} could not be sent again. {refusal}")
                is_sent = refusal is None
            if not is_sent:
                refusal = _put(sender, broker.dead_letter_queue, letter.message, letter.reason)
            if refusal is None:
                channel.basic_ack(method.delivery_tag)
            else:
                faults.append(
                    f"{letter.id} could not be copied, so it is handed back, and also saved "
                    f"in {_saved(letter)}. {refusal}"
                )
            show(letter, is_sent)
            if refusal and not isinstance(refusal, Unfit):  # The rest would fare no better.
                break
    if faults:
        raise BrokerDown("\n".join(faults))


def _saved(letter: DeadLetter) -> Path:
    """Saves a letter that goes back uncopied, since a delivery limit may then delete it."""
    folder = Path(tempfile.mkdtemp(prefix="dead-letter-"))
    (folder / "body").write_bytes(letter.message.body)
    (folder / "properties").write_text(repr(letter.message.properties), encoding="utf-8")
    return folder


def _put(sender: Sender, queue: str, message: Message, reason: str | None) -> Refused | None:
    try:
        is_routed = sender.send("", queue, message.body, message.to_send_again(reason))
    except Refused as refusal:
        return refusal
    return None if is_routed else Refused(f"the queue {queue} is gone")


def _read(message: Message) -> DeadLetter:
    event, headers = message.incoming().event(), message.properties.headers or {}
    # One that the broker moved here has no reason written on it.
    found = "; ".join(map(str, event.errors[:3])) if isinstance(event, Unreadable) else None
    cause = headers.get("x-first-death-reason", "delivery_limit")
    by_broker = {
        "delivery_limit": "it was delivered too many times",
        "expired": "it expired before it was taken",
        "rejected": "it could not be stored; the service's log says why",
    }.get(str(cause), f"RabbitMQ set it aside ({cause})")
    reason = headers.get(REASON_HEADER) or found or by_broker
    event_id = event.id or hashlib.sha256(message.body).hexdigest()[:12]
    return DeadLetter(event_id, event.type or "unknown", str(reason), message)
