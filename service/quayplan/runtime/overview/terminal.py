"""The part of the overview that changes only with the terminal's state."""

from collections.abc import Callable
from datetime import datetime

from quayplan.model.plan import Plan
from quayplan.model.tractor_plan import TractorPlan
from quayplan.quay.forecast.vessel import forecast_of
from quayplan.quay.state import Terminal
from quayplan.report.page.overview import TerminalOverview
from quayplan.runtime.overview.cranes import crane_overviews
from quayplan.runtime.overview.tractors import pool_overview
from quayplan.runtime.overview.vessels import vessel_overview


def terminal_overview(
    terminal: Terminal, first_plan: Callable[[str], Plan | None], timetable: TractorPlan | None
) -> TerminalOverview:
    """Each vessel is projected as for a replan, so the page and the planner see the same quay."""
    forecasts = {name: forecast_of(terminal, vessel) for name, vessel in terminal.vessels.items()}
    vessels = [
        vessel_overview(forecast, terminal.now or forecast.vessel.berthed_at, first_plan(name))
        for name, forecast in forecasts.items()
    ]
    pool = pool_overview(terminal, timetable) if timetable and vessels else None
    cranes = crane_overviews(terminal, forecasts)
    berthed_at = vessels[-1].berthed_at if vessels else _last_berthing(terminal, first_plan)
    zone = berthed_at.tzinfo if berthed_at else None
    return TerminalOverview(terminal.name, terminal.now, vessels, cranes, pool, zone=zone)


def _last_berthing(terminal: Terminal, first_plan: Callable[[str], Plan | None]) -> datetime | None:
    """That of the last vessel to leave, so that the page's clock keeps its zone."""
    latest_first = sorted(terminal.departed, key=terminal.departed.__getitem__, reverse=True)
    return next((plan.berthed_at for plan in map(first_plan, latest_first) if plan), None)
