"""A PostgreSQL database of a test's own."""

import os
import uuid
from contextlib import contextmanager

import psycopg
import sqlalchemy as sa

from tests.support.needs import missing

SERVER_URL = os.environ.get(
    "QUAYPLAN_TEST_POSTGRES_URL", "postgresql://postgres@127.0.0.1/postgres"
)


@contextmanager
def own_database():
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
        server.execute(f"CREATE DATABASE {name} ENCODING 'UTF8' TEMPLATE template0")
        try:
            yield sa.make_url(SERVER_URL).set(database=name).render_as_string(hide_password=False)
        finally:
            server.execute(f"DROP DATABASE {name} WITH (FORCE)")
