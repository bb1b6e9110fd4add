"""Publishes one message at a time, and waits for the broker to confirm it."""

import queue
from collections.abc import Callable
from typing import Any

import pika

from quayplan.runtime.bus.errors import BrokerDown, Refused, Unfit
from quayplan.runtime.bus.link import ACCESS_REFUSED, Link, cause_of, why_closed

_PRECONDITION_FAILED = 406


class Sender:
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
