"""From the data of a `vessel.berthed` event to a call."""

from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.model.validation import validate


class Reading(NamedTuple):
    """A call, with lines that tell the user what was counted and passed over."""

    call: Call
    notes: tuple[str, ...] = ()


def call_from_data(data: object, place: str = "") -> Call:
    """The call that the data gives, by `hatches` or by `bay_plan`. Raises only BadInput."""
    return read_data(data, place).call


def read_data(data: object, place: str = "") -> Reading:
    return Reading(validate(Call, data, place))
