"""Cuts tractor instructions down to the trips that matter soon."""

from datetime import datetime

from quayplan.model.tractor_plan import TractorPlan
from quayplan.tractors.site import seconds_between


def within_horizon(plan: TractorPlan, now: datetime | None, horizon_seconds: int) -> TractorPlan:
    """The trips under way, and those that start within the horizon. The totals stay whole."""
    first = seconds_between(plan.origin, now)
    last = first + horizon_seconds
    tractors = (
        own.model_copy(update={"trips": trips})
        for own in plan.tractors
        if (
            trips := tuple(
                trip
                for move in own.by_crane_move()
                if move[-1].end_seconds >= first and move[0].start_seconds < last
                for trip in move
            )
        )
    )
    pools = tuple(p for p in plan.pools if p.end_seconds > first and p.start_seconds < last)
    return plan.model_copy(
        update={"tractors": tuple(tractors), "pools": pools, "until_seconds": last}
    )
