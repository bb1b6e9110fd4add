"""Connects to SQLite or PostgreSQL, reads and writes, and hides how the two differ."""

import re
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy.dialects import postgresql, sqlite

from quayplan.model.errors import BadInput
from quayplan.runtime.store.tables import metadata

_MIGRATION_LOCK = 0x7175_6179

_Check = Callable[[sa.Connection], None]
_last_check: ContextVar[_Check | None] = ContextVar("last_check", default=None)
_SETTING = "QUAYPLAN_DATABASE_URL"
_LOCK_SECONDS = 5  # A write that waits longer fails, is logged, and is tried again.
_OLDEST_SQLITE = (3, 35)  # It has RETURNING.
_READ_ONLY = "25006"
_HOST_LIST = re.compile(r"(postgres[\w+]*://(?:[^/?]*@)?)([^/?@]*,[^/?@]*)([/?][^@]*)?")
_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::(\d+))?")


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
                    f"SET LOCAL lock_timeout = '{_LOCK_SECONDS}s'"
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
                _require_unicode(connection)
                connection.execute(sa.text("SET LOCAL idle_in_transaction_session_timeout = '60s'"))
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, version)
            except CommandError as error:
                message = f"the store was written by a newer quayplan, so use that one ({error})"
                raise BadInput.at(_SETTING, message) from None


def engine_for(url: str) -> sa.Engine:
    try:
        parsed = _parse(url)
    except (sa.exc.ArgumentError, ValueError):
        parsed = sa.URL.create("unknown")
    if parsed.get_backend_name() in ("postgres", "postgresql"):
        if "@" in (parsed.host or ""):
            raise BadInput.at(_SETTING, "has an @ in its password; write that as %40")
        return _postgres(parsed.set(drivername="postgresql+psycopg"))
    if parsed.get_backend_name() != "sqlite" or parsed.database in (None, "", ":memory:"):
        raise BadInput.at(_SETTING, "must be sqlite:///FILE or postgresql://USER@HOST/DATABASE")
    return _sqlite(parsed)


def _require_unicode(connection: sa.Connection) -> None:
    query = sa.select(sa.func.current_database(), sa.func.current_setting("server_encoding"))
    name, encoding = connection.execute(query).one()
    if encoding != "UTF8":
        raise BadInput.at(
            _SETTING,
            f"the database {name} has the encoding {encoding}, which cannot hold every name. Make "
            "one with `createdb -E UTF8 -T template0`, and move any data there with pg_dump",
        )


def _parse(url: str) -> sa.URL:
    """SQLAlchemy does not read libpq's `HOST:PORT,HOST:PORT`."""
    listed = _HOST_LIST.fullmatch(url)
    if listed is None:
        return sa.make_url(url)
    hosts, ports = [], []
    for address in listed[2].split(","):
        if (parts := _HOST.fullmatch(address.strip())) is None:
            raise ValueError
        hosts.append(unquote(parts[1] or parts[2]))
        ports.append(parts[3] or "5432")
    nowhere = sa.make_url(listed[1] + (listed[3] or ""))
    return nowhere.update_query_dict({"host": ",".join(hosts), "port": ",".join(ports)})


def _sqlite(url: sa.URL) -> sa.Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        has, needs = (".".join(map(str, v)) for v in (sqlite3.sqlite_version_info, _OLDEST_SQLITE))
        message = f"this Python has SQLite {has}, and {needs} is needed; or else use PostgreSQL"
        raise BadInput.at(_SETTING, message)
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": _LOCK_SECONDS})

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


def _postgres(url: sa.URL) -> sa.Engine:
    usual = {
        "connect_timeout": 5,  # For each host.
        "keepalives_idle": 10,
        "tcp_user_timeout": 30_000,
        "target_session_attrs": "read-write",  # Passes over a standby.
    }
    # Behind a pooler, the next transaction may not find a statement that this one prepared.
    fixed = {"prepare_threshold": None, "client_encoding": "utf8"}
    try:
        engine = sa.create_engine(
            url,
            hide_parameters=True,
            pool_pre_ping=True,
            connect_args={name: value for name, value in usual.items() if name not in url.query}
            | fixed,
        )
    except ImportError:
        message = (
            "PostgreSQL needs the postgres extra: pip install '.[postgres]' in quayplan's folder"
        )
        raise BadInput.at(_SETTING, message) from None
    except sa.exc.ArgumentError:
        raise BadInput.at(_SETTING, "must list its hosts as HOST:PORT,HOST:PORT") from None
    _stay_with_the_primary(engine)
    return engine


def _stay_with_the_primary(engine: sa.Engine) -> None:
    last_good: tuple[str, str] | None = None

    @sa.event.listens_for(engine, "do_connect")
    def begin_with_it(_: object, __: object, ___: object, parameters: dict[str, Any]) -> None:
        """Or each new connection would wait for a silent host again."""
        hosts, ports = (str(parameters.get(key, "")).split(",") for key in ("host", "port"))
        if len(hosts) == len(ports) > 1 and "hostaddr" not in parameters:
            order = sorted(zip(hosts, ports, strict=True), key=lambda host: host != last_good)
            parameters["host"], parameters["port"] = map(",".join, zip(*order, strict=True))

    @sa.event.listens_for(engine, "connect")
    def remember(connection: Any, _: object) -> None:
        nonlocal last_good
        last_good = connection.info.host, str(connection.info.port)

    @sa.event.listens_for(engine, "handle_error")
    def leave_a_standby(context: sa.engine.ExceptionContext) -> None:
        if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY:
            context.is_disconnect = True
