"""A private broker with limits, policies and strict users. One message holds up no other."""

import json
import re

import pytest

from tests.support.bus import Bus, event
from tests.support.commands import PAPER_CALL, ROOT, quayplan
from tests.support.planning import assert_valid, berthing
from tests.support.service import Service, wait_until

pytestmark = pytest.mark.long


@pytest.fixture
def bus(broker):
    with Bus(broker.url) as own:
        yield own


def documented(who, bus):
    """The manual's own patterns, for the test's exchange."""
    manual = (ROOT / "docs/operating.md").read_text()
    line = re.search(rf"set_permissions {who} (.+)", manual)[1]
    return [text.replace("quayplan", bus.exchange) for text in re.findall(r"'(.*?)'", line)]


def test_an_answer_over_the_brokers_limit_is_set_aside_until_that_is_raised(broker, bus, tmp_path):
    broker.limit_messages(100_000)
    with Service(bus, tmp_path) as service:
        large = bus.publish(berthing("real-oocl-beijing"))
        terminal = large["data"]["terminal"]
        assert_valid(large, bus.answer_to(large)["data"])
        assert "larger than configured max size 100000" in wait_until(
            lambda: service.causes("message set aside")
        )
        assert bus.ask(berthing(), "plan.tractors")["revision"] == 1
        leaving = event("vessel.departed", {"terminal": terminal, "call_id": "real-oocl-beijing"})
        assert bus.ask(leaving, "plan.tractors")["revision"] == 2
        assert service.metric("quayplan_outbox_messages", state="set_aside") == 1
        assert service.failing() == set()
        broker.limit_messages(2**27)
        broker.control("close_all_connections", "test")
        assert bus.answer_to(large, "plan.tractors")["data"]["revision"] == 1


def test_parts_keep_to_their_setting(broker, bus, tmp_path):
    broker.limit_messages(100_000)
    with Service(bus, tmp_path, max_part_bytes=100_000) as service:
        bus.publish(berthing("real-oocl-beijing"))
        bus.wait_for(lambda answer: answer["data"].get("part", 0) == answer["data"].get("parts"))
        assert service.logged("message set aside") == []
    parts = bus.of_type("plan.tractors")
    assert len(parts) > 5
    assert sum(len(tractor["trips"]) for part in parts for tractor in part["tractors"]) == 2799


def test_a_forbidden_type_waits_in_order_and_the_others_go_on(broker, bus, tmp_path):
    url = broker.permit("strict", ".*", ".*", ".*", (bus.exchange, r"^(?!plan\.cranes)"))
    with Service(bus, tmp_path, amqp_url=url) as service:
        first = bus.publish(berthing())
        bus.answer_to(first, "plan.tractors")
        stop = {"terminal": first["data"]["terminal"], "crane": "QC1"}
        bus.ask(second := event("crane.stopped", stop), "plan.tractors")
        bus.ask(berthing(hatches=7), "plan.rejected")
        assert wait_until(service.failing) == {"publishing"}
        assert "access to topic 'plan.cranes'" in service.causes("message refused")
        assert service.metric("quayplan_outbox_messages", state="refused") == 2
        broker.permit("strict", ".*", ".*", ".*", (bus.exchange, ".*"))
        bus.answer_to(second)
        service.wait_until_ready()
    assert [plan["revision"] for plan in bus.of_type("plan.cranes")] == [1, 2]


def test_a_consumers_full_queue_holds_plans_back_until_its_limit_is_lifted(broker, bus, tmp_path):
    name, quorum = f"{bus.exchange}.full", {"x-queue-type": "quorum"}
    broker.control("set_policy", "full", name, '{"max-length": 1, "overflow": "reject-publish"}')
    bus.channel().queue_declare(name, durable=True, arguments=quorum)
    bus.channel().queue_bind(name, bus.exchange, "plan.#")
    with Service(bus, tmp_path) as service:
        wait_until(lambda: bus.ask(berthing()) and service.logged("message refused"))
        assert wait_until(service.failing) == {"publishing"}
        assert "is full" in service.causes("message refused")
        broker.control("clear_policy", "full")
        wait_until(lambda: service.metric("quayplan_outbox_messages") == 0)


def test_a_dead_letter_that_cannot_be_copied_is_saved_and_holds_up_no_other(broker, bus, tmp_path):
    with Service(bus, tmp_path) as service:
        sent = [bus.publish(berthing(hatches="x" * size)) for size in (200_000, 1)]
        wait_until(lambda: bus.depth("dead-letters") == 2)
        broker.limit_messages(100_000)
        listed = quayplan("dead-letters", "list", env=service.env | {"TMPDIR": str(tmp_path)})
    assert (listed.returncode, [each["id"] in listed.stdout for each in sent]) == (1, [True] * 2)
    assert [json.loads(path.read_text()) for path in tmp_path.glob("dead-letter-*/body")] == sent[
        :1
    ]
    wait_until(lambda: bus.depth("dead-letters") == 2)


def test_listing_uses_no_dead_letter_up_under_a_delivery_limit(broker, bus, tmp_path):
    broker.control("set_policy", "few", f"^{bus.exchange}", '{"delivery-limit": 1}')
    with Service(bus, tmp_path) as service:
        sent = [bus.publish(berthing(hatches=number))["id"] for number in range(3)]
        wait_until(lambda: bus.depth("dead-letters") == 3)
        for _ in range(3):
            assert [letter["id"] for letter in service.dead_letters()] == sent
            assert service.command("dead-letters", "retry", "none-of-them").returncode == 2


def test_a_message_over_64_mib_is_rejected_by_name_and_can_be_listed(bus, tmp_path):
    huge = berthing()
    body = json.dumps({"data": {"x": "a" * 65 * 2**20}, "type": huge["type"], "id": huge["id"]})
    with Service(bus, tmp_path) as service:
        bus.publish(body.encode())
        assert bus.ask(berthing())["revision"] == 1
        assert (
            "limit is 8 MiB" in bus.answer_to(huge, "plan.rejected")["data"]["errors"][0]["message"]
        )
        assert service.logged("broker unavailable") == []
        wait_until(lambda: bus.depth("dead-letters"))
        listed = service.command("dead-letters", "list").stdout
        assert re.search(f"{huge['id']} +vessel.berthed .+ 8 MiB", listed)


def test_the_least_permissions_in_the_manual_are_enough(broker, bus, tmp_path):
    users = ("service", "sender", "asker", "operator")
    urls = {who: broker.permit(who, *documented(who, bus)) for who in users}

    def run(who, *command):
        return quayplan(*command, env=service.env | {"QUAYPLAN_AMQP_URL": urls[who]})

    service = Service(bus, tmp_path, amqp_url=urls["service"])
    assert "no queue on" in run("sender", "send", PAPER_CALL).stderr
    with service:
        assert run("sender", "send", PAPER_CALL, "--terminal", "one").returncode == 0
        bus.wait_for(lambda answer: answer["type"] == "plan.tractors")
        waiting = run("sender", "send", PAPER_CALL, "--wait")
        assert (waiting.returncode, "Leave --wait out" in waiting.stderr) == (1, True)
        assert run("asker", "send", PAPER_CALL, "--terminal", "two", "--wait").returncode == 0
        bad = bus.publish(berthing(hatches=7))
        wait_until(lambda: bus.depth("dead-letters"))
        assert bad["id"] in run("operator", "dead-letters", "list").stdout
        assert bad["id"] in run("operator", "dead-letters", "retry").stdout
        wait_until(lambda: len(bus.of_type("plan.rejected")) == 2)
        assert [e for e in service.logged() if e["level"] == "error" or "cause" in e] == []
