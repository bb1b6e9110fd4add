"""From the data of a `vessel.berthed` event to a call."""

import json
import unicodedata
from collections.abc import Iterator, Sequence

from quayplan.intake.notes import Notes
from quayplan.model.bay_plan import BayPlan
from quayplan.model.call import Call
from quayplan.model.errors import BadInput
from quayplan.model.validation import field_path, validate


def call_from_data(
    data: object, place: str = "", notes: Notes | None = None, port_codes: Sequence[str] = ()
) -> Call:
    """The call that the data gives, by `hatches` or by `bay_plan`. Raises only BadInput.

    What was counted in a bay plan, and any warnings, go to `notes`. `port_codes` are a profile's.
    """
    if not isinstance(data, dict) or data.get("bay_plan") is None:
        return validate(Call, data, place)
    from quayplan.intake.box_files import BoxFiles
    from quayplan.intake.stowage.boxes import InputNames

    within = field_path(["bay_plan"], place)
    if data.get("hatches") is not None:
        raise BadInput.at(within, "stands in place of hatches; keep one of the two")
    plan = validate(BayPlan, data["bay_plan"], within)
    places = InputNames(*(field_path([key], within) for key in InputNames._fields[:-1]))
    terminal = name if isinstance(name := data.get("terminal"), str) else ""
    files = BoxFiles(plan, places, notes or Notes(), port_codes, terminal)
    found = files.count(plan.text, plan.departure)
    # Later events name the call, so its id is the sender's to choose.
    found.pop("call_id", None)
    return validate(Call, found | data | {"hatches": found["hatches"]}, place)


def require_servable(call: Call, max_time_limit_seconds: float) -> None:
    """Refuses solver options that cannot be stored, and a time limit over the service's."""
    for steps in _odd_keys(call.solver.options, ()):
        place = field_path(steps, "data.solver.options")
        raise BadInput.at(place, "this key must not hold control characters")
    try:
        json.dumps(call.solver.options, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        message = "must hold only finite numbers and valid text"
        raise BadInput.at("data.solver.options", message) from None
    if (call.solver.time_limit_seconds or 0) > max_time_limit_seconds:
        message = f"is over this service's limit of {max_time_limit_seconds:g} s"
        raise BadInput.at("data.solver.time_limit_seconds", message)


def _odd_keys(value: object, steps: tuple[str | int, ...]) -> Iterator[tuple[str | int, ...]]:
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(step, str) and any(unicodedata.category(c) == "Cc" for c in step):
                yield (*steps, step)
            yield from _odd_keys(inner, (*steps, step))
