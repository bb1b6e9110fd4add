"""The data of a `vessel.berthed` event that carries a bay plan in place of `hatches`."""

from typing import Annotated

from pydantic import ConfigDict, Field

from quayplan.model.call import Call, Hatches, Pace
from quayplan.model.fields import Name, Strict, whole

DEFAULT_DECK_TIER = 80
MAX_TIER = 99


class BayPlan(Strict):
    """UN/EDIFACT text, from which the work at each hatch is counted."""

    text: str = Field(strict=True, description="A BAPLIE; with `departure`, the one on arrival.")
    port: Name | None = Field(
        None, description="This port's UN/LOCODE, such as USLGB, unless the profile gives it."
    )
    departure: str | None = Field(
        None, strict=True, description="The BAPLIE on departure, or a MOVINS load order."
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
