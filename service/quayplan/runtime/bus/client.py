"""Sends one event to the service, and collects the answers to it."""

import json
import queue
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pika

from quayplan.model.events import Outbound
from quayplan.model.plan import NO_TRACTOR_PLAN
from quayplan.runtime.bus.broker import Broker
from quayplan.runtime.bus.errors import BrokerDown
from quayplan.runtime.bus.link import ACCESS_REFUSED, Link
from quayplan.runtime.bus.message import CONTENT_TYPE
from quayplan.runtime.bus.sending import Sender

_LEAST_CONFIRM_SECONDS = 5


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
