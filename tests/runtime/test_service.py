"""The service on an ordinary day."""

import json
import os
import shutil
import subprocess
import sys
import time

import psutil
import pytest

from tests.support.bus import Bus, answered_ids, event
from tests.support.commands import PAPER_CALL, ROOT
from tests.support.planning import assert_valid, berthing, example_day, stacked_call
from tests.support.service import Service, wait_until


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    with Bus() as bus, Service(bus, folder, early_event_seconds=4, burst_seconds=1) as service:
        yield bus, service


def later(sent, kind, minute, **data):
    data = {"terminal": sent["data"]["terminal"], "call_id": sent["data"]["call_id"]} | data
    return event(kind, data, f"2026-03-02T08:{minute:02}:00+09:00")


def test_the_real_call_comes_back_as_a_valid_plan_and_shows_in_metrics_and_logs(running):
    bus, service = running
    sent = berthing("real-oocl-beijing")
    plan = bus.ask(sent)
    assert_valid(sent, plan)
    assert (plan["solver"]["name"], plan["solver"]["fallback"]) == ("auto", False)
    assert plan["berthed_at"] == sent["time"]
    tractors = bus.answer_to(sent, "plan.tractors")["data"]
    assert sum(len(tractor["trips"]) for tractor in tractors["tractors"]) == 2799
    assert service.metric("quayplan_dual_cycles", terminal=plan["terminal"]) == plan["dual_cycles"]
    assert service.metric("quayplan_solve_seconds_count", solver="auto") >= 1
    (line,) = wait_until(
        lambda: [e for e in service.logged("plan made") if e["event_ids"] == [sent["id"]]]
    )
    assert line["call_id"] == "real-oocl-beijing"


def test_double_cycles_reach_the_plan_the_timetable_and_the_metrics(running):
    bus, service = running
    sent = event("vessel.berthed", stacked_call(terminal="doubling"), "2026-03-02T08:00:00+09:00")
    plan = bus.ask(sent)
    assert_valid(sent, plan)
    assert plan["row_orders"] == [{"hatch": 1, "rows": [2, 3, 1]}]
    assert bus.answer_to(sent, "plan.tractors")["data"]["dual_cycles"] == 7
    assert service.metric("quayplan_double_cycles", terminal="doubling") == 7


def test_bad_events_are_rejected_and_kept_and_the_service_goes_on(running):
    bus, service = running
    misspelt, unknown = berthing(rules={"safety_gap": 2}), berthing(solver={"name": "tabuu"})
    bus.publish(b"\xffnot json")
    assert bus.ask(misspelt, "plan.rejected")["errors"] == [
        {
            "field": "data.rules.safety_gap",
            "message": "unknown key; did you mean 'safety_gap_hatches'?",
        }
    ]
    assert "did you mean 'tabu'" in bus.ask(unknown, "plan.rejected")["errors"][0]["message"]
    assert bus.ask(berthing(solver={"name": "tabu"}))["solver"]["name"] == "tabu"
    for _ in range(2):  # Listing leaves them where they are.
        listed = service.command("dead-letters", "list", "--json").stdout.splitlines()
        bodies = {json.loads(line)["body"] for line in listed}
        assert {"\\xffnot json", json.dumps(misspelt), json.dumps(unknown)} <= bodies


def test_a_plan_is_marked_to_outlast_a_restart_of_the_broker(running):
    bus, _ = running
    answer = bus.answer_to(bus.publish(berthing(solver={"name": "conventional"})))
    assert bus.properties[answer["id"]].delivery_mode == 2


def test_a_repeat_changes_nothing_and_a_burst_gives_one_replan(running):
    bus, _ = running
    sent = berthing()
    bus.ask(sent)
    bus.publish(sent)
    burst = [
        later(sent, "crane.stopped", n, crane="QC1", until=f"2026-03-02T09:{n}:00+09:00")
        for n in range(10, 20)
    ]
    for each in burst:
        bus.publish(each)
    answer = bus.answer_to(burst[-1])
    assert (answer["data"]["revision"], answer["causationid"]) == (2, burst[-1]["id"])
    assert answered_ids(answer) == {each["id"] for each in burst}
    assert (
        "still hold"
        in bus.ask(later(sent, "crane.resumed", 30, crane="QC2"), "plan.unchanged")["reason"]
    )


def test_an_early_event_waits_for_its_berthing_but_not_for_ever(running):
    bus, service = running
    sent, never = berthing(), berthing()
    early = bus.publish(later(sent, "vessel.amended", 0, cranes=[{"id": "QC7"}]))
    lost = bus.publish(later(never, "vessel.departed", 5))
    wait_until(lambda: service.logged("event waiting"))
    bus.publish(sent)
    assert bus.answer_to(early)["data"]["cranes"][0]["id"] == "QC7"
    assert bus.answer_to(lost, "plan.rejected")["data"]["errors"][0]["field"] == "data.call_id"


def test_http_gives_plans_past_revisions_and_the_page_and_changes_nothing(running):
    bus, service = running
    sent = berthing(call_id="a/b <i>")
    first, second = bus.ask(sent), bus.ask(stop := later(sent, "crane.stopped", 30, crane="QC1"))
    terminal = f"/terminals/{first['terminal']}"
    call = f"{terminal}/calls/a%2Fb%20%3Ci%3E"
    assert json.loads(service.get(call)[1]) == second
    listed = json.loads(service.get(f"{call}/revisions")[1])["revisions"]
    assert [json.loads(service.get(entry["url"])[1]) for entry in listed] == [second, first]
    tractors = bus.answer_to(stop, "plan.tractors")["data"]
    assert json.loads(service.get(f"{terminal}/tractors")[1]) == tractors
    status, page = service.get(f"{call}/page")
    assert (status, "QC1 is stopped" in page, "<i>" in page) == (200, True, False)
    assert [service.get(path)[0] for path in ("/healthz", f"{call}/revisions/9", "/x%00")] == [
        200,
        404,
        404,
    ]
    assert service.get(call, method="POST")[0] == 501
    sockets = psutil.Process(service.process.pid).net_connections()
    assert [s.laddr.ip for s in sockets if s.status == "LISTEN"] == ["127.0.0.1"]


def test_send_shows_the_answer_and_exits_by_it(running):
    _, service = running
    table = ROOT / "examples" / "tables" / "workload.csv"
    done = service.command("send", table, "--cranes", "2", "--terminal", "T-send", "--wait")
    assert (done.returncode, "plan.tractors T-send" in done.stdout) == (0, True)
    clash = service.command("send", PAPER_CALL, "--terminal", "T-send", "--wait")
    assert (clash.returncode, "claimed by both" in clash.stdout) == (2, True)


def test_the_example_day_runs_with_a_restart_in_the_middle(bus, tmp_path):
    day = example_day()
    with Service(bus, tmp_path) as service:
        for number, each in enumerate(day):
            if number == 5:
                assert service.stop() == 0
                service.start()
            bus.ask(each, "plan.tractors")
    assert bus.of_type("plan.rejected") == []
    assert [t["revision"] for t in bus.of_type("plan.tractors")] == [*range(1, len(day) + 1)]
    star = [plan for plan in bus.of_type("plan.cranes") if plan["call_id"] == "2026-0412"]
    assert [plan["revision"] for plan in star] == [*range(1, len(star) + 1)]
    assert any(plan["unplanned"] for plan in star)
    assert_valid(day[0], star[-1])
    assert star[-1]["unplanned"] == []


def test_after_a_stop_a_copy_of_the_database_file_alone_has_the_plans(bus, tmp_path):
    with Service(bus, tmp_path) as service:
        plan = bus.ask(berthing())
        assert service.stop() == 0
    shutil.copy(tmp_path / "quayplan.db", tmp_path / "copy.db")
    with Service(bus, tmp_path, database_url=f"sqlite:///{tmp_path / 'copy.db'}") as restored:
        status, text = restored.get(f"/terminals/{plan['terminal']}/calls/{plan['call_id']}")
    assert (status, json.loads(text)) == (200, plan)


@pytest.mark.long
def test_a_backlog_waits_in_the_broker_and_a_plan_waits_for_a_queue(tmp_path):
    with Bus(listen=False) as bus, Service(bus, tmp_path, inbox_limit=2) as service:
        bus.publish(berthing(solver={"time_limit_seconds": 4}))
        sent = [bus.publish(berthing(solver={"name": "conventional"})) for _ in range(20)]
        time.sleep(0.5)
        assert service.metric("quayplan_inbox_events") <= 2
        assert bus.depth("events") >= 10
        wait_until(lambda: service.metric("quayplan_outbox_messages", state="unroutable") == 42)
        bus.listen()
        for each in sent:
            assert_valid(each, bus.answer_to(each)["data"])


@pytest.mark.long
def test_an_event_that_waits_for_room_when_the_service_stops_is_not_lost(bus, tmp_path):
    with Service(bus, tmp_path, inbox_limit=1) as service:
        service.start_solving(3)
        waiting = bus.publish(berthing(solver={"name": "conventional"}))
        wait_until(lambda: bus.depth("events") == 0)
        assert service.stop() == 0
        service.start()
        assert_valid(waiting, bus.answer_to(waiting)["data"])


def test_the_example_client_prints_its_plan(running):
    _, service = running
    command = [sys.executable, ROOT / "examples" / "client.py", PAPER_CALL]
    done = subprocess.run(command, env=os.environ | service.env, capture_output=True, text=True)
    assert sum(int(line.split()[-1]) for line in done.stdout.splitlines()) == 216
