"""From the data of a `vessel.berthed` event to a call, with its refusals and warnings."""

import json
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.details import LIGHTEST_KG
from quayplan.model.call import BayPlan, Call, Rules
from quayplan.model.errors import BadInput
from quayplan.model.fields import field_path, validate
from quayplan.model.kinds import JobKind
from quayplan.model.stow.boxes import BoxRules, CallBox, ids_in_words, lists_boxes
from quayplan.model.stow.stacks import MOST_IN_A_BUNDLE
from quayplan.model.work import crane_of, holds_of

_MOST_LISTED = 12


def call_from_data(
    data: object, place: str = "", notes: Notes | None = None, port_codes: Sequence[str] = ()
) -> Call:
    """The call that the data gives, by `hatches`, `boxes` or `bay_plan`. Raises only BadInput.

    What was counted in a bay plan, and any warnings, go to `notes`. `port_codes` are a profile's.
    """
    notes = notes or Notes()
    if isinstance(data, dict) and data.get("boxes") is not None and not lists_boxes(data["boxes"]):
        notes.warn(field_path(["boxes"], place), "is no list of objects, and is ignored")
        data = {key: value for key, value in data.items() if key != "boxes"}
    if not isinstance(data, dict) or data.get("bay_plan") is None:
        if isinstance(data, dict) and data.get("boxes") == [] and data.get("hatches") is None:
            raise BadInput.at(field_path(["boxes"], place), "is empty; list them, or give hatches")
        call = validate(Call, data, place)
        for doubt in _box_doubts(call.boxes):
            notes.warn(field_path(["boxes"], place), doubt)
        return call
    return _call_from_bay_plan(data, place, notes, port_codes)


def _box_doubts(boxes: Sequence[CallBox]) -> Iterator[str]:
    """What is unlikely to be right, though it can be planned."""
    in_cell = Counter((box.cell, box.move) for box in boxes if not box.cancelled)
    # An even bay is 40 feet long, and an odd one 20.
    for cause, odd in {
        f"under {LIGHTEST_KG} kg, so perhaps in tonnes": (
            box for box in boxes if box.weight_kg and box.weight_kg < LIGHTEST_KG
        ),
        "of a size that does not fit its bay, and planned by its cell": (
            box for box in boxes if box.size in ((40, 45) if int(box.cell[2]) % 2 else (20,))
        ),
        f"in a cell with over {MOST_IN_A_BUNDLE}, which is too many for a bundle": (
            box for box in boxes if in_cell[box.cell, box.move] > MOST_IN_A_BUNDLE
        ),
    }.items():
        if names := [box.id for box in odd]:
            yield f"{counted(len(names), 'box')} {cause}: {ids_in_words(names)}"


def _call_from_bay_plan(
    data: dict[str, Any], place: str, notes: Notes, port_codes: Sequence[str]
) -> Call:
    from quayplan.intake.box_files import BoxFiles
    from quayplan.intake.stowage.boxes import InputNames
    from quayplan.intake.stowage.hatches import move_lines
    from quayplan.intake.tables.yard_list import YardList

    within = field_path(["bay_plan"], place)
    if data.get("hatches") is not None:
        raise BadInput.at(within, "stands in place of hatches; keep one of the two")
    if data.get("boxes"):
        raise BadInput.at(within, "stands in place of boxes; keep one of the two")
    plan = validate(BayPlan, data["bay_plan"], within)
    if own := plan.model_dump(
        include=set(BoxRules.model_fields), exclude_unset=True, exclude_none=True
    ):
        rules = data.get("rules", {})
        data = data | {"rules": rules | own if isinstance(rules, dict) else rules}
    deck_tier = validate(Rules, data.get("rules", {}), field_path(["rules"], place)).deck_tier
    places = InputNames(*(field_path([key], within) for key in InputNames._fields[:-1]))
    terminal = name if isinstance(name := data.get("terminal"), str) else ""
    how = plan.model_copy(update={"deck_tier": deck_tier})
    found = BoxFiles(how, places, notes, port_codes, terminal).count(plan.text, plan.departure)
    # Later events name the call, so its id is the sender's to choose.
    found.pop("call_id", None)
    call = validate(
        Call, data | found | {key: data[key] for key in data.keys() & {"vessel"}}, place
    )
    for line in move_lines(call):
        notes.say(line)
    if not plan.yard_list:
        return call
    yard = YardList(of_yard := field_path(["yard_list"], within))
    for text in plan.yard_list:
        yard.read(text.encode(errors="replace"), of_yard)
    return yard.joined(call, notes)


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


def double_cycle_doubts(call: Call) -> Iterator[str]:
    asked = [crane for crane in call.cranes if crane.seconds_per_double_cycle]
    slow = [crane.id for crane in asked if not crane_of(crane).seconds_per_double_cycle]
    if slow:
        yield f"{_listed(slow)} will work singly, which is quicker than its double cycles"
    if fast := [c.id for c in asked if (c.seconds_per_double_cycle or 0) < c.seconds_per_move]:
        yield f"{_listed(fast)} would take less than for one move; give the time for both boxes"
    if len(slow) == len(asked):
        return
    holds, unknown, held_back = holds_of(call), [], []
    for hatch in call.hatches:
        allowed, kinds = hatch.allowed_double_cycles(), {job.kind for job in hatch.box_work()}
        if allowed > (holds[hatch.hatch].double_cycles if hatch.hatch in holds else 0):
            held_back.append(hatch.hatch)
        elif not (allowed or hatch.hold_stacks) and hatch.double_cycles is None:
            unknown += [hatch.hatch] * kinds.issuperset(JobKind.HOLD_DOUBLE_CYCLE.box_kinds)
    if unknown:
        yield f"none at hatch {_listed(unknown)}, for want of hold_stacks or double_cycles"
    if held_back:
        yield (
            f"less than the stacks allow at hatch {_listed(held_back)}: double cycles come only "
            "from the hold's last discharge job and first load job, if those follow each other, "
            "are not pinned apart, and have no pace of their own"
        )


def _listed(items: list[str] | list[int]) -> str:
    return ", ".join(map(str, items[:_MOST_LISTED])) + " and more" * (len(items) > _MOST_LISTED)
