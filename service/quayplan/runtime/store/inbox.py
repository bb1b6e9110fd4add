"""Events that have been accepted. An answered one is remembered, so that a repeat is known."""

import hashlib
import json
from typing import NamedTuple

import sqlalchemy as sa

from quayplan.model.events import Event
from quayplan.runtime.store.database import Database
from quayplan.runtime.store.tables import inbox, terminals

PENDING, WAITING, DONE = "pending", "waiting", "done"


class Backlog(NamedTuple):
    depth: int
    oldest_seconds: float


class Inbox:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, event: Event, body: bytes, settle_seconds: float) -> bool:
        """False for a repeat. The event is left to settle, in case it opens a burst."""
        database, name = self._database, event.data.terminal
        with database.writing() as connection:
            database.insert_if_new(connection, terminals, name=name, fence=0, leased_until=0)
            return database.insert_if_new(
                connection,
                inbox,
                key=hashlib.sha256(json.dumps([event.source, event.id]).encode()).hexdigest(),
                terminal=name,
                event_id=event.id,
                type=event.type.value,
                body=body,
                status=PENDING,
                attempts=0,
                received_at=database.now,
                due_at=database.now + settle_seconds,
            )

    def backlog(self, status: str = PENDING) -> Backlog:
        age = self._database.now - sa.func.min(inbox.c.received_at)
        query = sa.select(sa.func.count(), age).where(inbox.c.status == status)
        ((count, oldest),) = self._database.read(query)
        return Backlog(count, oldest or 0.0)

    def forget_older_than(self, seconds: float) -> None:
        old = inbox.c.received_at < self._database.now - seconds
        with self._database.writing() as connection:
            connection.execute(inbox.delete().where(inbox.c.status == DONE, old))
