"""Places the crane charts, and the curves of dual cycles and tractors, on one time axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from quayplan.model.dual_cycles import periods
from quayplan.model.plan import CraneQueue
from quayplan.model.queues import flows_of
from quayplan.model.tractor_plan import TractorPlan
from quayplan.planning.vessel import VesselPlan
from quayplan.report.page.crane_chart import CraneChart, columns_for
from quayplan.report.page.itineraries import itineraries_of

# In the picture's own units, which are pixels at its usual size.
USUAL_WIDTH = 1320
PLOT_HEIGHT = 560
AXIS_WIDTH = 66
PANEL_WIDTH = 104
GUTTER = 22
_NARROWEST_COLUMN = 26
_PLAIN_SCALE = 0.34


class Point(NamedTuple):
    seconds: int
    value: float


def _dual_cycles_so_far(queues: Sequence[CraneQueue]) -> list[Point]:
    points, total = [Point(0, 0)], 0
    for start, end, discharge_rate, load_rate, scale in periods(flows_of(queues)):
        points.append(Point(start, total / scale))
        total += (end - start) * min(discharge_rate, load_rate)
        points.append(Point(end, total / scale))
    return points


def _tractors_at_work(tractors: TractorPlan, offset_seconds: int, span: int) -> list[Point]:
    """The tractors at work over the stay of a vessel that berths at `offset_seconds`."""
    points: list[Point] = []
    for window in tractors.pools:
        start = max(0, window.start_seconds - offset_seconds)
        end = min(span, window.end_seconds - offset_seconds)
        if start < end:
            if points and points[-1].seconds < start:
                points += [Point(points[-1].seconds, 0), Point(start, 0)]
            points += [Point(start, window.tractors), Point(end, window.tractors)]
    return points


class Panel(NamedTuple):
    """A curve over time, with the same curve for the conventional and hatch-by-hatch plans."""

    title: str
    subtitle: str
    points: Sequence[Point]
    conventional: Sequence[Point]
    sweep: Sequence[Point] = ()

    @property
    def most(self) -> int:
        points = *self.points, *self.conventional, *self.sweep
        return max([1, *(int(point.value) for point in points)])

    def x(self, value: float) -> float:
        return round(min(value / self.most, 1) * PANEL_WIDTH, 1)


class PlainPlan(NamedTuple):
    key: str
    title: str
    subtitle: str
    chart: CraneChart


@dataclass(frozen=True)
class Picture:
    planned: CraneChart
    panels: Sequence[Panel]
    plain: Sequence[PlainPlan]
    span_seconds: int

    def y(self, seconds: int) -> float:
        return round(seconds / self.span_seconds * PLOT_HEIGHT, 1)

    def left_of(self, panel: int) -> float:
        return AXIS_WIDTH + self.planned.width + GUTTER + panel * (PANEL_WIDTH + GUTTER)

    def left_of_plain(self, number: int) -> float:
        """The plain plans come after the last panel."""
        before = sum(each.chart.width + GUTTER for each in self.plain[:number])
        return self.left_of(len(self.panels)) + before

    @property
    def width(self) -> float:
        return self.left_of_plain(len(self.plain)) - GUTTER / 2


def picture_of(vessel: VesselPlan, tractors: TractorPlan | None) -> Picture:
    plans = vessel.plan.cranes, vessel.conventional, vessel.sweep
    planned, conventional, sweep = (itineraries_of(vessel.call, queues) for queues in plans)
    activities = [
        activity
        for itinerary in planned + conventional + sweep
        for activity in itinerary.activities
    ]
    span = max([60, *(activity.end_seconds for activity in activities)])
    columns = columns_for(
        [hatch.hatch for hatch in vessel.call.hatches]
        + [hatch for activity in activities for hatch in (activity.from_hatch, activity.hatch)]
    )
    curves = (_dual_cycles_so_far(queues) if queues else () for queues in plans)
    panels = [Panel("Dual cycles", "so far", *curves), *_tractor_panel(vessel, tractors, span)]
    room = USUAL_WIDTH - AXIS_WIDTH - len(panels) * (PANEL_WIDTH + GUTTER) - 2.5 * GUTTER
    width = max(round(room / (1 + 2 * _PLAIN_SCALE)), _NARROWEST_COLUMN * len(columns))
    plain = [
        PlainPlan(
            key, title, subtitle, CraneChart(itineraries, columns, round(width * _PLAIN_SCALE))
        )
        for itineraries, key, title, subtitle in (
            (sweep, "sweep", "Hatch by hatch", "all cranes going one way"),
            (
                conventional,
                "conventional",
                "Conventional plan",
                "all discharging, then all loading",
            ),
        )
        if itineraries
    ]
    return Picture(CraneChart(planned, columns, width), panels, plain, span)


def _tractor_panel(vessel: VesselPlan, tractors: TractorPlan | None, span: int) -> list[Panel]:
    if tractors is None:
        return []
    offsets = {served.call_id: served.offset_seconds for served in tractors.crane_plans}
    if vessel.plan.call_id not in offsets:
        return []
    points = _tractors_at_work(tractors, offsets[vessel.plan.call_id], span)
    fleet = tractors.dedicated.fleet_size
    dedicated = [Point(0, fleet), Point(span, fleet)] if fleet else []
    subtitle = "at work" if len(offsets) == 1 else f"for {len(offsets)} vessels"
    return [Panel("Tractors", subtitle, points, dedicated)]
