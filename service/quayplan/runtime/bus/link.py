"""One connection to the broker. What pika has no public way to do is done here, and only here."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pika
from pika.adapters.thread_safe_connection import Channel, Connection
from pika.adapters.utils.connection_workflow import AMQPConnectorException

PIKA_ERRORS = pika.exceptions.AMQPError, AMQPConnectorException, OSError
ACCESS_REFUSED = 403

_CLOSE_SECONDS = 2


class Link(Connection):
    """A pika connection.

    `alarm` is the broker's reason for as long as it holds this connection's messages back.
    """

    def __init__(self, node: pika.connection.Parameters, address: str) -> None:
        self.address = address
        self.alarm: str | None = None
        self._asking: Channel | None = None
        try:
            super().__init__(node, timeout=None)  # The node's own timeouts end the attempt.
        except BaseException:
            self._free_descriptors()
            raise
        self.add_on_connection_blocked_callback(self._on_alarm)
        self.add_on_connection_unblocked_callback(self._on_alarm)
        _deliver_despite_unreadable_headers(self._connection)

    def ask_for_alarm(self) -> None:
        """Makes the broker report any alarm, which it does only to a connection that publishes.

        So this publishes in a transaction, and rolls it back. A message routed to no queue would
        work too, but would raise the count of unroutable messages that operators watch.
        """
        if self._asking is None or not self._asking.is_open:
            self._asking = self.channel()
        channel = self._asking._channel

        def publish_and_roll_back(_: object) -> None:
            channel.basic_publish("", "quayplan.nobody", b"?")
            channel.tx_rollback()

        def begin() -> None:
            if channel.is_open:
                channel.tx_select(publish_and_roll_back)

        self.add_callback_threadsafe(begin)

    def end(self) -> None:
        # Under an alarm the broker reads nothing, so it would never agree to close.
        self.abort(timeout=0 if self.alarm else _CLOSE_SECONDS)
        self._free_descriptors()

    def _on_alarm(self, _: object, frame: Any) -> None:
        self.alarm = getattr(frame.method, "reason", None)

    def _free_descriptors(self) -> None:
        """pika leaves its loop's sockets open, and the broker's too after a forced close."""
        thread = getattr(self, "_ioloop_thread", None)
        if thread is None:
            return
        thread.join(_CLOSE_SECONDS)
        if not thread.is_alive():
            with suppress(AttributeError, OSError):
                self._connection._transport._sock.close()  # type: ignore[union-attr]
            self._connection.ioloop.close()


def close_in_order(channel: Channel) -> None:
    """Closes a channel so that its unacknowledged messages go back to the queue in their order.

    pika's own `close` cancels the consumer first. A message that is on its way just then is
    handed back by itself, and so gets ahead of those that came before it.
    """
    raw = channel._channel

    def close() -> None:
        if raw.is_open:
            raw._consumers.clear()
            raw.close()

    with suppress(*PIKA_ERRORS):  # The connection is gone, and the channel with it.
        channel._wrapper.add_callback_threadsafe(close)


def why_closed(channel: Channel) -> BaseException:
    """The broker's own words, if it has closed the channel or its connection."""
    reason = channel._channel._closing_reason or channel._wrapper._closed_reason
    return reason or ConnectionError("the connection was lost")


def cause_of(error: BaseException) -> str:
    """The text of the innermost error. pika wraps it in several that say little."""
    while True:
        inner = getattr(error, "exceptions", None) or [
            getattr(error, "exception", None),
            *error.args,
        ]
        if not (found := [each for each in inner if isinstance(each, BaseException)]):
            return str(getattr(error, "reply_text", error)) or type(error).__name__
        error = found[-1]


def _deliver_despite_unreadable_headers(connection: Any) -> None:
    """pika silently drops a message whose headers nest too deep. Deliver it without them."""
    deliver: Callable[[Any], None] = connection._deliver_frame_to_channel

    def leniently(frame: Any) -> None:
        if isinstance(frame, pika.frame.Header):
            frame.decode_error = None
        deliver(frame)

    connection._deliver_frame_to_channel = leniently
