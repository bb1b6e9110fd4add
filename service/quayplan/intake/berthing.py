"""From the data of a `vessel.berthed` event to a call."""

from quayplan.intake.notes import Notes
from quayplan.model.bay_plan import BayPlan
from quayplan.model.call import Call
from quayplan.model.errors import BadInput
from quayplan.model.validation import field_path, validate


def call_from_data(data: object, place: str = "", notes: Notes | None = None) -> Call:
    """The call that the data gives, by `hatches` or by `bay_plan`. Raises only BadInput.

    What was counted in a bay plan, and any warnings, go to `notes`.
    """
    if not isinstance(data, dict) or data.get("bay_plan") is None:
        return validate(Call, data, place)
    from quayplan.intake.bay_plans.workload import Places, read_bay_plan

    within = field_path(["bay_plan"], place)
    if data.get("hatches") is not None:
        raise BadInput.at(within, "stands in place of hatches; keep one of the two")
    plan = validate(BayPlan, data["bay_plan"], within)
    places = Places(*(field_path([key], within) for key in Places._fields))
    found = read_bay_plan(plan, places, notes or Notes())
    # Later events name the call, so its id is the sender's to choose.
    found.pop("call_id", None)
    return validate(Call, found | data | {"hatches": found["hatches"]}, place)
