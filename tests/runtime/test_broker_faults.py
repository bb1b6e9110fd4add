"""A private broker fails in every way it can, under a service that is never restarted."""

import re
import signal

import pytest

from tests.support.bus import Bus
from tests.support.commands import PAPER_CALL, quayplan
from tests.support.planning import assert_valid, berthing
from tests.support.service import Service, wait_until

pytestmark = pytest.mark.long


@pytest.fixture
def unstarted(broker, tmp_path_factory):
    """A service that speaks TLS, with a private authority and a client certificate."""
    files = {"ca": "ca.pem", "cert": "client.pem", "key": "client.key"}
    tls = {f"amqp_{name}_file": broker.folder / file for name, file in files.items()}
    with Bus(broker.url) as bus:
        yield Service(bus, tmp_path_factory.mktemp("service"), amqp_url=broker.tls_url, **tls)


@pytest.fixture
def running(unstarted):
    with unstarted as service:
        yield service.bus, service


def test_a_broker_that_dies_in_mid_solve_or_is_not_there_at_the_start(broker, running, tmp_path):
    bus, service = running
    sent = service.start_solving(3)
    service.process.send_signal(signal.SIGSTOP)  # However long the broker takes to die.
    broker.crash()
    service.process.send_signal(signal.SIGCONT)
    late = Service(bus, tmp_path, exchange=f"{bus.exchange}-late").start(wait=False)
    try:
        wait_until(lambda: service.metric("quayplan_outbox_messages", state="pending") == 2)
        wait_until(lambda: late.logged("broker unavailable"))
        assert service.metric("quayplan_broker_connected") == 0
        assert [late.get(path)[0] for path in ("/healthz", "/readyz")] == [200, 503]
        broker.start()
        late.wait_until_ready()
    finally:
        late.kill()
    assert_valid(sent, bus.answer_to(sent)["data"])
    assert bus.ask(berthing())["revision"] == 1


def test_cut_connections(broker, running):
    bus, service = running
    sent, before = service.start_solving(3), len(service.logged("consuming"))
    broker.control("close_all_connections", "test")
    assert_valid(sent, bus.answer_to(sent)["data"])
    wait_until(lambda: len(service.logged("consuming")) > before)


def test_a_memory_alarm_holds_the_answers_back_until_it_clears(broker, running):
    bus, service = running
    # While the service sleeps, the event gets in before the alarm shuts publishers out.
    service.process.send_signal(signal.SIGSTOP)
    sent = bus.publish(berthing())
    broker.alarm(True)
    service.process.send_signal(signal.SIGCONT)
    wait_until(lambda: service.metric("quayplan_outbox_oldest_seconds", state="pending") > 2)
    assert not any(answer.get("causationid") == sent["id"] for answer in bus.answers)
    assert wait_until(service.failing) == {"publishing"}
    broker.alarm(False)
    assert_valid(sent, bus.answer_to(sent)["data"])


def test_an_alarm_is_named_by_an_idle_service_by_send_and_by_dead_letters(broker, running):
    bus, service = running
    bus.publish(b"not json")
    wait_until(lambda: bus.depth("dead-letters") and not service.metric("quayplan_outbox_messages"))
    broker.alarm(True)
    assert wait_until(service.failing) == {"publishing"}
    assert "low on memory" in service.causes("broker alarm")
    for command in (("send", PAPER_CALL), ("dead-letters", "list")):
        done = service.command(*command)
        assert (done.returncode, "alarm (low on memory)" in done.stderr) == (1, True), done.stderr
    broker.alarm(False)
    service.wait_until_ready()
    assert "x-delivery-count" not in {
        k for k, n in service.dead_letters()[0]["headers"].items() if n
    }


def test_a_certificate_alone_logs_in(broker, running):
    _, service = running
    nameless = service.env | {"QUAYPLAN_AMQP_URL": broker.tls_url.replace("guest:guest@", "")}
    assert "ACCESS_REFUSED" in quayplan("send", PAPER_CALL, env=nameless).stderr
    broker.permit("quayplan.example", ".*", ".*", ".*")
    assert quayplan("send", PAPER_CALL, "--wait", env=nameless).returncode == 0


def test_a_dead_letter_waits_for_its_deleted_queue(running):
    bus, service = running
    bus.channel().queue_delete(f"{bus.exchange}.dead-letters")
    bus.ask(berthing(rules={"misspelt": 1}), "plan.rejected")
    wait_until(lambda: "misspelt" in service.command("dead-letters", "list", "--json").stdout)


def test_a_deleted_queue_and_exchange_are_declared_again(running):
    bus, service = running
    before = len(service.logged("consuming"))
    bus.channel().queue_delete(f"{bus.exchange}.events")
    wait_until(lambda: len(service.logged("consuming")) > before)
    bus.channel().exchange_delete(bus.exchange)
    bus.channel().exchange_declare(bus.exchange, "topic", durable=True)
    bus.channel().queue_bind(f"{bus.exchange}.answers", bus.exchange, "plan.#")
    sent = berthing()
    wait_until(lambda: bus.publish(sent) and sent["id"] in service.log_path.read_text(), pause=0.5)
    assert bus.ask(berthing())["revision"] == 1


@pytest.mark.parametrize(
    ("dropped", "words"),
    [("CA_FILE", "CERTIFICATE_VERIFY_FAILED"), ("_(CERT|KEY)_", "RabbitMQ at")],
)
def test_tls_needs_the_authority_and_the_client_certificate(unstarted, dropped, words):
    env = {name: value for name, value in unstarted.env.items() if not re.search(dropped, name)}
    done = quayplan("send", PAPER_CALL, env=env)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (1, True, False)


@pytest.mark.parametrize("password", ["s3cret-word", "s3cret/word", "s3cret#word"])
def test_a_wrong_password_is_never_shown(broker, password):
    url = broker.url.replace(":guest@", f":{password}@")
    done = quayplan("send", PAPER_CALL, env={"QUAYPLAN_AMQP_URL": url})
    assert done.returncode in (1, 2)
    assert "QUAYPLAN_AMQP_URL" in done.stderr
    assert "s3cret" not in done.stderr + done.stdout
