"""A box as a call lists it, and the rules for lifting boxes."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from quayplan.model import limits
from quayplan.model.errors import quoted
from quayplan.model.fields import (
    HatchNumber,
    Lenient,
    Name,
    Pace,
    Strict,
    at_most,
    number,
    one_line,
    whole,
)
from quayplan.model.kinds import JobKind
from quayplan.model.stow.cells import DEFAULT_DECK_TIER, MAX_TIER, Cell, cell_in

MAX_WEIGHT_KG = 1_000_000
_MOST_NAMED = 8
_PLAIN_CELL = re.compile(r"(?!000)0[0-9]{6}")

Way = Literal["discharge", "load"]
Mark = Literal["dangerous", "reefer", "oversized", "empty"]
Side = Literal["port", "starboard"]
BoxKey = tuple[str, Way]  # An id alone will not do, since a restow has it both ways.


def _box_id(value: object) -> str:
    name = one_line(value, limits.MAX_BOX_ID_BYTES)
    if not name.isascii() and len(name.encode()) > limits.MAX_BOX_ID_BYTES:
        raise ValueError(f"is too long: the limit is {limits.MAX_BOX_ID_BYTES} bytes")
    return name


def _cell_code(value: object) -> str:
    if isinstance(value, str) and _PLAIN_CELL.fullmatch(value):
        return value
    written = str(value).strip()[:40] if isinstance(value, str | int) else ""
    if (cell := cell_in(written)) is None:
        raise ValueError(f'must be a bay, row and tier such as "0140682", not {quoted(value)}')
    return cell.code


BoxId = Annotated[str, BeforeValidator(_box_id), Field(max_length=limits.MAX_BOX_ID_BYTES)]
CellCode = Annotated[str, BeforeValidator(_cell_code)]
Feet = Annotated[int, whole(5, 60)]
Weight = Annotated[int, BeforeValidator(round), number(0, MAX_WEIGHT_KG)]
TwinWeight = Annotated[int, whole(1, MAX_WEIGHT_KG)]
DeckTier = Annotated[int, whole(1, MAX_TIER)]
Marks = Annotated[tuple[Mark, ...], at_most(4, "marks")]


class CallBox(Lenient):
    """A container to discharge or to load."""

    id: BoxId
    move: Way
    cell: CellCode = Field(description="Its bay, row and tier, such as 0140682.")
    hatch: HatchNumber | None = Field(None, description="Only needed where the bays are irregular.")
    size: Feet | None = Field(None, description="Its length in feet.")
    block: Name | None = Field(None, description="Where a load lies, or a discharge goes.")
    slot: Name | None = Field(None, description="Its place in that block.")
    weight_kg: Weight | None = None
    marks: Marks = ()
    bundle: bool | None = Field(
        None,
        strict=True,
        description="Whether it is lifted with the others in its cell. By default, if empty.",
    )
    available: bool = Field(True, strict=True, description="If false, it is held back for now.")
    cancelled: bool = Field(False, strict=True, description="It is not moved at this call.")

    @property
    def key(self) -> BoxKey:
        return self.id, self.move

    @property
    def place(self) -> Cell:
        code = self.cell
        return Cell(int(code[:3]), int(code[3:5]), int(code[5:]))


Boxes = Annotated[tuple[CallBox, ...], at_most(limits.MAX_CALL_BOXES, "boxes")]


class BoxRules(Strict):
    """Those of a call's rules that only matter if it lists boxes."""

    box_order: Literal["by_tier", "by_stack"] = Field(
        "by_tier", description="Whether a bay is worked layer by layer, or row by row."
    )
    twin_lift: bool = Field(
        False, strict=True, description="Two 20-foot boxes that can go together are one move."
    )
    seconds_per_twin: Pace | None = Field(
        None, description="Implies `twin_lift`, and makes the twins jobs with this pace."
    )
    max_twin_kg: TwinWeight | None = Field(
        None, description="The most that twins may weigh together. Unknown weights then go singly."
    )
    deck_tier: DeckTier = Field(
        DEFAULT_DECK_TIER, description="Tiers from this one up are on deck."
    )

    @property
    def lifts_twins(self) -> bool:
        return self.twin_lift or self.seconds_per_twin is not None

    def kind_of(self, way: Way, tier: int) -> JobKind:
        if tier >= self.deck_tier:
            return JobKind.DECK_LOAD if way == "load" else JobKind.DECK_DISCHARGE
        return JobKind.HOLD_LOAD if way == "load" else JobKind.HOLD_DISCHARGE


def way_of(kind: JobKind) -> Way:
    return "load" if kind.is_load else "discharge"


def lists_boxes(value: object) -> bool:
    """Whether the value of a call's `boxes` is a list of objects."""
    return isinstance(value, list | tuple) and all(isinstance(b, dict | CallBox) for b in value)


def ids_in_words(ids: Iterable[str]) -> str:
    """The first few, and how many more."""
    names = list(dict.fromkeys(ids))
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
