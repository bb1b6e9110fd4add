"""Lists the events in the dead-letter queue, and sends them round again."""

import hashlib
import time
from collections.abc import Collection, Iterator
from typing import NamedTuple

from pika.adapters.thread_safe_connection import Channel

from quayplan.intake.events import read_event
from quayplan.runtime.bus.broker import Broker, BrokerDown
from quayplan.runtime.bus.sending import Sender

REASON_HEADER = "x-quayplan-reason"


class DeadLetter(NamedTuple):
    id: str  # The event's, or else a digest of the bytes.
    type: str
    reason: str
    body: bytes
    tag: int


def list_dead_letters(broker: Broker) -> Iterator[DeadLetter]:
    with broker.channel() as channel:
        yield from _borrow(broker, channel)


def retry_dead_letters(broker: Broker, ids: Collection[str] | None) -> list[DeadLetter]:
    """All of them if `ids` is None. Each leaves the queue only once it is safely in the other."""
    retried = []
    with broker.channel() as channel:
        deadline = time.monotonic() + 120
        sender = Sender(channel, lambda: time.monotonic() > deadline)
        for letter in _borrow(broker, channel):
            if ids is None or letter.id in ids:
                if not sender.send("", broker.events_queue, letter.body):
                    raise BrokerDown(f"the queue {broker.events_queue} is gone")
                channel.basic_ack(letter.tag)
                retried.append(letter._replace(body=b""))
    return retried


def _borrow(broker: Broker, channel: Channel) -> Iterator[DeadLetter]:
    """Those that are there now. What is not acknowledged goes back when the channel closes."""
    left = 1
    counted = False
    while left > 0:
        method, properties, body = channel.basic_get(broker.dead_letter_queue)
        if method is None or properties is None or body is None:
            return
        left, counted = (left - 1 if counted else method.message_count), True
        event = read_event(body)
        reason = (properties.headers or {}).get(REASON_HEADER, "it was delivered too many times")
        event_id = event.id or hashlib.sha256(body).hexdigest()[:12]
        yield DeadLetter(event_id, event.type or "unknown", str(reason), body, method.delivery_tag)
