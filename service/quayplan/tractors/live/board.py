"""The board: the live dispatcher's state. It is stored as JSON, so a change needs a new format."""

from dataclasses import dataclass, field
from functools import cache

from pydantic import TypeAdapter

from quayplan.model.kinds import JobKind
from quayplan.tractors.live.work import ListedJob, WorkList
from quayplan.tractors.roads import Spot

# How far back a count's lifts are remembered, to be laid over a report that comes late.
_RECENT_LIFTS = 20


@dataclass
class OrderedTrip:
    """An order not known to be finished. `due` is when the tractor should be at the crane."""

    job: ListedJob
    given_at: int
    due: int
    lift_due: int
    dual_cycle: bool
    unheard: bool = False  # The tractor may still have been on the trip before.
    lifted_at: int | None = None
    guessed: bool = False  # The lift named no tractor.
    overtaken: int = 0  # By later orders for the same job.

    @property
    def is_overtaken(self) -> bool:
        return self.overtaken >= 2


@dataclass
class TractorState:
    """What the dispatcher knows of one tractor.

    `spot` is where it was last free, and `loaded` the crane and time of a load that ended there.
    After `strikes` orders that it was not heard to carry out, it is left alone until `rests_until`.
    """

    heard_at: int
    spot: Spot = field(default_factory=Spot)
    on_duty: bool = True
    trip: OrderedTrip | None = None
    loaded: tuple[str, int] | None = None
    last_lift: tuple[str, int] | None = None
    presumed_free: bool = False
    strikes: int = 0
    rests_until: int = 0

    @property
    def is_doubted(self) -> bool:
        return self.presumed_free or self.strikes > 0


@dataclass
class LiftCount:
    """The lifts of one kind at one hatch.

    `unconfirmed` are those known only by a freed tractor, each with that time and tractor. With
    no tractor, they are known only by their crane's having gone on.
    """

    lifts: int = 0
    recent: list[int] = field(default_factory=list)
    unconfirmed: list[tuple[int, str]] = field(default_factory=list)
    reported_at: int | None = None

    def add(self, time: int) -> None:
        """A lift from before the last report is in that report's count."""
        self.lifts += time > (self.reported_at or 0)
        self.recent = sorted([*self.recent, time])[-_RECENT_LIFTS:]


@dataclass
class Board:
    """One terminal's tractors, work list and counts of lifts. Times are seconds since 1970.

    `extra_laden_seconds` is what laden trips have lately taken beyond the settings' times.
    """

    terminal: str
    now: int = 0
    doubted_time: int | None = None
    orders_given: int = 0
    pairs_driven: int = 0
    starved_cranes: int = 0
    work: WorkList = field(default_factory=WorkList)
    progress: dict[str, LiftCount] = field(default_factory=dict)
    tractors: dict[str, TractorState] = field(default_factory=dict)
    lifted_at: dict[str, int] = field(default_factory=dict)  # By crane.
    crane_spots: dict[str, float] = field(default_factory=dict)
    stalled: dict[str, int] = field(default_factory=dict)  # Cranes, and when that was noticed.
    tells_lifts: bool = False
    extra_laden_seconds: float = 0
    next_event_at: int | None = None  # As expected.

    def lifts(self, job: ListedJob) -> int:
        return progress.lifts if (progress := self.progress.get(job.key)) else 0

    def discharges_owed(self, job: ListedJob) -> int:
        """In a run of double cycles: those whose loads are made, and whose tractor is not there."""
        key, last = job.other_half or ("", 0)
        loads_left = max(0, last - self.progress.get(key, LiftCount()).lifts)
        trips = (tractor.trip for tractor in self.tractors.values() if tractor.trip)
        staying = sum(
            t.job.key == key and t.job.crane == job.crane and t.lifted_at is not None for t in trips
        )
        return job.last - max(self.lifts(job), job.first) - loads_left - staying

    def laden_seconds(self, job: ListedJob) -> int:
        return max(0, self.work.roads.laden_seconds(job.block) + round(self.extra_laden_seconds))

    def on_duty(self) -> int:
        return sum(tractor.on_duty for tractor in self.tractors.values())

    def open_trips(self) -> dict[str, OrderedTrip]:
        """By tractor: the orders whose lift is still to come, the first due first."""
        trips = [
            (n, t.trip) for n, t in self.tractors.items() if t.trip and t.trip.lifted_at is None
        ]
        return dict(sorted(trips, key=lambda item: item[1].due))

    def boxes_on_their_way(self) -> dict[str, set[tuple[int, JobKind]]]:
        """By call, the hatch and kind of each load job for which tractors are fetching boxes."""
        loads: dict[str, set[tuple[int, JobKind]]] = {}
        for job in (trip.job for trip in self.open_trips().values() if trip.job.kind.is_load):
            loads.setdefault(job.call_id, set()).add((job.hatch, job.kind))
        return loads

    def to_json(self) -> str:
        return _adapter().dump_json(self).decode()


def board_from_json(stored: str) -> Board:
    return _adapter().validate_json(stored)


@cache
def _adapter() -> TypeAdapter[Board]:
    return TypeAdapter(Board)
