"""What is known about one terminal. It is stored as JSON, so a change here needs a new format."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cache
from math import floor
from typing import NamedTuple, Self

from pydantic import TypeAdapter

from quayplan.model.call import Call, Tractors
from quayplan.model.plan import CraneQueue, Plan
from quayplan.model.profile import Profile
from quayplan.planning.sequence import with_lifts
from quayplan.planning.vessel import VesselPlan
from quayplan.quay.boxes.record import VesselBoxes
from quayplan.quay.bulky import Bulky, FindBulky
from quayplan.quay.format_1 import from_format_1
from quayplan.quay.observe.sightings import Sightings
from quayplan.tractors.site import berthing_order
from quayplan.tractors.timetable.planning import Baselines


@dataclass(frozen=True)
class Stop:
    """A crane's stop, told at `time`. It holds from `since` to `until`, or until the next one.

    A resumption is a stop of no length. `hatch` is on the vessel `call_id`; unless it is `told`, it
    is a guess, for a crane that has not been placed by any work.
    """

    time: datetime
    since: datetime
    until: datetime | None
    movable: bool = True
    call_id: str | None = None
    hatch: int | None = None
    told: bool = False

    def holds_at(self, time: datetime) -> bool:
        return self.until is None or self.until > time


class Parked(NamedTuple):
    """Where a crane was when it left a vessel. `metres` is its quay mark, if that is known."""

    since: datetime
    call_id: str
    hatch: int | None
    metres: float | None


class Arrival(NamedTuple):
    """A crane sets out for a vessel from a hatch, which may lie far beyond the ship's ends.

    With no hatch, it is anywhere on the vessel by `seconds`.
    """

    seconds: int
    hatch: int | None


@dataclass(frozen=True)
class ClockJump:
    """A long step of the terminal's clock, which may yet turn out to be a wrong event time.

    `before` is the clock before it, and `witnesses` counts the events that have agreed with it
    since.
    """

    before: datetime | None
    by_berthing: bool
    witnesses: int = 0
    dissent: tuple[datetime, ...] = ()  # The times of later events that lie well behind it.


@dataclass(frozen=True)
class VesselState:
    """A vessel at berth, or announced. `call` is `own_call` with the profile's values filled in.

    The calls and the plan have only counts, so that no lift has to go through the ship's `boxes`.
    """

    own_call: Call
    call: Call
    sightings: Sightings = field(default_factory=Sightings)
    plan: Plan | None = None  # The last one published.
    conventional: tuple[CraneQueue, ...] | None = None
    sweep: tuple[CraneQueue, ...] | None = None
    last_told: Mapping[str, datetime] = field(default_factory=dict)  # By part of the call, or rule.
    idle_since: Mapping[str, int] = field(default_factory=dict)  # Cranes with a move overdue.
    arrivals: Mapping[str, Arrival] = field(default_factory=dict)
    cranes_left: Mapping[str, int] = field(default_factory=dict)
    lift_warnings: tuple[str, ...] = ()  # Those given already. Each is given only once.
    boxes: VesselBoxes | None = None
    # What has happened since it was last planned:
    reasons: tuple[str, ...] = ()
    upset: bool = False  # More than its pace has changed, so a crane's next job may too.
    plan_is_void: bool = False

    @property
    def name(self) -> str:
        return self.call.call_id

    @property
    def berthed_at(self) -> datetime:
        assert self.call.berthed_at is not None
        return self.call.berthed_at

    @property
    def crane_ids(self) -> list[str]:
        return [crane.id for crane in self.call.cranes]

    @property
    def plan_in_force(self) -> Plan | None:
        return None if self.plan_is_void else self.plan

    @property
    def published(self) -> VesselPlan:
        assert self.plan is not None and self.conventional is not None
        return VesselPlan(self.call, self.plan, self.conventional, self.sweep or ())

    def published_with_boxes(self) -> VesselPlan:
        boxes = self.boxes.listed.boxes if self.boxes else ()
        call = self.call.model_copy(update={"boxes": boxes})
        return replace(self.published, call=call, plan=self.plan_with_lifts())

    def plan_with_lifts(self) -> Plan:
        """The last plan, as its message has it."""
        assert self.plan is not None
        if (boxes := self.boxes) is None:
            return with_lifts(self.plan, self.call, {}, {})
        moves, held = boxes.moves(self.call.rules), boxes.held(self.call.rules)
        return with_lifts(self.plan, self.call, moves, held, boxes.lifted_times())

    def seconds_at(self, time: datetime) -> int:
        return max(0, floor((time - self.berthed_at).total_seconds()))

    def seconds_until(self, end: datetime | None) -> int | None:
        return None if end is None else self.seconds_at(end)

    def time_at(self, seconds: int) -> datetime:
        return self.berthed_at + timedelta(seconds=seconds)

    def because(self, reason: str, *, upset: bool = True) -> Self:
        """The vessel, marked for a replan."""
        return replace(self, reasons=(*self.reasons, reason), upset=self.upset or upset)


@dataclass(frozen=True)
class Terminal:
    """All that the planner keeps about a terminal from one burst of events to the next."""

    name: str
    format: int = 2
    now: datetime | None = None
    leap: ClockJump | None = None  # The stored states have it under this name.
    doubted_time: datetime | None = None  # A jump of days, until a second event confirms it.
    punctual_since: datetime | None = None  # Since when events' times have matched their arrival.
    has_tractors: bool = False  # It has told of a tractor, and so gets orders.
    tractors_warned_at: datetime | None = None  # Of a wrong time in a tractor's event.
    profile: Profile = field(default_factory=Profile)
    configured_at: datetime | None = None
    inherited_tractors: Tractors = field(default_factory=Tractors)  # From vessels that have left.
    vessels: Mapping[str, VesselState] = field(default_factory=dict)  # In berthing order.
    departed: Mapping[str, datetime] = field(default_factory=dict)
    stops: Mapping[str, tuple[Stop, ...]] = field(default_factory=dict)  # In time order.
    claims: Mapping[str, str] = field(default_factory=dict)  # The call that each crane serves.
    parked: Mapping[str, Parked] = field(default_factory=dict)
    baselines: Baselines | None = None
    tractor_revision: int = 0
    tractors_outdated: bool = False
    tractors_due: datetime | None = None  # With a horizon: when the next stretch must go out.

    def with_vessel(self, vessel: VesselState) -> Self:
        vessels = {**self.vessels, vessel.name: vessel}
        ordered = sorted(vessels.items(), key=lambda item: berthing_order(item[1].call))
        return replace(self, vessels=dict(ordered))

    def seconds_now(self, vessel: VesselState) -> int:
        return vessel.seconds_at(self.now) if self.now else 0

    def is_at_berth(self, vessel: VesselState) -> bool:
        """False for one that is only announced."""
        return self.now is not None and vessel.berthed_at <= self.now

    @property
    def is_timetable_due(self) -> bool:
        return bool(self.tractors_due and self.now and self.now >= self.tractors_due)

    def vessel_served_by(self, crane: str) -> VesselState | None:
        return self.vessels.get(self.claims.get(crane, ""))

    def stop_in_force(self, crane: str) -> Stop | None:
        stops = self.stops.get(crane)
        return stops[-1] if stops and self.now and stops[-1].holds_at(self.now) else None

    def stopped_times(self, crane: str) -> list[tuple[datetime, datetime | None]]:
        stops = self.stops.get(crane, ())
        times = []
        for at, stop in enumerate(stops):
            ends = [stop.until, *(later.since for later in stops[at + 1 : at + 2])]
            end = min(filter(None, ends), default=None)
            if end is None or end > stop.since:
                times.append((stop.since, end))
        return times

    def to_json(self, bulky: dict[str, Bulky] | None = None) -> str:
        """If `bulky` is given, those parts go into it, and the JSON has only their digests."""
        # Which keys a call gave matters: only those override the profile and other vessels.
        return _adapter().dump_json(self, exclude_unset=True, context=bulky).decode()


def terminal_from_json(stored: str, find: FindBulky | None = None) -> Terminal:
    """Reads this format, and every earlier one."""
    document = json.loads(stored)
    document = document if "format" in document else from_format_1(document)
    return _adapter().validate_python(document, context=find)


@cache
def _adapter() -> TypeAdapter[Terminal]:
    return TypeAdapter(Terminal)
