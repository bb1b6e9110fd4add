"""Lists the events in the dead-letter queue, and sends them round again.

The broker counts each look at a message as a delivery, and deletes the message once a policy's
delivery limit is passed. So none is handed back: a fresh copy goes to the end of the queue,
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
from quayplan.runtime.bus.broker import Broker
from quayplan.runtime.bus.errors import BrokerDown, Refused, Unfit
from quayplan.runtime.bus.message import REASON_HEADER, Message
from quayplan.runtime.bus.sending import Sender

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
        faults: list[str] = []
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
            is_sent = (retry is None or letter.id in retry) and _retried(
                broker, sender, letter, faults
            )
            refusal = (
                None
                if is_sent
                else _put(sender, broker.dead_letter_queue, letter.message, letter.reason)
            )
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


def _retried(broker: Broker, sender: Sender, letter: DeadLetter, faults: list[str]) -> bool:
    if refusal := _put(sender, broker.events_queue, letter.message, None):
        faults.append(f"{letter.id} could not be sent again. {refusal}")
    return refusal is None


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
