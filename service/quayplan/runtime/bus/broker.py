"""Reaches the broker at any of its addresses, and declares quayplan's exchange and queues."""

import copy
import logging
import math
import re
import socket
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

import pika
from pika.adapters.thread_safe_connection import Channel

from quayplan.model.errors import BadInput
from quayplan.model.events import Inbound
from quayplan.runtime.bus.errors import BrokerDown, Unreachable
from quayplan.runtime.bus.link import ACCESS_REFUSED, PIKA_ERRORS, Link, cause_of
from quayplan.settings import Settings

_SETTING = "QUAYPLAN_AMQP_URL"
# The broker drops a frozen replica after two or three of these. Events wait for that long.
_HEARTBEAT_SECONDS = 5
_CONNECT_SECONDS = 5  # For each address, so that a silent one does not hold up the next.
_NEXT_URL = re.compile(r"[,;\s]+(?=amqps?://)")
_BY_CERTIFICATE = re.compile(r"(?<=[?&])auth_mechanism=external(&|$)", re.IGNORECASE)


class Broker:
    def __init__(self, settings: Settings) -> None:
        # pika logs a page for each failed connection. Whoever connects reports it in one line.
        logging.getLogger("pika").setLevel(logging.CRITICAL + 1)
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
        except BrokenPipeError:  # The caller's standard output was closed, which is no outage.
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
        for subject in sorted({kind.partition(".")[0] for kind in Inbound}):
            channel.queue_bind(self.events_queue, self.exchange, f"{subject}.*")

    def declare_if_allowed(self, link: Link) -> None:
        """For commands. Their user may lack the permission, and then the service has declared."""
        try:
            self.declare(link.channel())
        except pika.exceptions.ChannelClosedByBroker as closed:
            if closed.reply_code != ACCESS_REFUSED:
                raise

    def consumers(self, channel: Channel) -> int:
        """Of the events queue. One counts until its unacknowledged messages are back in the queue.

        RabbitMQ also answers 0 when the queue takes over 250 ms to tell.
        """
        return channel.queue_declare(self.events_queue, passive=True).method.consumer_count or 0

    def _first_that_answers(self) -> Link:
        causes: dict[str, str] = {}
        for node, ip in self._addresses(causes):
            address, began = f"{node.host}:{node.port}", time.monotonic()
            try:
                link = Link(_at(node, ip), address)
            except PIKA_ERRORS as error:
                silent = time.monotonic() - began >= (node.stack_timeout or math.inf)
                cause = f"no answer in {node.stack_timeout:g} s" if silent else cause_of(error)
                # A name may have several addresses. Any cause says more than a refusal.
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
    """The node at one of its IP addresses. Its certificate is still checked against its name."""
    there = copy.copy(node)
    there.host = ip
    if tls := node.ssl_options:
        there.ssl_options = pika.SSLOptions(tls.context, tls.server_hostname or node.host)
    return there


def broker_nodes(settings: Settings) -> list[pika.URLParameters]:
    """The setting is one URL with one or more hosts, or several URLs."""
    try:
        urls = _NEXT_URL.split(settings.amqp_url.get_secret_value().strip())
        return [_node(own, settings) for url in urls for own in _one_for_each_host(url)]
    except BadInput:
        raise
    except (ValueError, TypeError, SyntaxError, OSError):
        form = "amqp://USER:PASSWORD@HOST:PORT/VHOST or amqps://..., with commas between hosts"
        raise BadInput.at(_SETTING, f"must be {form} and special characters %-encoded") from None


def _one_for_each_host(url: str) -> Iterator[str]:
    parts = re.fullmatch(r"(amqps?://(?:[^/?#]*@)?)([^/?#@]*)([^@]*)", url, re.IGNORECASE)
    if parts is None:
        raise ValueError
    start, hosts, rest = parts.groups()
    for host in map(str.strip, hosts.split(",")):
        if not host and "," in hosts:
            raise ValueError
        yield start + host + rest


def _node(url: str, settings: Settings) -> pika.URLParameters:
    url, asks_for_certificate = _BY_CERTIFICATE.subn("", url)
    parts, node = urlsplit(url), pika.URLParameters(url)
    if node.heartbeat is None:
        node.heartbeat = _HEARTBEAT_SECONDS
    if "stack_timeout" not in parts.query and "socket_timeout" not in parts.query:
        node.stack_timeout = _CONNECT_SECONDS
    # A message over this would end the connection, and could never be rejected or listed.
    node.max_inbound_message_body_size = node.MAX_INBOUND_MESSAGE_BODY_SIZE_LIMIT
    node.client_properties = {"connection_name": "quayplan"}
    has_files = settings.amqp_ca_file or settings.amqp_cert_file or settings.amqp_key_file
    if has_files and parts.scheme != "amqps":
        raise BadInput.at(_SETTING, "must start with amqps:// when TLS files are set")
    if has_files or (parts.scheme == "amqps" and "ssl_options" not in parts.query):
        node.ssl_options = pika.SSLOptions(_tls(settings), node.host)
    if asks_for_certificate:
        node.credentials = pika.credentials.ExternalCredentials()
    elif settings.amqp_cert_file and parts.username is None:
        node.credentials = _CertificateIfOffered()
    return node


class _CertificateIfOffered(pika.credentials.ExternalCredentials):
    """For a URL with no user: logs in by certificate if the broker offers that, else as guest."""

    def response_for(self, start: pika.spec.Connection.Start) -> tuple[str | None, bytes | None]:
        by_certificate = super().response_for(start)
        guest = pika.ConnectionParameters.DEFAULT_CREDENTIALS
        return by_certificate if by_certificate[0] else guest.response_for(start)


def _tls(settings: Settings) -> ssl.SSLContext:
    place = "QUAYPLAN_AMQP_CA_FILE"
    try:
        context = ssl.create_default_context(cafile=settings.amqp_ca_file)
        place = "QUAYPLAN_AMQP_CERT_FILE"
        if settings.amqp_cert_file:
            context.load_cert_chain(settings.amqp_cert_file, settings.amqp_key_file, password="")
        elif settings.amqp_key_file:
            raise BadInput.at(place, "is needed beside QUAYPLAN_AMQP_KEY_FILE")
    except OSError as error:
        raise BadInput.at(
            place, f"cannot be used; it must be PEM, with no password: {error}"
        ) from None
    return context
