"""The pages that keep themselves current: a terminal with a picture of its quay, and their list.

The overviews hold what a terminal's page shows. Their moves are boxes: a double cycle is two.
"""

import hashlib
import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from enum import StrEnum
from functools import cache
from math import ceil
from typing import NamedTuple
from urllib.parse import quote

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.plan import Plan
from quayplan.report.page.picture import tag_width
from quayplan.report.page.render import template, vessel_name
from quayplan.report.text import bays_by_hatch, day_name, zone_name
from quayplan.tractors.site import metres_from_hatch_one, site_of

STALE_SECONDS = 20 * 60  # A terminal that only sends reports may send one each quarter hour.
_MOST_IN_A_COLUMN = 12
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?[+-]\d\d:\d\d")
# In the picture's own units, which are pixels at its usual size.
LANE_HEIGHT = 98
HULL_HEIGHT = 66
_USUAL_WIDTH, _MARGIN = 1320, 24
_NARROWEST_HATCH, _WIDEST_HATCH, _WIDEST_PICTURE = 9, 40, 4000
_LETTER_WIDTH = 9.2
_LONGEST_GAP_METRES = 150  # A longer stretch of empty quay is drawn as this long.
_BOW_HATCHES, _STERN_HATCHES = 1.9, 1.1
_MOST_IDLE_HATCHES = 8  # If the work begins further aft, so does the hull.


class MoveCounts(NamedTuple):
    """Of the `total`: those told of, those taken as made since, and those that no crane can do."""

    total: int = 0
    seen: int = 0
    assumed: int = 0
    unplanned: int = 0

    @property
    def done(self) -> int:
        return self.seen + self.assumed

    @property
    def left(self) -> int:
        return self.total - self.done

    @classmethod
    def sum_of(cls, parts: "Sequence[MoveCounts]") -> "MoveCounts":
        return cls(*map(sum, zip(*parts, strict=True)))


class FirstPlan(NamedTuple):
    """The earliest revision kept for the berthing. With unplanned work, it has no `departure`.

    The moves due and made leave out those that were `cancelled` since, and those `added`, which it
    had no place for.
    """

    revision: int
    moves_due: int
    moves_made: int
    cancelled: int
    added: int
    departure: datetime | None


@dataclass(frozen=True)
class VesselOverview:
    """`departure` is the end of the work that cranes can do, and None if no plan tells it."""

    call: Call
    berthed_at: datetime
    is_announced: bool
    plan: Plan | None
    hatches: dict[int, MoveCounts]
    seen_at: datetime | None
    departure: datetime | None
    first_plan: FirstPlan | None

    @property
    def name(self) -> str:
        return vessel_name(self.call)

    @property
    def moves(self) -> MoveCounts:
        return MoveCounts.sum_of(list(self.hatches.values()))

    @property
    def moves_ahead(self) -> int | None:
        """Of the first plan. Below 0 if it is behind, and None until any work is told of."""
        first = self.first_plan
        return first.moves_made - first.moves_due if first and self.seen_at else None

    @property
    def moves_expected(self) -> int:
        """Those that would be done by now, if it had kept to the first plan."""
        first = self.first_plan
        return self.moves.done - first.moves_made + first.moves_due if first else 0

    @property
    def deadline(self) -> datetime | None:
        longest = self.call.rules.max_stay_seconds
        return None if longest is None else self.berthed_at + timedelta(seconds=longest)

    def misses_deadline(self, now: datetime, delay_seconds: int = 0) -> bool:
        """By the departure that is expected, put off by the delay."""
        if self.deadline is None:
            return False
        if self.departure is None:
            return now > self.deadline or bool(self.plan and not self.plan.deadline_met)
        departure = self.departure + timedelta(seconds=delay_seconds)
        return bool(self.moves.unplanned) or departure > self.deadline

    @property
    def seconds_later(self) -> int | None:
        """How far the departure has moved since the first plan, if both have all the work."""
        first = self.first_plan and self.first_plan.departure
        if not (first and self.departure) or self.moves.unplanned:
            return None
        return int((self.departure - first).total_seconds())


class CraneStatus(StrEnum):
    WORKING = "working"
    SILENT = "silent"  # It has long owed a move, and nobody has said that it stopped.
    STOPPED = "stopped"
    ON_BREAK = "break"
    WAITING = "waiting"  # For its next job, or on its way there.
    FREE = "free"


class JobOverview(NamedTuple):
    """What is left of a job, in the crane's own moves. A cover has none."""

    call_id: str
    hatch: int
    kind: JobKind
    moves: int
    start: datetime
    end: datetime


@dataclass(frozen=True)
class CraneOverview:
    """It stands at `hatch` of the vessel `call_id`, or else at the quay mark `metres`.

    `seen_at` is its last move that was told, if that was of the job in hand. `seconds_late` is
    against the plan in force, if lately known; a silent crane has `seconds_idle` in its place.
    `since` and `until` are those of its status.
    """

    name: str
    status: CraneStatus
    call_id: str | None = None
    hatch: int | None = None
    metres: float | None = None
    in_hand: JobOverview | None = None
    next_job: JobOverview | None = None
    seen_at: datetime | None = None
    seconds_late: int | None = None
    seconds_idle: int | None = None
    since: datetime | None = None
    until: datetime | None = None
    blocks_rail: bool = False


class PoolOverview(NamedTuple):
    """From the tractors' timetable. `delays` are in seconds, by call."""

    dual_cycles: int
    at_work: int
    peak: int  # From now on, as far as the timetable is published.
    available: int | None
    needed: int | None  # Set while a shortage is still to come, or still delays a vessel.
    delays: dict[str, int]
    is_outdated: bool


class DispatchOverview(NamedTuple):
    """From live dispatch. The four counts of tractors on duty leave each other out."""

    dual_cycles: int
    discharging: int
    loading: int
    waiting: int
    unheard: int
    off_duty: int
    in_dual_cycle: int  # Of those that are discharging.
    by_crane: dict[str, int]  # Under each crane, or on their way to it.
    starved_cranes: int
    heard_at: datetime | None

    @property
    def on_duty(self) -> int:
        return self.discharging + self.loading + self.waiting + self.unheard


class NoticeOverview(NamedTuple):
    """A warning or a rejection. It is `in_force` if a vessel's current plan carries it."""

    text: str
    time: datetime
    call_ids: tuple[str, ...] = ()
    in_force: bool = False
    is_rejection: bool = False
    event_id: str | None = None
    repeats: int = 1
    terminal: str | None = None  # Where the page does not say which it is.


@dataclass(frozen=True)
class TerminalOverview:
    """The terminal as of `now`, its latest event time. `zone` is that of its newest call."""

    name: str
    now: datetime | None
    vessels: Sequence[VesselOverview] = ()
    cranes: Sequence[CraneOverview] = ()
    pool: PoolOverview | None = None
    dispatch: DispatchOverview | None = None
    notices: Sequence[NoticeOverview] = ()
    zone: tzinfo | None = None


@dataclass(frozen=True)
class TerminalTime:
    """Times in one zone, with their day unless that is the day of `now`."""

    now: datetime | None
    zone: tzinfo

    def time(self, moment: datetime) -> str:
        return f"{moment.astimezone(self.zone):%H:%M}"

    def day(self, moment: datetime) -> str:
        return day_name(moment.astimezone(self.zone))

    def date(self, moment: datetime) -> str:
        local = moment.astimezone(self.zone)
        return f"{self.day(local)} {local.year}, {zone_name(local)}"

    def moment(self, moment: datetime) -> str:
        is_today = self.now and self.date(moment) == self.date(self.now)
        return self.time(moment) if is_today else f"{self.day(moment)} {self.time(moment)}"

    def in_text(self, text: str) -> str:
        """A warning, with its times as the rest of the page has them."""

        def shown(found: re.Match[str]) -> str:
            try:
                return self.moment(datetime.fromisoformat(found[0]))
            except (ValueError, OverflowError):
                return found[0]

        # Only the end of a stop: where a time itself is in doubt, its offset matters.
        return _ISO_TIME.sub(shown, text) if " is stopped until " in text else text


def terminal_url(root: str, terminal: str, call_id: str | None = None) -> str:
    """The address of the terminal's page, or of one of its vessels'."""
    call = "" if call_id is None else f"calls/{quote(call_id, safe='')}/"
    return f"{root}terminals/{quote(terminal, safe='')}/{call}page"


def render_terminal(terminal: TerminalOverview, wall_clock: datetime, root: str) -> str:
    """`root` is the relative way from the page's address up to the service's."""
    now, vessels = terminal.now, terminal.vessels
    # As on the vessels' own pages. Events' times are often in UTC, whatever the port.
    zone = terminal.zone or (now and now.tzinfo) or UTC
    at_berth = [vessel for vessel in vessels if not vessel.is_announced]
    return _render(
        "terminal.html",
        root,
        terminal=terminal,
        clock=TerminalTime(now, zone),
        age=int((wall_clock - now).total_seconds()) if now else 0,
        stale_seconds=STALE_SECONDS,
        at_berth=at_berth,
        moves=MoveCounts.sum_of([vessel.moves for vessel in at_berth]),
        vessels_dual_cycles=sum(vessel.plan.dual_cycles for vessel in vessels if vessel.plan),
        names={vessel.call.call_id: vessel.name for vessel in vessels},
        bays={vessel.call.call_id: bays_by_hatch(vessel.call) for vessel in vessels},
        crane_columns=_crane_columns(terminal.cranes),
        picture=quay_picture(terminal),
        hull_height=HULL_HEIGHT,
    )


def render_terminals(
    calls: Mapping[str, Sequence[str]], strays: Sequence[NoticeOverview], root: str
) -> str:
    """`calls` are by terminal. `strays` are the rejections that belong to none."""
    clock = TerminalTime(None, UTC)
    return _render("terminals.html", root, calls=calls, notices=strays, clock=clock, names={})


def render_absence(title: str, text: str, root: str) -> str:
    """Stands in for a page that cannot be shown, and becomes it as soon as it can."""
    return _render("absence.html", root, title=title, text=text)


def _crane_columns(
    cranes: Sequence[CraneOverview],
) -> list[list[tuple[str | None, list[CraneOverview]]]]:
    """The cranes by vessel, with those at none last. Many are split into up to three tables."""
    by_call: dict[str | None, list[CraneOverview]] = {}
    for crane in sorted(cranes, key=lambda crane: crane.call_id is None):
        by_call.setdefault(crane.call_id, []).append(crane)
    count, before = min(3, ceil(len(cranes) / _MOST_IN_A_COLUMN)), 0
    columns: list[list[tuple[str | None, list[CraneOverview]]]] = [[] for _ in range(count)]
    for call_id, own in by_call.items():
        columns[(before + len(own) // 2) * count // len(cranes)].append((call_id, own))
        before += len(own)
    return list(filter(None, columns))


def _render(name: str, root: str, **values: object) -> str:
    return template(name).render(root=root, url=terminal_url, **_inline_parts(), **values)


@cache
def _inline_parts() -> dict[str, str]:
    """The style, the script, and a policy that allows these two and the page's own service."""
    style, script = (template(f"live.{kind}").render() for kind in ("css", "js"))
    policy = (
        f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"
    )
    return {"style": style, "script": script, "policy": policy}


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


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
    """The quay from above, facing the water, so that its metre marks rise to the right.

    `marks` are (x, metres), at hatch 1 of each vessel alongside that gives its position.
    """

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
