"""A vessel call: the work on one ship, the cranes given to it, and the rules."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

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
    number,
    whole,
)
from quayplan.model.hatch import Hatch
from quayplan.model.rail import Rail
from quayplan.model.solving import Budget
from quayplan.model.tractor_inputs import Berth, Tractors
from quayplan.model.validation import validate

DEFAULT_TERMINAL = "default"

RailHatch = Annotated[int, whole(0, limits.MAX_HATCH_NUMBER)]
TimeLimit = Annotated[float, number(0.001, limits.MAX_TIME_LIMIT_SECONDS)]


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


class Rules(Strict):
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


class Call(Lenient):
    """One vessel's visit to one terminal: the work on it, the cranes given to it, and the rules.

    It is a frozen pydantic model of the message `vessel.berthed`. `read_call` makes one from a
    file or a dict. Times are whole seconds after `berthed_at`.

    Attributes:
        call_id: The name that its plans and events go by.
        hatches: For each `hatch`, its moves as `deck_discharge`, `hold_discharge`, `hold_load`
            and `deck_load`, or as a list of `jobs`.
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

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        errors = [
            *repeats("hatches", "hatch", [hatch.hatch for hatch in self.hatches]),
            *repeats("cranes", "id", [crane.id for crane in self.cranes]),
            *_oversize(self.hatches),
            *_crowded_starts(self.cranes, self.rules.rail),
            *_unknown_pins(self.hatches, [crane.id for crane in self.cranes]),
        ]
        if errors:
            raise BadInput(errors)
        return self


def repeats(listing: str, key: str, values: Sequence[object]) -> Iterator[FieldError]:
    """An error for each item of a list whose key an earlier item has."""
    first: dict[object, int] = {}
    for at, value in enumerate(values):
        if first.setdefault(value, at) != at:
            message = f"{quoted(value)} is repeated; {listing}[{first[value]}] has it too"
            yield FieldError(f"{listing}[{at}].{key}", message)


def _oversize(hatches: Sequence[Hatch]) -> Iterator[FieldError]:
    moves = [job.moves for hatch in hatches for job in hatch.box_work()]
    for count, limit, things in (
        (len(moves), limits.MAX_JOBS, "jobs"),
        (sum(moves), limits.MAX_MOVES, "moves"),
    ):
        if count > limit:
            yield FieldError("hatches", f"the call has {count:,} {things}; the limit is {limit:,}")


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
