"""A plain pika client on an exchange of its own, as a terminal's system would be."""

import json
import os
import queue
import time
import uuid
from contextlib import suppress

import pika
from pika.adapters.thread_safe_connection import Connection

from tests.support.needs import missing

AMQP_URL = os.environ.get("QUAYPLAN_TEST_AMQP_URL", "amqp://guest:guest@127.0.0.1:5672/")


def event(kind, data, time=None, id=None):
    attributes = {"specversion": "1.0", "id": id or uuid.uuid4().hex, "source": "tests"}
    return attributes | {"type": kind, "data": data} | ({"time": time} if time else {})


def answered_ids(answer):
    return {answer.get("causationid"), *json.loads(answer.get("answeredids", "[]"))} - {None}


class Bus:
    """`answers` gathers what the service publishes, in a durable queue that outlasts a restart."""

    def __init__(self, url=AMQP_URL, listen=True):
        self.url, self.exchange = url, f"quayplan-test-{uuid.uuid4().hex[:12]}"
        self.answers, self.bodies, self.properties = [], [], {}
        self._connection, self._listening = None, False
        try:
            self.channel().exchange_declare(self.exchange, "topic", durable=True)
        except (pika.exceptions.AMQPError, OSError):
            missing(
                "RabbitMQ",
                "Start one with `docker run -d -p 5672:5672 rabbitmq:4` or "
                "`apt-get install rabbitmq-server`, or set QUAYPLAN_TEST_AMQP_URL.",
            )
        if listen:
            self.listen()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for name in ("events", "dead-letters", "answers"):
            self.channel().queue_delete(f"{self.exchange}.{name}")
        self.channel().exchange_delete(self.exchange)
        self._connection.abort()

    def channel(self):
        """Connects again if the connection was lost."""
        if self._connection is None or not self._channel.is_open:
            if self._connection:
                self._connection.abort()
            self._connection = Connection(pika.URLParameters(self.url))
            self._channel, self._confirms = self._connection.channel(), queue.SimpleQueue()
            self._channel.confirm_delivery(self._confirms.put)
            if self._listening:
                self.listen()
        return self._channel

    def listen(self):
        channel, name, self._listening = self._channel, f"{self.exchange}.answers", True
        channel.queue_declare(name, durable=True, arguments={"x-queue-type": "quorum"})
        channel.queue_bind(name, self.exchange, "plan.#")
        channel.queue_bind(name, self.exchange, "dispatch.order")
        channel.basic_qos(prefetch_count=50)
        channel.basic_consume(name, self._receive)

    def publish(self, message, key="vessel.berthed", **properties):
        """An event, or raw bytes. Returns it once the broker has confirmed it."""
        raw = isinstance(message, bytes)
        body, key = (message, key) if raw else (json.dumps(message).encode(), message["type"])
        self.channel().basic_publish(
            self.exchange, key, body, pika.BasicProperties(delivery_mode=2, **properties)
        )
        assert isinstance(self._confirms.get(timeout=90).method, pika.spec.Basic.Ack)
        return message

    def publish_together(self, events):
        """One right behind the other, with no wait for a confirmation in between."""
        channel, persistent = self.channel(), pika.BasicProperties(delivery_mode=2)
        last = channel.next_publish_seq_no + len(events) - 1
        for each in events:
            channel.basic_publish(
                self.exchange, each["type"], json.dumps(each).encode(), persistent
            )
        confirmed = 0
        while confirmed < last:
            confirm = self._confirms.get(timeout=90).method
            assert isinstance(confirm, pika.spec.Basic.Ack)
            confirmed = confirm.delivery_tag

    def answer_to(self, sent, kind="plan.cranes", seconds=90):
        return self.wait_for(lambda a: a["type"] == kind and sent["id"] in answered_ids(a), seconds)

    def ask(self, message, kind="plan.cranes"):
        """Publishes an event, and returns the data of its answer."""
        return self.answer_to(self.publish(message), kind)["data"]

    def wait_for(self, wanted, seconds=90):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if found := next(filter(wanted, self.answers), None):
                return found
            with suppress(pika.exceptions.AMQPError, OSError):
                self.channel()
            time.sleep(0.002)
        others = [(a["type"], a.get("causationid"), a["data"].get("errors")) for a in self.answers]
        raise AssertionError(f"no such answer in {seconds} s; there came {others[-20:]}")

    def of_type(self, kind):
        return [answer["data"] for answer in self.answers if answer["type"] == kind]

    def depth(self, name):
        declared = self.channel().queue_declare(f"{self.exchange}.{name}", passive=True)
        return declared.method.message_count

    def _receive(self, channel, method, properties, body):
        self.properties[properties.message_id] = properties
        self.bodies.append(body)
        self.answers.append(json.loads(body))
        channel.basic_ack(method.delivery_tag)


def binary(message, prefix):
    """The body and the headers of an event in CloudEvents' binary mode."""
    headers = {prefix + name: value for name, value in message.items() if name != "data"}
    return json.dumps(message["data"]).encode(), headers
