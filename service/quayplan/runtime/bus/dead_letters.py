"""Lists the events in the dead-letter queue, and sends them round again.

The broker counts each look at a message as a delivery, and deletes the message once a policy's
delivery limit is passed. So none is ever handed back: a fresh copy goes to the end of the queue,
and only then is the one that was looked at acknowledged. A whole round restores their order.
"""

import hashlib
import tempfile
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import pika

from quayplan.intake.events import Unreadable
from quayplan.runtime.bus.broker import Broker, BrokerDown
from quayplan.runtime.bus.message import REASON_HEADER, Message
from quayplan.runtime.bus.sending import Refused, Sender

_CONFIRM_SECONDS = 120


class DeadLetter(NamedTuple):
    id: str  # The event's, or else a digest of the bytes.
    type: str
    reason: str
    message: Message


def go_through(
    broker: Broker, retry: Collection[str] | None, show: Callable[[DeadLetter, bool], None]
) -> None:
    """Sends those with the ids in `retry` to the service, or all if it is None, and keeps the rest.

    `show` gets each, and whether it was sent.
    """
    with broker.connect() as link:
        broker.declare_if_allowed(link)
        channel, deadline = link.channel(), time.monotonic() + _CONFIRM_SECONDS
        sender = Sender(link, lambda: bool(link.alarm) or time.monotonic() > deadline)
        left = channel.queue_declare(broker.dead_letter_queue, passive=True).method.message_count
        if left:  # An alarm or a missing permission must show before a letter is in hand.
            sender.send("", f"{broker.exchange}.nobody", b"?", pika.BasicProperties())
        for _ in range(left or 0):
            method, properties, body = channel.basic_get(
                broker.dead_letter_queue, timeout=_CONFIRM_SECONDS
            )
            if method is None or properties is None or body is None:
                break
            letter, deadline = (
                _read(Message.of(body, properties)),
                time.monotonic() + _CONFIRM_SECONDS,
            )
            wanted = retry is None or letter.id in retry
            refusal = _move(broker, sender, letter, to_service=wanted)
            channel.basic_ack(method.delivery_tag)
            if refusal:
                raise refusal
            show(letter, wanted)


def _move(
    broker: Broker, sender: Sender, letter: DeadLetter, *, to_service: bool
) -> Refused | None:
    """Returns the refusal if the letter could not go to the service, and has been kept instead."""
    message, refusal = letter.message, None
    try:
        if to_service:
            _put(sender, broker.events_queue, message, None)
            return None
    except Refused as refused:
        refusal = refused
    try:
        _put(sender, broker.dead_letter_queue, message, letter.reason)
    except Refused as refused:
        with tempfile.NamedTemporaryFile(prefix="dead-letter-", delete=False) as file:
            file.write(message.body)
        saved = f"its bytes are also in {Path(file.name)}"
        raise BrokerDown(f"{letter.id} could not be put back, so {saved}. {refused}") from None
    return refusal


def _put(sender: Sender, queue: str, message: Message, reason: str | None) -> None:
    if not sender.send("", queue, message.body, message.to_send_again(reason)):
        raise Refused(f"the queue {queue} is gone")


def _read(message: Message) -> DeadLetter:
    event, headers = message.event(), message.properties.headers or {}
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
