"""Renders the chart, in the variants that the tests cover."""

import helm_python as helm
import yaml

from tests.support.commands import ROOT

CHART = ROOT / "helm/quayplan"

ON = {"enabled": True}
POSTGRES = {"database": {"existingSecret": "database"}}
_TLS = {"tls": {"existingSecret": "certificates", "clientCertificate": True}}
_OPTIONS = ("serviceMonitor", "prometheusRule", "dashboard", "podDisruptionBudget", "networkPolicy")

VARIANTS = {
    "sqlite": {},
    "own claims": {
        "dataVolume": {"existingClaim": "own-data"},
        "pluginVolume": ON | {"existingClaim": "own-plugins"},
    },
    "postgres": POSTGRES | {"replicas": 3},
    "scaled": POSTGRES | {"autoscaling": ON},
    "everything": dict.fromkeys((*_OPTIONS, "autoscaling", "pluginVolume"), ON)
    | {
        "replicas": 2,
        "image": {"tag": "1", "pullSecrets": ["pull"]},
        "broker": _TLS,
        "database": POSTGRES["database"] | _TLS,
        "prometheusRule": ON | {"slowSolveSeconds": 45, "labels": {"release": "watch"}},
        "extraEnv": [{"name": "TZ", "value": "UTC"}],
        "settings": {
            "exchange": "port",
            "solver": "tabu",
            "time_limit_seconds": 0.5,
            "max_time_limit_seconds": 300,
            "freeze_seconds": 1_000_000,
            "burst_seconds": 0,
        },
    },
}


def render(values):
    """The values go through the schema first, as they do in `helm install`."""
    with helm.Chart.load(CHART) as chart:
        chart.validate_schema(chart.merge_values(values))
        files = chart.render(values, name="east", namespace="port")
    texts = (text for name, text in files.items() if name.endswith(".yaml"))
    return [document for text in texts for document in yaml.safe_load_all(text) if document]


def of_kind(kind, documents):
    (found,) = (document for document in documents if document["kind"] == kind)
    return found


def pod_of(documents):
    return of_kind("Deployment", documents)["spec"]["template"]["spec"]
