"""Writes the chart's dashboard with Grafana's SDK: `python -m deploy.grafana.generate`."""

import json
from itertools import count
from pathlib import Path
from typing import Any

from grafana_foundation_sdk.builders import bargauge, common, prometheus, stat, timeseries
from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as styles
from grafana_foundation_sdk.models import dashboard as model

from deploy.grafana.panels import JOB, ROWS, SWAPS, Panel

PATH = Path(__file__).parents[2] / "helm/quayplan/files/dashboard.json"

_SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")


def dashboard() -> dict[str, Any]:
    swaps = build.AnnotationQuery().name("Solver swaps").datasource(_SOURCE).expr(SWAPS)
    board = (
        build.Dashboard("quayplan")
        .uid("quayplan")
        .tags(["quayplan"])
        .time("now-6h", "now")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            build.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
        .with_variable(_variable("job", "quayplan_solver_info"))
        .with_variable(_any_of(_variable("terminal", f"quayplan_dual_cycles{{{JOB}}}")))
        .with_variable(_any_of(_variable("solver", f"quayplan_solve_seconds_count{{{JOB}}}")))
        .annotation(swaps.enable(True).icon_color("purple"))
    )
    ids = count(1)
    for title, panels in ROWS.items():
        board.with_row(build.Row(title).id(next(ids)))
        for panel in panels:
            board.with_panel(_panel(panel).id(next(ids)))
    document: dict[str, Any] = json.loads(JSONEncoder().encode(board.build()))
    # The SDK has no setters for what is particular to Prometheus's annotations.
    document["annotations"]["list"][0] |= {"titleFormat": "{{solver}} {{version}}", "step": "30s"}
    return document


def _variable(label: str, series: str) -> build.QueryVariable:
    return (
        build.QueryVariable(label)
        .label(label.capitalize())
        .datasource(_SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def _any_of(variable: build.QueryVariable) -> build.QueryVariable:
    everything = model.VariableOption(text="All", value="$__all")
    return variable.multi(True).include_all(True).all_value(".*").current(everything)


def _panel(panel: Panel) -> Any:
    steps = [model.Threshold(value=value, color=colour) for value, colour in panel.colours]
    built = (
        _styled(panel)
        .title(panel.title)
        .description(panel.description)
        .datasource(_SOURCE)
        .unit(panel.unit)
        .span(panel.width)
        .thresholds(build.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
    )
    for letter, (legend, expression) in zip("ABCD", panel.queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(letter).expr(expression).legend_format(legend)
        built.with_target(query.range() if panel.kind == "graph" else query.instant())
    return built


def _styled(panel: Panel) -> Any:
    if panel.kind == "graph":
        legend = common.VizLegendOptions().show_legend(True)
        legend.display_mode(styles.LegendDisplayMode.LIST).placement(styles.LegendPlacement.BOTTOM)
        return timeseries.Panel().height(8).legend(legend).axis_soft_min(0)
    latest = common.ReduceDataOptions().calcs(["lastNotNull"])
    if panel.kind == "bars":
        bars = bargauge.Panel().height(8).reduce_options(latest).min(0)
        bars.orientation(styles.VizOrientation.HORIZONTAL).display_name("${__field.labels.solver}")
        return bars.max(1) if panel.unit == "percentunit" else bars
    text = styles.BigValueTextMode.NAME if panel.kind == "name" else styles.BigValueTextMode.AUTO
    number = stat.Panel().height(4).reduce_options(latest).text_mode(text).no_value("none")
    return number.graph_mode(styles.BigValueGraphMode.NONE)


if __name__ == "__main__":
    PATH.write_text(json.dumps(dashboard(), indent=2) + "\n", encoding="utf-8")
