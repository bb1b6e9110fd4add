"""The warnings and rejections that were published, which the outbox forgets once they are sent."""

import json
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import sqlalchemy as sa

from quayplan.model.events import Outbound
from quayplan.runtime.store.database import Database
from quayplan.runtime.store.tables import notices

NO_TERMINAL = ""  # In place of a name, for an event whose terminal could not be read.

_MOST_TEXTS, _LONGEST_TEXT, _MOST_ERRORS = 20, 400, 3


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
        """Those of the last so many answers that had any, the latest first."""
        return self._latest(notices.c.terminal == terminal, answers)

    def latest_of_others(self, terminals: Collection[str], answers: int) -> list[Notice]:
        """The same, of all that belong to none of these terminals."""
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

    def forget_older_than(self, seconds: float) -> None:
        old = notices.c.stored_at < self._database.now - seconds
        with self._database.writing() as connection:
            connection.execute(notices.delete().where(old))
