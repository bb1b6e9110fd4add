"""Connects to SQLite or to PostgreSQL, and refuses a database that is unfit."""

import re
import sqlite3
from typing import Any
from urllib.parse import unquote

import sqlalchemy as sa

from quayplan.model.errors import BadInput

SETTING = "QUAYPLAN_DATABASE_URL"
LOCK_SECONDS = 5  # A write that waits longer fails, is logged, and is tried again.

_OLDEST_SQLITE = (3, 35)  # It has RETURNING.
_READ_ONLY = "25006"
_HOST_LIST = re.compile(r"(postgres[\w+]*://(?:[^/?]*@)?)([^/?@]*,[^/?@]*)([/?][^@]*)?")
_HOST = re.compile(r"(?:\[(.+)\]|([^:]+))(?::(\d+))?")


def engine_for(url: str) -> sa.Engine:
    try:
        parsed = _parse(url)
    except (sa.exc.ArgumentError, ValueError):
        parsed = sa.URL.create("unknown")
    if parsed.get_backend_name() in ("postgres", "postgresql"):
        if "@" in (parsed.host or ""):
            raise BadInput.at(SETTING, "has an @ in its password; write that as %40")
        return _postgres(parsed.set(drivername="postgresql+psycopg"))
    if parsed.get_backend_name() != "sqlite" or parsed.database in (None, "", ":memory:"):
        raise BadInput.at(SETTING, "must be sqlite:///FILE or postgresql://USER@HOST/DATABASE")
    return _sqlite(parsed)


def require_unicode(connection: sa.Connection) -> None:
    query = sa.select(sa.func.current_database(), sa.func.current_setting("server_encoding"))
    name, encoding = connection.execute(query).one()
    if encoding != "UTF8":
        raise BadInput.at(
            SETTING,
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
        raise BadInput.at(SETTING, message)
    engine = sa.create_engine(url, hide_parameters=True, connect_args={"timeout": LOCK_SECONDS})

    @sa.event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.isolation_level = None  # `writing` begins transactions itself.
        connection.execute("PRAGMA journal_mode = WAL")

    try:
        engine.connect().close()
    except sa.exc.DBAPIError as error:
        if "locked" not in str(error.orig):
            raise BadInput.at(SETTING, f"{url.database} cannot be used: {error.orig}") from None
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
        raise BadInput.at(SETTING, message) from None
    except sa.exc.ArgumentError:
        raise BadInput.at(SETTING, "must list its hosts as HOST:PORT,HOST:PORT") from None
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
