"""A vessel's progress and departure."""

from collections import Counter
from collections.abc import Iterable
from datetime import datetime

from quayplan.model.plan import Plan
from quayplan.quay.forecast.vessel import Forecast
from quayplan.quay.pieces import Tally, boxes_in, lifts_in, moves_called_for, pieces_in
from quayplan.report.page.overview import FirstPlan, MoveCounts, VesselOverview


def vessel_overview(forecast: Forecast, now: datetime, first: Plan | None) -> VesselOverview:
    vessel, latest = forecast.vessel, forecast.seen.latest
    stay = forecast.stay_seconds
    called_for = moves_called_for(vessel.call)
    # A double cycle's load is told before the cycle is over, and so is in no piece yet.
    done = (boxes_in(lifts_in(forecast.past)) | forecast.seen.told) & called_for
    return VesselOverview(
        call=vessel.call,
        berthed_at=vessel.berthed_at,
        is_announced=vessel.berthed_at > now,
        plan=vessel.plan,
        hatches=_hatches(forecast, called_for, done),
        seen_at=None if latest is None else vessel.time_at(latest),
        departure=None if stay is None else vessel.time_at(stay),
        first_plan=_first_plan(forecast, first, called_for, done) if first else None,
    )


def _hatches(forecast: Forecast, called_for: Tally, done: Tally) -> dict[int, MoveCounts]:
    vessel, told = forecast.vessel, forecast.seen.told & called_for
    out_of_reach: Tally = Counter()
    for job in vessel.plan.unplanned if vessel.plan else ():
        out_of_reach[job.hatch, job.kind] += job.moves
    unplanned = boxes_in(out_of_reach) & (called_for - done)
    counts = list(_by_hatch([called_for, told, done - told, unplanned]))
    hatches = sorted(hatch.hatch for hatch in vessel.call.hatches)
    return {hatch: MoveCounts(*(count[hatch] for count in counts)) for hatch in hatches}


def _by_hatch(tallies: Iterable[Tally]) -> Iterable[Counter[int]]:
    for tally in tallies:
        counts: Counter[int] = Counter()
        for (hatch, _), moves in tally.items():
            counts[hatch] += moves
        yield counts


def _first_plan(forecast: Forecast, plan: Plan, called_for: Tally, done: Tally) -> FirstPlan:
    """Counted from the berthing as it is now, and only in the boxes that plan and call share."""
    vessel, pieces = forecast.vessel, pieces_in(plan)
    planned = boxes_in(lifts_in(pieces))
    due: Tally = Counter()
    for piece in pieces:
        due[piece.work] += piece.lifts_by(forecast.now)
    return FirstPlan(
        revision=plan.revision,
        moves_due=(boxes_in(due) & called_for).total(),
        moves_made=(done & planned).total(),
        cancelled=(planned - called_for).total(),
        added=(called_for - planned).total(),
        departure=None if plan.unplanned else vessel.time_at(plan.stay_seconds),
    )
