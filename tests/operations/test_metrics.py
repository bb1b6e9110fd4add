import re
import subprocess
from collections import Counter

from quayplan.model.events import Inbound, Outbound
from quayplan.runtime.metrics import OTHER, OUTCOMES, Metrics
from tests.operations.prometheus import FILES, tool
from tests.support.commands import ROOT


def total(day, series):
    return day.prometheus.query(f"sum({series})")[0][1]


def test_known_series_start_at_zero(day):
    def series(name):
        return [(labels, value) for labels, value in day.at_start if labels["__name__"] == name]

    for name, label, expected in (
        ("quayplan_events_total", "type", {*Inbound, OTHER}),
        ("quayplan_events_total", "outcome", set(OUTCOMES)),
        ("quayplan_messages_published_total", "type", set(Outbound)),
        ("quayplan_fallbacks_total", "solver", {"auto", "tabu"}),
        ("quayplan_solve_seconds_count", "solver", {"auto", "tabu"}),
        ("quayplan_first_plan_bound_ratio_count", "solver", {"auto", "tabu"}),
        ("quayplan_event_to_plan_seconds_count", "job", {"quayplan"}),
        ("quayplan_inbox_events", "state", {"pending", "waiting"}),
        ("quayplan_outbox_oldest_seconds", "state", {"pending", "unroutable"}),
    ):
        assert {labels[label] for labels, _ in series(name)} >= expected
        assert {value for _, value in series(name)} == {0}


def test_only_the_vessel_still_at_berth_is_reported_and_by_both_replicas(day):
    reported = day.prometheus.query("quayplan_dual_cycles")
    assert [labels["call_id"] for labels, _ in reported] == ["2026-0412"] * 2


def test_the_replicas_count_each_event_and_answer_once_between_them(day):
    assert total(day, "quayplan_events_total") == len(day.events) + len(day.strange)
    for kind, count in Counter(answer["type"] for answer in day.bus.answers).items():
        assert total(day, f'quayplan_messages_published_total{{type="{kind}"}}') == count


def test_replans_do_not_count_as_calls(day):
    plans = day.bus.of_type("plan.cranes")
    first = [plan for plan in plans if plan["revision"] == 1 and plan["dual_cycle_bound"]]
    assert len(plans) > 3
    assert total(day, "quayplan_first_plan_bound_ratio_count") == len(first)


def test_made_up_event_types_share_one_label(day):
    assert total(day, 'quayplan_events_total{type="other"}') == len(day.strange)
    assert "made-up" not in day.service.get("/metrics")[1]


def test_solver_labels_are_bounded():
    metrics = Metrics()
    metrics.know_solvers(f"solver-{number}" for number in range(500))
    samples = (sample for family in metrics.registry.collect() for sample in family.samples)
    assert len({sample.labels["solver"] for sample in samples if "solver" in sample.labels}) == 50


def test_the_names_follow_prometheus_conventions(day):
    command, text = [tool("promtool"), "check", "metrics"], day.service.get("/metrics")[1]
    checked = subprocess.run(command, input=text, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stderr


def test_the_manual_lists_every_metric_and_the_alerts_use_no_other(day):
    served = set(re.findall(r"# TYPE (quayplan_\w+)", day.service.get("/metrics")[1]))
    served = {name for name in served if not name.endswith("_created")}
    assert served == set(re.findall(r"`(quayplan_\w+)`", (ROOT / "docs/deploying.md").read_text()))
    used = re.findall(r"quayplan_\w+", (FILES / "alerts.yaml").read_text())
    assert {name.removesuffix("_bucket") for name in used} <= served
