"""Publishes one message at a time, and waits for the broker to confirm it."""

import queue
from collections.abc import Callable
from typing import Any

import pika
from pika.adapters.thread_safe_connection import Channel

from quayplan.runtime.bus.broker import CONTENT_TYPE, BrokerDown


class Sender:
    def __init__(self, channel: Channel, give_up: Callable[[], bool]) -> None:
        """`give_up` is asked while waiting, which lasts as long as a resource alarm does."""
        self._channel, self._give_up = channel, give_up
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        channel.add_on_return_callback(lambda _, method, *__: self._replies.put(method))
        channel.confirm_delivery(lambda frame: self._replies.put(frame.method))

    def send(self, exchange: str, key: str, body: bytes, **properties: Any) -> bool:
        """False if no queue is bound to take it; the broker confirms it all the same."""
        stamped = pika.BasicProperties(content_type=CONTENT_TYPE, delivery_mode=2, **properties)
        self._channel.basic_publish(exchange, key, body, stamped, mandatory=True)
        routed = True
        while True:
            try:
                reply = self._replies.get(timeout=0.2)
            except queue.Empty:
                if not self._channel.is_open or self._give_up():
                    raise BrokerDown("RabbitMQ did not confirm the message") from None
                continue
            if isinstance(reply, pika.spec.Basic.Ack):
                return routed
            if isinstance(reply, pika.spec.Basic.Nack):
                raise Refused("RabbitMQ refused the message; a queue may be full")
            routed = False


class Refused(BrokerDown):
    """The channel is still good."""
