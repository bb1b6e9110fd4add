"""The events on the bus: CloudEvents 1.0, with JSON data."""

import re
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from quayplan.model import limits
from quayplan.model.call import DEFAULT_TERMINAL, Call, Cranes, Hatches, RailHatch, Rules, repeats
from quayplan.model.errors import BadInput, FieldError
from quayplan.model.fields import HatchNumber, Lenient, Moment, Moves, Name, Strict, at_most, text
from quayplan.model.kinds import JobKind
from quayplan.model.profile import Profile
from quayplan.model.stow.boxes import BoxId, CellCode, Feet, Marks, Way, Weight
from quayplan.model.stow.stacks import MOST_IN_A_BUNDLE


class Inbound(StrEnum):
    BERTHED = "vessel.berthed"
    AMENDED = "vessel.amended"
    PROGRESSED = "vessel.progressed"
    DEPARTED = "vessel.departed"
    STOPPED = "crane.stopped"
    RESUMED = "crane.resumed"
    MOVED = "crane.moved"
    BOXES_CHANGED = "boxes.changed"
    CONFIGURED = "terminal.configured"
    TRACTOR_FREED = "tractor.freed"
    TRACTOR_STOPPED = "tractor.stopped"


TRACTOR_EVENTS = Inbound.TRACTOR_FREED, Inbound.TRACTOR_STOPPED
# These come by the thousand, and get no answer from the planner unless they change a plan.
FREQUENT_EVENTS = *TRACTOR_EVENTS, Inbound.MOVED


class Outbound(StrEnum):
    CRANES = "plan.cranes"
    TRACTORS = "plan.tractors"
    REJECTED = "plan.rejected"
    UNCHANGED = "plan.unchanged"
    ORDER = "dispatch.order"


EventId = Annotated[str, text(limits.MAX_EVENT_ID_LENGTH)]


# A broken trace is no reason to refuse an event.
TraceText = Annotated[str | None, BeforeValidator(lambda v: v if isinstance(v, str) else None)]

_TRACEPARENT = re.compile(
    r"(?!ff)[0-9a-f]{2}-(?!0{32})[0-9a-f]{32}-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}"
)
_TRACESTATE = re.compile(r"[ -~]{1,512}")


class Trace(NamedTuple):
    """A W3C trace context, which goes from an event to its answers unchanged."""

    traceparent: str
    tracestate: str | None

    @classmethod
    def of(cls, parent: object, state: object) -> Self | None:
        if not (isinstance(parent, str) and _TRACEPARENT.fullmatch(parent)):
            return None
        return cls(
            parent, state if isinstance(state, str) and _TRACESTATE.fullmatch(state) else None
        )


class Envelope(Lenient):
    """`source` and `id` together identify an event."""

    specversion: Literal["1.0"]
    id: EventId
    source: Annotated[str, text(2048)]
    type: Name
    time: Moment | None = None
    traceparent: TraceText = Field(None, description="A W3C trace context, passed on to answers.")
    tracestate: TraceText = None
    data: dict[str, Any]


class AnswerEnvelope(Envelope):
    """What the service publishes. Its `time` is the terminal's, not the wall clock's."""

    datacontenttype: Literal["application/json"] = "application/json"
    subject: str | None = Field(None, description="The call, or else the terminal.")
    causationid: str | None = Field(None, description="The latest event that this answers.")
    answeredids: str | None = Field(
        None, description="If it answers several events: all their ids, as a JSON list."
    )


class Addressed(Lenient):
    """What the data of every inbound event has: the terminal that it is for."""

    terminal: Name = DEFAULT_TERMINAL


class Departure(Addressed):
    """The vessel has left, and its cranes are free."""

    call_id: Name


class Amendment(Addressed):
    """`hatches` and `cranes` replace the call's whole lists; `rules` changes the keys it gives."""

    call_id: Name
    hatches: Hatches | None = Field(None, description="Totals, with the work already done.")
    cranes: Cranes | None = None
    rules: Rules | None = None

    @model_validator(mode="after")
    def _amends_something(self) -> Self:
        if self.hatches is None and self.cranes is None and self.rules is None:
            raise ValueError("amends nothing; give hatches, cranes or rules, or send boxes.changed")
        return self


class HatchProgress(Strict):
    """Moves done since the berthing. A count left out stays as last reported, at first 0.

    A double cycle counts in `hold_discharge` and in `hold_load`.
    """

    hatch: HatchNumber
    deck_discharge: Moves | None = None
    hold_discharge: Moves | None = None
    hold_load: Moves | None = None
    deck_load: Moves | None = None


class CranePlace(Lenient):
    """Where a crane stands."""

    id: Name
    hatch: RailHatch | None = None


class Progress(Addressed):
    """The work done by the event's time."""

    call_id: Name
    hatches: Annotated[tuple[HatchProgress, ...], at_most(limits.MAX_HATCHES, "hatches")] = ()
    partial: bool = Field(
        False, strict=True, description="If true, it speaks only of the hatches that it names."
    )
    cranes: Annotated[tuple[CranePlace, ...], at_most(limits.MAX_RAIL_CRANES, "cranes")] = ()

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        if "hatches" not in self.model_fields_set and not (self.partial and self.cranes):
            raise BadInput.at("hatches", "is required")
        errors = [
            *repeats("hatches", "hatch", [hatch.hatch for hatch in self.hatches]),
            *repeats("cranes", "id", [crane.id for crane in self.cranes]),
        ]
        if errors:
            raise BadInput(errors)
        return self


class CraneMove(Addressed):
    """One lift of a box or a cover, told at its handover.

    A double cycle is told as its load and then its discharge, or once as `hold_double_cycle`.
    """

    call_id: Name
    crane: Name
    hatch: HatchNumber
    kind: JobKind
    tractor: Name | None = None


class NamedLift(Addressed):
    """One lift of boxes or of a cover, told at its handover.

    With `boxes`, the call knows the hatch and the kind. A double cycle is told as its load and
    then its discharge, or once with both.
    """

    model_config = ConfigDict(
        json_schema_extra={"anyOf": [{"required": ["hatch", "kind"]}, {"required": ["boxes"]}]}
    )

    call_id: Name
    crane: Name
    hatch: HatchNumber | None = None
    kind: JobKind | None = None
    tractor: Name | None = None
    boxes: Annotated[tuple[Name, ...], at_most(2 * MOST_IN_A_BUNDLE, "boxes")] = Field(
        (), description="The id of each box that was lifted."
    )


class BoxChange(Lenient):
    """What is new about one box. With a `move` and a `cell`, an unknown id is a new box."""

    id: BoxId
    move: Way | None = Field(None, description="For a restow, which of its two moves is meant.")
    cell: CellCode | None = None
    hatch: HatchNumber | None = None
    size: Feet | None = None
    block: Name | None = None
    slot: Name | None = None
    weight_kg: Weight | None = None
    marks: Marks | None = None
    bundle: bool | None = Field(None, strict=True)
    available: bool | None = Field(None, strict=True, description="False holds it back.")
    cancelled: bool | None = Field(None, strict=True)


class BoxChanges(Addressed):
    """Moves, cancels, adds or holds back boxes. What it does not give stays as it is."""

    call_id: Name
    boxes: Annotated[
        tuple[BoxChange, ...], Field(min_length=1), at_most(limits.MAX_CALL_BOXES, "boxes")
    ]


class CraneStop(Addressed):
    """The crane does no work until `until`, or until it is resumed."""

    crane: Name
    until: Moment | None = None
    movable: bool = Field(True, strict=True, description="If false, it blocks the rail.")
    hatch: RailHatch | None = Field(None, description="Where it stands.")


class CraneResumption(Addressed):
    """The crane can work again."""

    crane: Name


class TractorFreed(Addressed):
    """The tractor has no box, and wants work. It stands at a crane, at a block, or in the yard."""

    tractor: Name
    crane: Name | None = None
    block: Name | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.crane is not None and self.block is not None:
            raise ValueError("gives both a crane and a block; keep the one where it stands")
        return self


class TractorStop(Addressed):
    """The tractor is off duty until it is next freed."""

    tractor: Name


class Rejection(Lenient):
    """Why an event was not taken. Its bytes are in the dead-letter queue."""

    errors: tuple[FieldError, ...]


class NoChange(Lenient):
    """The event was taken, and the published plans still hold."""

    terminal: Name
    reason: str
    warnings: tuple[str, ...] = ()


EventData = (
    Call
    | Amendment
    | Progress
    | Departure
    | CraneStop
    | CraneResumption
    | CraneMove
    | NamedLift
    | BoxChanges
    | Profile
    | TractorFreed
    | TractorStop
)


@dataclass(frozen=True)
class Event:
    """An inbound event that has passed validation.

    A berthing with a bay plan keeps its data in `bay_plan_data`, since the count may depend on
    port codes that only the terminal knows.
    """

    id: str
    source: str
    type: Inbound
    time: datetime | None
    data: EventData
    warnings: tuple[str, ...] = ()
    bay_plan_data: dict[str, Any] | None = None
    trace: Trace | None = None

    @property
    def labels(self) -> dict[str, str]:
        """What a log line about it carries."""
        subject = self.data.model_dump(include={"terminal", "call_id", "crane", "tractor"})
        traced = {"traceparent": self.trace.traceparent} if self.trace else {}
        return {"event_id": self.id, "type": self.type.value, **subject, **traced}
