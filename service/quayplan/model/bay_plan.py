"""The data of a `vessel.berthed` event that carries a bay plan in place of `hatches`."""

from typing import Annotated

from pydantic import BeforeValidator, ConfigDict, Field

from quayplan.model import limits
from quayplan.model.call import Call, Hatches
from quayplan.model.fields import Name, Pace, Strict, at_most, whole

DEFAULT_DECK_TIER = 50  # No hold is as deep. Decks begin at 82, at 80, or on large ships at 72.
MAX_TIER = 99

PortCodes = Annotated[
    tuple[Name, ...],
    at_most(limits.MAX_PORT_CODES, "codes"),
    BeforeValidator(
        lambda given: given if isinstance(given, list | tuple) else [given],
        json_schema_input_type=str | list[str],
    ),
]


class Counting(Strict):
    """How the boxes of a bay plan or a list become moves."""

    port: PortCodes | None = Field(
        None,
        description="This port's codes, such as USLGB, unless the profile gives them: a list, or "
        "text with commas. NLRTM:ECT is one terminal of a port.",
    )
    count_overstows: bool = Field(
        False, strict=True, description="Through boxes that are in the way count as restows."
    )
    twin_lift: bool = Field(
        False, strict=True, description="Two 20-foot boxes that can go together are one move."
    )
    seconds_per_twin: Pace | None = Field(
        None, description="Implies `twin_lift`, and makes the twins jobs with this pace."
    )
    deck_tier: Annotated[int, whole(1, MAX_TIER)] = Field(
        DEFAULT_DECK_TIER, description="Tiers from this one up are on deck."
    )


class BayPlan(Counting):
    """UN/EDIFACT text or a list of boxes in CSV, from which the work at each hatch is counted."""

    text: str = Field(strict=True, description="With `departure`, the one on arrival.")
    departure: str | None = Field(
        None, strict=True, description="The BAPLIE on departure, a load order or a load list."
    )


# Only for the JSON Schema: `intake.berthing.call_from_data` reads such data.
class Berthing(Call):
    """A vessel call, with its work given either as `hatches` or as a `bay_plan`."""

    model_config = ConfigDict(
        json_schema_extra={
            "oneOf": [
                {"required": ["hatches"]},
                {"required": ["bay_plan"], "properties": {"bay_plan": {"type": "object"}}},
            ]
        }
    )

    hatches: Hatches = ()
    bay_plan: BayPlan | None = None
