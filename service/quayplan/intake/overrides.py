"""Lays the command line's options over a call's data."""

import re
from itertools import count, islice
from typing import Any

from quayplan.intake.options import ReadingOptions, flag
from quayplan.model import limits
from quayplan.model.bay_plan import MAX_TIER
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.profile import PACES, paced
from quayplan.model.validation import validate

_CALL_KEYS = ("call_id", "terminal", "berthed_at")
_RULE_KEYS = {
    "safety_gap": "safety_gap_hatches",
    "zones": "zones",
    "gantry_seconds": "gantry_seconds_per_hatch",
    "cover_seconds": "hatch_cover_seconds",
    "stay_slack": "stay_slack_percent",
    "max_stay": "max_stay_seconds",
    "split_jobs": "split_jobs",
    "hatch_change_cost": "hatch_change_cost",
}
_PACE_KEYS = dict(
    zip(("seconds_per_move", "seconds_per_load", "double_cycle_seconds"), PACES, strict=True)
)
_HATCH_AND_SECONDS = re.compile(r"\s*([0-9]{1,9})\s*[:=]\s*([0-9]{1,12})\s*")


def check_options(options: ReadingOptions) -> None:
    """Refuses a bad value under its option's name, before it gets mixed up with the file's."""
    if options.cranes is not None and not 1 <= options.cranes <= limits.MAX_CRANES:
        message = f"must be from 1 to {limits.MAX_CRANES}, not {options.cranes}"
        raise BadInput.at("--cranes", message)
    if options.deck_tier is not None and not 1 <= options.deck_tier <= MAX_TIER:
        raise BadInput.at("--deck-tier", f"must be from 1 to {MAX_TIER}, not {options.deck_tier}")
    if options.direction not in (None, "discharge", "load"):
        message = f"must be discharge or load, not {quoted(options.direction)}"
        raise BadInput.at("--direction", message)
    if options.stay_slack is not None and options.max_stay is not None:
        raise BadInput.at("--stay-slack", "has no effect beside --max-stay; give one of the two")
    if not options.given():
        return
    most = limits.MAX_SECONDS_PER_STEP
    _by_hatch(options, "hatch_ready", limits.MAX_SECONDS)
    _by_hatch(options, "obstacle", most)
    if options.seconds_per_twin is not None and not 1 <= options.seconds_per_twin <= most:
        message = f"must be from 1 to {most:,}, not {options.seconds_per_twin}"
        raise BadInput.at("--seconds-per-twin", message)
    try:
        validate(
            Call, overridden({"call_id": "-", "hatches": [], "cranes": [{"id": "-"}]}, options)
        )
    except BadInput as bad:
        names = {key: option for option, key in (_RULE_KEYS | _PACE_KEYS).items()} | {
            "obstacles": "obstacle"
        }
        keys = {error.field.rpartition(".")[2]: error.message for error in bad.errors}
        raise BadInput(
            FieldError(flag(names.get(key, key)), message) for key, message in keys.items()
        ) from None


def overridden(data: dict[str, Any], options: ReadingOptions) -> dict[str, Any]:
    """A copy in which the options win. Parts of the wrong shape are left for validation."""
    given = options.given()
    data = data | {key: getattr(options, key) for key in _CALL_KEYS if key in given}
    rules = {key: getattr(options, name) for name, key in _RULE_KEYS.items() if name in given}
    if obstacles := _by_hatch(options, "obstacle", limits.MAX_SECONDS_PER_STEP):
        rules["obstacles"] = [{"after_hatch": at, "seconds": s} for at, s in obstacles.items()]
    if rules and isinstance(own := data.get("rules", {}), dict):
        # The call's deadline would otherwise take the place of the slack that was asked for.
        lifted = {"max_stay_seconds": None} if "stay_slack" in given else {}
        data["rules"] = own | lifted | rules
    cranes = data.get("cranes", [])
    if isinstance(cranes, list) and all(isinstance(crane, dict) for crane in cranes):
        if options.cranes is not None:
            data["cranes"] = cranes = _exactly(options.cranes, cranes)
        paces = {key: getattr(options, name) for name, key in _PACE_KEYS.items() if name in given}
        if paces and cranes:
            data["cranes"] = [paced(crane, paces) for crane in cranes]
    return data


def with_hatch_options(call: Call, options: ReadingOptions) -> Call:
    """On the finished call, since a bay plan's hatches are not known any sooner."""
    ready = _by_hatch(options, "hatch_ready", limits.MAX_SECONDS)
    numbers = [hatch.hatch for hatch in call.hatches]
    known = ", ".join(map(str, sorted(numbers))) or "none"
    for number in ready.keys() - set(numbers):
        raise BadInput.at("--hatch-ready", f"the call has no hatch {number}; it has {known}")
    places = numbers + [c.start_hatch for c in call.cranes if c.start_hatch is not None]
    for number in _by_hatch(options, "obstacle", limits.MAX_SECONDS_PER_STEP):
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


def _by_hatch(options: ReadingOptions, name: str, most_seconds: int) -> dict[int, int]:
    """An option given as HATCH:SECONDS, repeated or with commas."""
    seconds: dict[int, int] = {}
    for text in (item for given in getattr(options, name) or () for item in given.split(",")):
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
