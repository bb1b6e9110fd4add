"""No Docker engine runs here: these check that compose's parts fit one another."""

from urllib.parse import urlsplit

import yaml

from quayplan.settings import load_settings
from tests.support.commands import ROOT

SERVICES = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]


def mounted(service, path):
    """The checkout's file that a container sees at this path."""
    for volume in SERVICES[service]["volumes"]:
        source, target = volume.split(":")[:2]
        if path.startswith(target):
            return yaml.safe_load((ROOT / (source + path.removeprefix(target))).read_text())
    raise AssertionError(f"{service} has no {path}")


def is_served(address):
    host, port = address.split(":")
    return any(mapping.endswith(f":{port}") for mapping in SERVICES[host]["ports"])


def test_the_example_goes_to_the_broker_that_the_service_reads(monkeypatch):
    assert SERVICES["example"]["environment"] == SERVICES["quayplan"]["environment"]
    for name, value in SERVICES["quayplan"]["environment"].items():
        monkeypatch.setenv(name, value)
    assert is_served(urlsplit(load_settings().amqp_url.get_secret_value()).netloc.split("@")[1])
    assert mounted("example", SERVICES["example"]["command"][1])


def test_prometheus_finds_the_service_and_the_rules():
    config = mounted("prometheus", "/etc/prometheus/prometheus.yml")
    assert is_served(config["scrape_configs"][0]["static_configs"][0]["targets"][0])
    assert mounted("prometheus", f"/etc/prometheus/{config['rule_files'][0]}")["groups"]


def test_grafana_finds_prometheus_and_the_dashboard():
    sources = mounted("grafana", "/etc/grafana/provisioning/datasources/prometheus.yaml")
    assert is_served(urlsplit(sources["datasources"][0]["url"]).netloc)
    providers = mounted("grafana", "/etc/grafana/provisioning/dashboards/quayplan.yaml")
    home = SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]
    assert home.startswith(providers["providers"][0]["options"]["path"])
    assert mounted("grafana", home)["uid"] == "quayplan"


def test_ports_are_open_to_this_machine_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}
