"""A message with its properties and headers, and how one is published and confirmed."""

import queue
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import pika

from quayplan.runtime.bus.errors import BrokerDown, Refused, Unfit
from quayplan.runtime.bus.link import ACCESS_REFUSED, Link, cause_of, why_closed
from quayplan.runtime.incoming import Incoming

CONTENT_TYPE = "application/cloudevents+json"
REASON_HEADER = "x-quayplan-reason"

_KEPT_AS = "x-quayplan-original-"
_DROPPED_HEADER = "x-quayplan-dropped-headers"
_MOST_PROPERTY_BYTES = 120_000  # They must fit one frame of 128 KiB.
_ROUTING_HEADERS = ("CC", "BCC")
_COUNTING_HEADERS = ("x-delivery-count", "x-acquired-count")
_PRECONDITION_FAILED = 406


class Message(NamedTuple):
    """An AMQP message.

    `packed` is the properties in AMQP's own encoding, which keeps each header's type.
    """

    body: bytes
    packed: bytes | None = None

    @classmethod
    def of(cls, body: bytes, properties: pika.BasicProperties) -> Self:
        return cls(body, b"".join(properties.encode()))

    @property
    def properties(self) -> pika.BasicProperties:
        plain = pika.BasicProperties(content_type=CONTENT_TYPE)
        return plain.decode(self.packed) if self.packed else plain

    def incoming(self) -> Incoming:
        return Incoming(self.body, self.properties.headers, self.packed)

    def to_send_again(self, reason: str | None) -> pika.BasicProperties:
        """Its properties, with `reason` in place of any earlier one.

        Those that would expire the copy, route it elsewhere or get it refused become headers.
        """
        properties = self.properties
        headers: dict[Any, Any] = {
            _KEPT_AS + key.lower() if key in _ROUTING_HEADERS else key: value
            for key, value in (properties.headers or {}).items()
            if key not in (*_COUNTING_HEADERS, REASON_HEADER)
        }
        for name in ("expiration", "user_id"):
            if (value := getattr(properties, name)) is not None:
                headers[_KEPT_AS + name.replace("_", "-")] = value
                setattr(properties, name, None)
        if reason is not None:
            headers[REASON_HEADER] = reason
        properties.headers, properties.delivery_mode = headers, 2
        while sum(map(len, properties.encode())) > _MOST_PROPERTY_BYTES:
            del headers[max(headers, key=lambda key: len(repr((key, headers[key]))))]
            headers[_DROPPED_HEADER] = "the largest did not fit beside the reason"
        return properties


class Sender:
    """Publishes one message at a time, and waits for the broker to confirm it."""

    def __init__(self, link: Link, give_up: Callable[[], bool]) -> None:
        """A send fails once `give_up` returns True. Under an alarm it would else wait for ever."""
        self._link, self._give_up = link, give_up
        self._open()

    def send(self, exchange: str, key: str, body: bytes, properties: pika.BasicProperties) -> bool:
        """False if no queue is bound to take it; the broker confirms it all the same."""
        if not self._channel.is_open:  # The broker refuses a message by closing the channel.
            self._open()
        self._channel.basic_publish(exchange, key, body, properties, mandatory=True)
        routed = True
        while True:
            try:
                reply = self._replies.get(timeout=0.05)
            except queue.Empty:
                self._raise_if_in_vain()
                continue
            if isinstance(reply, pika.spec.Basic.Ack):
                return routed
            if isinstance(reply, pika.spec.Basic.Nack):
                self._channel.abort(timeout=2)  # RabbitMQ 3.10 would go on refusing on this one.
                raise Refused("RabbitMQ refused the message: a queue that takes it is full or down")
            routed = False

    def _open(self) -> None:
        replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._channel, self._replies = self._link.channel(), replies
        self._channel.add_on_return_callback(lambda _, method, *__: replies.put(method))
        self._channel.confirm_delivery(lambda frame: replies.put(frame.method))

    def _raise_if_in_vain(self) -> None:
        if not self._channel.is_open:
            reason = why_closed(self._channel)
            kinds = {ACCESS_REFUSED: Refused, _PRECONDITION_FAILED: Unfit}
            if isinstance(reason, pika.exceptions.ChannelClosedByBroker) and (
                kind := kinds.get(reason.reply_code)
            ):
                raise kind(f"RabbitMQ refused the message: {reason.reply_text}")
            raise BrokerDown(f"RabbitMQ at {self._link.address}: {cause_of(reason)}")
        if self._give_up():
            raise BrokerDown(alarm_of(self._link) or "RabbitMQ did not confirm the message in time")


def alarm_of(link: Link) -> str | None:
    held = "and takes no message until it clears"
    return link.alarm and f"RabbitMQ at {link.address} has an alarm ({link.alarm}), {held}"
