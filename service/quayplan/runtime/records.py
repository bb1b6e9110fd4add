"""Each terminal's record as it stands: its stored state, and the events that have come since.

The planner stores a state only between searches. Lifts, stops and tractors' events cannot wait for
that, so whoever reads the record applies those that are in the inbox, as the planner will.
"""

from dataclasses import dataclass, replace
from typing import Self

import sqlalchemy as sa
import structlog

from quayplan.model.errors import FieldError
from quayplan.model.events import FREQUENT_EVENTS, Inbound
from quayplan.quay.bulky import Bulky
from quayplan.quay.events.applying import Delivery, Verdict, apply_deliveries
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal, terminal_from_json
from quayplan.runtime.store import bulky
from quayplan.runtime.store.store import Store

log = structlog.get_logger()

# The others change what is to be planned, and show in the record together with their plans.
TAKEN_AT_ONCE = *FREQUENT_EVENTS, Inbound.STOPPED, Inbound.RESUMED

_MOST_KEPT = 64
FAULT = FieldError("event", "could not be taken, by a fault in quayplan")


@dataclass(frozen=True)
class Record:
    """`terminal` is the `stored` state of this `version`, after the inbox's events with `keys`.

    `needs_planner` once any of them has called for more than to be written down.
    """

    version: str | None
    stored: Terminal | None
    terminal: Terminal
    keys: tuple[str, ...] = ()
    needs_planner: bool = False

    @classmethod
    def of(cls, name: str, version: str | None, stored: Terminal | None) -> Self:
        return cls(version, stored, stored or Terminal(name))

    def after(self, key: str, delivery: Delivery, policy: Policy) -> tuple[Self, Verdict]:
        try:
            terminal, (verdict,) = apply_deliveries(self.terminal, [delivery], {}, policy)
        except Exception:  # The planner meets it too, and sets the event aside.
            log.exception("an event could not be applied", **delivery.event.labels)
            terminal, verdict = self.terminal, Verdict("rejected", (FAULT,))
        needs_planner = self.needs_planner or not is_quiet(self.terminal, terminal, verdict)
        later = replace(self, terminal=terminal, keys=(*self.keys, key))
        return replace(later, needs_planner=needs_planner), verdict


def is_quiet(before: Terminal, after: Terminal, verdict: Verdict) -> bool:
    """Whether an event leaves nothing to plan and nothing to say, as most lifts do."""

    def causes(terminal: Terminal) -> tuple[list[tuple[str, ...]], bool]:
        return [vessel.reasons for vessel in terminal.vessels.values()], terminal.is_timetable_due

    return not (verdict.errors or verdict.warnings) and causes(before) == causes(after)


class Records:
    """Keeps the records that it has read, so that an event costs only its own reading."""

    def __init__(self, store: Store, policy: Policy) -> None:
        self._store, self._policy = store, policy
        self._kept: dict[str, Record] = {}

    def read(self, name: str) -> Record:
        with self._store.database.reading() as connection:
            return self.read_within(connection, name)

    def read_within(self, connection: sa.Connection, name: str) -> Record:
        """Tries again if the planner stores a new state between two of its queries."""
        inbox = self._store.inbox
        while True:
            version, keys = inbox.unwritten_within(connection, name, TAKEN_AT_ONCE)
            record = self._kept.get(name)
            if record is None or record.version != version:
                stored_state = self._store.leases.state_within(connection, name)
                try:
                    record = self._as_stored_within(connection, name, *stored_state)
                except bulky.Superseded:
                    if self._store.leases.state_within(connection, name)[0] == stored_state[0]:
                        raise
                    continue
            elif record.keys != keys[: len(record.keys)]:
                record = Record.of(name, version, record.stored)
            missing = keys[len(record.keys) :]
            events = inbox.events_within(connection, missing) if missing else []
            if record.version == version and len(events) == len(missing):
                break
        for key, stored in zip(missing, events, strict=True):
            if isinstance(delivery := stored.delivery(), Delivery):
                record, _ = record.after(key, delivery, self._policy)
            else:
                record = replace(record, keys=(*record.keys, key))
        self.keep(record)
        return record

    def as_stored(self, name: str, version: str | None, state: str | None) -> Record:
        with self._store.database.reading() as connection:
            return self._as_stored_within(connection, name, version, state)

    def _as_stored_within(
        self, connection: sa.Connection, name: str, version: str | None, state: str | None
    ) -> Record:
        kept = self._kept.get(name)
        if kept and kept.version == version:
            return Record.of(name, version, kept.stored)
        # Another replica has stored this state, and most of its boxes will be those at hand.
        vessels = kept.terminal.vessels.values() if kept else ()
        at_hand = {part.digest: part for v in vessels if v.boxes for part in v.boxes.parts}

        def find(kind: type[Bulky], digest: str) -> Bulky:
            return at_hand.get(digest) or bulky.read_within(connection, name, kind, digest)

        return Record.of(name, version, terminal_from_json(state, find) if state else None)

    def keep(self, record: Record) -> None:
        """It does no harm if the transaction fails: each read checks the version and the keys."""
        kept = self._kept if len(self._kept) < _MOST_KEPT else {}
        self._kept = kept | {record.terminal.name: record}
