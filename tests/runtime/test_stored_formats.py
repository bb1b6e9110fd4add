"""Databases that earlier releases wrote must open, whole. Never change a file in `stored/`.

format-1.db holds the example day up to its breakdown, with the tractor instructions for that still
in the outbox and the next event still in the inbox. format-2.db holds the same five events, a
profile, orders for two tractors, and the first one's lift. format-3.db adds a pending event in
binary mode, a dead letter that the broker refused, and a rejection that is set aside.
"""

import json
import shutil
from pathlib import Path

import sqlalchemy as sa

from quayplan.quay.state import terminal_from_json
from quayplan.runtime.store.database import Database
from tests.support.bus import event
from tests.support.planning import assert_valid, example_day
from tests.support.service import Service, wait_until

DAY = example_day()


def restore(version, folder, url, name=None):
    """Returns the rows, having copied them into a database of that format."""
    copy = shutil.copy(
        Path(__file__).with_name("stored") / (name or f"format-{version}.db"), folder
    )
    source, target, tables = sa.create_engine(f"sqlite:///{copy}"), Database(url, 10), sa.MetaData()
    target.migrate(version)
    tables.reflect(source, only=lambda name, _: name != "quayplan_version")
    with source.connect() as old, target.writing() as new:
        rows = {name: old.execute(t.select()).mappings().all() for name, t in tables.tables.items()}
        for name, table in tables.tables.items():
            for row in rows[name]:
                new.execute(table.insert().values({k: v for k, v in row.items() if k != "seq"}))
    source.dispose()
    target.engine.dispose()
    return rows


def test_a_day_stored_in_format_1_goes_on(bus, tmp_path, database_url):
    rows = restore("1", tmp_path, database_url)
    with Service(bus, tmp_path, database_url=database_url, retention_hours=10**6) as service:
        (unsent,) = rows["quayplan_outbox"]
        wait_until(lambda: unsent["body"] in bus.bodies)
        assert bus.answer_to(DAY[5], "plan.tractors")["data"]["revision"] == 6
        for row in rows["quayplan_revisions"]:
            path = f"calls/{row['call_id']}" if row["call_id"] else "tractors"
            status, text = service.get(f"/terminals/KRPUS-T1/{path}/revisions/{row['revision']}")
            assert (status, json.loads(text)["revision"]) == (200, row["revision"])
        bus.publish(DAY[0])
        bus.publish(DAY[6])
        resumed = bus.wait_for(
            lambda a: a["causationid"] == "day-7" and a["subject"] == "2026-0412"
        )
        assert_valid(DAY[0], resumed["data"])
        assert service.metric("quayplan_events_total", outcome="repeated") == 1


def test_format_1_keeps_its_plans_reports_and_stops(tmp_path, database_url):
    (row,) = restore("1", tmp_path, database_url)["quayplan_terminals"]
    database = Database(database_url, 10)
    database.migrate()
    ((state,),) = database.read(sa.text("SELECT state FROM quayplan_terminals"))
    database.engine.dispose()
    old, terminal = json.loads(row["state"]), terminal_from_json(state)
    assert not terminal.stop_in_force("QC2").movable
    for name, vessel in old["vessels"].items():
        assert terminal.vessels[name].plan.revision == vessel["plan"]["revision"]
    pieces = terminal.vessels["2026-0413"].sightings.settled.pieces
    assert sum(piece.moves for piece in pieces) == 21 + 23


def test_a_day_stored_in_format_2_goes_on(bus, tmp_path, database_url):
    (board,) = restore("2", tmp_path, database_url)["quayplan_boards"]
    with Service(bus, tmp_path, database_url=database_url, retention_hours=10**6):
        again = {"terminal": "KRPUS-T1", "tractor": "YT02"}
        order = bus.ask(
            event("tractor.freed", again, "2026-03-02T09:07:01+09:00"), "dispatch.order"
        )
        assert order["replaces"]
        assert order["sequence"] > json.loads(board["state"])["orders_given"]
        bus.publish(DAY[6])
        resumed = bus.wait_for(
            lambda a: a.get("causationid") == "day-7" and a["subject"] == "2026-0412"
        )
        assert resumed["data"]["revision"] > 2
        assert bus.answer_to(DAY[6], "plan.tractors")["data"]["until_seconds"]


def test_a_day_stored_in_format_3_goes_on(bus, tmp_path, database_url):
    restore("3", tmp_path, database_url)
    with Service(bus, tmp_path, database_url=database_url, retention_hours=10**6) as service:
        assert bus.answer_to(DAY[6])["traceparent"].startswith("00-4bf92f")
        bus.answer_to({"id": "bad"}, "plan.rejected")
        (letter,) = wait_until(service.dead_letters)
        assert letter["headers"]["ce-id"] == "bad"
