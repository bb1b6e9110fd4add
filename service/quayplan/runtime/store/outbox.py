"""Messages that are yet to be confirmed by the broker.

Those of one terminal and one type form a lane, and go out in order. A lane that no queue is bound
to, or that the broker refuses, holds up no other; apart from that, tractor instructions wait for
the crane plans before them. A message that is refused for a fault of its own leaves its lane.
"""

import hashlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import sqlalchemy as sa

from quayplan.model.errors import FieldError
from quayplan.model.events import Outbound
from quayplan.runtime.incoming import Incoming
from quayplan.runtime.store.database import Database
from quayplan.runtime.store.inbox import PENDING, Backlog
from quayplan.runtime.store.revisions import NO_TERMINAL, Notices
from quayplan.runtime.store.tables import outbox
from quayplan.terminal.answers import Answer

DEAD_LETTER = "dead-letter"
UNROUTABLE, REFUSED, SET_ASIDE = "unroutable", "refused", "set_aside"

_MOST_FOLLOWERS = 30
_IN_LANE = ~outbox.c.set_aside
_LANE_HEADS = (
    sa.select(sa.func.min(outbox.c.seq)).where(_IN_LANE).group_by(outbox.c.terminal, outbox.c.type)
)


class Letter(NamedTuple):
    """An answer, or a refused event with a `note` on why.

    `headers` are an answer's trace, or those that the refused event needs to be read again.
    `properties` are the event's `Incoming.original`. Up to format 4 they held an answer's trace.
    """

    type: str
    message_id: str
    body: bytes
    note: str | None = None
    properties: bytes | None = None
    headers: dict[str, str] | None = None

    @classmethod
    def of(cls, answer: Answer) -> "Letter":
        answer = answer.with_own_id()
        trace = answer.trace._asdict() if answer.trace else {}
        headers = {name: text for name, text in trace.items() if text}
        return cls(answer.type.value, answer.id, answer.body, headers=headers or None)

    @classmethod
    def dead(cls, incoming: Incoming, errors: Iterable[FieldError]) -> "Letter":
        reason = "; ".join(map(str, errors))[:2000]
        # A plugin may word a reason, and PostgreSQL's text cannot hold every character.
        reason = "".join(letter if letter.isprintable() else " " for letter in reason)
        digest = hashlib.sha256(incoming.body).hexdigest()[:32]
        headers = incoming.headers_to_store()
        return cls(DEAD_LETTER, digest, incoming.body, reason, incoming.original, headers)


class Outgoing(NamedTuple):
    seq: int
    terminal: str
    letter: Letter
    age_seconds: float  # Since the event that it answers came in.
    was_unroutable: bool
    refusal: str | None  # The broker's reason at the latest try.


class Outbox:
    def __init__(self, database: Database, notices: Notices, lease_seconds: float) -> None:
        self._database, self._notices, self._lease_seconds = database, notices, lease_seconds

    def add(self, letters: Iterable[Letter], about: str | None = None) -> None:
        """`about` is the terminal whose page shows them. It may not exist, so it gets no lane."""
        with self._database.writing() as connection:
            self.add_within(connection, NO_TERMINAL, letters, self._database.now, about)

    def add_within(
        self,
        connection: sa.Connection,
        terminal: str,
        letters: Iterable[Letter],
        caused_at: float | sa.ColumnElement[float],
        about: str | None = None,
    ) -> None:
        for letter in letters:
            place = {"terminal": terminal, "unroutable": False, "caused_at": caused_at, "due_at": 0}
            connection.execute(outbox.insert().values(**letter._asdict(), **place))
            self._notices.add_answer_within(connection, about or terminal, letter.type, letter.body)

    def take(self) -> Outgoing | None:
        """The first head of a lane that is due. No other replica gets it for a lease's length."""
        now, c = self._database.now, outbox.c
        is_held = c.unroutable | c.refusal.is_not(None)
        lanes = sa.select(c.seq, c.terminal, c.type, is_held, (c.due_at <= now).label("due"))
        behind_crane_plans = set()
        # A driver is waiting for each order, and nothing waits for a lane that is held up.
        turns = lanes.where(c.seq.in_(_LANE_HEADS)).order_by(
            is_held, c.type != Outbound.ORDER, c.seq
        )
        for seq, terminal, kind, held, due in self._database.read(turns):
            if kind == Outbound.CRANES and not held:
                behind_crane_plans.add(terminal)
            waits = not due or (kind == Outbound.TRACTORS and terminal in behind_crane_plans)
            if not waits and (outgoing := self._claim(seq)):
                return outgoing
        return None

    def take_set_aside(self) -> Outgoing | None:
        """The one whose next try is the longest overdue."""
        due = sa.select(outbox.c.seq).where(~_IN_LANE, outbox.c.due_at <= self._database.now)
        rows = self._database.read(due.order_by(outbox.c.due_at).limit(1))
        return self._claim(rows[0].seq) if rows else None

    def followers(self, head: Outgoing) -> list[Outgoing]:
        """The messages behind `head` in its lane. No replica takes them until `head` is removed."""
        age = (self._database.now - outbox.c.caused_at).label("age")
        query = sa.select(outbox, age).filter_by(terminal=head.terminal, type=head.letter.type)
        query = query.where(_IN_LANE, outbox.c.seq > head.seq).order_by(outbox.c.seq)
        return list(map(_outgoing, self._database.read(query.limit(_MOST_FOLLOWERS))))

    def is_unsent(self, outgoing: Outgoing) -> bool:
        return bool(self._database.read(sa.select(outbox.c.seq).filter_by(seq=outgoing.seq)))

    def remove(self, *sent: Outgoing) -> None:
        with self._database.writing(durable=False) as connection:
            connection.execute(outbox.delete().where(outbox.c.seq.in_([each.seq for each in sent])))

    def put_back(
        self,
        outgoing: Outgoing,
        seconds: float,
        *,
        unroutable: bool = False,
        refusal: str | None = None,
        set_aside: bool = False,
    ) -> None:
        """To be tried again after so long. One that has been set aside stays so."""
        later = outbox.update().values(
            due_at=self._database.now + seconds,
            unroutable=unroutable,
            refusal=refusal,
            set_aside=True if set_aside else outbox.c.set_aside,
        )
        with self._database.writing(durable=False) as connection:
            connection.execute(later.where(outbox.c.seq == outgoing.seq))

    def refusal(self) -> str | None:
        """The broker's reason, if it holds up a lane of plans or orders."""
        of_work = outbox.c.type.in_([Outbound.CRANES, Outbound.TRACTORS, Outbound.ORDER])
        query = sa.select(outbox.c.refusal).where(_IN_LANE, of_work, outbox.c.refusal.is_not(None))
        rows = self._database.read(query.order_by(outbox.c.seq).limit(1))
        return str(rows[0].refusal) if rows else None

    def backlog(self) -> dict[str, Backlog]:
        """The unsent messages, by what holds them up."""
        c = outbox.c
        query = sa.select(
            c.set_aside,
            sa.func.count(c.refusal),
            sa.func.max(sa.cast(c.unroutable, sa.Integer)),
            sa.func.count(),
            self._database.now - sa.func.min(c.caused_at),
        ).group_by(c.terminal, c.type, c.set_aside)
        states = dict.fromkeys((PENDING, UNROUTABLE, REFUSED, SET_ASIDE), Backlog(0, 0.0))
        for aside, refused, unroutable, count, age in self._database.read(query):
            held = REFUSED if refused else UNROUTABLE if unroutable else PENDING
            state = SET_ASIDE if aside else held
            depth, oldest = states[state]
            states[state] = Backlog(depth + count, max(oldest, age))
        return states

    def _claim(self, seq: int) -> Outgoing | None:
        now = self._database.now
        claim = outbox.update().where(outbox.c.seq == seq, outbox.c.due_at <= now)
        claim = claim.values(due_at=now + self._lease_seconds)
        with self._database.writing(durable=False) as connection:
            age = (now - outbox.c.caused_at).label("age")
            row = connection.execute(claim.returning(outbox, age)).first()
        return _outgoing(row) if row else None


def _outgoing(row: sa.Row[Any]) -> Outgoing:
    letter = Letter(row.type, row.message_id, row.body, row.note, row.properties, row.headers)
    return Outgoing(row.seq, row.terminal, letter, row.age, row.unroutable, row.refusal)
