"""The record as the service keeps it: a stored state, and the inbox's events on top of it."""

import json
import re
from datetime import datetime
from pathlib import Path

import pytest

from quayplan.runtime.incoming import Incoming
from quayplan.runtime.store.inbox import NOTED
from quayplan.tractors.live.board import board_from_json
from tests.report.busy_day import StoredDay
from tests.report.overviews import words_in
from tests.runtime.test_stored_formats import restore
from tests.support.bus import event
from tests.terminal.day import Day, at, ship
from tests.terminal.test_cases import CASES

HATCHES = [{"hatch": 1, "deck_load": 90}, {"hatch": 5, "deck_discharge": 90}]
CALL = {"call_id": "A", "hatches": HATCHES, "cranes": [{"id": "QC1"}, {"id": "QC2"}]}


@pytest.fixture
def replica(database_url):
    days = []

    def start():
        days.append(StoredDay(database_url, "T", "hatchwise"))
        return days[-1]

    yield start
    for day in days:
        day.store.database.engine.dispose()


def store_only(day, kind, seconds, /, **data):
    """As while the planner is busy with a search. Returns the orders."""
    told = event(kind, data | {"terminal": "T"}, at(seconds))
    day.acceptor.accept(Incoming(json.dumps(told).encode()))
    return [answer["data"] for answer in day.published()]


def lift(seconds, crane="QC1", hatch=1, kind="deck_load"):
    move = {"call_id": "A", "crane": crane, "hatch": hatch, "kind": kind}
    return event("crane.moved", move, at(seconds))


def test_a_stopped_crane_gets_no_tractor_while_its_replan_runs(replica):
    day, other = replica(), replica()
    day.answer(event("vessel.berthed", CALL, at(0)))
    store_only(day, "crane.stopped", 10, crane="QC2")
    orders = [store_only(other, "tractor.freed", 11, tractor=f"T{n}") for n in range(8)]
    assert {order["crane"] for own in orders for order in own} - {None} == {"QC1"}
    assert "Stopped" in words_in(other.pages.terminal("T", "./"))
    orders = store_only(day, "crane.resumed", 12, crane="QC2")
    orders += store_only(other, "tractor.freed", 13, tractor="T9")
    assert "QC2" in [order["crane"] for order in orders]


def test_lifts_show_at_once_on_any_replica_and_are_written_down_together(replica):
    day, other = replica(), replica()
    day.answer(event("vessel.berthed", CALL, at(0)))
    versions = set()
    for number in range(1, 41):
        assert day.answer(lift(120 * number)) == []
        assert day.answer(lift(120 * number, "QC2", 5, "deck_discharge")) == []
        versions.add(day.records.read("T").version)
        assert other.records.read("T").terminal == day.records.read("T").terminal
    assert (len(versions), day.store.inbox.backlog(NOTED).depth) == (2, 20)
    assert "80 of 180" in words_in(replica().pages.terminal("T", "./"))


def test_a_lift_that_comes_during_a_search_is_held_against_the_new_plan(replica):
    day = replica()
    day.answer(event("vessel.berthed", CALL, at(0)))
    store_only(day, "crane.stopped", 10, crane="QC1")
    day.while_planning(lambda: store_only(day, "crane.moved", 900, **lift(0)["data"]))
    assert day.records.read("T").stored.stop_in_force("QC1") is None


def recorded(day, name):
    for line in (CASES / f"{name}.jsonl").read_text().splitlines():
        day.answer(json.loads(line))


def test_both_pages_give_one_departure(replica):
    recorded(day := replica(), "two-departures")
    plan = day.records.read("T").terminal.vessels["C-201"].plan
    vessel = day.pages.vessel("T", "C-201", "./")
    departure = re.search(r"<small>to .*?(\d\d:\d\d)</small>", vessel)[1]
    planned = datetime.fromtimestamp(plan.berthed_at.timestamp() + plan.stay_seconds)
    assert departure[3:] != f"{planned:%M}"
    terminal = words_in(day.pages.terminal("T", "./"))
    assert departure in terminal
    assert ("misses its deadline" in terminal, "Deadline missed" in vessel) == (True, True)


def test_dual_cycles_at_other_cranes_than_ordered_are_counted(replica):
    recorded(day := replica(), "driven-at-another-crane")
    assert "5 driven" in words_in(day.pages.terminal("T", "./"))


def test_tractors_under_way_in_format_4_get_the_orders_that_it_would_have_given(
    replica, tmp_path, database_url
):
    """The store is from the middle of a call, with a lost lift that only the dispatcher knew of."""
    restore("4", tmp_path, database_url, "format-4-mid-call.db")
    day, stored = replica(), Path(__file__).with_name("stored")
    for line in (stored / "format-4-mid-call.jsonl").read_text().splitlines():
        step, keys = json.loads(line), ("sequence", "tractor", "order", "crane", "replaces")
        answers = [a["data"] for a in day.answer(step["event"]) if a["type"] == "dispatch.order"]
        assert [[order[key] for key in keys] for order in answers] == step["orders"]


def test_a_dual_cycle_that_format_4_has_counted_is_not_counted_again():
    day = Day()
    day.tell("vessel.berthed", 0, **ship("A", "deck_discharge", ["QC1"]))
    (order,) = day.tell_of_tractor("tractor.freed", 0, tractor="Y1")
    lift = {key: order[key] for key in ("call_id", "crane", "hatch", "tractor")}
    day.tell("crane.moved", 120, kind="deck_discharge", **lift)
    old = json.loads(day.board.to_json()) | {"progress": {}, "lifted_at": {}, "pairs_driven": 1}
    del old["last_event_at"], old["handovers"]
    old["tractors"]["Y1"]["loaded"] = ["QC2", day.board.now - 100]
    day.board = board_from_json(json.dumps(old), day.board.quay)
    day.tell("tractor.freed", 500, tractor="Y1")
    assert day.board.pairs_driven == 1
