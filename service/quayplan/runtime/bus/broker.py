"""How to reach the broker, and the exchange and queues that quayplan keeps there."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

import pika
from pika.adapters.thread_safe_connection import Channel, Connection
from pika.adapters.utils.connection_workflow import AMQPConnectorException

from quayplan.model.errors import BadInput
from quayplan.settings import Settings

CONTENT_TYPE = "application/cloudevents+json"

_SETTING = "QUAYPLAN_AMQP_URL"
_HEARTBEAT_SECONDS = 20


class BrokerDown(ConnectionError):
    """The broker cannot be reached, or refuses what is asked of it."""


class Broker:
    def __init__(self, settings: Settings) -> None:
        self._parameters = _parameters(settings)
        self.address = f"{self._parameters.host}:{self._parameters.port}"
        self.exchange = settings.exchange
        self.events_queue = f"{settings.exchange}.events"
        self.dead_letter_queue = f"{settings.exchange}.dead-letters"

    @contextmanager
    def channel(self) -> Iterator[Channel]:
        """On a connection of its own, with the exchange and the queues in place."""
        connection = None
        try:
            connection = Connection(self._parameters)
            channel = connection.channel()
            self.declare(channel)
            yield channel
        except (pika.exceptions.AMQPError, AMQPConnectorException, OSError) as error:
            if isinstance(error, BrokerDown | BrokenPipeError):
                raise
            raise BrokerDown(f"RabbitMQ at {self.address}: {_cause(error)}") from None
        finally:
            if connection is not None:
                connection.abort(timeout=2)

    def declare(self, channel: Channel) -> None:
        """The arguments are part of the stored format: the broker refuses any other set."""
        channel.exchange_declare(self.exchange, "topic", durable=True)
        # Listing dead letters counts as delivering them, which must never use them up.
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


def _parameters(settings: Settings) -> pika.URLParameters:
    url = settings.amqp_url.get_secret_value()
    try:
        parts = urlsplit(url)
        if (
            parts.scheme not in ("amqp", "amqps")
            or "@" in parts.path + parts.query + parts.fragment
        ):
            raise ValueError
        parameters = pika.URLParameters(url)
    except (ValueError, TypeError, SyntaxError, OSError):
        form = (
            "amqp://USER:PASSWORD@HOST:PORT/VHOST or amqps://..., with special characters %-encoded"
        )
        raise BadInput.at(_SETTING, f"must be {form}") from None
    if parameters.heartbeat is None:
        parameters.heartbeat = _HEARTBEAT_SECONDS
    parameters.client_properties = {"connection_name": "quayplan"}
    if settings.amqp_ca_file or settings.amqp_cert_file or settings.amqp_key_file:
        if parts.scheme != "amqps":
            raise BadInput.at(_SETTING, "must start with amqps:// when TLS files are set")
    elif parts.scheme != "amqps" or "ssl_options" in parts.query:
        return parameters
    parameters.ssl_options = pika.SSLOptions(_tls(settings), parameters.host)
    return parameters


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


def _cause(error: BaseException) -> str:
    """pika wraps the error that tells most in several that tell little."""
    while True:
        inner = getattr(error, "exceptions", None) or [
            getattr(error, "exception", None),
            *error.args,
        ]
        if not (found := [each for each in inner if isinstance(each, BaseException)]):
            return str(error) or type(error).__name__
        error = found[-1]
