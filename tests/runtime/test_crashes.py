"""The service, its workers and its database fail; no accepted event goes unanswered."""

import os
import signal
import sqlite3
import time
from collections import defaultdict
from contextlib import closing

import pytest

from tests.support.bus import Bus, event
from tests.support.planning import assert_valid, berthing
from tests.support.relay import Relay
from tests.support.service import Service, wait_until
from tests.support.wheels import wheel

pytestmark = pytest.mark.long

SLOW_SECONDS = 1.5


def assert_one_content_each(bus):
    contents = defaultdict(set)
    for answer, body in zip(bus.answers, bus.bodies, strict=True):
        contents[
            answer["type"], answer["data"].get("terminal"), answer["data"].get("revision")
        ].add(body)
    assert all(len(bodies) == 1 for bodies in contents.values())


def database(service):
    return closing(sqlite3.connect(service.folder / "quayplan.db", isolation_level=None))


def test_kill_9_at_each_stage(bus, tmp_path):
    with Service(bus, tmp_path, burst_seconds=3) as service:
        # Delivered but not stored: the database is locked.
        with database(service) as lock:
            lock.execute("BEGIN IMMEDIATE")
            unstored = bus.publish(berthing())
            wait_until(lambda: bus.depth("events") == 0)
            service.kill()
        service.start()
        assert_valid(unstored, bus.answer_to(unstored)["data"])

        # One stored and acknowledged but not begun, and one in mid-solve.
        solving = service.start_solving(SLOW_SECONDS)
        stop = {"terminal": unstored["data"]["terminal"], "crane": "QC1"}
        stored = bus.publish(event("crane.stopped", stop, "2026-03-02T09:00:00+09:00"))
        wait_until(lambda: len(service.logged("event accepted")) == 3)
        service.kill()
        service.start()
        assert_valid(solving, bus.answer_to(solving)["data"])
        assert bus.answer_to(stored)["data"]["revision"] == 2

        # Planned and published, but not yet struck from the outbox.
        wait_until(lambda: service.metric("quayplan_outbox_messages") == 0)
        with database(service) as store:
            store.execute(
                "CREATE TRIGGER stuck BEFORE DELETE ON quayplan_outbox "
                "BEGIN SELECT RAISE(FAIL, 'no'); END"
            )
            published = bus.answer_to(bus.publish(berthing()))
            service.kill()
            store.execute("DROP TRIGGER stuck")
        seen = bus.answers.count(published)
        service.start()
        wait_until(lambda: bus.answers.count(published) > seen)
    assert_one_content_each(bus)


def test_a_killed_worker_a_long_solve_and_sigterm(tmp_path):
    with Bus() as bus, Service(bus, tmp_path, amqp_url=f"{bus.url}?heartbeat=2") as service:
        sent = service.start_solving(SLOW_SECONDS)
        time.sleep(0.3)
        for worker in service.workers():
            worker.kill()
        plan = bus.answer_to(sent)["data"]
        assert_valid(sent, plan)
        assert "process ended" in plan["solver"]["fallback_reason"]

        assert bus.ask(berthing(solver={"time_limit_seconds": 6}))["solver"]["seconds"] > 5
        assert service.logged("broker unavailable") == []

        sent, workers = service.start_solving(SLOW_SECONDS), service.workers()
        assert service.stop() == 0
        assert not bus.answer_to(sent)["data"]["solver"]["fallback"]
        assert not any(worker.is_running() for worker in workers)


def test_an_event_that_keeps_killing_the_service_is_set_aside_and_can_be_retried(bus, tmp_path):
    service, cured = Service(bus, tmp_path, max_attempts=2), tmp_path / "cured"
    assert service.command("plugins", "install", wheel(tmp_path)).returncode == 0
    then = f"os.path.exists({str(cured)!r}) or os.kill(os.getppid(), signal.SIGKILL)"
    poison = berthing(solver={"name": "plain", "options": {"then": then}})
    behind = berthing(call_id="next", terminal=poison["data"]["terminal"], cranes=[{"id": "QC9"}])
    with service:
        bus.publish(poison)
        bus.publish(behind)
        for _ in range(2):
            assert service.process.wait(60) == -signal.SIGKILL
            service.start(wait=False)
        assert "set aside" in bus.answer_to(poison, "plan.rejected")["data"]["errors"][0]["message"]
        assert_valid(behind, bus.answer_to(behind)["data"])
        assert poison["id"] in service.command("dead-letters", "list").stdout

        cured.touch()
        assert service.command("dead-letters", "retry", "other").returncode == 2
        assert service.command("dead-letters", "retry", poison["id"]).returncode == 0
        plan = bus.wait_for(lambda answer: answer["data"].get("call_id") == "paper-table1")
        assert_valid(poison, plan["data"])
        assert "no dead letters" in service.command("dead-letters", "list").stdout


def test_a_database_outage_only_delays(bus, tmp_path, postgres_url):
    secret = postgres_url.replace("postgres@", "postgres:s3cret-word@")
    with Relay(secret, 5432) as relay, Service(bus, tmp_path, database_url=relay.url) as service:
        during = service.start_solving(SLOW_SECONDS)
        relay.cut()
        after = bus.publish(berthing())
        wait_until(
            lambda: any(
                e["during"] == "storing a plan" for e in service.logged("database unavailable")
            )
        )
        assert [service.get(path)[0] for path in ("/readyz", "/healthz", "/terminals")] == [
            503,
            200,
            503,
        ]
        assert service.metric("quayplan_database_connected") == 0
        relay.restore()
        for sent in (during, after):
            assert_valid(sent, bus.answer_to(sent)["data"])
        assert "s3cret-word" not in service.log_path.read_text()


@pytest.mark.parametrize("fate", [signal.SIGSTOP, signal.SIGKILL], ids=["paused", "killed"])
def test_a_replica_takes_over_and_the_first_cannot_publish_over_it(
    bus, tmp_path, postgres_url, fate
):
    first, second = (Service(bus, tmp_path, database_url=postgres_url) for _ in range(2))
    with first, second:
        second.process.send_signal(signal.SIGSTOP)
        sent = first.start_solving(SLOW_SECONDS)
        os.kill(first.process.pid, fate)
        second.process.send_signal(signal.SIGCONT)
        assert_valid(sent, bus.answer_to(sent)["data"])
        assert second.logged("planning")
        if fate == signal.SIGSTOP:
            first.process.send_signal(signal.SIGCONT)
            wait_until(lambda: any("taken the terminal over" in e["event"] for e in first.logged()))
            bus.ask(berthing())
    assert_one_content_each(bus)
