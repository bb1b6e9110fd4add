"""The one way into the service, with no broker."""

import json

import pytest

from quayplan.model.limits import MAX_EVENT_BYTES
from quayplan.quay.policy import Policy
from quayplan.runtime.accepting import Acceptor
from quayplan.runtime.incoming import Incoming
from quayplan.runtime.live_dispatch import LiveDispatch
from quayplan.runtime.metrics import Metrics
from quayplan.runtime.signals import Signals
from quayplan.runtime.store.leases import TurnLost
from quayplan.runtime.store.store import Store
from quayplan.settings import Settings
from tests.support.bus import binary, event

TRACEPARENT = "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"


@pytest.fixture
def service(database_url):
    settings, signals = Settings(database_url=database_url, inbox_limit=1), Signals()
    store = Store(settings)
    store.database.migrate()
    live = LiveDispatch(store, Policy.of(settings), metrics := Metrics(), signals)
    yield Acceptor(settings, store, live, metrics, signals).accept, store, signals
    store.database.engine.dispose()


def message(kind="crane.stopped", **data):
    return Incoming(json.dumps(event(kind, data or {"crane": "QC1"})).encode())


def test_each_outcome(service):
    accept, store, signals = service
    freed = message("tractor.freed", tractor="YT1")
    taken = (freed, freed, message(), Incoming(b" " * (MAX_EVENT_BYTES + 1)))
    assert [accept(each).status for each in taken] == ["stored", "repeated", "stored", "too_large"]
    refused = accept(message(crane=[]))
    assert (refused.status, refused.errors[0].field) == ("rejected", "data.crane")
    signals.stopping.set()  # The inbox is full, so the next event would wait.
    another = message("vessel.departed", call_id="A")
    assert (accept(another).status, store.inbox.backlog().depth) == ("not_taken", 1)


def test_an_event_in_binary_mode_reads_the_same_from_the_inbox(service):
    accept, store, _ = service
    sent = event("crane.stopped", {"terminal": "T", "crane": "QC1"}, "2026-03-02T09:00:00+09:00")
    body, headers = binary(sent, "cloudEvents_")
    incoming = Incoming(
        body, headers | {"traceparent": TRACEPARENT.encode(), "own": b"\xff"}, b"\0"
    )
    assert accept(incoming).status == "stored"
    (stored,) = store.leases.take("T").events
    assert (stored.incoming.event(), stored.incoming.original) == (incoming.event(), b"\0")
    assert stored.incoming.event().trace.traceparent == TRACEPARENT


def test_nothing_is_stored_or_rejected_under_a_lost_turn(service):
    accept, store, _ = service
    turn = store.turns.take("events", 600)
    store.turns.give_up(turn)
    for incoming in (message(), message("tractor.freed", tractor="YT1"), Incoming(b"?")):
        with pytest.raises(TurnLost), store.turns.fenced(turn):
            accept(incoming)
    assert (store.inbox.backlog().depth, store.outbox.take()) == (0, None)
