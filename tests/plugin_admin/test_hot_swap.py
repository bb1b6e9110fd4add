"""Plugins come, go and fail under a running service."""

import pytest

from tests.support.bus import Bus
from tests.support.commands import quayplan
from tests.support.planning import assert_valid, berthing
from tests.support.service import Service, wait_until
from tests.support.wheels import wheel


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    with Bus() as bus, Service(bus, folder, worker_memory_mb=1024) as service:
        assert service.command("plugins", "install", wheel(folder, "wild")).returncode == 0
        yield bus, service


def swap(service, *arguments, to):
    done = service.command("plugins", *arguments)
    assert done.returncode == 0, done.stderr
    wait_until(lambda: service.metric("quayplan_solver_info", solver=to[0], version=to[1]))


def solver_of(plan):
    return (
        plan["solver"]["name"],
        plan["solver"]["version"],
        plan["cranes"][0]["jobs"][0]["start_seconds"],
    )


def test_install_upgrade_roll_back_and_remove(running, tmp_path):
    bus, service = running
    built_in = "auto", bus.ask(berthing())["solver"]["version"]
    swap(service, "install", wheel(tmp_path, wait=11), to=built_in)
    swap(service, "use", "plain", to=("plain", "1.0"))
    assert solver_of(bus.ask(berthing())) == ("plain", "1.0", 11)

    go = tmp_path / "go"
    wait = {"then": f"while not os.path.exists({str(go)!r}): time.sleep(0.05)"}
    under_way = bus.publish(berthing(solver={"time_limit_seconds": 60, "options": wait}))
    swap(service, "install", wheel(tmp_path, version="2.0", wait=22), to=("plain", "2.0"))
    go.touch()
    assert solver_of(bus.answer_to(under_way)["data"]) == ("plain", "1.0", 11)
    assert solver_of(bus.ask(berthing())) == ("plain", "2.0", 22)

    swap(service, "use", "plain", "1.0", to=("plain", "1.0"))
    with Bus() as other_bus, Service(other_bus, tmp_path, plugin_dir=service.folder / "plugins"):
        assert solver_of(other_bus.ask(berthing())) == ("plain", "1.0", 11)

    swap(service, "remove", "plain", to=built_in)
    assert bus.ask(berthing())["solver"]["name"] == "auto"
    assert list((service.folder / "plugins").glob("plain*")) == []


@pytest.mark.parametrize(
    ("then", "cause"),
    [
        ("1 / 0", "error"),
        ("time.sleep(600)", "timeout"),
        ("os._exit(3)", "exit"),
        ("bytearray(2**31)", "memory"),
        ("assignments.pop()", "invalid"),
        ("assignments[1] = (1, 1, 0)", "invalid"),
        ("assignments[0] = (0, 0, 0.5)", "invalid"),
    ],
)
def test_a_failing_plugin_gets_a_fallback(running, then, cause):
    bus, service = running
    before = service.metric("quayplan_fallbacks_total", solver="wild", cause=cause) or 0
    assert not bus.ask(berthing(solver={"name": "wild", "time_limit_seconds": 9}))["solver"][
        "fallback"
    ]
    sent = berthing(solver={"name": "wild", "options": {"then": then}})
    plan = bus.ask(sent)
    assert_valid(sent, plan)
    assert (plan["solver"]["name"], plan["solver"]["fallback"]) == ("auto", True)
    assert f"wild failed ({cause})" in plan["solver"]["fallback_reason"]
    wait_until(
        lambda: service.metric("quayplan_fallbacks_total", solver="wild", cause=cause) == before + 1
    )
    wait_until(
        lambda: any(
            sent["id"] in e.get("event_ids", ()) and e["level"] == "error" for e in service.logged()
        )
    )


def test_a_plugin_that_stops_importing_gets_a_fallback(running, tmp_path):
    bus, service = running
    # It passes the trial of the command line, whose environment is marked, and nothing else.
    fragile = wheel(tmp_path, "fragile", top="os.environ['ONLY_IN_THE_TRIAL']")
    assert (
        quayplan(
            "plugins", "install", fragile, env=service.env | {"ONLY_IN_THE_TRIAL": "1"}
        ).returncode
        == 0
    )
    assert (
        "fragile failed (import)"
        in bus.ask(berthing(solver={"name": "fragile"}))["solver"]["fallback_reason"]
    )
