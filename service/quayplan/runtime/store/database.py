"""Reads and writes the database, and hides how SQLite and PostgreSQL differ."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy.dialects import postgresql, sqlite

from quayplan.model.errors import BadInput
from quayplan.runtime.store.engines import LOCK_SECONDS, SETTING, engine_for, require_unicode
from quayplan.runtime.store.tables import metadata

_MIGRATION_LOCK = 0x7175_6179

_Check = Callable[[sa.Connection], None]
_last_check: ContextVar[_Check | None] = ContextVar("last_check", default=None)


class Database:
    def __init__(self, url: str, lease_seconds: float) -> None:
        self.engine, self._lease_seconds = engine_for(url), lease_seconds
        self.is_sqlite = self.engine.dialect.name == "sqlite"
        # A read then opens no transaction, which a replica that freezes would keep open.
        alone = {} if self.is_sqlite else {"isolation_level": "AUTOCOMMIT"}
        self._reader = self.engine.execution_options(**alone)
        self._under_way: dict[object, float] = {}
        # SQLite has one writer, and would make the others poll for their turn.
        self._writer = threading.Lock() if self.is_sqlite else nullcontext()
        # The database's clock, since replicas' clocks may differ.
        self.now: sa.ColumnElement[float] = sa.literal_column(
            "((julianday('now') - 2440587.5) * 86400.0)"
            if self.is_sqlite
            else "CAST(EXTRACT(EPOCH FROM statement_timestamp()) AS double precision)",
            sa.Double,
        )

    @contextmanager
    def writing(self, *, durable: bool = True) -> Iterator[sa.Connection]:
        """A write that is not `durable` may be undone by a power cut, and spares a disk flush."""
        with self._timed(), self._writer, self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql(
                    f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}"
                )
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                # A replica that freezes in mid-transaction must not keep its locks from its
                # successor. Set each time, since behind a pooler a session is not one's own.
                limit = int(self._lease_seconds * 1000)
                connection.exec_driver_sql(
                    f"SET LOCAL idle_in_transaction_session_timeout = {limit}; "
                    f"SET LOCAL lock_timeout = '{LOCK_SECONDS}s'"
                    + ("" if durable else "; SET LOCAL synchronous_commit = off")
                )
            yield connection
            if check := _last_check.get():
                check(connection)

    @contextmanager
    def checking_writes(self, check: _Check) -> Iterator[None]:
        """Within this, each write of this thread ends with `check`, and is undone if it raises."""
        token = _last_check.set(check)
        try:
            yield
        finally:
            _last_check.reset(token)

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._timed(), self._reader.connect() as connection:
            yield connection

    def read(self, query: sa.Executable) -> list[Any]:
        with self.reading() as connection:
            return list(connection.execute(query))

    def try_writing(self) -> None:
        """Changes nothing, but fails where a real write would be forbidden, or locked out."""
        with self.writing(durable=False) as connection:
            for table in metadata.sorted_tables:
                unchanged = {column: column for column in list(table.columns)[-1:]}
                connection.execute(table.update().where(sa.false()).values(unchanged))
                connection.execute(table.delete().where(sa.false()))

    def checkpoint(self) -> None:
        """Moves SQLite's log into the database's own file, so that a copy of that is whole."""
        if self.is_sqlite:
            # If that fails, the log stays beside the file, and nothing is lost.
            with suppress(sa.exc.SQLAlchemyError), self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    @property
    def longest_wait_seconds(self) -> float:
        """Of the reads and writes under way. One that hangs raises nothing."""
        now = time.monotonic()
        return now - min(self._under_way.copy().values(), default=now)

    @contextmanager
    def _timed(self) -> Iterator[None]:
        self._under_way[ticket := object()] = time.monotonic()
        try:
            yield
        finally:
            del self._under_way[ticket]

    def insert_if_new(self, connection: sa.Connection, table: sa.Table, **values: Any) -> bool:
        insert = sqlite.insert(table) if self.is_sqlite else postgresql.insert(table)
        query = insert.values(values).on_conflict_do_nothing().returning(*table.primary_key)
        return connection.execute(query).first() is not None

    def migrate(self, version: str = "head") -> None:
        """Brings the store to this release's format, in one transaction."""
        config = Config()
        scripts = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", scripts.replace("%", "%%"))
        with self.writing() as connection:
            if not self.is_sqlite:
                require_unicode(connection)
                connection.execute(sa.text("SET LOCAL idle_in_transaction_session_timeout = '60s'"))
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, version)
            except CommandError as error:
                message = f"the store was written by a newer quayplan, so use that one ({error})"
                raise BadInput.at(SETTING, message) from None
