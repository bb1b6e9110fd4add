"""Lays out the quay as seen from above, facing the water: marks rise to the right."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from quayplan.report.page.crane_chart import tag_width
from quayplan.report.page.overview import CraneOverview, TerminalOverview, VesselOverview
from quayplan.tractors.site import metres_from_hatch_one, site_of

# In the picture's own units, which are pixels at its usual size.
LANE_HEIGHT = 98
HULL_HEIGHT = 66
_USUAL_WIDTH, _MARGIN = 1320, 24
_NARROWEST_HATCH, _WIDEST_HATCH, _WIDEST_PICTURE = 9, 40, 4000
_LETTER_WIDTH = 9.2
_LONGEST_GAP_METRES = 150  # A longer stretch of empty quay is drawn as this long.
_BOW_HATCHES, _STERN_HATCHES = 1.9, 1.1
_MOST_IDLE_HATCHES = 8  # If the work begins further aft, so does the hull.


class Hull(NamedTuple):
    """A vessel in the picture. Lane 0 lies alongside, and the others further out."""

    vessel: VesselOverview
    lane: int
    bow: float
    stern: float
    hatches: dict[int, float]
    hatch_width: float

    @property
    def left(self) -> float:
        return min(self.bow, self.stern)

    @property
    def length(self) -> float:
        return abs(self.bow - self.stern)

    @property
    def outline(self) -> str:
        way = self.hatch_width * (1 if self.stern > self.bow else -1)
        shoulder, quarter, height = self.bow + 1.5 * way, self.stern - 0.4 * way, HULL_HEIGHT
        return (
            f"M{self.bow:.1f} {height / 2}Q{self.bow + 0.4 * way:.1f} 0 {shoulder:.1f} 0"
            f"H{quarter:.1f}Q{self.stern:.1f} 0 {self.stern:.1f} 12V{height - 12}"
            f"Q{self.stern:.1f} {height} {quarter:.1f} {height}H{shoulder:.1f}"
            f"Q{self.bow + 0.4 * way:.1f} {height} {self.bow:.1f} {height / 2}Z"
        )

    @property
    def label(self) -> str:
        """The name, cut to the hull's length and the water beside it."""
        name, room = self.vessel.name, (self.length + 2 * _MARGIN) / _LETTER_WIDTH
        for at, letter in enumerate(name):
            room -= 1 if letter.isascii() else 1.6
            if room < 0:
                return f"{name[: max(1, at - 1)]}…"
        return name


class Gantry(NamedTuple):
    """A crane in the picture. Its label makes way for its neighbours'."""

    crane: CraneOverview
    x: float
    label_x: float
    label_width: float


@dataclass(frozen=True)
class QuayPicture:
    """`marks` are (x, metres), at hatch 1 of each vessel alongside that gives its position."""

    width: float
    hulls: Sequence[Hull]
    gantries: Sequence[Gantry]
    marks: Sequence[tuple[float, float]]

    @property
    def edge(self) -> int:
        """Where the water ends."""
        return 8 + LANE_HEIGHT * (1 + max((hull.lane for hull in self.hulls), default=0))

    def boom_width(self, crane: CraneOverview) -> float:
        """A boom frames its hatch, so that the hatch's progress stays in sight."""
        own = (h.hatch_width for h in self.hulls if h.vessel.call.call_id == crane.call_id)
        return next(own, _NARROWEST_HATCH) + 1

    def top_of(self, hull: Hull) -> int:
        return self.edge - 5 - HULL_HEIGHT - hull.lane * LANE_HEIGHT


def quay_picture(terminal: TerminalOverview) -> QuayPicture | None:
    """None if nothing has a place. With no position, a vessel lies where the tractors have it."""
    site = site_of(vessel.call for vessel in terminal.vessels)
    origins = {c.call_id: at for c, at in zip(site.calls, site.hatch_one_metres, strict=True)}
    vessels = {vessel.call.call_id: vessel for vessel in terminal.vessels}

    def metres(call_id: str, hatch: float) -> float:
        return origins[call_id] + (hatch - 1) * metres_from_hatch_one(vessels[call_id].call, 2)

    ends = {name: [metres(name, hatch) for hatch in _ends(v)] for name, v in vessels.items()}
    placed = [
        (metres(c.call_id, c.hatch) if c.call_id and c.hatch is not None else c.metres, c)
        for c in terminal.cranes
    ]
    cranes = sorted(((at, c) for at, c in placed if at is not None), key=lambda pair: pair[0])
    if not (spans := [(min(e), max(e)) for e in ends.values()] + [(at, at) for at, _ in cranes]):
        return None
    pitches = [vessel.call.berth.hatch_pitch_metres for vessel in vessels.values()] or [14.5]
    widths = [max(38, 1.15 * tag_width(crane.name) + 6) for _, crane in cranes]
    scale = _QuayScale(spans, pitches, sum(widths) + 4 * len(widths))
    hulls: list[Hull] = []
    for name, vessel in sorted(vessels.items(), key=lambda item: item[1].is_announced):
        bow, stern = map(scale.x, ends[name])
        left, right = sorted((bow, stern))
        taken = {h.lane for h in hulls if h.left < right and left < h.left + h.length}
        lane = min(set(range(int(vessel.is_announced), len(vessels) + 1)) - taken)
        hatches = {hatch: scale.x(metres(name, hatch)) for hatch in vessel.hatches}
        pitch = vessel.call.berth.hatch_pitch_metres * scale.per_metre
        hulls.append(Hull(vessel, lane, bow, stern, hatches, pitch))
    places = [scale.x(at) for at, _ in cranes]
    labels = _spread(places, widths, scale.width)
    gantries = list(map(Gantry, (crane for _, crane in cranes), places, labels, widths))
    told = (h.vessel.call.berth.position_metres for h in hulls if h.lane == 0)
    marks = [(scale.x(at), at) for at in told if at is not None]
    return QuayPicture(scale.width, hulls, gantries, marks)


def _ends(vessel: VesselOverview) -> tuple[float, float]:
    """The bow and the stern, in hatch numbers. A call does not give the ship's length."""
    first, last = min(vessel.hatches, default=1), max(vessel.hatches, default=1)
    return (first if first > _MOST_IDLE_HATCHES else 1) - _BOW_HATCHES, last + _STERN_HATCHES


class _QuayScale:
    """From quay marks to the picture, which widens if hatches or labels would be too small."""

    def __init__(
        self, spans: Sequence[tuple[float, float]], pitches: Sequence[float], labels: float
    ) -> None:
        self._first = reached = min(spans)[0]
        self._cuts: list[tuple[float, float]] = []
        for start, end in sorted(spans):
            if start - reached > _LONGEST_GAP_METRES:
                self._cuts.append((reached, start - reached - _LONGEST_GAP_METRES))
            reached = max(reached, end)
        length = max(1.0, self._drawn(reached))
        wanted = min(_WIDEST_PICTURE, length * _NARROWEST_HATCH / min(pitches))
        self.width = round(max(_USUAL_WIDTH, wanted + 2 * _MARGIN, labels))
        self.per_metre = min((self.width - 2 * _MARGIN) / length, _WIDEST_HATCH / max(pitches))
        self._left = (self.width - length * self.per_metre) / 2

    def x(self, metres: float) -> float:
        return round(self._left + self._drawn(metres) * self.per_metre, 1)

    def _drawn(self, metres: float) -> float:
        return metres - self._first - sum(min(cut, max(0, metres - at)) for at, cut in self._cuts)


def _spread(places: Sequence[float], widths: Sequence[float], room: float) -> list[float]:
    """Labels in order and clear of each other: halfway between giving way to either side."""

    def pushed(places: Sequence[float], widths: Sequence[float]) -> list[float]:
        free, rest, middles = 0.0, sum(widths) + 3 * len(widths), []
        for place, width in zip(places, widths, strict=True):
            left = max(free, min(place - width / 2, room - rest))
            middles.append(left + width / 2)
            free, rest = left + width + 3, rest - width - 3
        return middles

    back = pushed([room - place for place in reversed(places)], widths[::-1])[::-1]
    return [round((a + room - b) / 2, 1) for a, b in zip(pushed(places, widths), back, strict=True)]
