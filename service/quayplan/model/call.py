"""A vessel call: the work on one ship, its cranes and tractors, its berth, and the rules.

What a call leaves out about tractors and the yard is None, so that another vessel's call at the
same terminal can supply it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from quayplan.model import limits
from quayplan.model.errors import BadInput, FieldError, quoted, suggestion
from quayplan.model.fields import (
    Count,
    HatchNumber,
    Lenient,
    Moment,
    Moves,
    Name,
    Pace,
    Seconds,
    StepSeconds,
    Strict,
    at_most,
    left_out_if_empty,
    number,
    validate,
    whole,
)
from quayplan.model.hatch import Hatch
from quayplan.model.rail import Rail
from quayplan.model.solving import Budget
from quayplan.model.stow.boxes import Boxes, BoxRules, Side, lists_boxes
from quayplan.model.stow.hatches import hatches_with_boxes

DEFAULT_TERMINAL = "default"

RailHatch = Annotated[int, whole(0, limits.MAX_HATCH_NUMBER)]
TimeLimit = Annotated[float, number(0.001, limits.MAX_TIME_LIMIT_SECONDS)]


MAX_TRACTORS = 1_000
MAX_BLOCKS = 256
MAX_LEG_SECONDS = 3_600
MAX_QUAY_METRES = 20_000

LegSeconds = Annotated[int, whole(0, MAX_LEG_SECONDS)]
LaneDirection = Literal["left_to_right", "right_to_left"]
_HatchNumbers = Annotated[tuple[HatchNumber, ...], at_most(limits.MAX_HATCHES, "hatches")]


class Break(Strict):
    """A time in which a crane does no job, such as a meal or a shift change."""

    start_seconds: Seconds
    end_seconds: Seconds

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end_seconds <= self.start_seconds:
            raise ValueError("must end after it starts")
        return self


class Reach(Strict):
    """The run of hatches that a crane can work."""

    first_hatch: HatchNumber = 1
    last_hatch: HatchNumber = limits.MAX_HATCH_NUMBER

    @model_validator(mode="after")
    def _runs_aft(self) -> Self:
        if self.last_hatch < self.first_hatch:
            raise ValueError("last_hatch must not be below first_hatch")
        return self


class CallCrane(Strict):
    """A quay crane. Calls list them in rail order, from the hatch 1 end."""

    id: Name
    seconds_per_move: Pace = 120
    seconds_per_load: Pace | None = Field(None, description="If loading has another pace.")
    seconds_per_double_cycle: StepSeconds | None = Field(
        None,
        description="Lets it double cycle: the time to load one box and discharge another. "
        "0 overrules a profile that would let it.",
    )
    start_hatch: RailHatch | None = None
    ready_seconds: Seconds = 0
    breaks: Annotated[tuple[Break, ...], at_most(limits.MAX_BREAKS, "breaks")] = ()
    reach: Reach | None = None


class Obstacle(Strict):
    """A bridge or funnel, which a crane must raise its boom to pass."""

    after_hatch: HatchNumber = Field(description="It lies between this hatch and the next.")
    seconds: StepSeconds = Field(description="What passing it adds to a crane's travel.")


class Rules(BoxRules):
    """What a plan must respect, and how long the ship may stay."""

    safety_gap_hatches: Annotated[int, whole(0, limits.MAX_HATCHES)] = 1
    zones: Literal["contiguous", "free"] = "contiguous"
    gantry_seconds_per_hatch: StepSeconds = 0
    hatch_cover_seconds: StepSeconds = 0
    stay_slack_percent: Annotated[float, number(0, 1000)] = 0
    max_stay_seconds: Seconds | None = None
    split_at_breaks: bool = Field(
        True, strict=True, description="Lets a job stop for its crane's break and go on after it."
    )
    split_jobs: Moves = Field(
        0, description="Lets a job be done in pieces of at least this many moves. 0 keeps it whole."
    )
    obstacles: Annotated[tuple[Obstacle, ...], at_most(limits.MAX_HATCHES, "obstacles")] = ()
    hatch_change_cost: Annotated[float, number(0, limits.MAX_MOVES)] = Field(
        0, description="The dual cycles that one more change of hatch must win to be worth it."
    )

    @property
    def rail(self) -> Rail:
        obstacles = tuple((each.after_hatch, each.seconds) for each in self.obstacles)
        return Rail(self.safety_gap_hatches, self.gantry_seconds_per_hatch, obstacles)


class SolverRequest(Strict):
    """The solver that a call asks for. What is left out comes from the settings."""

    name: Name | None = None
    time_limit_seconds: TimeLimit | None = None
    seed: Count = 0
    iterations: Annotated[int, whole(1, 2**53)] | None = Field(
        None, description="Stops the search here, so that a seed gives the same plan every time."
    )
    options: dict[str, Any] = Field(default_factory=dict)

    def overridden(self, options: Mapping[str, Any], **fields: object) -> Self:
        """The request with these options added, and with each of the fields that is not None."""
        given = {key: value for key, value in fields.items() if value is not None}
        # Its own options were meant for the solver that it names.
        kept = self.options if self.name in (None, given.get("name", self.name)) else {}
        return validate(type(self), self.model_dump() | given | {"options": {**kept, **options}})

    def budget(self, default_seconds: float, cores: int) -> Budget:
        seconds = self.time_limit_seconds or default_seconds
        asked = self.model_dump(include={"seed", "iterations", "options"})
        return Budget(time_limit_seconds=seconds, cores=cores, **asked)


class Vessel(Lenient):
    """The ship, for display only."""

    name: Annotated[str, Field(max_length=limits.MAX_NAME_LENGTH)] | None = None
    imo: Annotated[str, Field(max_length=16, coerce_numbers_to_str=True)] | None = None


Hatches = Annotated[tuple[Hatch, ...], at_most(limits.MAX_HATCHES, "hatches")]
Cranes = Annotated[tuple[CallCrane, ...], Field(min_length=1), at_most(limits.MAX_CRANES, "cranes")]


def _few_blocks(times: object) -> object:
    if isinstance(times, dict) and len(times) > MAX_BLOCKS:
        raise ValueError(f"has {len(times):,} blocks; the limit is {MAX_BLOCKS}")
    return times


@dataclass(frozen=True)
class TractorSettings:
    """A terminal's settings in force. The defaults are assumptions, not measurements."""

    handover_seconds: int = 30
    yard_handling_seconds: int = 90
    quay_to_yard_seconds: int = 180
    import_to_export_seconds: int = 60
    quay_loop_seconds: int = 90
    quay_metres_per_second: float = 5.0
    lane_direction: LaneDirection = "left_to_right"


class YardBlock(Lenient):
    """A yard block, and the hatches of this vessel that it serves."""

    id: Name
    quay_to_yard_seconds: LegSeconds | None = Field(None, description="One way.")
    discharge_hatches: _HatchNumbers = Field((), description="Their imports go to this block.")
    load_hatches: _HatchNumbers = Field((), description="Their exports come from this block.")
    seconds_to: Annotated[dict[Name, LegSeconds], BeforeValidator(_few_blocks)] = Field(
        default_factory=dict, description="Driving time to other blocks, by their id."
    )


class Tractors(Lenient):
    """The terminal's pool of tractors, and its times."""

    count: Annotated[int, whole(1, MAX_TRACTORS)] | None = None
    ids: (
        Annotated[tuple[Name, ...], Field(min_length=1), at_most(MAX_TRACTORS, "tractors")] | None
    ) = None
    handover_seconds: Annotated[int, whole(1, MAX_LEG_SECONDS)] | None = Field(
        None, description="Under the quay crane."
    )
    yard_handling_seconds: LegSeconds | None = Field(None, description="Under the yard crane.")
    quay_to_yard_seconds: LegSeconds | None = Field(None, description="One way.")
    import_to_export_seconds: LegSeconds | None = Field(None, description="Between two blocks.")
    quay_loop_seconds: LegSeconds | None = Field(
        None, description="Added to the drive to a crane that lies behind on the one-way lane."
    )
    quay_metres_per_second: Annotated[float, number(0.5, 30)] | None = None
    lane_direction: LaneDirection | None = Field(None, description="Seen facing the water.")
    horizon_seconds: Annotated[int, whole(60, limits.MAX_SECONDS)] | None = Field(
        None, description="Publishes only the trips under way and those of so long ahead."
    )
    blocks: Annotated[tuple[YardBlock, ...], at_most(MAX_BLOCKS, "blocks")] = ()

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        blocks = list(enumerate(self.blocks))
        errors = [
            *_twice({f"ids[{at}]": name for at, name in enumerate(self.ids or ())}),
            *_twice({f"blocks[{at}].id": block.id for at, block in blocks}),
        ]
        for key in ("discharge_hatches", "load_hatches"):
            listed = [(at, *item) for at, b in blocks for item in enumerate(getattr(b, key))]
            errors += _twice({f"blocks[{at}].{key}[{k}]": hatch for at, k, hatch in listed})
        if self.ids and self.count not in (None, len(self.ids)):
            message = f"is {self.count}, but ids lists {len(self.ids)}; give one of the two"
            errors.append(FieldError("count", message))
        if errors:
            raise BadInput(errors)
        return self


class Berth(Lenient):
    """The vessel's place on the quay. Quay marks rise from left to right, facing the water."""

    position_metres: Annotated[float, number(0, MAX_QUAY_METRES)] | None = Field(
        None, description="The quay mark at hatch 1."
    )
    side: Side = Field(
        "port", description="The side alongside. With port, hatch numbers rise with the marks."
    )
    hatch_pitch_metres: Annotated[float, number(1, 100)] = 14.5


class Call(Lenient):
    """One vessel's visit to one terminal: the work on it, the cranes given to it, and the rules.

    It is a frozen pydantic model of the message `vessel.berthed`. `read_call` makes one from a
    file or a dict. Times are whole seconds after `berthed_at`.

    Attributes:
        call_id: The name that its plans and events go by.
        hatches: For each `hatch`, its moves as `deck_discharge`, `hold_discharge`, `hold_load`
            and `deck_load`, or as a list of `jobs`. With `boxes`, they are counted from those.
        boxes: Each box's `id`, its `move` ("discharge" or "load") and its `cell`, if they are
            known. A plan then has each job's lifts.
        cranes: In their order on the rail, from the end of hatch 1. Each has an `id`, and may
            have a pace, a place to start from, breaks and a reach.
        rules: The safety gap, the times for travel and hatch covers, and the limit on the stay.
        solver: The solver, time limit and seed to use unless others are asked for.
        tractors: The size of the pool, and the driving times.
        berth: Where the ship lies on the quay.
    """

    call_id: Name
    terminal: Name = DEFAULT_TERMINAL
    berthed_at: Moment | None = Field(None, description="Defaults to the event's time.")
    vessel: Vessel | None = None
    hatches: Hatches
    cranes: Cranes
    rules: Rules = Field(default_factory=Rules)
    solver: SolverRequest = Field(default_factory=SolverRequest)
    tractors: Tractors = Field(default_factory=Tractors)
    berth: Berth = Field(default_factory=Berth)
    trust_cells: bool = Field(
        False,
        strict=True,
        exclude_if=lambda trusts: not trusts,
        description="Plans boxes as they are given, even if their cells overlap or stand on air.",
    )
    boxes: Boxes = left_out_if_empty("A restow is listed twice, once each way.")

    @model_validator(mode="before")
    @classmethod
    def _boxes_stand_in_for_hatches(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and "boxes" in data):
            return data
        if not lists_boxes(data["boxes"]):  # Senders have used this key for their own ends.
            return {key: value for key, value in data.items() if key != "boxes"}
        return data | {"hatches": ()} if data["boxes"] and data.get("hatches") is None else data

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        errors = [
            *repeats("hatches", "hatch", [hatch.hatch for hatch in self.hatches]),
            *repeats("cranes", "id", [crane.id for crane in self.cranes]),
            *_crowded_starts(self.cranes, self.rules.rail),
            *_unknown_pins(self.hatches, [crane.id for crane in self.cranes]),
        ]
        if self.boxes and not errors:
            # The model is frozen, but it is still being made.
            self.__dict__["hatches"] = hatches_with_boxes(
                self.hatches, self.boxes, self.rules, self.berth.side, self.trust_cells
            )
        if errors := [*errors, *_oversize(self.hatches, "boxes" if self.boxes else "hatches")]:
            raise BadInput(errors)
        return self

    def without_boxes(self) -> Self:
        """The same call in counts alone."""
        return self.model_copy(update={"boxes": ()}) if self.boxes else self


def repeats(listing: str, key: str, values: Sequence[object]) -> Iterator[FieldError]:
    """An error for each item of a list whose key an earlier item has."""
    first: dict[object, int] = {}
    for at, value in enumerate(values):
        if first.setdefault(value, at) != at:
            message = f"{quoted(value)} is repeated; {listing}[{first[value]}] has it too"
            yield FieldError(f"{listing}[{at}].{key}", message)


def _twice(values: dict[str, object]) -> Iterator[FieldError]:
    first: dict[object, str] = {}
    for field, value in values.items():
        if first.setdefault(value, field) != field:
            yield FieldError(field, f"{quoted(value)} is repeated; {first[value]} has it too")


def _oversize(hatches: Sequence[Hatch], field: str) -> Iterator[FieldError]:
    moves = [job.moves for hatch in hatches for job in hatch.box_work()]
    for count, limit, things in (
        (len(hatches), limits.MAX_HATCHES, "hatches"),
        (len(moves), limits.MAX_JOBS, "jobs"),
        (sum(moves), limits.MAX_MOVES, "moves"),
    ):
        if count > limit:
            yield FieldError(field, f"the call has {count:,} {things}; the limit is {limit:,}")


def _crowded_starts(cranes: Sequence[CallCrane], rail: Rail) -> Iterator[FieldError]:
    placed = [(k, c.id, c.start_hatch) for k, c in enumerate(cranes) if c.start_hatch is not None]
    for (v, before, a), (w, crane, b) in pairwise(placed):
        if b < (lowest := rail.nearest_hatch(w, v, a)):
            yield FieldError(
                f"cranes[{w}].start_hatch",
                f"{crane} at hatch {b} breaks the safety gap to {before} at hatch {a}; "
                f"in rail order it must start at hatch {lowest} or beyond",
            )


def _unknown_pins(hatches: Sequence[Hatch], ids: Sequence[str]) -> Iterator[FieldError]:
    for at, hatch in enumerate(hatches):
        pins = {f"jobs[{j}].crane": job.crane for j, job in enumerate(hatch.jobs or ())}
        for field, crane in {"crane": hatch.crane, **pins}.items():
            if crane is not None and crane not in ids:
                message = f"the call has no crane {quoted(crane)}; {suggestion(crane, ids)}"
                yield FieldError(f"hatches[{at}].{field}", message)


_ONE_OR_MORE = BeforeValidator(
    lambda given: given if isinstance(given, list | tuple) else [given],
    json_schema_input_type=str | list[str],
)
PortCodes = Annotated[tuple[Name, ...], at_most(limits.MAX_PORT_CODES, "codes"), _ONE_OR_MORE]


class Counting(BoxRules):
    """How the boxes of a bay plan or a list become moves. Its rules win over the call's."""

    port: PortCodes | None = Field(
        None,
        description="This port's codes, such as USLGB, unless the profile gives them: a list, or "
        "text with commas. NLRTM:ECT is one terminal of a port.",
    )
    count_overstows: bool = Field(
        False, strict=True, description="Through boxes that are in the way count as restows."
    )
    visit: Name | None = Field(
        None, description="The ship whose rows count, if a list has several."
    )


class BayPlan(Counting):
    """UN/EDIFACT text or a list of boxes in CSV, from which the work at each hatch is counted."""

    text: str = Field(strict=True, description="With `departure`, the one on arrival.")
    departure: str | None = Field(
        None, strict=True, description="The BAPLIE on departure, a load order or a load list."
    )
    yard_list: Annotated[tuple[str, ...], _ONE_OR_MORE] = Field(
        (), description="The terminal's own lists in CSV, with the boxes' blocks or slots."
    )


# Only for the JSON Schema: `intake.berthing.call_from_data` reads such data.
class Berthing(Call):
    """A vessel call, with its work given as `hatches`, `boxes` or both, or else as a `bay_plan`."""

    model_config = ConfigDict(
        json_schema_extra={
            "oneOf": [
                {"anyOf": [{"required": ["hatches"]}, {"required": ["boxes"]}]},
                {"required": ["bay_plan"], "properties": {"bay_plan": {"type": "object"}}},
            ]
        }
    )

    hatches: Hatches = ()
    bay_plan: BayPlan | None = None
