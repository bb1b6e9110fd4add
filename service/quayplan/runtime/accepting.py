"""The one way into the service, for any transport: read an event, and store it or its rejection."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import structlog

from quayplan.intake.events import Unreadable
from quayplan.intake.notes import Notes
from quayplan.model.errors import FieldError
from quayplan.model.events import FREQUENT_EVENTS, TRACTOR_EVENTS, Event, Inbound
from quayplan.model.limits import MAX_EVENT_BYTES
from quayplan.runtime.incoming import Incoming
from quayplan.runtime.live_dispatch import LiveDispatch
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.records import TAKEN_AT_ONCE
from quayplan.runtime.signals import Signals, Stopping
from quayplan.runtime.store.leases import TurnLost
from quayplan.runtime.store.outbox import Letter
from quayplan.runtime.store.store import Store
from quayplan.settings import Settings
from quayplan.terminal.answers import rejection

log = structlog.get_logger()

_SMALL_EVENTS_A_PLACE = 10  # So many count as one event against the inbox's limit.


class Outcome(NamedTuple):
    """What became of a message.

    - `stored`: the event is in the store, and will be answered.
    - `repeated`: it was there already.
    - `rejected`: a rejection with these `errors` will be published, and so will a dead letter.
    - `too_large`: the same, but the store makes no dead letter of it. The transport may.
    - `set_aside`: nothing could be stored, and trying again would not help.
    - `not_taken`: the service is stopping. The message must come again.
    """

    status: Literal["stored", "repeated", "rejected", "too_large", "set_aside", "not_taken"]
    event_id: str | None = None
    errors: tuple[FieldError, ...] = ()


class Acceptor:
    def __init__(
        self,
        settings: Settings,
        store: Store,
        live: LiveDispatch,
        metrics: Metrics,
        signals: Signals,
    ) -> None:
        self._settings, self._store = settings, store
        self._metrics, self._signals = metrics, signals
        self._live = live

    def accept(self, incoming: Incoming, came_alone: Callable[[], bool] = lambda: True) -> Outcome:
        """Returns once the event, or its rejection, is stored.

        It waits while the database is away or the inbox is full. So a transport keeps its
        messages in order by passing them one after the other.
        `came_alone` tells whether the transport has no further message at hand.
        """
        event = self._read(incoming)
        try:
            if isinstance(event, Event):
                return self._store_or_reject(event, incoming, came_alone())
            return self._reject(event, incoming)
        except Stopping:
            return Outcome("not_taken", event.id)
        except TurnLost:
            raise
        except Exception:
            log.exception("event set aside: not even its rejection could be stored")
            self._metrics.count_event(None, "set_aside")
            return Outcome("set_aside", event.id)

    def _read(self, incoming: Incoming) -> Event | Unreadable:
        notes = Notes()
        try:
            event = incoming.event(self._settings.max_time_limit_seconds, notes)
        except Exception:
            log.exception("an event could not be read")
            event = Unreadable((FieldError("event", "could not be read, by a fault in quayplan"),))
        if remarks := notes.lines():
            log.info("bay plan read", event_id=event.id, notes=remarks)
        return event

    def _store_or_reject(self, event: Event, incoming: Incoming, came_alone: bool) -> Outcome:
        # A ship is waiting for its plan, so a lone berthing does not wait for a burst.
        at_once = event.type is Inbound.BERTHED and came_alone
        settle_seconds = 0 if at_once else self._settings.burst_seconds
        try:
            return self._signals.despite_outages(
                "storing an event", lambda: self._store_event(event, incoming, settle_seconds)
            )
        except (Stopping, TurnLost):
            raise
        except Exception:
            log.exception("an event could not be stored", **event.labels)
        fault = FieldError("event", "could not be stored; the service's log says why")
        refused = Unreadable((fault,), event.id, event.type, event.trace, event.data.terminal)
        return self._reject(refused, incoming)

    def _store_event(self, event: Event, incoming: Incoming, settle_seconds: float) -> Outcome:
        is_frequent = event.type in FREQUENT_EVENTS
        # A lift or a stop is small, and the tractors' events behind it must not wait for a search.
        is_at_once = event.type in TAKEN_AT_ONCE
        limit = self._settings.inbox_limit * (_SMALL_EVENTS_A_PLACE if is_at_once else 1)
        while event.type not in TRACTOR_EVENTS and self._store.inbox.backlog().depth >= limit:
            if self._signals.stopping.wait(0.1):
                raise Stopping
        if is_at_once:
            is_new = self._live.take(event, incoming, 0 if is_frequent else settle_seconds)
        else:
            is_new = self._store.inbox.add(event, incoming, settle_seconds)
            self._signals.event_stored.set()
        if not is_new:
            self._metrics.count_event(event.type, "repeated")
        write = log.debug if is_frequent else log.info
        write("event accepted" if is_new else "event repeated", **event.labels)
        return Outcome("stored" if is_new else "repeated", event.id)

    def _reject(self, event: Unreadable, incoming: Incoming) -> Outcome:
        fits = len(incoming.body) <= MAX_EVENT_BYTES
        dead = [Letter.dead(incoming, event.errors)] if fits else []
        letters = [*dead, Letter.of(rejection(event.errors, event))]
        self._signals.despite_outages(
            "rejecting an event", lambda: self._store.outbox.add(letters, about=event.terminal)
        )
        self._signals.answer_stored.set()
        self._metrics.count_event(event.type, "rejected")
        log.warning("event rejected", event_id=event.id, errors=list(map(str, event.errors[:5])))
        return Outcome("rejected" if fits else "too_large", event.id, event.errors)
