"""Lays out the crane charts, and the curves of dual cycles and tractors, on one time axis.

A crane chart has hatches across, time down, and a path for each crane.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from quayplan.model.dual_cycles import periods
from quayplan.model.plan import CraneQueue
from quayplan.model.queues import flows_of
from quayplan.model.tractor_plan import TractorPlan
from quayplan.planning.vessel import VesselPlan
from quayplan.report.itineraries import Itinerary, itineraries_of

# A longer run of hatches with no work is drawn as one column.
_LONGEST_GAP = 3
_LETTER_WIDTH = 7.5
_LONGEST_TAG = 10
# In the picture's own units, which are pixels at its usual size.
USUAL_WIDTH = 1320
PLOT_HEIGHT = 560
AXIS_WIDTH = 66
PANEL_WIDTH = 104
GUTTER = 22
_NARROWEST_COLUMN = 26
_PLAIN_SCALE = 0.34


class Zone(NamedTuple):
    """The bracket over a crane's hatches. Zones that overlap get different lanes."""

    crane: str
    left: float
    right: float
    lane: int


@dataclass(frozen=True)
class CraneChart:
    """`columns` has None for a run of hatches that is left out. x counts from the left edge."""

    itineraries: Sequence[Itinerary]
    columns: Sequence[int | None]
    width: float

    @property
    def column_width(self) -> float:
        return self.width / len(self.columns)

    @property
    def stay_seconds(self) -> int:
        busy = (itinerary for itinerary in self.itineraries if itinerary.activities)
        return max((itinerary.activities[-1].end_seconds for itinerary in busy), default=0)

    @property
    def lanes(self) -> int:
        """Rows of zone brackets above the chart."""
        return 1 + max((zone.lane for zone in self.zones()), default=0)

    def x(self, hatch: int) -> float:
        """The middle of the hatch's column."""
        return round((self.columns.index(hatch) + 0.5) * self.column_width, 1)

    def edge_after(self, hatch: int) -> float | None:
        """The line between this hatch and the next, unless that lies off the chart."""
        at = next((n for n, own in enumerate(self.columns) if own is not None and own > hatch), 0)
        return round(at * self.column_width, 1) if at else None

    def block_width(self, kind: str) -> float:
        """Work in the hold is narrower than on deck, so that the two differ without colour."""
        share = 0.66 if kind.startswith("hold") else 0.9
        return round(share * min(self.column_width, 84), 1)

    def zones(self) -> list[Zone]:
        zones: list[Zone] = []
        taken_to: list[float] = []
        reach = self.column_width / 2 - 2
        for itinerary in (itinerary for itinerary in self.itineraries if itinerary.hatches):
            left = self.x(itinerary.hatches[0]) - reach
            right = self.x(itinerary.hatches[-1]) + reach
            half = max(right - left, tag_width(itinerary.crane)) / 2
            middle = (left + right) / 2
            free = (lane for lane, end in enumerate(taken_to) if end < middle - half)
            lane = next(free, len(taken_to))
            taken_to[lane : lane + 1] = [middle + half]
            zones.append(Zone(itinerary.crane, round(left, 1), round(right, 1), lane))
        return zones


def columns_for(hatches: Iterable[int]) -> list[int | None]:
    """Empty hatches keep their columns, so that distances look as they are."""
    ordered = sorted(set(hatches)) or [1]
    columns: list[int | None] = [ordered[0]]
    for before, hatch in pairwise(ordered):
        gap = range(before + 1, hatch)
        columns += [*gap, hatch] if len(gap) <= _LONGEST_GAP else [None, hatch]
    return columns


def tag(crane: str) -> str:
    """A crane's name, short enough for the chart. Names tend to differ at the end."""
    return crane if len(crane) <= _LONGEST_TAG else f"{crane[:4]}…{crane[-5:]}"


def tag_width(crane: str) -> float:
    return _LETTER_WIDTH * sum(1 if letter.isascii() else 1.6 for letter in tag(crane)) + 6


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
    itineraries = planned + conventional + sweep
    activities = [activity for itinerary in itineraries for activity in itinerary.activities]
    span = max([60, *(activity.end_seconds for activity in activities)])
    columns = columns_for(
        [hatch.hatch for hatch in vessel.call.hatches]
        + [hatch for activity in activities for hatch in (activity.from_hatch, activity.hatch)]
    )
    curves = (_dual_cycles_so_far(queues) if queues else () for queues in plans)
    panels = [Panel("Dual cycles", "so far", *curves), *_tractor_panel(vessel, tractors, span)]
    room = USUAL_WIDTH - AXIS_WIDTH - len(panels) * (PANEL_WIDTH + GUTTER) - 2.5 * GUTTER
    width = max(round(room / (1 + 2 * _PLAIN_SCALE)), _NARROWEST_COLUMN * len(columns))
    small = partial(CraneChart, columns=columns, width=round(width * _PLAIN_SCALE))
    plain = []
    if sweep:
        plain.append(PlainPlan("sweep", "Hatch by hatch", "all cranes going one way", small(sweep)))
    if conventional:
        titles = "Conventional plan", "all discharging, then all loading"
        plain.append(PlainPlan("conventional", *titles, small(conventional)))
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
