"""A review as one page, with each call's crane chart as it was worked, beside our order of it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from quayplan.history.logged_work import LONG_GAP_SECONDS, LoggedLift, by_call
from quayplan.history.results import CallWork
from quayplan.history.review import Findings
from quayplan.report import review as review_tables
from quayplan.report.itineraries import BREAK, TRAVEL, Activity, Itinerary
from quayplan.report.page.picture import CraneChart, Picture, PlainPlan, columns_for
from quayplan.report.page.render import template
from quayplan.report.text import LocalTime

_COLUMN_WIDTH, _NARROWEST, _WIDEST = 44, 150, 600
_LIFT_SECONDS = 120  # Drawn for a lift that follows no other.
_MOST_CALLS = 60


class CallChart(NamedTuple):
    """Where the cells are not known, each crane has a column in place of hatches."""

    call: CallWork
    clock: LocalTime
    picture: Picture


def _call_charts(findings: Findings, calls: Sequence[CallWork]) -> Iterator[CallChart]:
    worked_at = by_call(findings.worked.lifts)
    for call in calls:
        lifts, ours = worked_at[call.call_id], findings.ours.lifts.get(call.call_id, [])
        if call.hatch_changes is None:
            cranes = [own.crane for own in call.cranes]
            lifts = [lift._replace(hatch=cranes.index(lift.crane) + 1) for lift in lifts]
        span = int((call.end - call.start).total_seconds())
        columns = columns_for(lift.hatch for lift in lifts)
        width = min(_WIDEST, max(_NARROWEST, _COLUMN_WIDTH * len(columns)))
        worked, planned = (
            CraneChart(list(_itineraries(own, lifts[-1].time - span)), columns, width)
            for own in (lifts, ours)
        )
        beside = [PlainPlan("ours", "Our order", "", planned)] if ours else []
        yield CallChart(call, LocalTime(call.start), Picture(worked, [], beside, max(60, span)))


def _itineraries(lifts: Sequence[LoggedLift], zero: int) -> Iterator[Itinerary]:
    by_crane: dict[str, list[Activity]] = defaultdict(list)
    for lift in lifts:
        activities, end, hatch = by_crane[lift.crane], lift.time - zero, lift.hatch
        last = activities[-1] if activities else None
        start = max(last.end_seconds if last else 0, end - _LIFT_SECONDS)
        if last and end - last.end_seconds > LONG_GAP_SECONDS:
            activities.append(Activity(BREAK, last.end_seconds, start, last.hatch, last.hatch))
        elif last and (last.hatch, last.kind) == (hatch, lift.kind):
            activities[-1] = last._replace(end_seconds=end, moves=last.moves + 1)
            continue
        if last and last.hatch != hatch:
            activities.append(
                Activity(TRAVEL, activities[-1].end_seconds, start, last.hatch, hatch)
            )
        elif activities:
            start = activities[-1].end_seconds
        activities.append(Activity(lift.kind.value, start, end, hatch, hatch, 1))
    yield from (Itinerary(crane, activities) for crane, activities in sorted(by_crane.items()))


def render_review(findings: Findings) -> str:
    review = findings.review
    calls = review.largest_calls(_MOST_CALLS)
    return template("review.html").render(
        review=review,
        calls=calls,
        charts=list(_call_charts(findings, calls)),
        tables=review_tables,
        bays={},
    )
