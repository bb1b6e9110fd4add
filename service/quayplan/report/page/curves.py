"""The figures that are drawn over time beside the crane chart."""

from collections.abc import Sequence
from typing import NamedTuple

from quayplan.model.dual_cycles import periods
from quayplan.model.plan import CraneQueue
from quayplan.model.queues import flows_of
from quayplan.model.tractor_plan import TractorPlan


class Point(NamedTuple):
    seconds: int
    value: float


def dual_cycles_so_far(queues: Sequence[CraneQueue]) -> list[Point]:
    points, total = [Point(0, 0)], 0
    for start, end, discharge_rate, load_rate, scale in periods(flows_of(queues)):
        points.append(Point(start, total / scale))
        total += (end - start) * min(discharge_rate, load_rate)
        points.append(Point(end, total / scale))
    return points


def tractors_at_work(tractors: TractorPlan, offset_seconds: int, span: int) -> list[Point]:
    """The pool's windows on the clock of a vessel that berths `offset_seconds` after its origin."""
    points: list[Point] = []
    for window in tractors.pools:
        start = max(0, window.start_seconds - offset_seconds)
        end = min(span, window.end_seconds - offset_seconds)
        if start < end:
            if points and points[-1].seconds < start:
                points += [Point(points[-1].seconds, 0), Point(start, 0)]
            points += [Point(start, window.tractors), Point(end, window.tractors)]
    return points
