"""A plan's chart as one SVG document, for a notebook or a paper."""

import re

from quayplan.planning.vessel import VesselPlan
from quayplan.report.page.clock import LocalTime
from quayplan.report.page.picture import picture_of
from quayplan.report.page.render import template, vessel_name

_SCOPE = "quayplan-chart"
_SELECTORS = re.compile(r"^[.#][^{]+", re.MULTILINE)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render_chart(vessel: VesselPlan) -> str:
    plan = vessel.plan
    chart = template("chart.svg").render(
        name=vessel_name(vessel.call),
        call=vessel.call,
        plan=plan,
        clock=LocalTime(plan.berthed_at),
        picture=picture_of(vessel, None),
        scope=_SCOPE,
        style=_SELECTORS.sub(_scoped, template("chart.css").render()),
    )
    return _NOT_IN_XML.sub(" ", chart)


def _scoped(selectors: re.Match[str]) -> str:
    """In a notebook, the chart's style must not reach the page around it."""
    return ",".join(f".{_SCOPE} {selector.lstrip()}" for selector in selectors[0].split(","))
