"""Events that have been accepted. An answered one is remembered, so that a repeat is known."""

import hashlib
import json
from collections.abc import Collection
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from quayplan.intake.events import Unreadable
from quayplan.model.events import Event
from quayplan.quay.events.applying import Delivery
from quayplan.runtime.incoming import Incoming
from quayplan.runtime.store.database import Database
from quayplan.runtime.store.tables import inbox, terminals

# A pending event is for the planner to answer, and a waiting one needs another event first. A noted
# one is in the record already, and the planner has only to write it into the stored state.
PENDING, WAITING, NOTED, DONE = "pending", "waiting", "noted", "done"


class StoredEvent(NamedTuple):
    """An event in the inbox. `attempts` counts the one that is starting."""

    seq: int
    event_id: str
    type: str
    body: bytes
    headers: dict[str, str] | None
    original: bytes | None
    status: str
    attempts: int
    received_at: float
    overdue: bool

    @property
    def incoming(self) -> Incoming:
        return Incoming(self.body, self.headers, self.original)

    def delivery(self) -> Delivery | Unreadable:
        if isinstance(event := self.incoming.event(), Unreadable):
            return event
        return Delivery(event, datetime.fromtimestamp(self.received_at, UTC), bool(self.overdue))


class Backlog(NamedTuple):
    depth: int
    oldest_seconds: float


class Inbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, event: Event, incoming: Incoming, settle_seconds: float) -> bool:
        """False for a repeat. The event is left to settle, in case it opens a burst."""
        with self._database.writing() as connection:
            return self.add_within(connection, event, incoming, settle_seconds)

    def add_within(
        self,
        connection: sa.Connection,
        event: Event,
        incoming: Incoming,
        settle_seconds: float,
        status: str = PENDING,
        received_at: datetime | None = None,
        is_terminal_known: bool = False,
    ) -> bool:
        database, name = self._database, event.data.terminal
        if not is_terminal_known:  # The insert would wait while the planner stores a plan.
            database.insert_if_new(connection, terminals, name=name, fence=0, lease_ends_at=0)
        return database.insert_if_new(
            connection,
            inbox,
            key=key_of(event),
            terminal=name,
            event_id=event.id,
            type=event.type.value,
            body=incoming.body,
            headers=incoming.headers_to_store(),
            original=incoming.original,
            status=status,
            attempts=0,
            received_at=received_at.timestamp() if received_at else database.now,
            due_at=database.now + settle_seconds,
        )

    def unwritten_within(
        self, connection: sa.Connection, terminal: str, types: Collection[str]
    ) -> tuple[str | None, tuple[str, ...]]:
        """The version of a terminal's stored state, and the keys of the events that it lacks."""
        lacking = inbox.c.terminal == terminal, inbox.c.status.in_((PENDING, NOTED))
        joined = terminals.outerjoin(inbox, sa.and_(*lacking, inbox.c.type.in_(types)))
        query = sa.select(terminals.c.version, inbox.c.key).select_from(joined)
        query = query.where(terminals.c.name == terminal).order_by(inbox.c.seq)
        rows = connection.execute(query).all()
        return rows[0].version if rows else None, tuple(row.key for row in rows if row.key)

    def events_within(self, connection: sa.Connection, keys: Collection[str]) -> list[StoredEvent]:
        """Those of the events that are still unanswered, in the order that they came."""
        query = stored_events(sa.false()).where(inbox.c.key.in_(keys), inbox.c.status != DONE)
        return [StoredEvent._make(row) for row in connection.execute(query)]

    def hasten_within(self, connection: sa.Connection, terminal: str) -> None:
        """Has the planner take the terminal's noted events now."""
        noted = inbox.update().filter_by(terminal=terminal, status=NOTED)
        connection.execute(noted.values(due_at=self._database.now))

    def forget_within(self, connection: sa.Connection, event: Event) -> None:
        connection.execute(inbox.delete().filter_by(key=key_of(event)))

    def backlog(self, status: str = PENDING) -> Backlog:
        age = self._database.now - sa.func.min(inbox.c.received_at)
        query = sa.select(sa.func.count(), age).where(inbox.c.status == status)
        ((count, oldest),) = self._database.read(query)
        return Backlog(count, oldest or 0.0)


def stored_events(overdue: sa.ColumnElement[bool]) -> Any:
    """A query whose rows are `StoredEvent`s."""
    c = inbox.c
    told = c.seq, c.event_id, c.type, c.body, c.headers, c.original
    return sa.select(*told, c.status, c.attempts + 1, c.received_at, overdue).order_by(c.seq)


def key_of(event: Event) -> str:
    return hashlib.sha256(json.dumps([event.source, event.id]).encode()).hexdigest()
