"""What the terminal's page shows. Moves are boxes, so a double cycle counts as two."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from enum import StrEnum
from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.plan import Plan
from quayplan.report.page.render import vessel_name

STALE_SECONDS = 20 * 60  # A terminal that only sends reports may send one each quarter hour.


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
