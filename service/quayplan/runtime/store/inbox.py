"""Events that have been accepted. An answered one is remembered, so that a repeat is known."""

import hashlib
import json
from typing import NamedTuple

import sqlalchemy as sa

from quayplan.model.events import Event
from quayplan.runtime.incoming import Incoming
from quayplan.runtime.store.database import Database
from quayplan.runtime.store.tables import inbox, terminals

PENDING, WAITING, DONE = "pending", "waiting", "done"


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
        incoming: Incoming | None,
        settle_seconds: float = 0,
    ) -> bool:
        """Without `incoming`, the event is answered in this transaction, and is only remembered."""
        database, name = self._database, event.data.terminal
        if incoming is not None:
            database.insert_if_new(connection, terminals, name=name, fence=0, lease_ends_at=0)
        return database.insert_if_new(
            connection,
            inbox,
            key=_key(event),
            terminal=name,
            event_id=event.id,
            type=event.type.value,
            body=incoming.body if incoming else b"",
            headers=incoming.headers_to_store() if incoming else None,
            original=incoming.original if incoming else None,
            status=DONE if incoming is None else PENDING,
            attempts=0,
            received_at=database.now,
            due_at=database.now + settle_seconds,
        )

    def forget_within(self, connection: sa.Connection, event: Event) -> None:
        connection.execute(inbox.delete().filter_by(key=_key(event)))

    def backlog(self, status: str = PENDING) -> Backlog:
        age = self._database.now - sa.func.min(inbox.c.received_at)
        query = sa.select(sa.func.count(), age).where(inbox.c.status == status)
        ((count, oldest),) = self._database.read(query)
        return Backlog(count, oldest or 0.0)

    def forget_older_than(self, seconds: float) -> None:
        old = inbox.c.received_at < self._database.now - seconds
        with self._database.writing() as connection:
            connection.execute(inbox.delete().where(inbox.c.status == DONE, old))


def _key(event: Event) -> str:
    return hashlib.sha256(json.dumps([event.source, event.id]).encode()).hexdigest()
