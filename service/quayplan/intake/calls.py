"""Reads a call from a file of any kind, with the reading options and a profile laid over it.

It also writes a call as JSON, and reads the files that go with one: a terminal's profile, and a
plan that is to be checked.
"""

import json
import re
from collections.abc import Mapping
from itertools import count, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from quayplan.intake.berthing import call_from_data, double_cycle_doubts
from quayplan.intake.documents import read_as, read_json, read_normalised
from quayplan.intake.files import STANDARD_INPUT, decode, name_of, read_file
from quayplan.intake.formats import Format, format_of
from quayplan.intake.notes import Notes
from quayplan.intake.options import OPTIONS, GivenOptions, ReadingOptions, flag, given_options
from quayplan.model import limits
from quayplan.model.audit import StatedPlan
from quayplan.model.call import Berthing, Call, Counting
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.fields import one_line, validate
from quayplan.model.kinds import BOX_KINDS
from quayplan.model.profile import (
    PACES,
    Profile,
    out_of_rail_order,
    paced,
    with_crane_defaults,
    with_tractor_defaults,
)
from quayplan.model.stow.boxes import lists_boxes
from quayplan.model.stow.cells import MAX_TIER

if TYPE_CHECKING:
    from quayplan.intake.tables.yard_list import YardList

# The largest value of the options that start at 1, and the most seconds of those given by hatch.
_COUNTED_FROM_ONE = {
    "cranes": limits.MAX_CRANES,
    "deck_tier": MAX_TIER,
    "seconds_per_twin": limits.MAX_SECONDS_PER_STEP,
}
_MOST_SECONDS = {"hatch_ready": limits.MAX_SECONDS, "obstacle": limits.MAX_SECONDS_PER_STEP}
# The rules by which boxes become moves, and the keys of a hatch that follow from its moves.
_COUNTING_RULES = "twin_lift", "seconds_per_twin", "max_twin_kg", "deck_tier"
_COUNTS = {*BOX_KINDS, "jobs", "hold_stacks", "first_rows", "double_cycles"}
_MISFIT = re.compile(r"(data\.)?hatches\[[0-9]+\]")
_HATCH_AND_SECONDS = re.compile(r"\s*([0-9]{1,9})\s*[:=]\s*([0-9]{1,12})\s*")


def read_call(content: bytes, path: Path, options: ReadingOptions, notes: Notes) -> Call:
    """`path` only names the file: its kind is told by its content."""
    given = given_options(options)
    if "departure" in given:
        given["departure"] = read_file(Path(given["departure"]))
    profile = _profile(given.pop("profile", None), notes)
    if "yard_list" in given:
        given["yard_list"] = _yard_list(given)
    call = _with_hatch_options(_read(content, path, given, notes, profile), given)
    if "yard_list" in given:
        call = given["yard_list"].joined(call, notes)
    if "max_twin_kg" in given and not call.rules.lifts_twins:
        notes.warn("--max-twin-kg", "has no effect without --twin-lift or --seconds-per-twin")
    if errors := list(out_of_rail_order(call, profile)):
        raise BadInput(errors)
    for doubt in double_cycle_doubts(call):
        notes.warn("double cycling", doubt)
    return call


def _yard_list(options: GivenOptions) -> "YardList":
    from quayplan.intake.tables.yard_list import YardList

    yard = YardList("--yard-list", _columns(options))
    for path in map(Path, options["yard_list"]):
        yard.read(read_file(path), name_of(path))
    return yard


def _columns(options: GivenOptions) -> dict[str, str]:
    from quayplan.intake.tables.box_list import ROLES
    from quayplan.intake.tables.headers import mapped_columns

    return mapped_columns(options.get("column", ()), ROLES)


def _needing_a_list(options: GivenOptions) -> list[str]:
    """The options for lists, but for --column if all its headings are a yard list's."""
    is_used = (
        "yard_list" in options and _columns(options).keys() <= options["yard_list"].roles_found
    )
    return [name for name in _only_for("lists") if not (name == "column" and is_used)]


def _profile(given: Path | Mapping[str, Any] | None, notes: Notes) -> Profile:
    if isinstance(given, Mapping):
        return _profile_from_json(json.dumps(dict(given)).encode(), "profile", notes)
    return Profile() if given is None else read_profile(Path(given), notes)


def _read(
    content: bytes, path: Path, options: GivenOptions, notes: Notes, profile: Profile
) -> Call:
    _check_options(options)
    kind = format_of(content, name := name_of(path))
    if kind is not Format.WORKBOOK:
        _refuse(options, _only_for("workbooks"), f"is for workbooks, but {name} is {kind.value}")
    if kind is Format.JSON:
        _refuse(
            options, _needing_a_list(options), f"is for lists of boxes, but {name} is {kind.value}"
        )
        return _json_call(content, name, options, notes, profile)
    found = _work_in(content, kind, name, options, notes, profile)
    if "cranes" not in options and not profile.cranes:
        raise BadInput.at("--cranes", f"is needed, because {kind.value} names no cranes")
    call_id = options.get("visit") or _id_from(path)
    call = call_from_data(_completed({"call_id": call_id} | found, options, profile))
    if "boxes" in found:
        from quayplan.intake.stowage.hatches import move_lines

        for line in move_lines(call):
            notes.say(line)
    return call


def _json_call(
    content: bytes, name: str, options: GivenOptions, notes: Notes, profile: Profile
) -> Call:
    data, place, time = read_json(content, name), "", None
    if isinstance(data, dict) and "hatches" not in data and {"specversion", "data"} & data.keys():
        if (kind := data.get("type")) != "vessel.berthed":
            raise BadInput.at("type", f"must be 'vessel.berthed' for a call, not {quoted(kind)}")
        time, data, place = data.get("time"), data.get("data"), "data"
    if not isinstance(data, dict):
        raise BadInput.at(place or name, "must be an object that holds a call")

    def read(tidy: dict[str, Any]) -> Call:
        if time is not None and tidy.get("berthed_at") is None:
            tidy["berthed_at"] = time
        has_boxes = bool(tidy.get("boxes")) and lists_boxes(tidy["boxes"])
        if isinstance(tidy.get("bay_plan"), dict):
            tidy["bay_plan"] |= _bay_plan_fields(options)
        else:
            usable = [n for n in OPTIONS if has_boxes and (OPTIONS[n].sets or n == "yard_list")]
            unusable = [n for n in _only_for("boxes") if n not in usable]
            _refuse(options, unusable, f"is for bay plans, but {name} holds none")
        data = _completed(tidy, options, profile)
        try:
            return call_from_data(data, place, notes, profile.port_codes)
        except BadInput as bad:
            is_recounted = has_boxes and _counting(data) != _counting(tidy)
            if not (is_recounted and all(_MISFIT.fullmatch(error.field) for error in bad.errors)):
                raise
        return call_from_data(_without_counts(data, notes), place, notes)

    return read_normalised(Berthing, data, place, notes, read)


def _counting(data: Mapping[str, Any]) -> list[object]:
    rules = data.get("rules")
    return [rules.get(key) if isinstance(rules, dict) else None for key in _COUNTING_RULES]


def _without_counts(data: dict[str, Any], notes: Notes) -> dict[str, Any]:
    """A call's data for its boxes to be counted anew, under other rules than it was written for."""
    hatches, overruled = [], []
    for hatch in data["hatches"]:
        if not isinstance(hatch, dict):
            return data
        jobs = hatch.get("jobs")
        is_pinned = isinstance(jobs, list) and any(
            isinstance(j, dict) and j.get("crane") for j in jobs
        )
        if is_pinned or hatch.get("first_rows") or hatch.get("double_cycles"):
            overruled.append(str(hatch.get("hatch")))
        # A ban on double cycles holds however the boxes are counted.
        ban = {"double_cycles": 0} if hatch.get("double_cycles") == 0 else {}
        hatches.append({key: value for key, value in hatch.items() if key not in _COUNTS} | ban)
    notes.say("Counted anew from the boxes, since the hatches' own counts are for other rules")
    if overruled:
        lost = "the jobs' cranes, first_rows and double_cycles go with the counts"
        notes.warn("hatches", f"{lost}, at hatch {', '.join(overruled)}")
    return data | {"hatches": hatches}


def _completed(data: dict[str, Any], options: GivenOptions, profile: Profile) -> dict[str, Any]:
    """Fills in the call's data. The options win over the file, and the file over the profile."""
    if "cranes" not in data and profile.cranes:
        if "cranes" not in options and len(profile.cranes) > limits.MAX_CRANES:
            raise BadInput.at("--cranes", "is needed, because no call can take the whole rail")
        berth = data.get("berth")
        side = options.get("side") or (isinstance(berth, dict) and berth.get("side"))
        rail = profile.rail[::-1] if side == "starboard" else profile.rail
        data = data | {"cranes": [{"id": crane} for crane in rail]}
    data = profile.model_dump(include={"terminal"}, exclude_unset=True) | data
    data = overridden(with_crane_defaults(data, profile), options)
    # Again, for the cranes that the options have added.
    data |= {key: own for key, own in with_crane_defaults(data, profile).items() if key == "cranes"}
    return with_tractor_defaults(data, profile)


def _work_in(
    content: bytes, kind: Format, name: str, options: GivenOptions, notes: Notes, profile: Profile
) -> dict[str, Any]:
    """The `boxes` and `hatches` of a bay plan or a table, and the ship's name if it has one."""
    from quayplan.intake.box_files import BoxFiles, read_table
    from quayplan.intake.stowage.boxes import BoxAction, InputNames, Listing

    given = {key: options[key] for key in Counting.model_fields if key in options}
    given.setdefault("deck_tier", profile.rules.deck_tier)
    # Not validated again, since `_check_options` has done it.
    how = Counting.model_construct(**given)
    names = InputNames(name, *map(flag, InputNames._fields[1:]))
    names = names._replace(direction="") if kind is Format.EDIFACT else names
    terminal = options.get("terminal") or profile.terminal
    yard_roles = options["yard_list"].roles_found if "yard_list" in options else ()
    files = BoxFiles(how, names, notes, profile.port_codes, terminal, _columns(options), yard_roles)
    first: str | Listing
    if kind is Format.EDIFACT:
        # Beside a bay plan, --column is for a departure file that is a list.
        unusable = ["direction"] if "departure" in options else _needing_a_list(options)
        _refuse(options, unusable, f"is for lists of boxes, but {name} is {kind.value}")
        first = decode(content)
    else:
        table = read_table(content, kind, name, options.get("sheet"), files.choices, notes)
        if isinstance(table, list):
            why = f"is for bay plans and lists of boxes, but {name} is a workload"
            _refuse(options, _only_for("boxes", "lists"), why)
            return {"hatches": table}
        first = table
        for box in first.boxes if "direction" in options else ():
            box.order = box.order or BoxAction[options["direction"].upper()]
    return files.count(first, options.get("departure"))


def _bay_plan_fields(options: GivenOptions) -> dict[str, Any]:
    """The options as the fields of a JSON call's `bay_plan`, which have the same names."""
    # A yard list may be a workbook, so it is joined to the call afterwards.
    fields = {n: options[n] for n in _only_for("boxes") if n in options and n != "yard_list"}
    return fields | ({"departure": decode(fields["departure"])} if "departure" in fields else {})


def _only_for(*files: str) -> list[str]:
    return [name for name, option in OPTIONS.items() if option.only_for in files]


def _refuse(options: GivenOptions, names: list[str], why: str) -> None:
    if unusable := [name for name in options if name in names]:
        raise BadInput(FieldError(flag(name), why) for name in unusable)


def _id_from(path: Path) -> str:
    stem = "" if path == STANDARD_INPUT else "".join(filter(str.isprintable, path.stem))
    return stem[: limits.MAX_NAME_LENGTH].strip() or "call"


def _check_options(options: GivenOptions) -> None:
    """Refuses a bad value under its option's name, before it gets mixed up with the file's."""
    if not options:
        return
    for name, most in _COUNTED_FROM_ONE.items():
        if not 1 <= options.get(name, 1) <= most:
            raise BadInput.at(flag(name), f"must be from 1 to {most:,}, not {options[name]}")
    if (direction := options.get("direction")) not in (None, "discharge", "load"):
        raise BadInput.at("--direction", f"must be discharge or load, not {quoted(direction)}")
    if "visit" in options:
        try:
            one_line(options["visit"], limits.MAX_NAME_LENGTH)
        except ValueError as error:
            raise BadInput.at("--visit", str(error)) from None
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
    if (berth := _fields_set(options, "berth")) and isinstance(own := data.get("berth", {}), dict):
        data["berth"] = own | berth
    cranes = data.get("cranes", [])
    if isinstance(cranes, list) and all(isinstance(crane, dict) for crane in cranes):
        if "cranes" in options:
            data["cranes"] = cranes = _exactly(options["cranes"], cranes)
        if cranes and (paces := _fields_set(options, "cranes")):
            data["cranes"] = [paced(crane, paces) for crane in cranes]
    return data


def _with_hatch_options(call: Call, options: GivenOptions) -> Call:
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
    """What the options set in one part of the call, such as `rules`, or for "" at its top."""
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


def typical_profile() -> Profile:
    return Profile.model_validate_json(Path(__file__).with_name("typical.json").read_bytes())


def read_profile(path: Path, notes: Notes) -> Profile:
    """From a file, bare or in its envelope. One profile is built in: `typical`."""
    if path == Path("typical") and not path.is_file():
        return typical_profile()
    if not path.suffix and path != STANDARD_INPUT and not path.exists():
        raise BadInput.at(name_of(path), "there is no such file; the built-in profile is 'typical'")
    return _profile_from_json(read_file(path), name_of(path), notes)


def _profile_from_json(content: bytes, name: str, notes: Notes) -> Profile:
    document = read_json(content, name)
    if isinstance(document, dict) and document.get("type") == "terminal.configured":
        document = document.get("data")
    if isinstance(document, dict) and {"hatches", "call_id", "specversion"} & document.keys():
        raise BadInput.at("--profile", f"{name} is a call or an event, not a profile")
    return read_as(Profile, document, "profile", notes)


def call_text(call: Call) -> str:
    """The call as JSON that is easy to edit: a line for each hatch, each crane and each box."""
    data = call.without_boxes().model_dump(mode="json", exclude_unset=True, exclude_none=True)
    if call.boxes:
        data["boxes"] = [box.model_dump(mode="json", exclude_defaults=True) for box in call.boxes]
    for written, crane in zip(data["cranes"], call.cranes, strict=True):
        written["seconds_per_move"] = crane.seconds_per_move
    parts = []
    for key, value in data.items():
        if isinstance(value, list) and value:
            lines = ",\n".join(f"    {_line(item)}" for item in value)
            parts.append(f'  "{key}": [\n{lines}\n  ]')
        else:
            parts.append(f'  "{key}": {_line(value)}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _line(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def read_plan(path: Path) -> StatedPlan:
    return plan_from_json(read_file(path), name_of(path))


def plan_from_json(content: bytes, name: str) -> StatedPlan:
    """A plan from any source, bare or in its event's envelope."""
    document = read_json(content, name)
    if isinstance(document, dict) and "cranes" not in document:
        document = document.get("data", document)
    return validate(StatedPlan, document, "plan")
