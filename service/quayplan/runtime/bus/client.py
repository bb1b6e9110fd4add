"""Sends one event to the service, and collects the answers to it."""

import json
import queue
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from quayplan.model.events import Outbound
from quayplan.model.plan import NO_TRACTOR_PLAN
from quayplan.runtime.bus.broker import Broker, BrokerDown
from quayplan.runtime.bus.sending import Sender


def send_event(
    broker: Broker, event: dict[str, Any], seconds: float, *, wait: bool
) -> Iterator[dict[str, Any]]:
    """Yields the answers, if it is to wait. Raises TimeoutError if the last one does not come."""
    deadline = time.monotonic() + seconds
    arrived: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    with broker.channel() as channel:
        if wait:
            name = f"{broker.exchange}.send.{uuid.uuid4().hex}"
            channel.queue_declare(name, exclusive=True)
            channel.queue_bind(name, broker.exchange, "plan.*")
            if event["type"].startswith("tractor."):
                channel.queue_bind(name, broker.exchange, Outbound.ORDER)
            channel.basic_consume(name, lambda *message: arrived.put(message[3]), auto_ack=True)
        sender = Sender(channel, lambda: time.monotonic() > deadline)
        body = json.dumps(event).encode()
        if not sender.send(broker.exchange, event["type"], body, message_id=event["id"][:60]):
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


def _complete(answers: list[dict[str, Any]]) -> bool:
    """Crane plans are followed by the tractor instructions, whose last part ends the answer."""
    return any(
        NO_TRACTOR_PLAN in answer["data"]["warnings"]
        if answer["type"] == Outbound.CRANES
        else answer["data"].get("part") == answer["data"].get("parts")
        for answer in answers
    )
