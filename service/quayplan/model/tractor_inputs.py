"""What a call can say about tractors, the yard and the vessel's place on the quay.

What a call leaves out is None, so that another vessel's call at the same terminal can supply it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from quayplan.model import limits
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.fields import HatchNumber, Lenient, Name, at_most, number, whole

MAX_TRACTORS = 1_000
MAX_BLOCKS = 256
MAX_LEG_SECONDS = 3_600
MAX_QUAY_METRES = 20_000

LegSeconds = Annotated[int, whole(0, MAX_LEG_SECONDS)]
LaneDirection = Literal["left_to_right", "right_to_left"]
_Hatches = Annotated[tuple[HatchNumber, ...], at_most(limits.MAX_HATCHES, "hatches")]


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


def _few_blocks(times: object) -> object:
    if isinstance(times, dict) and len(times) > MAX_BLOCKS:
        raise ValueError(f"has {len(times):,} blocks; the limit is {MAX_BLOCKS}")
    return times


class YardBlock(Lenient):
    """A yard block, and the hatches of this vessel that it serves."""

    id: Name
    quay_to_yard_seconds: LegSeconds | None = Field(None, description="One way.")
    discharge_hatches: _Hatches = Field((), description="Their imports go to this block.")
    load_hatches: _Hatches = Field((), description="Their exports come from this block.")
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
    side: Literal["port", "starboard"] = Field(
        "port", description="The side alongside. With port, hatch numbers rise with the marks."
    )
    hatch_pitch_metres: Annotated[float, number(1, 100)] = 14.5


def _twice(values: dict[str, object]) -> Iterator[FieldError]:
    first: dict[object, str] = {}
    for field, value in values.items():
        if first.setdefault(value, field) != field:
            yield FieldError(field, f"{quoted(value)} is repeated; {first[value]} has it too")
