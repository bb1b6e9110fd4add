"""Fills the templates. A vessel's plan becomes one page with no script, or one SVG chart."""

import re
from functools import cache
from typing import TYPE_CHECKING

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.stow.cells import bays_in_words
from quayplan.model.tractor_plan import TractorPlan
from quayplan.planning.vessel import VesselPlan
from quayplan.report.lifts import box_lifts, specials_by_job, specials_in_words
from quayplan.report.page import picture
from quayplan.report.page.picture import tag, tag_width
from quayplan.report.text import LocalTime, bays_by_hatch, duration, with_bays

if TYPE_CHECKING:
    from jinja2 import Template
_SCOPE = "quayplan-chart"
_SELECTORS = re.compile(r"^[.#][^{]+", re.MULTILINE)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def vessel_name(call: Call) -> str:
    """What a page calls the vessel."""
    return (call.vessel and call.vessel.name) or call.call_id


def render_page(
    vessel: VesselPlan,
    tractors: TractorPlan | None,
    *,
    terminal_url: str | None = None,
    expected_stay: int | None = None,
    sheets_url: str | None = None,
    box_csv_url: str | None = None,
) -> str:
    """The whole page, to be saved or served as UTF-8. `tractors` may serve other vessels too.

    In service, `expected_stay` is the forecast from all that was seen since the plan was made.
    Each URL that is given becomes a link.
    """
    plan = vessel.plan
    jobs = [job for queue in plan.cranes for job in queue.jobs]
    boxes = [(kind, job.moves) for job in jobs for kind in job.kind.box_kinds]
    lifts = box_lifts(plan, vessel.call.boxes)
    return template("page.html").render(
        name=vessel_name(vessel.call),
        call=vessel.call,
        plan=plan,
        stay=plan.stay_seconds if expected_stay is None else expected_stay,
        tractors=tractors,
        terminal_url=terminal_url,
        sheets_url=sheets_url,
        box_csv_url=box_csv_url,
        bays=bays_by_hatch(vessel.call),
        special_lifts=[lift for lift in lifts if lift.special_marks],
        specials=specials_in_words(lifts),
        specials_by_job=specials_by_job(lifts),
        discharges=sum(moves for kind, moves in boxes if kind.is_discharge),
        loads=sum(moves for kind, moves in boxes if kind.is_load),
        clock=LocalTime(plan.berthed_at),
        picture=picture.picture_of(vessel, tractors),
    )


@cache
def template(name: str) -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("quayplan.report.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        duration=duration,
        tag=tag,
        tag_width=tag_width,
        grouped="{:,}".format,
        px="{:.1f}".format,
        bays_in_words=bays_in_words,
        with_bays=with_bays,
    )
    environment.globals.update(
        sizes=picture, box_kinds=[kind for kind in JobKind if kind.box_kinds]
    )
    return environment.get_template(name)


def render_chart(vessel: VesselPlan) -> str:
    """The chart alone, for a notebook or a paper."""
    plan = vessel.plan
    chart = template("chart.svg").render(
        name=vessel_name(vessel.call),
        call=vessel.call,
        plan=plan,
        clock=LocalTime(plan.berthed_at),
        picture=picture.picture_of(vessel, None),
        bays=bays_by_hatch(vessel.call),
        scope=_SCOPE,
        style=_SELECTORS.sub(_scoped, template("chart.css").render()),
    )
    return _NOT_IN_XML.sub(" ", chart)


def _scoped(selectors: re.Match[str]) -> str:
    """In a notebook, the chart's style must not reach the page around it."""
    return ",".join(f".{_SCOPE} {selector.lstrip()}" for selector in selectors[0].split(","))
