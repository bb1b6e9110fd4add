"""Reads a call from a file of any kind and writes it as JSON; also reads a plan to check."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from quayplan.intake.berthing import call_from_data
from quayplan.intake.double_cycling import double_cycle_doubts
from quayplan.intake.files import STANDARD_INPUT, decode, name_of, read_file
from quayplan.intake.formats import Format, format_of
from quayplan.intake.json_text import read_json
from quayplan.intake.notes import Notes
from quayplan.intake.options import OPTIONS, GivenOptions, ReadingOptions, flag, given_options
from quayplan.intake.overrides import check_options, overridden, with_hatch_options
from quayplan.intake.profiles import profile_from_json, read_profile
from quayplan.intake.spelling import read_normalised
from quayplan.model import limits
from quayplan.model.audit import StatedPlan
from quayplan.model.bay_plan import Berthing, Counting
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.profile import (
    Profile,
    out_of_rail_order,
    with_crane_defaults,
    with_tractor_defaults,
)
from quayplan.model.validation import validate


def read_call(content: bytes, path: Path, options: ReadingOptions, notes: Notes) -> Call:
    """`path` only names the file: its kind is told by its content."""
    given = given_options(options)
    if "departure" in given:
        given["departure"] = read_file(Path(given["departure"]))
    profile = _profile(given.pop("profile", None), notes)
    call = with_hatch_options(_read(content, path, given, notes, profile), given)
    if errors := list(out_of_rail_order(call, profile)):
        raise BadInput(errors)
    for doubt in double_cycle_doubts(call):
        notes.warn("double cycling", doubt)
    return call


def _profile(given: Path | Mapping[str, Any] | None, notes: Notes) -> Profile:
    if isinstance(given, Mapping):
        return profile_from_json(json.dumps(dict(given)).encode(), "profile", notes)
    return Profile() if given is None else read_profile(Path(given), notes)


def _read(
    content: bytes, path: Path, options: GivenOptions, notes: Notes, profile: Profile
) -> Call:
    check_options(options)
    kind = format_of(content, name := name_of(path))
    if kind is not Format.WORKBOOK:
        _refuse(options, _only_for("workbooks"), f"is for workbooks, but {name} is {kind.value}")
    if kind is Format.JSON:
        _refuse(options, _only_for("lists"), f"is for lists of boxes, but {name} is {kind.value}")
        return _json_call(content, name, options, notes, profile)
    found = _work_in(content, kind, name, options, notes, profile)
    if "cranes" not in options and not profile.cranes:
        raise BadInput.at("--cranes", f"is needed, because {kind.value} names no cranes")
    return call_from_data(_completed({"call_id": _id_from(path)} | found, options, profile))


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
        if isinstance(tidy.get("bay_plan"), dict):
            tidy["bay_plan"] |= _bay_plan_fields(options)
        else:
            _refuse(options, _only_for("boxes"), f"is for bay plans, but {name} holds none")
        return call_from_data(_completed(tidy, options, profile), place, notes, profile.port_codes)

    return read_normalised(Berthing, data, place, notes, read)


def _completed(data: dict[str, Any], options: GivenOptions, profile: Profile) -> dict[str, Any]:
    """Fills in the call's data. The options win over the file, and the file over the profile."""
    if "cranes" not in data and profile.cranes:
        if "cranes" not in options and len(profile.cranes) > limits.MAX_CRANES:
            raise BadInput.at("--cranes", "is needed, because no call can take the whole rail")
        berth = data.get("berth")
        is_reversed = isinstance(berth, dict) and berth.get("side") == "starboard"
        rail = profile.rail[::-1] if is_reversed else profile.rail
        data = data | {"cranes": [{"id": crane} for crane in rail]}
    data = profile.model_dump(include={"terminal"}, exclude_unset=True) | data
    data = overridden(with_crane_defaults(data, profile), options)
    # Again, for the cranes that the options have added.
    data |= {key: own for key, own in with_crane_defaults(data, profile).items() if key == "cranes"}
    return with_tractor_defaults(data, profile)


def _work_in(
    content: bytes, kind: Format, name: str, options: GivenOptions, notes: Notes, profile: Profile
) -> dict[str, Any]:
    """The `hatches` of a bay plan or a table, and the ship's name if the file has it."""
    from quayplan.intake.box_files import BoxFiles, read_table
    from quayplan.intake.stowage.boxes import BoxAction, InputNames, Listing
    from quayplan.intake.tables.box_list import ROLES
    from quayplan.intake.tables.headers import mapped_columns

    columns = mapped_columns(options.get("column", ()), ROLES)
    names = InputNames(name, *map(flag, InputNames._fields[1:]))
    first: str | Listing
    if kind is Format.EDIFACT:
        # Beside a bay plan, --column is for a departure file that is a list.
        unusable = ["direction"] if "departure" in options else _only_for("lists")
        _refuse(options, unusable, f"is for lists of boxes, but {name} is {kind.value}")
        first, names = decode(content), names._replace(direction="")
    else:
        table = read_table(content, kind, name, options.get("sheet"), columns, notes)
        if isinstance(table, list):
            why = f"is for bay plans and lists of boxes, but {name} is a workload"
            _refuse(options, _only_for("boxes", "lists"), why)
            return {"hatches": table}
        first = table
        for box in first.boxes if "direction" in options else ():
            box.order = box.order or BoxAction[options["direction"].upper()]
    # Not validated again, since `check_options` has done it.
    how = Counting.model_construct(**{k: options[k] for k in Counting.model_fields if k in options})
    terminal = options.get("terminal") or profile.terminal
    files = BoxFiles(how, names, notes, profile.port_codes, terminal, columns)
    return files.count(first, options.get("departure"))


def _bay_plan_fields(options: GivenOptions) -> dict[str, Any]:
    """The options as the fields of a JSON call's `bay_plan`, which have the same names."""
    fields = {name: options[name] for name in _only_for("boxes") if name in options}
    return fields | ({"departure": decode(fields["departure"])} if "departure" in fields else {})


def _only_for(*files: str) -> list[str]:
    return [name for name, option in OPTIONS.items() if option.only_for in files]


def _refuse(options: GivenOptions, names: list[str], why: str) -> None:
    if unusable := [name for name in options if name in names]:
        raise BadInput(FieldError(flag(name), why) for name in unusable)


def _id_from(path: Path) -> str:
    stem = "" if path == STANDARD_INPUT else "".join(filter(str.isprintable, path.stem))
    return stem[: limits.MAX_NAME_LENGTH].strip() or "call"


def call_text(call: Call) -> str:
    """The call as JSON that is easy to edit: a line for each hatch and each crane."""
    data = call.model_dump(mode="json", exclude_unset=True, exclude_none=True)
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
