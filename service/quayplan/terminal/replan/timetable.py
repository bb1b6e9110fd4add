"""The tractor instructions for a terminal's crane plans."""

from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta

from quayplan.model.call import Tractors
from quayplan.quay.state import Terminal
from quayplan.tractors.site import laid_over, site_of
from quayplan.tractors.timetable.planning import baselines_of, plan_tractors
from quayplan.tractors.timetable.table import Timetable


def standing_tractors(terminal: Terminal) -> Tractors:
    """The terminal's own tractor settings, which hold where no vessel at berth gives any."""
    return laid_over(terminal.profile.tractors, terminal.inherited_tractors)


def with_baselines(terminal: Terminal) -> Terminal:
    """Adds what the conventional plans take in tractors. Every vessel must have such a plan."""
    if terminal.baselines:
        return terminal
    conventional = ((v.call, v.conventional or ()) for v in terminal.vessels.values())
    return replace(terminal, baselines=baselines_of(conventional, standing_tractors(terminal)))


def with_timetable(
    terminal: Terminal, published: Callable[[], Timetable | None]
) -> tuple[Terminal, Timetable]:
    terminal, standing = with_baselines(terminal), standing_tractors(terminal)
    vessels = [vessel.published for vessel in terminal.vessels.values()]
    plan = plan_tractors(
        vessels,
        revision=terminal.tractor_revision + 1,
        previous=published() if terminal.tractor_revision and vessels else None,
        now=terminal.now,
        terminal=terminal.name,
        baselines=terminal.baselines,
        standing=standing,
        stops={crane: terminal.stopped_times(crane) for crane in terminal.stops},
    )
    horizon, due = site_of((vessel.call for vessel in vessels), standing).horizon_seconds, None
    if horizon and terminal.now and plan.summary.origin:
        since = max(terminal.now, plan.summary.origin)
        plan, due = plan.within_horizon(since, horizon), since + timedelta(seconds=horizon // 2)
    return replace(
        terminal, tractor_revision=plan.summary.revision, tractors_outdated=False, tractors_due=due
    ), plan
