import json
from importlib.metadata import version

import helm_python as helm
import kubernetes_validate
import pytest
import yaml

from quayplan.settings import Settings, load_settings
from tests.operations.chart import CHART, ON, POSTGRES, VARIANTS, of_kind, pod_of, render
from tests.operations.prometheus import DASHBOARD, promtool
from tests.support.commands import ROOT

each_variant = pytest.mark.parametrize("values", VARIANTS.values(), ids=VARIANTS)

SECRETS = {"quayplan-broker": "amqps://user:word@broker/", "database": "postgresql://user@db/plans"}
# Kubernetes has no schemas for these.
CUSTOM = {"ServiceMonitor", "PrometheusRule", "ScaledObject", "TriggerAuthentication"}


@each_variant
def test_it_lints_and_fits_the_kubernetes_schemas(values):
    report = helm.lint(CHART, values, strict=True, kube_version="v1.33.0")
    assert not report["errors"]
    assert not [message for message in report["messages"] if message["severity"] > 1]
    for document in render(values):
        if document["kind"] not in CUSTOM:
            kubernetes_validate.validate(document, "1.33", strict=True)


@each_variant
def test_the_environment_loads_as_the_settings(values, monkeypatch, tmp_path):
    pod = pod_of(render(values))
    container = pod["containers"][0]
    mounts = tuple(f"{mount['mountPath']}/" for mount in container["volumeMounts"])
    (tmp_path / "file").touch()
    for variable in container["env"]:
        name = variable["name"]
        value = variable.get("value") or SECRETS[variable["valueFrom"]["secretKeyRef"]["name"]]
        if value.startswith("/"):
            assert value.startswith(mounts), "the root file system is read-only"
        if name.startswith("QUAYPLAN_") and name != "QUAYPLAN_CACHE_DIR":
            assert name.removeprefix("QUAYPLAN_").lower() in Settings.model_fields
        monkeypatch.setenv(name, str(tmp_path / "file") if name.endswith("_FILE") else value)
    settings = load_settings()
    assert values.get("settings", {}).items() <= settings.model_dump().items()
    assert settings.amqp_url.get_secret_value() == SECRETS["quayplan-broker"]
    database = "postgresql" if "database" in values else "sqlite:////var/lib/quayplan/"
    assert settings.database_url.get_secret_value().startswith(database)
    assert bool(settings.amqp_key_file) == ("broker" in values)
    assert settings.http_port == container["ports"][0]["containerPort"]
    assert pod["terminationGracePeriodSeconds"] > 1.6 * settings.max_time_limit_seconds + 20


@each_variant
def test_every_mount_has_a_volume_and_every_claim_exists(values):
    documents = render(values)
    pod = pod_of(documents)
    mounts = {mount["name"] for mount in pod["containers"][0]["volumeMounts"]}
    assert mounts == {volume["name"] for volume in pod["volumes"]}
    used = {
        v["persistentVolumeClaim"]["claimName"]
        for v in pod["volumes"]
        if "persistentVolumeClaim" in v
    }
    made = {d["metadata"]["name"] for d in documents if d["kind"] == "PersistentVolumeClaim"}
    assert used == ({"own-data", "own-plugins"} if "dataVolume" in values else made)


def test_sqlite_never_has_two_pods_and_postgres_never_has_none():
    assert of_kind("Deployment", render({}))["spec"]["strategy"] == {"type": "Recreate"}
    strategy = of_kind("Deployment", render(POSTGRES))["spec"]["strategy"]
    assert strategy["rollingUpdate"]["maxUnavailable"] == 0


def test_the_pod_is_restricted_and_runs_as_the_user_of_the_image():
    pod = pod_of(render({}))
    context = pod["securityContext"] | pod["containers"][0]["securityContext"]
    assert f"USER {context['runAsUser']}:{context['fsGroup']}" in (ROOT / "Dockerfile").read_text()
    assert context["runAsNonRoot"] and context["readOnlyRootFilesystem"]
    assert context["allowPrivilegeEscalation"] is False
    assert context["capabilities"] == {"drop": ["ALL"]}
    assert context["seccompProfile"] == {"type": "RuntimeDefault"}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"replicas": 2}, "SQLite serves one replica"),
        ({"autoscaling": ON}, "SQLite serves one replica"),
        (
            POSTGRES | {"replicas": 2, "pluginVolume": ON | {"accessMode": "ReadWriteOnce"}},
            "must be ReadWriteMany",
        ),
        (POSTGRES | {"replicas": 9, "autoscaling": ON}, "maxReplicas must be at least"),
        ({"terminationGracePeriodSeconds": 30}, "at least 150"),
        ({"broker": {"tls": {"clientCertificate": True}}}, "needs broker.tls.existingSecret"),
        ({"database": {"tls": {"existingSecret": "ca"}}}, "is for PostgreSQL"),
        ({"replicaCount": 2}, "replicaCount"),
        ({"settings": {"amqp_url": "amqp://in:clear@broker/"}}, "amqp_url"),
        ({"settings": {"workers": 0}}, "workers"),
    ],
)
def test_values_that_cannot_work_are_refused(values, cause):
    with pytest.raises(helm.HelmError, match=cause):
        render(values)


def test_the_schema_offers_every_setting_that_the_chart_does_not_make():
    schema = json.loads((CHART / "values.schema.json").read_text())
    made = ("amqp_", "database_", "http_", "plugin_dir")
    assert schema["properties"]["settings"]["properties"] == {
        name: {key: value for key, value in field.items() if key not in ("title", "default")}
        for name, field in Settings.model_json_schema()["properties"].items()
        if not name.startswith(made)
    }


def test_the_chart_deploys_this_version():
    assert pod_of(render({}))["containers"][0]["image"] == f"quayplan:{version('quayplan')}"


def test_monitoring_follows_the_release(tmp_path):
    documents = render(VARIANTS["everything"])
    assert json.loads(of_kind("ConfigMap", documents)["data"]["quayplan.json"]) == DASHBOARD
    monitor, service = of_kind("ServiceMonitor", documents)["spec"], of_kind("Service", documents)
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert monitor["endpoints"][0]["port"] == service["spec"]["ports"][0]["name"]
    job = monitor["endpoints"][0]["relabelings"][0]["replacement"]
    rules = of_kind("PrometheusRule", documents)["spec"]
    expressions = {rule["alert"]: rule["expr"] for rule in rules["groups"][0]["rules"]}
    assert all(f'job="{job}"' in expression for expression in expressions.values())
    assert expressions["QuayplanSlowSolves"].endswith(") > 45")
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(rules))
    promtool("check", "rules", tmp_path / "rules.yaml")


def test_scaling_follows_the_events_queue():
    documents = render(VARIANTS["everything"])
    scaled, deployment = (
        of_kind("ScaledObject", documents)["spec"],
        of_kind("Deployment", documents),
    )
    assert scaled["scaleTargetRef"]["name"] == deployment["metadata"]["name"]
    assert scaled["triggers"][0]["metadata"]["queueName"] == "port.events"
    assert scaled["minReplicaCount"] == 2
    assert "replicas" not in deployment["spec"]
    given = of_kind("TriggerAuthentication", documents)["spec"]["secretTargetRef"]
    assert {entry["parameter"] for entry in given} == {"host", "tls", "ca", "cert", "key"}
