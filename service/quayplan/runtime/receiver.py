"""Takes events off the bus: validate, store, acknowledge."""

import queue
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import structlog

from quayplan.intake.events import Unreadable, read_event
from quayplan.intake.notes import Notes
from quayplan.model.errors import FieldError
from quayplan.model.events import Event, Inbound
from quayplan.runtime.bus.broker import Broker, BrokerDown
from quayplan.runtime.live_dispatch import LiveDispatch
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.retrying import keep_trying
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
        arrived: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
        try:
            with self._broker.channel() as channel:
                channel.basic_qos(prefetch_count=_PREFETCH)
                channel.add_on_cancel_callback(lambda _: arrived.put(None))
                channel.basic_consume(
                    self._broker.events_queue,
                    lambda _, method, __, body: arrived.put((method.delivery_tag, body)),
                )
                self._signals.consuming.set()
                log.info("consuming", queue=self._broker.events_queue, broker=self._broker.address)
                declared_at = time.monotonic()
                while not stopping.is_set():
                    if not channel.is_open:
                        raise BrokerDown("the connection was lost")
                    # The broker says nothing when an exchange or a binding is deleted.
                    if time.monotonic() - declared_at > _REDECLARE_SECONDS:
                        self._broker.declare(channel)
                        declared_at = time.monotonic()
                    with suppress(queue.Empty):
                        if (message := arrived.get(timeout=0.2)) is None:
                            raise BrokerDown("the queue was deleted")
                        if self._accept(message[1], arrived.empty):
                            channel.basic_ack(message[0])
        finally:
            self._signals.consuming.clear()

    def _accept(self, body: bytes, came_alone: Callable[[], bool]) -> bool:
        notes = Notes()
        try:
            event = read_event(body, self._settings.max_time_limit_seconds, notes)
        except Exception:
            log.exception("an event could not be read")
            event = Unreadable((FieldError("event", "could not be read, by a fault in quayplan"),))
        if remarks := notes.lines():
            log.info("bay plan read", event_id=event.id, notes=remarks)
        stopping = self._signals.stopping
        if isinstance(event, Unreadable):
            return keep_trying("rejecting an event", partial(self._reject, event, body), stopping)
        # A ship is waiting for its plan, so a lone berthing does not wait for a burst.
        at_once = event.type is Inbound.BERTHED and came_alone()
        settle = 0 if at_once else self._settings.burst_seconds
        stored = keep_trying("storing an event", partial(self._keep, event, body, settle), stopping)
        # A wait for room ends when the service stops, with the event not stored.
        return stored and not stopping.is_set()

    def _keep(self, event: Event, body: bytes, settle_seconds: float) -> None:
        is_live = event.type in (*TRACTOR_EVENTS, Inbound.MOVED)
        # Lifts are small, and the tractors' events behind one must not wait for a search.
        limit = self._settings.inbox_limit * (_LIFTS_A_PLACE if is_live else 1)
        while event.type not in TRACTOR_EVENTS and self._store.inbox.backlog().depth >= limit:
            if self._signals.stopping.wait(0.1):
                return
        is_new = (
            self._live.take(event, body)
            if is_live
            else self._store.inbox.add(event, body, settle_seconds)
        )
        if event.type not in TRACTOR_EVENTS:
            self._signals.event_stored.set()
        if not is_new:
            self._metrics.count_event(event.type, "repeated")
        write = log.debug if is_live else log.info
        write("event accepted" if is_new else "event repeated", **event.labels)

    def _reject(self, event: Unreadable, body: bytes) -> None:
        answer = Letter.of(rejection(event.errors, event.id))
        self._store.outbox.add([Letter.dead(body, event.errors), answer])
        self._signals.answer_stored.set()
        self._metrics.count_event(event.type, "rejected")
        log.warning("event rejected", event_id=event.id, errors=list(map(str, event.errors[:5])))
