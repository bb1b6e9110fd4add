"""One publisher's events take effect in the order sent, however many replicas there are."""

import signal
from contextlib import ExitStack

import pika
import psycopg
import pytest
from pika.adapters.thread_safe_connection import Connection

from quayplan.quay.state import terminal_from_json
from tests.support.bus import Bus, event
from tests.support.commands import PAPER_CALL
from tests.support.planning import berthing
from tests.support.postgres import own_database
from tests.support.relay import Relay
from tests.support.service import Service, wait_until

NINE = "2026-03-02T09:00:00+09:00"
PREFETCH = 8


class Pair:
    """Two replicas on PostgreSQL. Each reaches the broker and the database by relays of its own."""

    def __init__(self, stack, folder):
        self.bus, self.url = stack.enter_context(Bus()), stack.enter_context(own_database())
        self.replicas = []
        for _ in range(2):
            to_broker = stack.enter_context(Relay(self.bus.url, 5672))
            to_database = stack.enter_context(Relay(self.url, 5432))
            urls = {"amqp_url": to_broker.url, "database_url": to_database.url}
            replica = Service(self.bus, folder, solver="hatchwise", **urls)
            replica.to_broker, replica.to_database = to_broker, to_database
            stack.callback(replica.kill)
            self.replicas.append(replica.start(wait=False))

    def restore(self):
        """Undoes any fault. Returns the replica that consumes, and the one that stands by."""
        for replica in self.replicas:
            replica.to_broker.restore()
            replica.to_database.restore()
            if replica.process.poll() is None:
                replica.process.send_signal(signal.SIGCONT)
            else:
                replica.start(wait=False)
        for replica in self.replicas:
            replica.wait_until_ready()
        wait_until(lambda: sorted(map(consuming, self.replicas)) == [0, 1])
        return sorted(self.replicas, key=consuming, reverse=True)

    def read(self, query):
        with psycopg.connect(self.url, autocommit=True) as store:
            return [row[0] for row in store.execute(query)]

    def assert_taken_in_order(self, sent):
        ids, query = [each["id"] for each in sent], "SELECT event_id FROM quayplan_inbox"
        taken = f"{query} WHERE status IN ('done', 'noted')"
        wait_until(lambda: set(ids) <= set(self.read(taken)), 180, 0.2)
        assert self.read(f"{query} ORDER BY seq")[-len(ids) :] == ids


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with ExitStack() as stack:
        yield Pair(stack, tmp_path_factory.mktemp("replicas"))


def consuming(replica):
    return replica.metric("quayplan_consuming")


def tractors_freed(count):
    terminal = berthing()["data"]["terminal"]
    data = ({"terminal": terminal, "tractor": f"YT{number % 5}"} for number in range(count))
    return [event("tractor.freed", each, NINE) for each in data]


def test_a_stop_and_its_resumption_keep_their_order_at_12_terminals(pair):
    pair.restore()
    bus, sent = pair.bus, [pair.bus.publish(berthing()) for _ in range(12)]
    for number, berthed in enumerate(list(sent)):
        bus.answer_to(berthed)
        crane = {"terminal": berthed["data"]["terminal"], "crane": "QC1"}
        time = NINE if number % 2 else None
        # The stop takes longer to read, so a second consumer would store the resumption first.
        slow = event("crane.stopped", crane, time) | {"padding": [0] * 50_000}
        both = [slow, event("crane.resumed", crane, time)]
        bus.publish_together(both)
        sent += both
    pair.assert_taken_in_order(sent)
    terminals = map(terminal_from_json, pair.read("SELECT state FROM quayplan_terminals"))
    assert [terminal.name for terminal in terminals if terminal.stop_in_force("QC1")] == []


FAULTS = {
    "killed": lambda replica: replica.kill(),
    "stopped": lambda replica: replica.process.send_signal(signal.SIGTERM),
    "frozen": lambda replica: replica.process.send_signal(signal.SIGSTOP),
    "broker lost": lambda replica: replica.to_broker.cut(),
    "broker silent": lambda replica: replica.to_broker.freeze(),
    "database silent": lambda replica: replica.to_database.freeze(),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.long
def test_the_order_holds_when_the_consumer_fails_with_events_in_hand(pair, fault):
    holder, standby = pair.restore()
    sent = tractors_freed(4 * PREFETCH)
    with psycopg.connect(pair.url) as lock:
        lock.execute("LOCK TABLE quayplan_inbox IN EXCLUSIVE MODE")
        pair.bus.publish_together(sent[:-PREFETCH])
        wait_until(lambda: pair.bus.depth("events") == 2 * PREFETCH)
        FAULTS[fault](holder)
    wait_until(lambda: consuming(standby), 180)
    if fault == "stopped":
        assert holder.process.wait(60) == 0
    pair.restore()
    pair.bus.publish_together(sent[-PREFETCH:])
    pair.assert_taken_in_order(sent)


@pytest.mark.long
def test_a_clean_stop_in_a_stream_of_events_leaves_no_lease_to_wait_for(pair):
    holder, standby = pair.restore()
    sent = tractors_freed(150)
    standby.process.send_signal(signal.SIGSTOP)
    pair.bus.publish_together(sent)
    assert holder.stop() == 0
    assert pair.read("SELECT lease_ends_at FROM quayplan_turns") == [0]
    standby.process.send_signal(signal.SIGCONT)
    pair.assert_taken_in_order(sent)


@pytest.mark.long
def test_a_standby_is_ready_and_plans_and_publishes(pair):
    holder, standby = pair.restore()
    assert (standby.get("/readyz")[0], standby.metric("quayplan_broker_connected")) == (200, 1)
    published = standby.metric("quayplan_messages_published_total")
    berthed = pair.bus.publish(berthing())
    pair.bus.answer_to(berthed, "plan.tractors")
    stop = event("crane.stopped", {"terminal": berthed["data"]["terminal"], "crane": "QC1"})
    with psycopg.connect(pair.url, autocommit=True) as store:
        leased = "UPDATE quayplan_terminals SET lease_ends_at = %s"
        store.execute(leased, [1e12])  # So that the consumer stores the stop, and cannot plan it.
        pair.bus.publish(stop)
        wait_until(lambda: stop["id"] in holder.log_path.read_text())
        holder.process.send_signal(signal.SIGSTOP)
        store.execute(leased, [0])
    assert pair.bus.answer_to(stop)["data"]["revision"] == 2
    wait_until(lambda: standby.metric("quayplan_messages_published_total") > published)


@pytest.mark.long
def test_it_stands_by_for_as_long_as_a_replica_of_an_older_release_consumes(bus, tmp_path):
    service = Service(bus, tmp_path, solver="hatchwise")
    assert service.command("send", PAPER_CALL).returncode == 0  # This declares the queue.
    with Connection(pika.URLParameters(bus.url)) as older:
        older.channel().basic_consume(f"{bus.exchange}.events", lambda *_: None)
        with service:
            assert (consuming(service), len(service.logged("standing by"))) == (0, 1)
            older.close()
            bus.wait_for(lambda answer: answer["type"] == "plan.cranes")
