"""Opens the database, and hides how SQLite and PostgreSQL differ."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy.dialects import postgresql, sqlite

from quayplan.model.errors import BadInput

_SETTING = "QUAYPLAN_DATABASE_URL"
_MIGRATION_LOCK = 0x7175_6179


class Database:
    def __init__(self, url: str, lease_seconds: float) -> None:
        parsed = _parse(url)
        self.is_sqlite = parsed.get_backend_name() == "sqlite"
        self.engine = _sqlite(parsed) if self.is_sqlite else _postgres(parsed, lease_seconds)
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
        with self._writer, self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql(
                    f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}"
                )
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            elif not durable:
                connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
            yield connection

    def read(self, query: sa.Executable) -> list[Any]:
        with self.engine.connect() as connection:
            return list(connection.execute(query))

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
                connection.execute(sa.text("SET LOCAL idle_in_transaction_session_timeout = '60s'"))
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, version)
            except CommandError as error:
                message = f"the store was written by a newer quayplan, so use that one ({error})"
                raise BadInput.at(_SETTING, message) from None


def _parse(url: str) -> sa.URL:
    try:
        parsed = sa.make_url(url)
    except (sa.exc.ArgumentError, ValueError):
        parsed = sa.URL.create("unknown")
    if parsed.get_backend_name() in ("postgres", "postgresql"):
        if "@" in (parsed.host or ""):
            raise BadInput.at(_SETTING, "has an @ in its password; write that as %40")
        return parsed.set(drivername="postgresql+psycopg")
    if parsed.get_backend_name() != "sqlite" or parsed.database in (None, "", ":memory:"):
        raise BadInput.at(_SETTING, "must be sqlite:///FILE or postgresql://USER@HOST/DATABASE")
    return parsed


def _sqlite(url: sa.URL) -> sa.Engine:
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": 5})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # `writing` begins transactions itself.
        connection.execute("PRAGMA journal_mode = WAL")

    try:
        engine.connect().close()
    except sa.exc.DBAPIError as error:
        if "locked" not in str(error.orig):
            raise BadInput.at(_SETTING, f"{url.database} cannot be used: {error.orig}") from None
    return engine


def _postgres(url: sa.URL, lease_seconds: float) -> sa.Engine:
    # A replica that freezes in mid-transaction must not keep its locks from its successor.
    limit = f"SET idle_in_transaction_session_timeout = {int(lease_seconds * 1000)}"
    timeouts = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 30_000}
    try:
        engine = sa.create_engine(
            url,
            hide_parameters=True,
            pool_pre_ping=True,
            connect_args={name: value for name, value in timeouts.items() if name not in url.query},
        )
    except ImportError:
        message = (
            "PostgreSQL needs the postgres extra: pip install '.[postgres]' in quayplan's folder"
        )
        raise BadInput.at(_SETTING, message) from None

    @sa.event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.execute(limit)
        connection.commit()

    return engine
