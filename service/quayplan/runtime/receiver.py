"""Takes events off the bus: validate, store, acknowledge."""

import queue
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import pika
import structlog
from pika.adapters.thread_safe_connection import Channel

from quayplan.intake.events import Unreadable
from quayplan.intake.notes import Notes
from quayplan.model.errors import FieldError
from quayplan.model.events import Event, Inbound
from quayplan.model.limits import MAX_EVENT_BYTES
from quayplan.runtime.bus.broker import Broker, BrokerDown
from quayplan.runtime.bus.link import PIKA_ERRORS, cause_of, why_closed
from quayplan.runtime.bus.message import Message
from quayplan.runtime.live_dispatch import LiveDispatch
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.signals import Signals
from quayplan.runtime.store.outbox import Letter
from quayplan.runtime.store.store import Store
from quayplan.settings import Settings
from quayplan.terminal.answers import rejection
from quayplan.terminal.dispatching import TRACTOR_EVENTS

log = structlog.get_logger()

_PREFETCH = 8
_REDECLARE_SECONDS = 5
_LIFTS_A_PLACE = 10  # In the inbox.


class Receiver:
    def __init__(
        self, settings: Settings, broker: Broker, store: Store, metrics: Metrics, signals: Signals
    ) -> None:
        self._settings, self._broker, self._store = settings, broker, store
        self._metrics, self._signals = metrics, signals
        self._live = LiveDispatch(store, metrics, signals)

    def run(self) -> None:
        """One connection's worth. Whatever it has not acknowledged, the broker delivers again."""
        stopping = self._signals.stopping
        arrived: queue.SimpleQueue[tuple[int, bytes, pika.BasicProperties] | None]
        arrived = queue.SimpleQueue()
        try:
            with self._broker.connect() as link:
                self._broker.declare(channel := link.channel())
                channel.basic_qos(prefetch_count=_PREFETCH)
                channel.add_on_cancel_callback(lambda _: arrived.put(None))
                channel.basic_consume(
                    self._broker.events_queue,
                    lambda _, method, told, body: arrived.put((method.delivery_tag, body, told)),
                )
                self._signals.consuming.set()
                log.info("consuming", queue=self._broker.events_queue, broker=link.address)
                declared_at = time.monotonic()
                while not stopping.is_set():
                    if not channel.is_open:
                        raise BrokerDown(cause_of(why_closed(channel)))
                    # The broker says nothing when an exchange or a binding is deleted.
                    if time.monotonic() - declared_at > _REDECLARE_SECONDS:
                        self._broker.declare(channel)
                        declared_at = time.monotonic()
                    with suppress(queue.Empty):
                        if (delivery := arrived.get(timeout=0.2)) is None:
                            raise BrokerDown("the queue was deleted")
                        self._settle(channel, *delivery, came_alone=arrived.empty)
                        del delivery  # It may be hundreds of megabytes.
        finally:
            self._signals.consuming.clear()

    def _settle(
        self,
        channel: Channel,
        tag: int,
        body: bytes,
        properties: pika.BasicProperties,
        came_alone: Callable[[], bool],
    ) -> None:
        """Acknowledges a message once it is stored, or has the broker dead-letter it."""
        try:
            if self._accept(Message.of(body, properties), came_alone):
                if len(body) <= MAX_EVENT_BYTES:
                    channel.basic_ack(tag)
                else:
                    channel.basic_reject(tag, requeue=False)
        except PIKA_ERRORS:
            raise
        except Exception:
            log.exception("event set aside: not even its rejection could be stored")
            self._metrics.count_event(None, "set_aside")
            channel.basic_reject(tag, requeue=False)

    def _accept(self, message: Message, came_alone: Callable[[], bool]) -> bool:
        """True once the event, or its rejection, is stored."""
        notes, stopping = Notes(), self._signals.stopping
        try:
            event = message.event(self._settings.max_time_limit_seconds, notes)
        except Exception:
            log.exception("an event could not be read")
            event = Unreadable((FieldError("event", "could not be read, by a fault in quayplan"),))
        if remarks := notes.lines():
            log.info("bay plan read", event_id=event.id, notes=remarks)
        wait_out = self._signals.outages.wait_out
        if isinstance(event, Event):
            # A ship is waiting for its plan, so a lone berthing does not wait for a burst.
            at_once = event.type is Inbound.BERTHED and came_alone()
            store_event = partial(
                self._store_event, event, message, 0 if at_once else self._settings.burst_seconds
            )
            try:
                # A wait for room ends when the service stops, with the event not stored.
                return wait_out("storing an event", store_event, stopping) and not stopping.is_set()
            except Exception:
                log.exception("an event could not be stored", **event.labels)
                fault = FieldError("event", "could not be stored; the service's log says why")
                event = Unreadable((fault,), event.id, event.type, event.trace, event.data.terminal)
        return wait_out("rejecting an event", partial(self._reject, event, message), stopping)

    def _store_event(self, event: Event, message: Message, settle_seconds: float) -> None:
        is_live = event.type in (*TRACTOR_EVENTS, Inbound.MOVED)
        # Lifts are small, and the tractors' events behind one must not wait for a search.
        limit = self._settings.inbox_limit * (_LIFTS_A_PLACE if is_live else 1)
        while event.type not in TRACTOR_EVENTS and self._store.inbox.backlog().depth >= limit:
            if self._signals.stopping.wait(0.1):
                return
        is_new = (
            self._live.take(event, message)
            if is_live
            else self._store.inbox.add(event, message, settle_seconds)
        )
        if event.type not in TRACTOR_EVENTS:
            self._signals.event_stored.set()
        if not is_new:
            self._metrics.count_event(event.type, "repeated")
        write = log.debug if is_live else log.info
        write("event accepted" if is_new else "event repeated", **event.labels)

    def _reject(self, event: Unreadable, message: Message) -> None:
        dead = [Letter.dead(message, event.errors)] if len(message.body) <= MAX_EVENT_BYTES else []
        letters = [*dead, Letter.of(rejection(event.errors, event))]
        self._store.outbox.add(letters, about=event.terminal)
        self._signals.answer_stored.set()
        self._metrics.count_event(event.type, "rejected")
        log.warning("event rejected", event_id=event.id, errors=list(map(str, event.errors[:5])))
