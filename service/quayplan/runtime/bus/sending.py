"""Publishes one message at a time, and waits for the broker to confirm it."""

import queue
from collections.abc import Callable
from typing import Any

import pika

from quayplan.runtime.bus.broker import BrokerDown
from quayplan.runtime.bus.link import ACCESS_REFUSED, Link, cause_of, why_closed

_PRECONDITION_FAILED = 406


class Refused(BrokerDown):
    """The broker will not take the message, and the connection is still good."""


class Unfit(Refused):
    """The fault is this message's own, such as its size. Others like it may pass."""


class Sender:
    def __init__(self, link: Link, give_up: Callable[[], bool]) -> None:
        """`give_up` is asked while waiting, which lasts as long as a resource alarm does."""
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
