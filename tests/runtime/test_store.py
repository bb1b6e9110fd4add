"""The store, on both databases."""

import json
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from quayplan import BadInput
from quayplan.intake.events import read_event
from quayplan.quay.state import Terminal
from quayplan.runtime.incoming import Incoming
from quayplan.runtime.records import Records
from quayplan.runtime.store.leases import Decision, TurnLost
from quayplan.runtime.store.outbox import Letter
from quayplan.runtime.store.revisions import TRACTORS, Packed
from quayplan.runtime.store.store import Store
from quayplan.runtime.store.tables import metadata
from quayplan.settings import Settings
from tests.support.bus import event


@pytest.fixture
def store(database_url):
    store = Store(Settings(database_url=database_url, retention_hours=1e-6))
    store.database.migrate()
    yield store
    store.database.engine.dispose()


def add(store, terminal="T", event_id=None, settle=0, **attributes):
    sent = event("crane.resumed", {"terminal": terminal, "crane": "Q"}, id=event_id)
    body = json.dumps(sent | attributes).encode()
    return store.inbox.add(read_event(body), Incoming(body), settle)


def letter(name, kind="plan.cranes"):
    return Letter(kind, name, json.dumps({"id": name, "data": {"errors": []}}).encode())


def depths(store):
    return {state: lane.depth for state, lane in store.outbox.backlog().items() if lane.depth}


def test_the_migrations_give_todays_tables_and_a_newer_format_is_refused(store):
    store.database.migrate()
    with store.database.writing() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": "quayplan_version"})
        assert compare_metadata(context, metadata) == []
        connection.execute(sa.text("UPDATE quayplan_version SET version_num = '999'"))
    with pytest.raises(BadInput, match="newer quayplan"):
        store.database.migrate()


def test_a_repeat_is_known_until_it_is_pruned_but_a_refused_event_is_not(store):
    assert [add(store, event_id=name) for name in ("a", "a", "b")] == [True, False, True]
    lease = store.leases.take("T")
    done, refused = (stored.seq for stored in lease.events)
    assert store.leases.decide(lease, Decision([], done=[done], refused=[refused]))
    assert [add(store, event_id=name) for name in "ab"] == [False, True]
    time.sleep(0.02)
    store.prune()
    assert [add(store, event_id=name) for name in "ab"] == [True, False]


def test_two_senders_may_use_one_id(store):
    assert [add(store, event_id="1", source=name) for name in "aba"] == [True, True, False]


def test_one_taker_gets_the_terminal_and_a_burst_is_left_to_settle(store):
    add(store, "T")
    add(store, "U", settle=3)
    waits = store.leases.seconds_until_due()
    assert waits["T"] <= 0 < waits["U"]
    with ThreadPoolExecutor(4) as pool:
        assert sum(map(bool, pool.map(store.leases.take, "TTTT"))) == 1
    assert list(store.leases.seconds_until_due()) == ["U"]


def test_a_lapsed_lease_writes_nothing_and_its_events_are_retried_one_by_one(store):
    add(store)
    add(store)
    old = store.leases.take("T")
    assert store.leases.extend(old, -1)
    new = store.leases.take("T")
    assert (len(old.events), [stored.attempts for stored in new.events]) == (2, [2])
    assert not store.leases.extend(old)
    assert not store.leases.decide(old, Decision([letter("old")], terminal=Terminal("old")))
    assert store.leases.decide(new, Decision([letter("new")], terminal=Terminal("new")))
    assert (Records(store, None).read("T").stored.name, store.outbox.take().letter) == (
        "new",
        letter("new"),
    )


def test_a_turn_has_one_holder_and_a_former_one_stores_nothing(store):
    old = store.turns.take("events", 600)
    with store.turns.fenced(old):
        assert add(store, event_id="first")
    if store.turns.are_shared:  # SQLite's one replica never waits for the lease of its last run.
        assert store.turns.take("events", 600) is None
        assert store.turns.extend(old, -1)
    new = store.turns.take("events", 600)
    with pytest.raises(TurnLost), store.turns.fenced(old):
        add(store, event_id="second")
    store.turns.give_up(old)
    assert (store.turns.extend(old, 600), store.turns.extend(new, 600)) == (False, True)
    assert add(store, event_id="second")
    store.turns.give_up(new)
    assert not store.turns.extend(new, 600)
    assert store.turns.take("events", 600)


def test_a_lane_keeps_its_order_and_holds_up_no_other(store):
    store.outbox.add([letter("first"), letter("second"), letter("other", "plan.rejected")])
    first, other = store.outbox.take(), store.outbox.take()
    assert (first.letter.message_id, other.letter.message_id) == ("first", "other")
    assert store.outbox.take() is None
    store.outbox.put_back(first, 0, unroutable=True)
    assert depths(store) == {"pending": 1, "unroutable": 2}
    store.outbox.remove(store.outbox.take())
    assert not store.outbox.is_unsent(first)
    assert store.outbox.take().letter.message_id == "second"


def test_a_refused_lane_waits_in_order_and_an_unfit_message_leaves_its_lane(store):
    store.outbox.add([letter("large"), letter("second"), letter("third")])
    store.outbox.put_back(store.outbox.take(), 0, refusal="too large", set_aside=True)
    assert store.outbox.refusal() is None
    store.outbox.put_back(store.outbox.take(), 0, refusal="no permission")
    assert (depths(store), store.outbox.refusal()) == (
        {"set_aside": 1, "refused": 2},
        "no permission",
    )
    store.outbox.add([letter("other", "plan.rejected")])
    taken = [store.outbox.take(), store.outbox.take(), store.outbox.take_set_aside()]
    assert [each.letter.message_id for each in taken] == ["other", "second", "large"]
    assert (store.outbox.take(), store.outbox.take_set_aside()) == (None, None)


def test_tractor_instructions_wait_for_their_crane_plans_unless_those_have_no_queue(store):
    store.outbox.add([letter("cranes"), letter("tractors", "plan.tractors")])
    cranes = store.outbox.take()
    assert store.outbox.take() is None
    store.outbox.put_back(cranes, 60, unroutable=True)
    assert store.outbox.take().letter.message_id == "tractors"


def test_revisions_outlast_a_departure_until_they_are_pruned(store):
    def save(new, at_berth, departed):
        packed = [Packed(call, n, "{}", zlib.compress(f"{call}{n}".encode())) for call, n in new]
        with store.database.writing() as connection:
            store.revisions.add_within(connection, "T", packed, at_berth, departed)
        return {
            (each.call_id, each.revision) for each in store.revisions.listing(9, is_current=True)
        }

    save([("A", 1), ("B", 1), (TRACTORS, 1)], "AB", "")
    assert save([("A", 2)], "A", "B") == {("A", 2), (TRACTORS, 1)}
    assert [store.revisions.body("T", *key) for key in ("A", ("A", 1), "B")] == [
        b"A2",
        b"A1",
        b"B1",
    ]
    time.sleep(0.02)
    store.prune()
    assert [store.revisions.body("T", *key) for key in ("A", ("A", 1), "B")] == [b"A2", None, None]
