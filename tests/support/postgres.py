"""A PostgreSQL database of a test's own."""

import os
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import DEVNULL

import psycopg
import sqlalchemy as sa

from tests.support.needs import missing
from tests.support.service import free_port, listens, wait_until

SERVER_URL = os.environ.get(
    "QUAYPLAN_TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1/postgres"
)


@contextmanager
def own_database(encoding="UTF8"):
    name = f"quayplan_test_{uuid.uuid4().hex[:12]}"
    try:
        server = psycopg.connect(SERVER_URL, autocommit=True, connect_timeout=5)
    except psycopg.OperationalError:
        missing(
            "PostgreSQL",
            "Start one with `docker run -d -p 5432:5432 -e POSTGRES_HOST_AUTH_METHOD=trust "
            "postgres:17`, or set QUAYPLAN_TEST_POSTGRES_URL.",
        )
    with server:
        server.execute(
            f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0"
        )
        try:
            yield sa.make_url(SERVER_URL).set(database=name).render_as_string(hide_password=False)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def private_server(**settings):
    """The URL of a server that nothing else uses, for what can only be measured server-wide."""
    folders = [os.environ["PATH"], *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
    if not (initdb := shutil.which("initdb", path=os.pathsep.join(folders))):
        missing("The initdb program", "Try `apt-get install postgresql`.")
    port, user = free_port(), "nobody" if os.geteuid() == 0 else None  # It refuses to run as root.
    own = {"port": port, "listen_addresses": "127.0.0.1", "unix_socket_directories": ""}
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        quietly = {"user": user, "cwd": folder, "stdout": DEVNULL, "stderr": DEVNULL}
        options = ["-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run([initdb, "-D", "data", *options], check=True, **quietly)
        command = [Path(initdb).resolve().with_name("postgres"), "-D", "data"]
        command += [f"--{name}={value}" for name, value in (own | settings).items()]
        with subprocess.Popen(command, **quietly) as server:
            try:
                url = f"postgresql://postgres@127.0.0.1:{port}/postgres"
                wait_until(lambda: _connects(url))
                yield url
            finally:
                server.send_signal(signal.SIGINT)


def _connects(url):
    with suppress(psycopg.OperationalError), psycopg.connect(url):
        return True
    return False


def set_read_only(url, read_only):
    """As after a failover: its sessions end, and the next ones find it changed."""
    name = sa.make_url(url).database
    with psycopg.connect(SERVER_URL, autocommit=True) as server:
        server.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = {read_only}")
        server.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s", [name]
        )


@contextmanager
def behind_pgbouncer(url):
    """The database's URL through a private pooler, which gives each transaction another session."""
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        missing("The pgbouncer program", "Try `apt-get install pgbouncer`.")
    own, port = sa.make_url(url), free_port()
    login = f"user={own.username}" + (f" password={own.password}" if own.password else "")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        (config := Path(folder, "pgbouncer.ini")).write_text(
            f"[databases]\n{own.database} = host={own.host} port={own.port or 5432} {login}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\nserver_round_robin = 1\n"
            "default_pool_size = 3\nmin_pool_size = 3\n"
        )
        user = "nobody" if os.geteuid() == 0 else None  # It refuses to run as root.
        with subprocess.Popen([program, "-q", config], user=user) as pooler:
            try:
                wait_until(lambda: listens(port))
                yield own.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)
            finally:
                pooler.kill()
