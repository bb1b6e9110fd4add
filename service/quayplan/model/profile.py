"""A terminal's profile: what holds whichever ships are there."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from quayplan.model import limits
from quayplan.model.call import DEFAULT_TERMINAL, Call, Rules, Tractors, repeats
from quayplan.model.errors import BadInput, FieldError
from quayplan.model.fields import Lenient, Name, Pace, StepSeconds, Strict, at_most

PACES = "seconds_per_move", "seconds_per_load", "seconds_per_double_cycle"

# Each pair says one thing in two ways. If a call gives either, the profile's pair is ignored.
_STAY_LIMIT = "max_stay_seconds", "stay_slack_percent"
_POOL = "count", "ids"


class RailCrane(Strict):
    """One of the terminal's quay cranes."""

    id: Name
    seconds_per_move: Pace | None = Field(None, description="For calls that give it no pace.")
    seconds_per_load: Pace | None = Field(None, description="If loading has another pace.")
    seconds_per_double_cycle: StepSeconds | None = Field(None, description="Lets it double cycle.")


class Profile(Lenient):
    """The data of `terminal.configured`, and the file behind `--profile`. A call's values win."""

    terminal: Name = DEFAULT_TERMINAL
    port_codes: Annotated[tuple[Name, ...], at_most(limits.MAX_PORT_CODES, "codes")] = Field(
        (), description="Every code that bay plans use for this port."
    )
    cranes: Annotated[tuple[RailCrane, ...], at_most(limits.MAX_RAIL_CRANES, "cranes")] = Field(
        (), description="The whole rail, in the order of rising quay marks."
    )
    seconds_per_move: Pace | None = Field(None, description="For cranes that have no other pace.")
    seconds_per_load: Pace | None = Field(None, description="If loading has another pace.")
    seconds_per_double_cycle: StepSeconds | None = Field(
        None, description="Lets every crane double cycle."
    )
    rules: Rules = Field(default_factory=Rules)
    tractors: Tractors = Field(default_factory=Tractors)

    @model_validator(mode="after")
    def _each_crane_once(self) -> Self:
        if errors := list(repeats("cranes", "id", self.rail)):
            raise BadInput(errors)
        return self

    @property
    def rail(self) -> list[str]:
        return [crane.id for crane in self.cranes]


def out_of_rail_order(call: Call, profile: Profile, prefix: str = "") -> Iterator[FieldError]:
    """Cranes are listed from hatch 1. If the call gives no side, that may be either end."""
    rail, side = profile.rail, call.berth.side
    listed = [crane.id for crane in call.cranes if crane.id in rail]
    due = sorted(listed, key=rail.index, reverse=side == "starboard")
    if listed != due and ("side" in call.berth.model_fields_set or listed != due[::-1]):
        message = f"from hatch 1, with {side} alongside, the rail has {', '.join(due)}"
        yield FieldError(f"{prefix}cranes", message)


def with_crane_defaults(call: dict[str, Any], profile: Profile) -> dict[str, Any]:
    """A call's data, with the profile's rules and paces where it gives none.

    Parts of the wrong shape are left for validation.
    """
    call = dict(call)
    if rules := profile.rules.model_dump(exclude_unset=True, exclude_none=True):
        call["rules"] = _over(call.get("rules", {}), rules, _STAY_LIMIT)
    usual = profile.model_dump(include=set(PACES), exclude_none=True)
    paces = {crane.id: crane.model_dump(exclude_none=True) for crane in profile.cranes}
    if isinstance(cranes := call.get("cranes"), list | tuple):
        call["cranes"] = [
            paced(paced(usual, paces.get(str(crane.get("id")), {})), crane)
            if isinstance(crane, dict)
            else crane
            for crane in cranes
        ]
    return call


def paced(crane: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """One source's values over another's. A pace that is given alone holds for loads too."""
    if over.get("seconds_per_move") is not None:
        crane = {key: value for key, value in crane.items() if key != "seconds_per_load"}
    return crane | {k: value for k, value in over.items() if value is not None or k not in crane}


def with_tractor_defaults(call: dict[str, Any], profile: Profile) -> dict[str, Any]:
    """For a call that is planned alone. At a terminal, all vessels' settings are read together."""
    tractors = profile.tractors.model_dump(exclude_unset=True, exclude_none=True)
    return (
        call | {"tractors": _over(call.get("tractors", {}), tractors, _POOL)} if tractors else call
    )


def _over(own: object, defaults: dict[str, Any], either: tuple[str, str]) -> object:
    if not isinstance(own, dict):
        return own
    if any(own.get(key) is not None for key in either):
        defaults = {key: value for key, value in defaults.items() if key not in either}
    return defaults | {key: value for key, value in own.items() if value is not None}
