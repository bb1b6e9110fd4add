"""What is known about one terminal. It is stored as JSON, so a change here needs a migration."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from math import floor
from typing import NamedTuple, Self

from pydantic import TypeAdapter

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, Plan
from quayplan.planning.vessel import VesselPlan


class JobKey(NamedTuple):
    """Names a job across revisions: `nth` counts the hatch's earlier jobs of the same kind."""

    hatch: int
    kind: JobKind
    nth: int


class Piece(NamedTuple):
    """A job, or a part of one, on a crane."""

    key: JobKey
    crane: str
    moves: int
    start: int
    end: int
    reported: bool = False

    @property
    def step_seconds(self) -> int:
        """The time of one move, or of a whole cover job."""
        return (self.end - self.start) // max(1, self.moves)


@dataclass(frozen=True)
class Stop:
    """A crane's latest stop. Resuming it sets `until`."""

    event_time: datetime
    since: datetime
    until: datetime | None
    movable: bool = True
    blocks: tuple[str, int] | None = None  # If it is not: the call and the hatch, where known.

    def hatch_on(self, call_id: str) -> int | None:
        return self.blocks[1] if self.blocks and self.blocks[0] == call_id else None

    def holds_at(self, time: datetime) -> bool:
        return self.until is None or self.until > time


@dataclass(frozen=True)
class Vessel:
    """A vessel at berth. `done` and `ahead` meet at the terminal's now."""

    call: Call
    berthed_at: datetime
    done: tuple[Piece, ...] = ()
    ahead: tuple[Piece, ...] = ()
    plan: Plan | None = None  # The last one published.
    conventional: tuple[CraneQueue, ...] | None = None
    reported: tuple[tuple[int, JobKind, int], ...] = ()
    last_told: Mapping[str, datetime] = field(default_factory=dict)  # By report, part and rule.
    reasons: tuple[str, ...] = ()  # What has happened to it since it was last planned.

    def seconds_at(self, time: datetime) -> int:
        return max(0, floor((time - self.berthed_at).total_seconds()))

    def is_outdated(self, topic: str, time: datetime) -> bool:
        return time < self.last_told.get(topic, time)

    @property
    def published(self) -> VesselPlan:
        assert self.plan is not None and self.conventional is not None
        return VesselPlan(self.call, self.plan, self.conventional)


@dataclass(frozen=True)
class Terminal:
    name: str
    now: datetime | None = None
    doubted_time: datetime | None = None  # A jump of the clock that awaits a second witness.
    vessels: Mapping[str, Vessel] = field(default_factory=dict)
    departed: Mapping[str, datetime] = field(default_factory=dict)
    stops: Mapping[str, Stop] = field(default_factory=dict)
    claims: Mapping[str, str] = field(default_factory=dict)  # The call that each crane serves.
    tractor_revision: int = 0
    tractors_outdated: bool = False

    def with_vessel(self, vessel: Vessel) -> Self:
        return replace(self, vessels={**self.vessels, vessel.call.call_id: vessel})

    def seconds_now(self, vessel: Vessel) -> int:
        return vessel.seconds_at(self.now) if self.now else 0

    def stop_in_force(self, crane: str) -> Stop | None:
        stop = self.stops.get(crane)
        return stop if stop and self.now and stop.holds_at(self.now) else None

    def to_json(self) -> str:
        # Which keys a call gave matters: only those override another vessel's tractor settings.
        return _adapter().dump_json(self, exclude_unset=True).decode()


def terminal_from_json(stored: str) -> Terminal:
    return _adapter().validate_json(stored)


@cache
def _adapter() -> TypeAdapter[Terminal]:
    return TypeAdapter(Terminal)
