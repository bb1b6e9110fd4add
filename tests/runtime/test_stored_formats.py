"""Databases that earlier releases wrote must open, whole. Never change a file in `stored/`.

format-1.db holds the example day up to its breakdown, with the tractor instructions for that still
in the outbox and the next event still in the inbox.
"""

import json
import shutil
from pathlib import Path

import sqlalchemy as sa

from quayplan.runtime.store.database import Database
from tests.support.planning import assert_valid, example_day
from tests.support.service import Service, wait_until

DAY = example_day()


def restore(version, folder, url):
    """Returns the rows, having copied them into a database of that format."""
    copy = shutil.copy(Path(__file__).with_name("stored") / f"format-{version}.db", folder)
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
