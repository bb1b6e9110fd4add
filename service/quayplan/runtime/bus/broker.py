"""Reaches the broker at any of its addresses, and declares quayplan's exchange and queues."""

import copy
import math
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager

import pika
from pika.adapters.thread_safe_connection import Channel

from quayplan.runtime.bus.addresses import broker_nodes
from quayplan.runtime.bus.link import ACCESS_REFUSED, PIKA_ERRORS, Link, cause_of
from quayplan.settings import Settings


class BrokerDown(ConnectionError):
    """The broker cannot be used for now."""


class Unreachable(BrokerDown):
    """No address of the broker let us in."""


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._nodes = broker_nodes(settings)
        self._last_good: tuple[pika.URLParameters, str] | None = None
        self.exchange = settings.exchange
        self.events_queue = f"{settings.exchange}.events"
        self.dead_letter_queue = f"{settings.exchange}.dead-letters"

    @contextmanager
    def connect(self) -> Iterator[Link]:
        """A connection of its own. Whatever pika raises within comes out as BrokerDown."""
        link = self._first_that_answers()
        try:
            yield link
        except BrokenPipeError:  # Of the caller's own output.
            raise
        except PIKA_ERRORS as error:
            if isinstance(error, BrokerDown):
                raise
            raise BrokerDown(f"RabbitMQ at {link.address}: {cause_of(error)}") from None
        finally:
            link.end()

    def declare(self, channel: Channel) -> None:
        """The arguments are part of the stored format: the broker refuses any other set."""
        channel.exchange_declare(self.exchange, "topic", durable=True)
        kept = {"x-queue-type": "quorum", "x-delivery-limit": 1_000_000_000}
        channel.queue_declare(self.dead_letter_queue, durable=True, arguments=kept)
        # The broker itself sets aside a message that keeps killing whoever receives it.
        guarded = {
            "x-queue-type": "quorum",
            "x-delivery-limit": 50,
            "x-overflow": "reject-publish",
            "x-dead-letter-strategy": "at-least-once",
            "x-dead-letter-exchange": "",
            "x-dead-letter-routing-key": self.dead_letter_queue,
        }
        channel.queue_declare(self.events_queue, durable=True, arguments=guarded)
        for key in ("vessel.*", "crane.*", "terminal.*", "tractor.*"):
            channel.queue_bind(self.events_queue, self.exchange, key)

    def declare_if_allowed(self, link: Link) -> None:
        """For commands, whose user may rely on the service's having done it."""
        try:
            self.declare(link.channel())
        except pika.exceptions.ChannelClosedByBroker as closed:
            if closed.reply_code != ACCESS_REFUSED:
                raise

    def _first_that_answers(self) -> Link:
        causes: dict[str, str] = {}
        for node, ip in self._addresses(causes):
            address, began = f"{node.host}:{node.port}", time.monotonic()
            try:
                link = Link(_at(node, ip), address)
            except PIKA_ERRORS as error:
                silent = time.monotonic() - began >= (node.stack_timeout or math.inf)
                cause = f"no answer in {node.stack_timeout:g} s" if silent else cause_of(error)
                # Of a name's addresses, one that answered tells more than one that did not.
                if address not in causes or "refused" in causes[address]:
                    causes[address] = cause
            else:
                self._last_good = node, ip
                return link
        raise Unreachable("; ".join(f"RabbitMQ at {at}: {cause}" for at, cause in causes.items()))

    def _addresses(self, causes: dict[str, str]) -> Iterator[tuple[pika.URLParameters, str]]:
        """Every address of every node, the last good one first. Names are looked up each time."""
        last_node, last_ip = self._last_good or (None, None)
        for node in sorted(self._nodes, key=lambda node: node is not last_node):
            try:
                found = socket.getaddrinfo(node.host, node.port, type=socket.SOCK_STREAM)
            except (OSError, UnicodeError) as error:
                causes[f"{node.host}:{node.port}"] = str(error)
                continue
            ips = dict.fromkeys(str(entry[4][0]) for entry in found)
            yield from ((node, ip) for ip in sorted(ips, key=lambda ip: ip != last_ip))


def _at(node: pika.URLParameters, ip: str) -> pika.URLParameters:
    """The certificate is still checked against the node's name."""
    there = copy.copy(node)
    there.host = ip
    if tls := node.ssl_options:
        there.ssl_options = pika.SSLOptions(tls.context, tls.server_hostname or node.host)
    return there
