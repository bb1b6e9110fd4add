"""Answers a tractor's event in the transaction that stores it, so that it waits for no search."""

import time
from collections.abc import Sequence

import sqlalchemy as sa
import structlog

from quayplan.model.errors import FieldError
from quayplan.model.events import Event
from quayplan.runtime.incoming import Incoming
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.signals import DATABASE_DOWN, Signals
from quayplan.runtime.store.outbox import Letter
from quayplan.runtime.store.store import Store
from quayplan.terminal.answers import rejection
from quayplan.terminal.dispatching import TRACTOR_EVENTS, Dispatched, dispatch_events, new_board
from quayplan.terminal.state import Terminal
from quayplan.tractors.live.board import Board

log = structlog.get_logger()

_LIVE_SECONDS = 120  # Events this close to the wall clock show that it is the terminal's.
_SAME_DAY_SECONDS = 12 * 3600
_SILENCE_SECONDS = 20


class LiveDispatch:
    def __init__(self, store: Store, metrics: Metrics, signals: Signals) -> None:
        self._store, self._metrics, self._signals = store, metrics, signals

    def take(self, event: Event, incoming: Incoming) -> bool:
        """Stores a tractor's event or a lift, with the orders it causes. False for a repeat."""
        store, name, is_lift = self._store, event.data.terminal, event.type not in TRACTOR_EVENTS
        errors: Sequence[FieldError] = ()
        with store.database.writing() as connection:
            if not store.inbox.add_within(connection, event, incoming if is_lift else None):
                return False
            board = store.boards.lock_within(connection, name)
            if board is None and is_lift:
                return True
            board = board or new_board(name, store.leases.terminal_within(connection, name))
            now = int(time.time())
            stamp = event.time.timestamp() if event.time else None
            is_today = not board.now or abs(now - board.now) <= _SAME_DAY_SECONDS
            is_live = is_today if stamp is None else abs(now - stamp) <= _LIVE_SECONDS
            clock = now if is_live and stamp is None else None
            result = self._dispatch(connection, board, [event], None, clock, is_live)
            if not is_lift and (result is None or result.refused):
                fault = (FieldError("event", "could not be dispatched, by a fault in quayplan"),)
                errors = result.refused[event.id].errors if result else fault
                letters = [
                    Letter.dead(incoming, errors),
                    *([] if result else [Letter.of(rejection(errors, event, name))]),
                ]
                store.outbox.add_within(connection, name, letters, store.database.now)
                store.inbox.forget_within(connection, event)
        if not is_lift:
            self._metrics.count_event(event.type, "rejected" if errors else "applied")
        self._signals.answer_stored.set()
        return True

    def follow(
        self, connection: sa.Connection, terminal: Terminal, causes: Sequence[Event]
    ) -> None:
        """Gives the dispatcher the terminal's new plans, in the transaction that stores them."""
        if board := self._store.boards.lock_within(connection, terminal.name):
            self._dispatch(connection, board, causes, terminal, None, None)

    def keep_time(self) -> None:
        """Moves the clock on at live terminals: orders fall due even when no event comes."""
        for name in self._store.boards.silent_for(_SILENCE_SECONDS):
            try:
                self._tell_the_time(name)
            except DATABASE_DOWN:
                raise
            except Exception:  # The other terminals still get theirs.
                log.exception("dispatch failed", terminal=name)
                self._metrics.count_tractor_failure()

    def _tell_the_time(self, name: str) -> None:
        with self._store.database.writing() as connection:
            if board := self._store.boards.lock_within(connection, name):
                is_live = bool(board.work.jobs) or None
                self._dispatch(connection, board, (), None, int(time.time()), is_live)
        self._signals.answer_stored.set()

    def _dispatch(
        self,
        connection: sa.Connection,
        board: Board,
        events: Sequence[Event],
        replanned: Terminal | None,
        clock: int | None,
        is_live: bool | None,
    ) -> Dispatched | None:
        """Stores the new board and its orders. None after a fault, which costs no crane plan."""
        try:
            result = dispatch_events(board, events, replanned, clock)
        except Exception:
            log.exception("dispatch failed", terminal=board.terminal)
            self._metrics.count_tractor_failure()
            return None
        store = self._store
        store.boards.save_within(connection, board, is_live=is_live)
        store.outbox.add_within(
            connection, board.terminal, map(Letter.of, result.answers), store.database.now
        )
        self._metrics.count_pairs(result.pairs_driven)
        return result
