"""What is kept of the published answers, which the outbox forgets once they are sent.

Revisions of the plans are kept for consumers that missed one. Warnings and rejections are kept as
notices, for the pages.
"""

import json
import zlib
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from quayplan.model.events import Outbound
from quayplan.model.plan import Plan
from quayplan.runtime.store.database import Database
from quayplan.runtime.store.tables import notices, revisions
from quayplan.tractors.timetable.table import STORED_MARK, Timetable

NO_TERMINAL = ""  # In place of a name, for an event whose terminal could not be read.

_MOST_TEXTS, _LONGEST_TEXT, _MOST_ERRORS = 20, 400, 3
TRACTORS = ""  # In place of a call's id.
_BULKY = {
    "cranes",
    "unplanned",
    "changes",
    "row_orders",
    "lifted_alone",
    "tractors",
    "pools",
    "shortage",
}


class Notice(NamedTuple):
    """A warning, or why an event was rejected. `time` is the terminal's, or else the database's."""

    text: str
    time: datetime
    call_id: str | None = None
    is_rejection: bool = False
    event_id: str | None = None
    terminal: str = NO_TERMINAL


class Notices:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add_within(
        self,
        connection: sa.Connection,
        terminal: str,
        texts: Sequence[str],
        time: str | None,
        **about: str | bool | None,
    ) -> None:
        """`about` has a notice's other fields."""
        if texts:
            cut = [t if len(t) <= _LONGEST_TEXT else f"{t[:_LONGEST_TEXT]}…" for t in texts]
            said = json.dumps({"texts": cut[:_MOST_TEXTS], "time": time, **about})
            row = {"terminal": terminal, "said": said, "stored_at": self._database.now}
            connection.execute(notices.insert().values(row))

    def add_answer_within(
        self, connection: sa.Connection, terminal: str, kind: str, body: bytes
    ) -> None:
        """Keeps what a `plan.rejected` or a `plan.unchanged` says, and passes over the others."""
        if kind not in (Outbound.REJECTED, Outbound.UNCHANGED):
            return
        answer = json.loads(body)
        data, time = answer["data"], answer.get("time")
        if kind == Outbound.UNCHANGED:
            self.add_within(connection, terminal, data["warnings"], time)
        else:
            errors = (f"{e['field']}: {e['message']}" for e in data["errors"][:_MOST_ERRORS])
            about = {"is_rejection": True, "event_id": answer.get("causationid")}
            self.add_within(connection, terminal, ["; ".join(errors)], time, **about)

    def latest(self, terminal: str, answers: int) -> list[Notice]:
        """The notices from the terminal's last `answers` answers that had any, the latest first."""
        return self._latest(notices.c.terminal == terminal, answers)

    def latest_of_others(self, terminals: Collection[str], answers: int) -> list[Notice]:
        """Likewise, the notices that belong to none of these terminals."""
        return self._latest(notices.c.terminal.not_in(terminals), answers)

    def _latest(self, wanted: sa.ColumnElement[bool], answers: int) -> list[Notice]:
        query = sa.select(notices).where(wanted)
        found: list[Notice] = []
        for row in self._database.read(query.order_by(notices.c.seq.desc()).limit(answers)):
            said = json.loads(row.said)
            texts, told = said.pop("texts"), said.pop("time")
            stored_at = datetime.fromtimestamp(row.stored_at, UTC)
            time = datetime.fromisoformat(told) if told else stored_at
            found += (Notice(text, time, terminal=row.terminal, **said) for text in texts)
        return found


class Listed(NamedTuple):
    terminal: str
    call_id: str
    revision: int
    figures: dict[str, Any]


class Packed(NamedTuple):
    """A revision ready to be stored, so that no transaction waits for its compression."""

    call_id: str
    revision: int
    figures: str
    body: bytes
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, plan: Plan | Timetable) -> "Packed":
        if isinstance(plan, Timetable):
            figures = plan.summary.model_dump_json(exclude=_BULKY)
            return cls(TRACTORS, plan.summary.revision, figures, plan.packed())
        body = zlib.compress(plan.model_dump_json().encode(), 1)
        figures = plan.model_dump_json(exclude=_BULKY)
        return cls(plan.call_id, plan.revision, figures, body, plan.warnings)


class Revisions:
    def __init__(self, database: Database, notices: Notices) -> None:
        self._database, self._notices = database, notices

    def add_within(
        self,
        connection: sa.Connection,
        terminal: str,
        new: list[Packed],
        at_berth: Collection[str],
        departed: Collection[str],
        now: datetime | None = None,
    ) -> None:
        """Also retires the plans of vessels that have left, and drops those of forgotten ones."""
        own, call_id = revisions.c.terminal == terminal, revisions.c.call_id
        # A first revision clears the way too: its call's id may be an old one, used again.
        known = {TRACTORS, *at_berth, *departed} - {p.call_id for p in new if p.revision == 1}
        connection.execute(revisions.delete().where(own, call_id.not_in(known)))
        standing = {TRACTORS, *at_berth} - {packed.call_id for packed in new}
        superseded = revisions.update().where(own, revisions.c.is_current, call_id.not_in(standing))
        connection.execute(superseded.values(is_current=False))
        for packed in new:
            place = {"terminal": terminal, "is_current": True, "stored_at": self._database.now}
            row = packed._asdict()
            warnings, time = row.pop("warnings"), now.isoformat() if now else None
            connection.execute(revisions.insert().values(**row, **place))
            self._notices.add_within(connection, terminal, warnings, time, call_id=packed.call_id)

    def body(
        self, terminal: str, call_id: str, revision: int | None = None, *, earliest: bool = False
    ) -> bytes | None:
        """The JSON of one revision, or else of the latest or the `earliest` that is still kept."""
        stored = self._stored(terminal, call_id, revision, earliest=earliest)
        if stored and stored.startswith(STORED_MARK):
            return Timetable.unpacked(stored).json
        # Crane plans, and the timetables of earlier releases, are stored as compressed JSON.
        return zlib.decompress(stored) if stored else None

    def timetable(self, terminal: str, revision: int | None = None) -> Timetable | None:
        """One revision of the tractors' timetable, or else the latest."""
        stored = self._stored(terminal, TRACTORS, revision)
        return Timetable.unpacked(stored) if stored else None

    def _stored(
        self, terminal: str, call_id: str, revision: int | None, *, earliest: bool = False
    ) -> bytes | None:
        one = {} if revision is None else {"revision": revision}
        query = sa.select(revisions.c.body).filter_by(terminal=terminal, call_id=call_id, **one)
        order = revisions.c.revision.asc() if earliest else revisions.c.revision.desc()
        rows = self._database.read(query.order_by(order).limit(1))
        return bytes(rows[0].body) if rows else None

    def listing(self, limit: int, **matching: object) -> list[Listed]:
        """The latest first."""
        columns = (revisions.c[name] for name in Listed._fields)
        newest = revisions.c.stored_at.desc(), revisions.c.revision.desc()
        query = sa.select(*columns).filter_by(**matching).order_by(*newest).limit(limit)
        return [
            Listed(row.terminal, row.call_id, row.revision, json.loads(row.figures))
            for row in self._database.read(query)
        ]
