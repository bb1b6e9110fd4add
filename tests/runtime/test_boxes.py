"""A call with boxes through the real service, its store and its routes."""

import sqlalchemy as sa

from quayplan.runtime.store.database import Database
from tests.boxes.test_live import DECK
from tests.support.bus import event
from tests.support.service import Service
from tests.support.ships import boxed_call, ids_in
from tests.terminal.day import at


def lift(seconds, name):
    return event("crane.moved", {"call_id": "V1", "crane": "QC1", "boxes": [name]}, at(seconds))


def change(seconds, **fields):
    return event("boxes.changed", {"call_id": "V1", "boxes": [fields]}, at(seconds))


def test_boxes_outlast_a_kill_and_are_stored_apart_from_the_state(bus, tmp_path, database_url):
    with Service(bus, tmp_path, database_url=database_url) as service:
        first = bus.ask(event("vessel.berthed", boxed_call(DECK), at(0)))
        assert " ".join(ids_in(first)) == "D1 D2 D3 D4 D5 D6 a x b y c z"
        bus.publish(lift(120, "D5"))
        bus.ask(change(130, id="b", available=False))
        service.kill()
        service.start()
        assert "D5 has been lifted" in bus.ask(lift(200, "D5"), "plan.unchanged")["warnings"][0]
        assert "NOPE" in bus.ask(lift(210, "NOPE"), "plan.rejected")["errors"][0]["message"]
        plan = bus.ask(change(220, id="b", available=True, block="4G"))
        assert " ".join(ids_in(plan, 220)) == "D1 D2 D3 D4 D6 a x b y c z"
        path = "/terminals/default/calls/V1"
        assert "calls/V1/sheets" in service.get(f"{path}/page")[1]
        assert "D5" in service.get(f"{path}/sheets")[1]
        assert ",4G," in service.get(f"{path}/boxes.csv")[1]
        database = Database(database_url, 10)
        ((state,),) = database.read(sa.text("SELECT state FROM quayplan_terminals"))
        assert "D1" not in state
        assert len(database.read(sa.text("SELECT digest FROM quayplan_bulky"))) == 3
        bus.ask(event("vessel.departed", {"call_id": "V1"}, at(300)), "plan.tractors")
        assert not database.read(sa.text("SELECT digest FROM quayplan_bulky"))
        database.engine.dispose()
        assert service.get(f"{path}/sheets")[0] == 404
