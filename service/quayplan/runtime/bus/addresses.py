"""From the settings to the broker's nodes, each with its login and its TLS."""

import re
import ssl
from collections.abc import Iterator
from urllib.parse import urlsplit

import pika

from quayplan.model.errors import BadInput
from quayplan.settings import Settings

_SETTING = "QUAYPLAN_AMQP_URL"
_HEARTBEAT_SECONDS = 20
_CONNECT_SECONDS = 5  # For each address, so that a silent one soon gives way to the next.
_NEXT_URL = re.compile(r"[,;\s]+(?=amqps?://)")
_BY_CERTIFICATE = re.compile(r"(?<=[?&])auth_mechanism=external(&|$)", re.IGNORECASE)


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
    """A URL that names no user logs in as guest where the broker takes no certificate for it."""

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
