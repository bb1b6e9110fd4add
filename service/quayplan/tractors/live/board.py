"""The board: where each tractor is, and what it was ordered to do.

It is stored as JSON, so a change needs a new format. The clock, the plans and the lifts that were
told are not on it: it reads those from the terminal's record.
"""

import json
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, NamedTuple

from pydantic import Field, TypeAdapter

from quayplan.model.dual_cycles import PAIR_SECONDS, Handover, dual_cycles_driven
from quayplan.model.kinds import JobKind
from quayplan.tractors.live.work import ListedJob, QuayView, ToldLifts, WorkList
from quayplan.tractors.roads import Spot

_MOST_REMEMBERED = 20  # Of a job's untold lifts: enough for a report that comes late.
_LATEST_LIFT_SECONDS = 3 * PAIR_SECONDS  # One that is told later completes no dual cycle.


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
    presumed_free: bool = False
    strikes: int = 0
    rests_until: int = 0

    @property
    def is_doubted(self) -> bool:
        return self.presumed_free or self.strikes > 0


class UntoldLift(NamedTuple):
    """A lift that must have been made, since its `tractor` was freed at the end of the trip.

    With no tractor and no time, it is one of a job's last lifts, and its crane has gone on.
    """

    time: int
    noticed_at: int
    tractor: str


@dataclass
class UntoldLifts:
    """The lifts of one kind at one hatch that the record lacks. Only the `latest` are listed."""

    lifts: int = 0
    latest: list[UntoldLift] = field(default_factory=list)

    def add(self, lift: UntoldLift) -> None:
        self.lifts, self.latest = self.lifts + 1, [*self.latest, lift][-_MOST_REMEMBERED:]

    def remove(self, lift: UntoldLift) -> None:
        self.lifts -= 1
        self.latest.remove(lift)


@dataclass
class Board:
    """One terminal's tractors. Times are seconds since 1970.

    `now` is the record's time, or the wall clock's if a live terminal has been silent since.
    `extra_laden_seconds` is what laden trips have lately taken beyond the settings' times.
    """

    terminal: str
    now: int = 0
    last_event_at: int = 0
    orders_given: int = 0
    pairs_driven: int = 0
    starved_cranes: int = 0
    tractors: dict[str, TractorState] = field(default_factory=dict)
    handovers: dict[str, list[Handover]] = field(default_factory=dict)  # Recent ones, by tractor.
    untold: dict[str, UntoldLifts] = field(default_factory=dict)  # By a job's key.
    served_at: dict[str, int] = field(default_factory=dict)  # By crane: its last tractor's lift.
    crane_spots: dict[str, float] = field(default_factory=dict)
    stalled: dict[str, int] = field(default_factory=dict)  # Cranes, and when that was noticed.
    tells_lifts: bool = False
    extra_laden_seconds: float = 0
    quay: Annotated[QuayView, Field(exclude=True)] = field(default=QuayView(), compare=False)

    @property
    def work(self) -> WorkList:
        return self.quay.work

    def lifts(self, key: str) -> int:
        """Those that were told, and those that the tractors' trips show besides."""
        told, untold = self.quay.told.get(key), self.untold.get(key)
        return (told.lifts if told else 0) + (untold.lifts if untold else 0)

    def last_lift_at(self, key: str) -> int:
        """When the last of those was made, or 0 if that is not known."""
        untold = self.untold[key].latest if key in self.untold else ()
        return max([self.quay.told.get(key, ToldLifts()).lifted_at, *(u.time for u in untold)])

    def last_lift_of(self, crane: str) -> int:
        return max(self.quay.lifted_at.get(crane, 0), self.served_at.get(crane, 0))

    def count_handover(self, tractor: str, handover: Handover) -> None:
        """Adds a tractor's lift to the count of dual cycles, whatever the tractor was ordered."""
        known = self.handovers.get(tractor, [])
        if handover not in known:
            # A double cycle's load and discharge can be told with one time.
            own = sorted([*known, handover], key=lambda each: (each.time, not each.is_load))
            self.pairs_driven += max(0, dual_cycles_driven(own) - dual_cycles_driven(known))
            self.handovers[tractor] = own
        since = self.now - _LATEST_LIFT_SECONDS
        self.handovers = {
            name: own[-4:] for name, own in self.handovers.items() if own[-1].time >= since
        }

    def discharges_owed(self, job: ListedJob) -> int:
        """In a run of double cycles: those whose loads are made, and whose tractor is not there."""
        key, last = job.other_half or ("", 0)
        loads_left = max(0, last - self.lifts(key))
        trips = (tractor.trip for tractor in self.tractors.values() if tractor.trip)
        staying = sum(
            t.job.key == key and t.job.crane == job.crane and t.lifted_at is not None for t in trips
        )
        return job.last - max(self.lifts(job.key), job.first) - loads_left - staying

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


def board_from_json(stored: str | bytes, quay: QuayView) -> Board:
    """Reads this format, and every earlier one."""
    board = _adapter().validate_json(stored)
    board.quay = quay
    if not board.last_event_at and "progress" in (old := json.loads(stored)):
        # Up to format 4, the board counted all lifts for itself.
        board.served_at = old["lifted_at"]
        for key, count in old["progress"].items():
            if (untold := count["lifts"] - board.lifts(key)) > 0:
                times = [0] * untold + count["recent"]
                lifts = zip(reversed(times), reversed(count["unconfirmed"]), strict=False)
                latest = [UntoldLift(time, *rest) for time, rest in lifts][:untold]
                board.untold[key] = UntoldLifts(untold, latest[::-1])
        for name, tractor in board.tractors.items():
            # A discharge that has been lifted since that load is in the count already.
            if tractor.loaded and not (tractor.trip and tractor.trip.lifted_at):
                board.handovers[name] = [Handover(tractor.loaded[1], True)]
    return board


@cache
def _adapter() -> TypeAdapter[Board]:
    return TypeAdapter(Board)
