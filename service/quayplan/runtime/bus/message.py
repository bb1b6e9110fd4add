"""A message whole: its body, and its properties with their headers."""

from typing import Any, NamedTuple, Self

import pika

from quayplan.runtime.incoming import Incoming

CONTENT_TYPE = "application/cloudevents+json"
REASON_HEADER = "x-quayplan-reason"

_KEPT_AS = "x-quayplan-original-"
_DROPPED_HEADER = "x-quayplan-dropped-headers"
_MOST_PROPERTY_BYTES = 120_000  # They must fit one frame of 128 KiB.
_ROUTING_HEADERS = ("CC", "BCC")
_COUNTING_HEADERS = ("x-delivery-count", "x-acquired-count")


class Message(NamedTuple):
    """An AMQP message.

    `packed` is the properties in AMQP's own encoding, which keeps each header's type.
    """

    body: bytes
    packed: bytes | None = None

    @classmethod
    def of(cls, body: bytes, properties: pika.BasicProperties) -> Self:
        return cls(body, b"".join(properties.encode()))

    @classmethod
    def with_headers(cls, body: bytes, headers: dict[str, Any] | None) -> Self:
        return cls.of(body, pika.BasicProperties(CONTENT_TYPE, headers=headers))

    @property
    def properties(self) -> pika.BasicProperties:
        plain = pika.BasicProperties(content_type=CONTENT_TYPE)
        return plain.decode(self.packed) if self.packed else plain

    def incoming(self) -> Incoming:
        return Incoming(self.body, self.properties.headers, self.packed)

    def to_send_again(self, reason: str | None) -> pika.BasicProperties:
        """Its properties, with `reason` in place of any earlier one.

        Those that would expire the copy, route it elsewhere or get it refused become headers.
        """
        properties = self.properties
        headers: dict[Any, Any] = {
            _KEPT_AS + key.lower() if key in _ROUTING_HEADERS else key: value
            for key, value in (properties.headers or {}).items()
            if key not in (*_COUNTING_HEADERS, REASON_HEADER)
        }
        for name in ("expiration", "user_id"):
            if (value := getattr(properties, name)) is not None:
                headers[_KEPT_AS + name.replace("_", "-")] = value
                setattr(properties, name, None)
        if reason is not None:
            headers[REASON_HEADER] = reason
        properties.headers, properties.delivery_mode = headers, 2
        while sum(map(len, properties.encode())) > _MOST_PROPERTY_BYTES:
            del headers[max(headers, key=lambda key: len(repr((key, headers[key]))))]
            headers[_DROPPED_HEADER] = "the largest did not fit beside the reason"
        return properties
