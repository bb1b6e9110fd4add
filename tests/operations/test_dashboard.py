import math
import re

import pytest
import yaml

from deploy.grafana.generate import dashboard
from tests.operations.prometheus import DASHBOARD, PANELS, filled, promtool


def test_the_chart_holds_the_current_dashboard():
    assert dashboard() == DASHBOARD, "run `python -m deploy.grafana.generate`"


def test_every_query_returns_numbers_after_the_example_day(day):
    for panel in PANELS:
        for target in panel["targets"]:
            found = day.prometheus.query(target["expr"])
            assert found, panel["title"]
            for labels, value in found:
                assert math.isfinite(value), panel["title"]
                assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= set(labels)


def test_every_variable_offers_choices(day):
    offered = {}
    for variable in DASHBOARD["templating"]["list"][1:]:
        series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        offered[variable["name"]] = {labels[label] for labels, _ in day.prometheus.query(series)}
    assert offered.pop("solver") >= {"auto", "tabu"}
    assert offered == {"job": {"quayplan"}, "terminal": {"KRPUS-T1"}}


def test_two_replicas_show_the_published_figures_once(day):
    shown, plans = day.prometheus.shown, day.bus.of_type("plan.cranes")
    plan = [plan for plan in plans if plan["call_id"] == "2026-0412"][-1]
    tractors = day.bus.of_type("plan.tractors")[-1]
    saved = tractors["dedicated"]["fleet_size"] - tractors["fleet_size"]
    cycles = [plan["dual_cycles"], plan["conventional"]["dual_cycles"]]
    assert shown("Dual cycles at berth") == cycles
    assert shown("Dual cycles by vessel") == [*cycles, 0]  # No crane double cycles.
    assert shown("Stay") == [plan["stay_seconds"]]
    assert shown("Tractors") == [tractors["fleet_size"], saved]
    assert shown("Tractors saved") == [saved]
    assert shown("Replicas ready") == [1, 1, 1, 1]
    # Prometheus extrapolates to the edges of a window, which shows in one so nearly empty.
    assert shown("Crane plans") == [pytest.approx(len(plans), rel=0.4)]
    assert shown("Dual cycles at berth", terminal="elsewhere") == []
    assert shown("Solve time", solver="ga") == []


def test_a_swap_is_marked_once_and_a_start_or_a_new_replica_is_not(tmp_path):
    def active(instance, solver, values):
        labels = f'job="quayplan", instance="{instance}", solver="{solver}", version="1"'
        return {"series": f"quayplan_solver_info{{{labels}}}", "values": values}

    swaps = filled(DASHBOARD["annotations"]["list"][0]["expr"])
    marks = {4: [{"labels": '{solver="tabu", version="1"}', "value": 1}]}
    test = {
        "interval": "1m",
        "input_series": [
            active("a", "auto", "_ 1 1 1 stale"),
            active("a", "tabu", "_ _ _ _ 1 1 1 1"),
            active("b", "tabu", "_ _ _ _ _ _ 1 1"),
        ],
        "promql_expr_test": [
            {"expr": swaps, "eval_time": f"{minute}m", "exp_samples": marks.get(minute, [])}
            for minute in range(8)
        ],
    }
    (tmp_path / "swaps.yaml").write_text(yaml.safe_dump({"tests": [test]}))
    promtool("test", "rules", tmp_path / "swaps.yaml")
