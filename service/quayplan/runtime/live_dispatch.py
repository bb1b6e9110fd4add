"""Takes an event into the record, and gives its orders, in the transaction that stores it.

So an order never waits for a search.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa
import structlog

from quayplan.model.events import FREQUENT_EVENTS, TRACTOR_EVENTS, Event
from quayplan.quay.events.applying import Delivery, Verdict
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal
from quayplan.runtime.incoming import Incoming
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.records import FAULT, Record, Records, is_quiet
from quayplan.runtime.signals import DATABASE_DOWN, Signals
from quayplan.runtime.store.inbox import NOTED, PENDING, key_of
from quayplan.runtime.store.outbox import Letter
from quayplan.runtime.store.store import Store
from quayplan.terminal.answers import rejection
from quayplan.terminal.dispatching import Dispatched, dispatch, view_of
from quayplan.tractors.live.board import Board, board_from_json

log = structlog.get_logger()

_LIVE = timedelta(minutes=2)  # Events this close to the wall clock show that it is the terminal's.
_SILENCE_SECONDS = 20
# Storing a big terminal's state costs as much as many lifts, so it is done for many at once.
_MOST_NOTED, _NOTED_SECONDS = 60, 120


class LiveDispatch:
    def __init__(self, store: Store, policy: Policy, metrics: Metrics, signals: Signals) -> None:
        self._store, self._policy, self._metrics, self._signals = store, policy, metrics, signals
        self.records = Records(store, policy)

    def take(self, event: Event, incoming: Incoming, settle_seconds: float) -> bool:
        """Stores an event that is `TAKEN_AT_ONCE`, with its orders. False for a repeat."""
        store, name, now = self._store, event.data.terminal, datetime.now(UTC)
        with store.database.writing() as connection:
            board = store.boards.lock_within(connection, name)
            before = self.records.read_within(connection, name)
            after, verdict = before.after(key_of(event), Delivery(event, now), self._policy)
            is_noted = event.type in FREQUENT_EVENTS and not verdict.errors
            if is_noted:
                is_full = len(after.keys) >= _MOST_NOTED
                can_wait = is_quiet(before.terminal, after.terminal, verdict) and not is_full
                settle_seconds = _NOTED_SECONDS if can_wait else 0
            status, is_known = NOTED if is_noted else PENDING, before.stored is not None
            if not store.inbox.add_within(
                connection, event, incoming, settle_seconds, status, now, is_known
            ):
                return False
            self.records.keep(after)
            outcome = verdict.status
            if board or after.terminal.has_tractors:
                is_live = abs(now - (verdict.time or now)) <= _LIVE
                result = self._dispatch(
                    connection, board, before, after, [(event, verdict)], is_live=is_live
                )
                if is_noted and event.type in TRACTOR_EVENTS and (not result or result.refused):
                    self._refuse(connection, event, incoming, result)
                    outcome = "rejected"
        if is_noted:
            self._metrics.count_event(event.type, outcome)
        if settle_seconds != _NOTED_SECONDS:
            self._signals.event_stored.set()
        self._signals.answer_stored.set()
        return True

    @contextmanager
    def following(
        self,
        connection: sa.Connection,
        version: str,
        terminal: Terminal,
        causes: Sequence[Event],
        replanned: bool,
    ) -> Iterator[None]:
        """Surrounds the storing of the planner's new state, and gives the orders that follow."""
        name = terminal.name
        board = self._store.boards.lock_within(connection, name)
        before = self.records.read_within(connection, name)
        yield
        self.records.keep(Record.of(name, version, terminal))
        after = self.records.read_within(connection, name)
        if after.needs_planner:  # What came during the search may not fit the new plans.
            self._store.inbox.hasten_within(connection, name)
        if board and replanned:
            judged = [(event, Verdict("applied")) for event in causes]
            self._dispatch(connection, board, before, after, judged, replanned=True)

    def keep_time(self) -> None:
        """Asks the dispatcher again at live terminals: orders fall due even if no event comes."""
        for name in self._store.boards.silent_for(_SILENCE_SECONDS):
            try:
                with self._store.database.writing() as connection:
                    board = self._store.boards.lock_within(connection, name)
                    record = self.records.read_within(connection, name)
                    is_live = bool(record.terminal.vessels) or None
                    now = int(time.time())
                    self._dispatch(connection, board, record, record, is_live=is_live, now=now)
                self._signals.answer_stored.set()
            except DATABASE_DOWN:
                raise
            except Exception:  # The other terminals still get theirs.
                log.exception("dispatch failed", terminal=name)
                self._metrics.count_tractor_failure()

    def _dispatch(
        self,
        connection: sa.Connection,
        stored: bytes | None,
        before: Record,
        after: Record,
        judged: Sequence[tuple[Event, Verdict]] = (),
        *,
        is_live: bool | None = None,
        replanned: bool = False,
        now: int = 0,
    ) -> Dispatched | None:
        """Stores the new board and its orders. None after a fault, which costs no crane plan."""
        store, name = self._store, after.terminal.name
        try:
            board = board_from_json(stored, view_of(before.terminal)) if stored else Board(name)
            result = dispatch(board, after.terminal, judged, replanned=replanned, wall_clock=now)
        except Exception:
            log.exception("dispatch failed", terminal=name)
            self._metrics.count_tractor_failure()
            return None
        store.boards.save_within(connection, board, is_live=is_live)
        store.outbox.add_within(
            connection, name, map(Letter.of, result.answers), store.database.now
        )
        self._metrics.count_pairs(result.pairs_driven)
        return result

    def _refuse(
        self, connection: sa.Connection, event: Event, incoming: Incoming, result: Dispatched | None
    ) -> None:
        """Makes a dead letter of a tractor's event. A `result` has its rejection already."""
        store, name = self._store, event.data.terminal
        errors = result.refused[event.id].errors if result else (FAULT,)
        letters = [Letter.dead(incoming, errors)]
        letters += [] if result else [Letter.of(rejection(errors, event, name))]
        store.outbox.add_within(connection, name, letters, store.database.now)
        store.inbox.forget_within(connection, event)
