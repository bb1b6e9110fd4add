"""Live dispatch over the broker."""

import pytest

from tests.support.bus import event
from tests.support.service import Service, wait_until

HATCHES = [{"hatch": 1, "deck_load": 2}, {"hatch": 5, "deck_discharge": 2}]
CALL = {"call_id": "A", "hatches": HATCHES, "cranes": [{"id": "QC1"}, {"id": "QC2"}]}


def told(kind, second, /, **data):
    return event(kind, data, f"2026-03-02T08:{second // 60:02}:{second % 60:02}+09:00")


@pytest.mark.long
def test_orders_survive_a_kill_and_two_replicas_share_them(bus, tmp_path, postgres_url):
    def free(name, second):
        return bus.ask(told("tractor.freed", second, tractor=name), "dispatch.order")

    with Service(bus, tmp_path, database_url=postgres_url) as first:
        bus.ask(told("vessel.berthed", 0, **CALL))
        assert free("T0", 1)["order"] != "wait"
        first.kill()
        first.start()
        with Service(bus, tmp_path, database_url=postgres_url) as second:
            # The first replica answers some tractors and stops. The second goes on from there.
            for own, numbers in ((first, range(1, 3)), (second, range(3, 12))):
                sent = [bus.publish(told("tractor.freed", 2, tractor=f"T{n}")) for n in numbers]
                for each in sent:
                    bus.answer_to(each, "dispatch.order")
                wait_until(lambda own=own: own.metric("quayplan_events_total", outcome="applied"))
                if own is first:
                    assert first.stop() == 0
            trips = {o["tractor"]: o["order"] for o in bus.of_type("dispatch.order")}
            assert sorted(trips.values()) == ["discharge"] * 2 + ["load"] * 2 + ["wait"] * 8
            wait_until(lambda: second.metric("quayplan_order_seconds_count"))
            stop = bus.publish(told("crane.stopped", 5, crane="QC2"))
            assert bus.answer_to(stop, "dispatch.order")["data"]["replaces"]
    orders = {answer["id"]: answer["data"] for answer in bus.answers if "order" in answer["data"]}
    assert len({order["sequence"] for order in orders.values()}) == len(orders)


def test_an_order_does_not_wait_for_a_search(bus, tmp_path):
    with Service(bus, tmp_path) as service:
        bus.ask(told("vessel.berthed", 0, **CALL))
        hatches = [{"hatch": n, "deck_discharge": 9 + n, "deck_load": 40 - n} for n in range(1, 20)]
        slow = {"name": "tabu", "time_limit_seconds": 60, "iterations": 10**9}
        call = {"call_id": "B", "hatches": hatches, "cranes": [{"id": "QC3"}, {"id": "QC4"}]}
        bus.publish(told("vessel.berthed", 1, solver=slow, **call))
        for name in ("T0", "T1", "T2"):
            order = bus.ask(told("tractor.freed", 2, tractor=name), "dispatch.order")
            assert order["call_id"] == "A"
        assert [plan["call_id"] for plan in bus.of_type("plan.cranes")] == ["A"]
        assert wait_until(lambda: service.metric("quayplan_cranes_without_tractor"))


def test_a_bad_tractor_event_is_rejected_and_a_repeat_is_not_answered_again(bus, tmp_path):
    with Service(bus, tmp_path) as service:
        (error,) = bus.ask(told("tractor.freed", 0), "plan.rejected")["errors"]
        assert error["field"] == "data.tractor"
        bus.answer_to(bus.publish(sent := told("tractor.freed", 0, tractor="T")), "dispatch.order")
        bus.publish(sent)
        wait_until(lambda: service.metric("quayplan_events_total", outcome="repeated"))
        assert len(bus.of_type("dispatch.order")) == 1
