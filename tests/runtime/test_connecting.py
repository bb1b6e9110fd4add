"""Lists of hosts, and connections that fail."""

import gc
import socket
from urllib.parse import urlsplit

import psutil
import pytest

from quayplan import BadInput
from quayplan.runtime.bus.broker import Broker, broker_nodes
from quayplan.runtime.bus.errors import Unreachable
from quayplan.runtime.store.database import engine_for
from quayplan.settings import Settings
from tests.support.bus import AMQP_URL
from tests.support.planning import berthing
from tests.support.relay import Relay, silent_host
from tests.support.service import Service, free_port


def with_first(address, url):
    return url.replace("@", f"@{address},")


@pytest.mark.long
def test_the_service_passes_over_a_silent_broker_and_a_silent_database(bus, tmp_path, postgres_url):
    with silent_host() as silent:
        urls = {"amqp_url": bus.url, "database_url": postgres_url}
        with Service(
            bus, tmp_path, **{k: with_first(silent, v) for k, v in urls.items()}
        ) as service:
            assert bus.ask(berthing())["revision"] == 1
            assert (
                service.logged("broker unavailable") + service.logged("database unavailable") == []
            )


@pytest.mark.long
def test_the_service_moves_to_the_next_host_when_its_own_goes(bus, tmp_path, postgres_url):
    with Relay(bus.url, 5672) as broker, Relay(postgres_url, 5432) as database:
        urls = {
            "amqp_url": f"{broker.url}, {bus.url}",
            "database_url": with_first(urlsplit(database.url).netloc.split("@")[1], postgres_url),
        }
        with Service(bus, tmp_path, **urls) as service:
            bus.ask(berthing())
            broker.cut()
            database.cut()
            assert bus.ask(berthing())["revision"] == 1
            assert len({entry["broker"] for entry in service.logged("consuming")}) == 2


@pytest.mark.long
def test_every_address_of_one_name_is_tried_and_the_good_one_remembered(bus, monkeypatch):
    look_up, tried = socket.getaddrinfo, []

    def two_addresses(host, *rest, **named):
        tried.append(host)
        hosts = ["127.0.0.2", "127.0.0.1"] if host == "cluster" else [host]
        return [entry for each in hosts for entry in look_up(each, *rest, **named)]

    with Relay(bus.url, 5672) as relay, silent_host("127.0.0.2", urlsplit(relay.url).port):
        monkeypatch.setattr(socket, "getaddrinfo", two_addresses)
        broker = Broker(Settings(amqp_url=relay.url.replace("127.0.0.1", "cluster")))
        for _ in range(2):
            with broker.connect() as link:
                assert link.is_open
    assert tried.count("127.0.0.2") == 1


def test_no_connection_leaves_a_descriptor_behind(bus):
    gc.disable()  # The service collects so seldom that it cannot rely on this.
    try:
        with silent_host() as silent:
            before = psutil.Process().num_fds()
            for url, words in (
                (f"amqp://127.0.0.1:{free_port()}", "refused"),
                (f"amqp://{silent}?stack_timeout=0.1", "no answer in 0.1 s"),
                (AMQP_URL.replace("@", "-wrong@"), "ACCESS_REFUSED"),
            ):
                with (
                    pytest.raises(Unreachable, match=words),
                    Broker(Settings(amqp_url=url)).connect(),
                ):
                    pass
            with Broker(Settings(amqp_url=bus.url)).connect() as link:
                link.channel()
            assert psutil.Process().num_fds() <= before
    finally:
        gc.enable()


@pytest.mark.parametrize(
    "url",
    [
        "amqp://u:p,w@a,[::1]:5673/v?heartbeat=7",
        "amqp://u:p,w@a/v?heartbeat=7, amqp://u:p%2Cw@[::1]:5673/v?heartbeat=7\n",
    ],
)
def test_both_ways_to_list_brokers(url):
    nodes = broker_nodes(Settings(amqp_url=url))
    assert [(node.host, node.port) for node in nodes] == [("a", 5672), ("::1", 5673)]
    assert {(n.credentials.password, n.virtual_host, n.heartbeat) for n in nodes} == {
        ("p,w", "v", 7)
    }


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://u:p,w@a,[::1]:5433/db?sslmode=require",
        "postgresql://u:p,w@/db?host=a,::1&port=5432,5433&sslmode=require",
    ],
)
def test_both_ways_to_list_databases(url):
    engine = engine_for(url)
    _, given = engine.dialect.create_connect_args(engine.url)
    read = [given[key] for key in ("host", "port", "password", "dbname", "sslmode")]
    assert read == ["a,::1", "5432,5433", "p,w", "db", "require"]


@pytest.mark.parametrize("hosts", ["a,,b", "a:x,b", "a,b:1:2"])
def test_a_bad_list_is_refused_by_its_setting(hosts):
    with pytest.raises(BadInput, match="QUAYPLAN_AMQP_URL"):
        broker_nodes(Settings(amqp_url=f"amqp://u:p@{hosts}/"))
    with pytest.raises(BadInput, match="QUAYPLAN_DATABASE_URL"):
        engine_for(f"postgresql://u:p@{hosts}/db")
