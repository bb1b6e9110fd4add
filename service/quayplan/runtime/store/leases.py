"""Leases, which let one replica at a time plan a terminal, or take events from a queue.

Each lease has a higher number than the last, its fence, and every write names its fence. A replica
that was frozen through the end of its lease therefore writes nothing when it wakes.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import NamedTuple
from uuid import uuid4

import sqlalchemy as sa

from quayplan.quay.bulky import Bulky
from quayplan.quay.state import Terminal
from quayplan.runtime.store import bulky
from quayplan.runtime.store.database import Database
from quayplan.runtime.store.inbox import DONE, NOTED, PENDING, WAITING, StoredEvent, stored_events
from quayplan.runtime.store.outbox import Letter, Outbox
from quayplan.runtime.store.revisions import Packed, Revisions
from quayplan.runtime.store.tables import inbox, terminals, turns

_MOST_IN_A_BURST = 100
_LONGEST_BURST_SECONDS = 5
_EMPTIED = {"body": b"", "headers": None, "original": None}


class Lease(NamedTuple):
    terminal: str
    fence: int
    version: str | None
    state: str | None
    events: list[StoredEvent]


@dataclass(frozen=True)
class Decision:
    """What to store after a replan. `done`, `waiting` and `refused` name events by their `seq`.

    Each waiting event comes with the seconds that it may wait in all.
    """

    letters: Sequence[Letter]
    done: Sequence[int] = ()
    waiting: Mapping[int, float] = field(default_factory=dict)
    refused: Sequence[int] = ()
    terminal: Terminal | None = None
    revisions: list[Packed] = field(default_factory=list)
    version: str = field(default_factory=lambda: uuid4().hex)  # Of the terminal's new state.
    # More for the same transaction, before and after the state and the inbox change.
    around: Callable[[sa.Connection], AbstractContextManager[object]] = nullcontext


class Leases:
    """Hands a terminal and its events to one replica, and stores what that replica decided."""

    def __init__(
        self,
        database: Database,
        outbox: Outbox,
        revisions: Revisions,
        seconds: float,
        patience: float,
    ) -> None:
        """`patience` is how long an event waits for its vessel's berthing."""
        self._database, self._outbox, self._revisions = database, outbox, revisions
        self._seconds, self._patience = seconds, patience

    def seconds_until_due(self) -> Mapping[str, float]:
        """For each free terminal with events, the longest-waiting first."""
        now, pending = self._database.now, inbox.c.status == PENDING
        query = (
            sa.select(
                inbox.c.terminal,
                sa.func.max(sa.case((pending, inbox.c.due_at))) - now,
                sa.func.min(sa.case((pending, inbox.c.received_at))) + _LONGEST_BURST_SECONDS - now,
                sa.func.min(inbox.c.due_at) - now,
            )
            .join(terminals, terminals.c.name == inbox.c.terminal)
            .where(inbox.c.status.in_((PENDING, WAITING, NOTED)), terminals.c.lease_ends_at <= now)
            .group_by(inbox.c.terminal)
            .order_by(sa.func.min(inbox.c.seq))
        )
        return {
            name: overdue if settled is None else min(settled, cut_off)
            for name, settled, cut_off, overdue in self._database.read(query)
        }

    def take(self, name: str) -> Lease | None:
        """Counts an attempt on its events first, so that a crash of any kind is counted too."""
        now = self._database.now
        claim = terminals.update().where(terminals.c.name == name, terminals.c.lease_ends_at <= now)
        claim = claim.values(fence=terminals.c.fence + 1, lease_ends_at=now + self._seconds)
        # Should a power cut undo this, two leases may share a fence; only one of them can end it.
        with self._database.writing(durable=False) as connection:
            stored = terminals.c.fence, terminals.c.version, terminals.c.state
            row = connection.execute(claim.returning(*stored)).first()
            if row is None:
                return None
            waiting = self._events(connection, name, WAITING)
            pending = self._events(connection, name, PENDING, NOTED)
            # After a failure events go one by one, to find the one at fault.
            room = 1 if pending and pending[0].attempts > 1 else _MOST_IN_A_BURST - 1
            if len(pending) > room:  # The berthing that an event waits for may be among the rest.
                waiting = [event._replace(overdue=False) for event in waiting]
                pending = [event._replace(overdue=False) for event in pending[:room]]
            if len(waiting) >= _MOST_IN_A_BURST:
                waiting[0] = waiting[0]._replace(overdue=True)
            events = waiting + pending
            counted = inbox.update().where(inbox.c.seq.in_([event.seq for event in events]))
            connection.execute(counted.values(attempts=inbox.c.attempts + 1))
        return Lease(name, row.fence, row.version, row.state, events)

    def extend(self, lease: Lease, seconds: float | None = None) -> bool:
        """Keeps the terminal for so long from now, or for another lease. False if it is lost."""
        until = self._database.now + (self._seconds if seconds is None else seconds)
        with self._database.writing(durable=False) as connection:
            return bool(connection.execute(_held(lease).values(lease_ends_at=until)).rowcount)

    def decide(self, lease: Lease, decision: Decision) -> bool:
        """Stores everything at once, and ends the lease. False if the lease was lost."""
        terminal, parts = decision.terminal, dict[str, Bulky]()
        state = {"state": terminal.to_json(parts), "version": decision.version} if terminal else {}
        # The fence moves on, so that a late renewal of this lease does nothing.
        ending = _held(lease).values(lease_ends_at=0, fence=lease.fence + 1)
        with self._database.writing() as connection:
            if not connection.execute(ending).rowcount:
                return False
            if terminal:
                known = terminal.vessels, terminal.departed, terminal.now
                self._revisions.add_within(connection, lease.terminal, decision.revisions, *known)
            pending = [event.received_at for event in lease.events if event.status == PENDING]
            noted = [event.received_at for event in lease.events if event.status == NOTED]
            received = pending or noted[-1:]
            caused_at = min(received) if received else self._database.now
            self._outbox.add_within(connection, lease.terminal, decision.letters, caused_at)
            with decision.around(connection):
                if state:
                    own = terminals.update().filter_by(name=lease.terminal)
                    connection.execute(own.values(state))
                    bulky.replace_within(connection, lease.terminal, parts)
                _settle_events(connection, decision)
        return True

    def names(self, limit: int) -> list[str]:
        """The terminals that have a state."""
        query = sa.select(terminals.c.name).where(terminals.c.state.is_not(None))
        return [row.name for row in self._database.read(query.order_by("name").limit(limit))]

    def state_within(self, connection: sa.Connection, name: str) -> tuple[str | None, str | None]:
        """The version of the terminal's stored state, and that state."""
        query = sa.select(terminals.c.version, terminals.c.state).filter_by(name=name)
        row = connection.execute(query).first()
        return (row.version, row.state) if row else (None, None)

    def _events(self, connection: sa.Connection, name: str, *statuses: str) -> list[StoredEvent]:
        c = inbox.c
        due_at = c.due_at if WAITING in statuses else c.received_at + self._patience
        query = stored_events(due_at <= self._database.now)
        query = query.where(c.terminal == name, c.status.in_(statuses)).limit(_MOST_IN_A_BURST)
        return [StoredEvent._make(row) for row in connection.execute(query)]


def _settle_events(connection: sa.Connection, decision: Decision) -> None:
    for seqs, change in (
        (decision.done, inbox.update().values(status=DONE, **_EMPTIED)),
        # A refused event is forgotten, so that it can be corrected or retried.
        (decision.refused, inbox.delete()),
    ):
        if seqs:
            connection.execute(change.where(inbox.c.seq.in_(seqs)))
    for seq, seconds in decision.waiting.items():
        waiting = {"status": WAITING, "attempts": 0, "due_at": inbox.c.received_at + seconds}
        connection.execute(inbox.update().filter_by(seq=seq).values(waiting))


def _held(lease: Lease) -> sa.Update:
    return terminals.update().filter_by(name=lease.terminal, fence=lease.fence)


class Turn(NamedTuple):
    queue: str
    fence: int


class TurnLost(Exception):
    """Another replica has taken the turn, so a write was undone."""


class Turns:
    """Whose turn it is to take events from a queue. With one taker, they are stored in order."""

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
