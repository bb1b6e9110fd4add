"""Checks the reading options, and lets them override what a call's file says."""

import re
from itertools import count, islice
from typing import Any

from quayplan.intake.options import OPTIONS, GivenOptions, flag
from quayplan.model import limits
from quayplan.model.bay_plan import MAX_TIER
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.profile import PACES, paced
from quayplan.model.validation import validate

# The largest value of the options that start at 1, and the most seconds of those given by hatch.
_COUNTED_FROM_ONE = {
    "cranes": limits.MAX_CRANES,
    "deck_tier": MAX_TIER,
    "seconds_per_twin": limits.MAX_SECONDS_PER_STEP,
}
_MOST_SECONDS = {"hatch_ready": limits.MAX_SECONDS, "obstacle": limits.MAX_SECONDS_PER_STEP}
_HATCH_AND_SECONDS = re.compile(r"\s*([0-9]{1,9})\s*[:=]\s*([0-9]{1,12})\s*")


def check_options(options: GivenOptions) -> None:
    """Refuses a bad value under its option's name, before it gets mixed up with the file's."""
    if not options:
        return
    for name, most in _COUNTED_FROM_ONE.items():
        if not 1 <= options.get(name, 1) <= most:
            raise BadInput.at(flag(name), f"must be from 1 to {most:,}, not {options[name]}")
    if (direction := options.get("direction")) not in (None, "discharge", "load"):
        raise BadInput.at("--direction", f"must be discharge or load, not {quoted(direction)}")
    if "stay_slack" in options and "max_stay" in options:
        raise BadInput.at("--stay-slack", "has no effect beside --max-stay; give one of the two")
    _by_hatch(options, "hatch_ready")
    # The model of a call checks the rest: the options are laid over an empty call.
    data = overridden({"call_id": "-", "hatches": [], "cranes": [{"id": "-"}]}, options)
    try:
        validate(Call, data)
    except BadInput as bad:
        names = {option.sets.rpartition(".")[2]: name for name, option in OPTIONS.items()}
        names["obstacles"] = "obstacle"
        keys = {error.field.rpartition(".")[2]: error.message for error in bad.errors}
        raise BadInput(
            FieldError(flag(names.get(key, key)), message) for key, message in keys.items()
        ) from None


def overridden(data: dict[str, Any], options: GivenOptions) -> dict[str, Any]:
    """A copy in which the options win. Parts of the wrong shape are left for validation."""
    data, rules = data | _fields_set(options, ""), _fields_set(options, "rules")
    if obstacles := _by_hatch(options, "obstacle"):
        rules["obstacles"] = [{"after_hatch": at, "seconds": s} for at, s in obstacles.items()]
    if rules and isinstance(own := data.get("rules", {}), dict):
        # The call's deadline would otherwise take the place of the slack that was asked for.
        lifted = {"max_stay_seconds": None} if "stay_slack" in options else {}
        data["rules"] = own | lifted | rules
    cranes = data.get("cranes", [])
    if isinstance(cranes, list) and all(isinstance(crane, dict) for crane in cranes):
        if "cranes" in options:
            data["cranes"] = cranes = _exactly(options["cranes"], cranes)
        if cranes and (paces := _fields_set(options, "cranes")):
            data["cranes"] = [paced(crane, paces) for crane in cranes]
    return data


def with_hatch_options(call: Call, options: GivenOptions) -> Call:
    """Applies --hatch-ready and checks --obstacle. This comes last, once the hatches are known."""
    ready = _by_hatch(options, "hatch_ready")
    numbers = [hatch.hatch for hatch in call.hatches]
    known = ", ".join(map(str, sorted(numbers))) or "none"
    for number in ready.keys() - set(numbers):
        raise BadInput.at("--hatch-ready", f"the call has no hatch {number}; it has {known}")
    places = numbers + [c.start_hatch for c in call.cranes if c.start_hatch is not None]
    for number in _by_hatch(options, "obstacle"):
        if not min(places, default=0) <= number < max(places, default=0):
            message = f"no crane would pass one after hatch {number}; the call has hatches {known}"
            raise BadInput.at("--obstacle", message)
    hatches = tuple(
        each.model_copy(update={"ready_seconds": ready[each.hatch]})
        if each.hatch in ready
        else each
        for each in call.hatches
    )
    return call.model_copy(update={"hatches": hatches})


def _fields_set(options: GivenOptions, part: str) -> dict[str, Any]:
    """What the options set in the call's `rules`, in its `cranes`, or for "" at its top level."""
    targets = ((OPTIONS[name].sets.rpartition("."), value) for name, value in options.items())
    return {field: value for (within, _, field), value in targets if field and within == part}


def _by_hatch(options: GivenOptions, name: str) -> dict[int, int]:
    """An option given as HATCH:SECONDS, repeated or with commas."""
    seconds, most_seconds = dict[int, int](), _MOST_SECONDS[name]
    for text in (item for given in options.get(name, ()) for item in given.split(",")):
        if not (found := _HATCH_AND_SECONDS.fullmatch(text)):
            message = f"must be a hatch and whole seconds, such as 7:900, not {quoted(text)}"
            raise BadInput.at(flag(name), message)
        hatch, own = map(int, found.groups())
        if not 1 <= hatch <= limits.MAX_HATCH_NUMBER or own > most_seconds:
            most = f"hatches go from 1 to {limits.MAX_HATCH_NUMBER}, seconds to {most_seconds:,}"
            raise BadInput.at(flag(name), f"{quoted(text)} is out of range: {most}")
        if seconds.setdefault(hatch, own) != own:
            raise BadInput.at(flag(name), f"gives hatch {hatch} two different times")
    return seconds


def _exactly(wanted: int, cranes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The first cranes of the list, and then new ones at the pace of its last."""
    kept = cranes[:wanted]
    taken = [crane.get("id") for crane in kept]
    free = (name for n in count(len(kept) + 1) if (name := f"QC{n}") not in taken)
    pace = {key: kept[-1][key] for key in PACES if kept and key in kept[-1]}
    return kept + [{"id": name, **pace} for name in islice(free, wanted - len(kept))]
