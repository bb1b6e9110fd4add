"""Whose turn it is to take events from a queue. With one taker, they are stored in their order.

The turn is a lease. Each new holder gets a higher fence, and an event is stored only under the
latest fence. So a replica that was frozen, and wakes with events in hand, stores none of them.
"""

from contextlib import AbstractContextManager
from typing import NamedTuple

import sqlalchemy as sa

from quayplan.runtime.store.database import Database
from quayplan.runtime.store.tables import turns


class Turn(NamedTuple):
    queue: str
    fence: int


class TurnLost(Exception):
    """Another replica has taken the turn, so a write was undone."""


class Turns:
    def __init__(self, database: Database) -> None:
        self._database = database
        # SQLite has one replica. A lease there can only be that of its own killed process.
        self.are_shared = not database.is_sqlite

    def take(self, queue: str, seconds: float) -> Turn | None:
        """None while another replica's lease runs."""
        database = self._database
        claim = turns.update().filter_by(queue=queue)
        if self.are_shared:
            claim = claim.where(turns.c.lease_ends_at <= database.now)
        claim = claim.values(fence=turns.c.fence + 1, lease_ends_at=database.now + seconds)
        with database.writing() as connection:
            database.insert_if_new(connection, turns, queue=queue, fence=0, lease_ends_at=0)
            fence = connection.scalar(claim.returning(turns.c.fence))
        return None if fence is None else Turn(queue, fence)

    def extend(self, turn: Turn, seconds: float) -> bool:
        """Keeps the turn for so long from now. False if another replica has taken it."""
        return self._change(turn, lease_ends_at=self._database.now + seconds)

    def give_up(self, turn: Turn) -> None:
        # The fence moves on, so that a renewal that is still under way does nothing.
        self._change(turn, lease_ends_at=0, fence=turn.fence + 1)

    def fenced(self, turn: Turn) -> AbstractContextManager[None]:
        """Within this, a write of this thread raises TurnLost unless the turn is still held.

        The check needs no lock, because it comes last. Should the turn pass on just after it, the
        next holder gets the same event first, and its insert waits for this transaction to end.
        """

        def check(connection: sa.Connection) -> None:
            if connection.scalar(sa.select(turns.c.fence).filter_by(**turn._asdict())) is None:
                raise TurnLost

        return self._database.checking_writes(check)

    def _change(self, turn: Turn, **values: object) -> bool:
        change = turns.update().filter_by(**turn._asdict()).values(values)
        with self._database.writing(durable=False) as connection:
            return bool(connection.execute(change).rowcount)
