"""The terminal's page from every stored format.

format-4.db holds the example day up to its breakdown, a warning that no plan carries, a rejection,
and an order for one tractor. format-5.db holds the same day, a lift that is in doubt, and two
tractors' events that are only noted. format-5-boxes.db holds a call with boxes, of which one is
lifted and one held back.
"""

import pytest

from quayplan.quay.policy import Policy
from quayplan.runtime.pages import Pages
from quayplan.runtime.records import Records
from quayplan.runtime.store.store import Store
from quayplan.runtime.store.tables import inbox
from quayplan.settings import Settings
from tests.report.overviews import words_in
from tests.runtime.test_stored_formats import restore
from tests.support.ships import ids_in


@pytest.fixture
def store(database_url):
    store = Store(Settings(database_url=database_url, retention_hours=1e-6))
    yield store
    store.database.engine.dispose()


def pages(store):
    return Pages(store, Records(store, Policy.of(Settings())))


def said(store):
    return words_in(pages(store).terminal("KRPUS-T1", "../../"))


@pytest.mark.parametrize("version", "12345")
def test_each_format_has_its_pages(store, tmp_path, database_url, version):
    restore(version, tmp_path, database_url)
    store.database.migrate()
    if version == "3":  # Its inbox has the crane's resumption, which is in the record at once.
        assert "Stopped since" not in said(store)
        with store.database.writing() as connection:
            connection.execute(inbox.delete())
    words = said(store)
    assert "Stopped since 09:05 no end given · cannot be moved" in words
    assert "3 vessels at berth" in words
    assert "than the first plan" in words
    assert ("driven: not known" in words) == (version == "1")
    assert "EXAMPLE STAR" in pages(store).vessel("KRPUS-T1", "2026-0412", "./")
    assert "KRPUS-T1 3 vessels planned" in words_in(pages(store).terminals("./"))


def test_format_4_keeps_its_notices_for_the_retention_period(store, tmp_path, database_url):
    restore("4", tmp_path, database_url)
    store.database.migrate()
    assert "Rejected event bad" in said(store)
    assert "No vessel has the crane" in said(store)
    store.prune()
    assert "Rejected" not in said(store)
    assert "QC2 is stopped" in said(store)


def test_format_5_keeps_its_doubts_and_its_noted_events(store, tmp_path, database_url):
    restore("5", tmp_path, database_url)
    store.database.migrate()
    record = Records(store, Policy.of(Settings())).read("KRPUS-T1")
    assert len(record.terminal.vessels["2026-0412"].sightings.doubts.lifts) == 1
    assert (f"{record.stored.now:%H:%M}", f"{record.terminal.now:%H:%M}") == ("09:06", "09:07")


def test_format_5_keeps_its_boxes(store, tmp_path, database_url):
    restore("5", tmp_path, database_url, "format-5-boxes.db")
    store.database.migrate()
    plan = pages(store).with_boxes("default", "V1").plan.model_dump(mode="json")
    assert " ".join(ids_in(plan)) == "D5 D1 D2 D3 D4 D6 a x y z"
    assert [lift["boxes"] for lift in plan["unplanned"][0]["lifts"]] == [["b"], ["c"]]
