"""Messages that are yet to be confirmed by the broker.

Those of one terminal and one type form a lane, and go out in order. A lane that no queue is bound
to holds up no other; apart from that, tractor instructions wait for the crane plans before them.
"""

import hashlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import sqlalchemy as sa

from quayplan.model.errors import FieldError
from quayplan.model.events import Outbound
from quayplan.runtime.store.database import Database
from quayplan.runtime.store.inbox import Backlog
from quayplan.runtime.store.tables import outbox
from quayplan.terminal.answers import Answer

DEAD_LETTER = "dead-letter"
_MOST_FOLLOWERS = 30


class Letter(NamedTuple):
    """An answer, or the bytes of a refused event with a `note` on why."""

    type: str
    message_id: str
    body: bytes
    note: str | None = None

    @classmethod
    def of(cls, answer: Answer) -> "Letter":
        return cls(answer.type.value, answer.id, answer.body)

    @classmethod
    def dead(cls, body: bytes, errors: Iterable[FieldError]) -> "Letter":
        reason = "; ".join(map(str, errors))[:2000]
        return cls(DEAD_LETTER, hashlib.sha256(body).hexdigest()[:32], body, reason)


class Outgoing(NamedTuple):
    seq: int
    terminal: str
    letter: Letter
    age_seconds: float  # Since the event that it answers came in.
    was_unroutable: bool


class Outbox:
    def __init__(self, database: Database, lease_seconds: float) -> None:
        self._database, self._lease_seconds = database, lease_seconds

    def add(self, letters: Iterable[Letter]) -> None:
        with self._database.writing() as connection:
            self.add_within(connection, "", letters, self._database.now)

    def add_within(
        self,
        connection: sa.Connection,
        terminal: str,
        letters: Iterable[Letter],
        caused_at: float | sa.ColumnElement[float],
    ) -> None:
        for letter in letters:
            place = {"terminal": terminal, "unroutable": False, "caused_at": caused_at, "due_at": 0}
            connection.execute(outbox.insert().values(**letter._asdict(), **place))

    def take(self) -> Outgoing | None:
        """The first head of a lane that is due. No other replica gets it for a lease's length."""
        now, c = self._database.now, outbox.c
        heads = sa.select(sa.func.min(outbox.c.seq)).group_by(outbox.c.terminal, outbox.c.type)
        lanes = sa.select(c.seq, c.terminal, c.type, c.unroutable, (c.due_at <= now).label("due"))
        behind_crane_plans = set()
        # A driver is waiting for each order.
        turns = lanes.where(c.seq.in_(heads)).order_by(c.type != Outbound.ORDER, c.seq)
        for seq, terminal, kind, unroutable, due in self._database.read(turns):
            if kind == Outbound.CRANES and not unroutable:
                behind_crane_plans.add(terminal)
            if not due or (kind == Outbound.TRACTORS and terminal in behind_crane_plans):
                continue
            claim = outbox.update().where(outbox.c.seq == seq, outbox.c.due_at <= now)
            claim = claim.values(due_at=now + self._lease_seconds)
            with self._database.writing(durable=False) as connection:
                row = connection.execute(
                    claim.returning(outbox, (now - outbox.c.caused_at).label("age"))
                ).first()
            if row:
                return _outgoing(row)
        return None

    def followers(self, head: Outgoing) -> list[Outgoing]:
        """The next in a lane, which is its taker's for as long as the head is not removed."""
        age = (self._database.now - outbox.c.caused_at).label("age")
        query = sa.select(outbox, age).filter_by(terminal=head.terminal, type=head.letter.type)
        query = query.where(outbox.c.seq > head.seq).order_by(outbox.c.seq).limit(_MOST_FOLLOWERS)
        return list(map(_outgoing, self._database.read(query)))

    def is_unsent(self, outgoing: Outgoing) -> bool:
        return bool(
            self._database.read(sa.select(outbox.c.seq).where(outbox.c.seq == outgoing.seq))
        )

    def remove(self, *sent: Outgoing) -> None:
        with self._database.writing(durable=False) as connection:
            connection.execute(outbox.delete().where(outbox.c.seq.in_([each.seq for each in sent])))

    def put_back(self, outgoing: Outgoing, seconds: float, *, unroutable: bool = False) -> None:
        later = {"due_at": self._database.now + seconds, "unroutable": unroutable}
        with self._database.writing(durable=False) as connection:
            connection.execute(outbox.update().where(outbox.c.seq == outgoing.seq).values(later))

    def backlog(self) -> dict[bool, Backlog]:
        """By whether the lane waits for a queue to be bound."""
        age = self._database.now - sa.func.min(outbox.c.caused_at)
        stuck = sa.func.max(sa.cast(outbox.c.unroutable, sa.Integer))
        query = sa.select(stuck, sa.func.count(), age).group_by(outbox.c.terminal, outbox.c.type)
        lanes = self._database.read(query)
        return {
            unroutable: Backlog(
                sum(count for flag, count, _ in lanes if flag == unroutable),
                max((oldest for flag, _, oldest in lanes if flag == unroutable), default=0.0),
            )
            for unroutable in (False, True)
        }


def _outgoing(row: sa.Row[Any]) -> Outgoing:
    letter = Letter(row.type, row.message_id, row.body, row.note)
    return Outgoing(row.seq, row.terminal, letter, row.age, row.unroutable)
