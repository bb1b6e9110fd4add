"""Lays the command line's options over a call's data."""

from itertools import count, islice
from typing import Any

from quayplan.intake.options import ReadingOptions, flag
from quayplan.model import limits
from quayplan.model.bay_plan import MAX_TIER
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError
from quayplan.model.validation import validate

_CALL_KEYS = ("call_id", "terminal", "berthed_at")
_RULE_KEYS = {
    "safety_gap": "safety_gap_hatches",
    "zones": "zones",
    "gantry_seconds": "gantry_seconds_per_hatch",
    "cover_seconds": "hatch_cover_seconds",
    "stay_slack": "stay_slack_percent",
    "max_stay": "max_stay_seconds",
}


def check_options(options: ReadingOptions) -> None:
    """Refuses a bad value under its option's name, before it gets mixed up with the file's."""
    if options.cranes is not None and not 1 <= options.cranes <= limits.MAX_CRANES:
        message = f"must be from 1 to {limits.MAX_CRANES}, not {options.cranes}"
        raise BadInput.at("--cranes", message)
    if options.deck_tier is not None and not 1 <= options.deck_tier <= MAX_TIER:
        raise BadInput.at("--deck-tier", f"must be from 1 to {MAX_TIER}, not {options.deck_tier}")
    if options.stay_slack is not None and options.max_stay is not None:
        raise BadInput.at("--stay-slack", "has no effect beside --max-stay; give one of the two")
    if not options.given():
        return
    try:
        validate(
            Call, overridden({"call_id": "-", "hatches": [], "cranes": [{"id": "-"}]}, options)
        )
    except BadInput as bad:
        names = {key: option for option, key in _RULE_KEYS.items()}
        keys = {error.field.rpartition(".")[2]: error.message for error in bad.errors}
        raise BadInput(
            FieldError(flag(names.get(key, key)), message) for key, message in keys.items()
        ) from None


def overridden(data: dict[str, Any], options: ReadingOptions) -> dict[str, Any]:
    """A copy in which the options win. Parts of the wrong shape are left for validation."""
    given = options.given()
    data = data | {key: getattr(options, key) for key in _CALL_KEYS if key in given}
    rules = {key: getattr(options, name) for name, key in _RULE_KEYS.items() if name in given}
    if rules and isinstance(own := data.get("rules", {}), dict):
        # The call's deadline would otherwise take the place of the slack that was asked for.
        lifted = {"max_stay_seconds": None} if "stay_slack" in given else {}
        data["rules"] = own | lifted | rules
    cranes = data.get("cranes", [])
    if isinstance(cranes, list) and all(isinstance(crane, dict) for crane in cranes):
        if options.cranes is not None:
            data["cranes"] = cranes = _exactly(options.cranes, cranes)
        if options.seconds_per_move is not None and cranes:
            data["cranes"] = [c | {"seconds_per_move": options.seconds_per_move} for c in cranes]
    return data


def _exactly(wanted: int, cranes: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The first cranes of the list, and then new ones at the pace of its last."""
    kept = cranes[:wanted]
    taken = [crane.get("id") for crane in kept]
    free = (name for n in count(len(kept) + 1) if (name := f"QC{n}") not in taken)
    pace = {key: kept[-1][key] for key in ("seconds_per_move",) if kept and key in kept[-1]}
    return kept + [{"id": name, **pace} for name in islice(free, wanted - len(kept))]
