"""A database that is unfit, read-only, silent or pooled."""

import sqlite3

import psycopg
import pytest
import sqlalchemy as sa

from quayplan import BadInput
from quayplan.runtime.store.database import engine_for
from tests.support.bus import event
from tests.support.planning import assert_valid, berthing
from tests.support.postgres import behind_pgbouncer, own_database, set_read_only
from tests.support.relay import Relay
from tests.support.service import Service, wait_until


@pytest.mark.long
def test_a_read_only_database_is_said_by_an_idle_service_and_only_delays(
    bus, tmp_path, postgres_url
):
    with Service(bus, tmp_path, database_url=postgres_url) as service:
        set_read_only(postgres_url, True)
        wait_until(lambda: "read-only" in service.causes("database unavailable"))
        assert service.failing() == {"database"}
        assert service.metric("quayplan_database_connected") == 0
        sent = bus.publish(berthing())
        wait_until(lambda: "storing an event" in service.log_path.read_text())
        set_read_only(postgres_url, False)
        assert_valid(sent, bus.answer_to(sent)["data"])
        service.wait_until_ready()


@pytest.mark.long
def test_a_database_that_hangs_is_said_and_does_not_keep_the_service_from_stopping(
    bus, tmp_path, postgres_url
):
    with (
        Relay(postgres_url, 5432) as relay,
        Service(bus, tmp_path, database_url=relay.url) as service,
    ):
        relay.freeze()
        wait_until(lambda: "has not answered" in service.causes("database unavailable"))
        assert service.failing() == {"database"}
        assert service.stop() == 0


@pytest.mark.long
def test_a_lock_is_said_at_the_start_and_in_mid_service(bus, tmp_path, postgres_url):
    with (
        Service(bus, tmp_path, database_url=postgres_url) as service,
        psycopg.connect(postgres_url) as other,
    ):
        other.execute("LOCK TABLE quayplan_inbox, quayplan_version IN EXCLUSIVE MODE")
        other.execute("LOCK TABLE quayplan_version")
        late, sent = Service(bus, tmp_path, database_url=postgres_url), bus.publish(berthing())
        try:
            late.start(wait=False)
            wait_until(
                lambda: all(
                    "lock timeout" in s.causes("database unavailable") for s in (service, late)
                )
            )
            assert (service.failing(), late.stop()) == ({"database"}, 0)
        finally:
            late.kill()
        other.rollback()
        assert_valid(sent, bus.answer_to(sent)["data"])


@pytest.mark.long
def test_the_grants_in_the_manual_are_enough_and_a_lost_one_is_said(bus, tmp_path, postgres_url):
    role = sa.make_url(postgres_url).database
    url = sa.make_url(postgres_url).set(username=role, password="word")
    with psycopg.connect(postgres_url, autocommit=True) as admin:
        admin.execute(f"CREATE ROLE {role} LOGIN PASSWORD 'word'")
        try:
            admin.execute(f"GRANT USAGE, CREATE ON SCHEMA public TO {role}")
            with Service(bus, tmp_path, database_url=url.render_as_string(False)) as service:
                assert bus.ask(berthing())["revision"] == 1
                admin.execute(f"REVOKE DELETE ON quayplan_revisions FROM {role}")
                wait_until(lambda: "permission denied" in service.causes("database unavailable"))
                assert service.failing() == {"database"}
        finally:
            admin.execute(f"DROP OWNED BY {role}; DROP ROLE {role}")


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_another_encoding_is_refused_by_name(bus, tmp_path, encoding):
    with own_database(encoding) as url:
        done = Service(bus, tmp_path, database_url=url).command("serve")
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert (
        f"QUAYPLAN_DATABASE_URL: the database {url.split('/')[-1]} has the encoding {encoding}"
        in done.stderr
    )


def test_an_old_sqlite_is_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(BadInput, match=r"SQLite 3\.34\.1, and 3\.35 is needed"):
        engine_for(f"sqlite:///{tmp_path / 'old.db'}")


@pytest.mark.long
def test_an_event_that_the_database_will_not_hold_is_rejected_alone(bus, tmp_path, postgres_url):
    service = Service(bus, tmp_path, database_url=postgres_url)
    service.env["PGCLIENTENCODING"] = "LATIN1"
    with service, psycopg.connect(postgres_url, autocommit=True) as store:
        nul = bus.ask(berthing(solver={"options": {"a\0": 1}}), "plan.rejected")
        assert nul["errors"][0]["field"] == r"data.solver.options.'a\x00'"
        store.execute("ALTER TABLE quayplan_inbox ADD CHECK (terminal <> 'odd')")
        odd = bus.ask(berthing(terminal="odd"), "plan.rejected")
        assert "could not be stored" in odd["errors"][0]["message"]
        wait_until(lambda: service.metric("quayplan_outbox_messages") == 0)
        store.execute("ALTER TABLE quayplan_outbox ADD CHECK (type <> 'plan.rejected')")
        worse = bus.publish(berthing(terminal="odd"))
        assert bus.ask(berthing(terminal="부산"))["terminal"] == "부산"
        wait_until(lambda: bus.depth("dead-letters") == 3)
        assert service.dead_letters()[-1]["id"] == worse["id"]


@pytest.mark.long
def test_two_replicas_work_behind_a_pooler_in_transaction_mode(bus, tmp_path, postgres_url):
    with (
        behind_pgbouncer(postgres_url) as url,
        Service(bus, tmp_path, database_url=url) as first,
        Service(bus, tmp_path, database_url=url) as second,
    ):
        for sent in [bus.publish(berthing()) for _ in range(12)]:
            assert_valid(sent, bus.answer_to(sent)["data"])
            freed = {"terminal": sent["data"]["terminal"], "tractor": "YT1"}
            bus.ask(event("tractor.freed", freed, sent["time"]), "dispatch.order")
        assert [e for e in first.logged() + second.logged() if e["level"] != "info"] == []
        with psycopg.connect(url, autocommit=True) as neighbour:
            left_behind = neighbour.execute("SHOW idle_in_transaction_session_timeout").fetchone()
        assert left_behind == ("0",)
