"""An event as a transport hands it over, and as the inbox keeps it."""

from typing import NamedTuple

from quayplan.intake.events import Headers, Unreadable, attributes_in, read_event, trace_in
from quayplan.intake.notes import Notes
from quayplan.model import limits
from quayplan.model.events import Event


class Incoming(NamedTuple):
    """A message that may or may not be a valid event.

    `headers` hold the event's attributes in CloudEvents' binary mode, and a trace in either mode.
    `original` is whatever else the transport needs to make a faithful dead letter. Only that
    transport reads it: RabbitMQ's is the message's properties, in AMQP's own encoding.
    """

    body: bytes
    headers: Headers | None = None
    original: bytes | None = None

    def event(
        self,
        max_time_limit_seconds: float = limits.MAX_TIME_LIMIT_SECONDS,
        notes: Notes | None = None,
    ) -> Event | Unreadable:
        return read_event(self.body, max_time_limit_seconds, notes, self.headers)

    def headers_to_store(self) -> dict[str, str] | None:
        """Only those that are needed to read the event again. Most events need none."""
        headers = self.headers or {}
        attributes = {f"ce-{name}": value for name, value in attributes_in(headers).items()}
        needed = attributes | trace_in(headers)
        return {name: value for name, value in needed.items() if isinstance(value, str)} or None
