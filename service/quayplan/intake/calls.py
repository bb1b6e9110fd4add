"""Reads a call from a file of any kind and writes it as JSON; also reads a plan to check."""

import json
from pathlib import Path
from typing import Any

from quayplan.intake.berthing import call_from_data
from quayplan.intake.double_cycling import double_cycle_doubts
from quayplan.intake.files import STANDARD_INPUT, decode, name_of, read_file
from quayplan.intake.formats import Format, format_of
from quayplan.intake.json_text import read_json
from quayplan.intake.notes import Notes
from quayplan.intake.options import BAY_PLAN_OPTIONS, LIST_OPTIONS, ReadingOptions, flag
from quayplan.intake.overrides import check_options, overridden, with_hatch_options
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


def read_call(
    content: bytes,
    path: Path,
    options: ReadingOptions,
    notes: Notes,
    profile: Profile | None = None,
) -> Call:
    """`path` only names the file: its kind is told by its content."""
    profile = profile or Profile()
    call = with_hatch_options(_read(content, path, options, notes, profile), options)
    if errors := list(out_of_rail_order(call, profile)):
        raise BadInput(errors)
    for doubt in double_cycle_doubts(call):
        notes.warn("double cycling", doubt)
    return call


def _read(
    content: bytes, path: Path, options: ReadingOptions, notes: Notes, profile: Profile
) -> Call:
    check_options(options)
    kind = format_of(content, name := name_of(path))
    if kind is not Format.WORKBOOK:
        _refuse(options, ("sheet",), f"is for workbooks, but {name} is {kind.value}")
    if kind is Format.JSON:
        _refuse(options, LIST_OPTIONS, f"is for lists of boxes, but {name} is {kind.value}")
        return _json_call(content, name, options, notes, profile)
    found = _work_in(content, kind, name, options, notes, profile)
    if options.cranes is None and not profile.cranes:
        raise BadInput.at("--cranes", f"is needed, because {kind.value} names no cranes")
    return call_from_data(_completed({"call_id": _id_from(path)} | found, options, profile))


def _json_call(
    content: bytes, name: str, options: ReadingOptions, notes: Notes, profile: Profile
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
            _refuse(options, BAY_PLAN_OPTIONS, f"is for bay plans, but {name} holds none")
        return call_from_data(_completed(tidy, options, profile), place, notes, profile.port_codes)

    return read_normalised(Berthing, data, place, notes, read)


def _completed(data: dict[str, Any], options: ReadingOptions, profile: Profile) -> dict[str, Any]:
    """The options over the call, and the call over the profile."""
    if "cranes" not in data and profile.cranes:
        if options.cranes is None and len(profile.cranes) > limits.MAX_CRANES:
            raise BadInput.at("--cranes", "is needed, because no call can take the whole rail")
        is_reversed = (
            isinstance(berth := data.get("berth"), dict) and berth.get("side") == "starboard"
        )
        data = data | {
            "cranes": [{"id": crane} for crane in profile.rail[:: -1 if is_reversed else 1]]
        }
    data = profile.model_dump(include={"terminal"}, exclude_unset=True) | data
    data = overridden(with_crane_defaults(data, profile), options)
    # Again, for the cranes that the options have added.
    data |= {key: own for key, own in with_crane_defaults(data, profile).items() if key == "cranes"}
    return with_tractor_defaults(data, profile)


def _work_in(
    content: bytes, kind: Format, name: str, options: ReadingOptions, notes: Notes, profile: Profile
) -> dict[str, Any]:
    from quayplan.intake.box_files import BoxFiles
    from quayplan.intake.stowage.boxes import BoxAction, InputNames, Stowage
    from quayplan.intake.tables.box_list import ROLES
    from quayplan.intake.tables.call_tables import read_table
    from quayplan.intake.tables.headers import mapped_columns

    columns = mapped_columns(options.column or (), ROLES)
    first: str | Stowage
    if kind is Format.EDIFACT:
        unusable = ("direction",) if options.departure else LIST_OPTIONS
        _refuse(options, unusable, f"is for lists of boxes, but {name} is {kind.value}")
        first = decode(content)
    elif isinstance(table := read_table(content, kind, name, options.sheet, columns, notes), list):
        why = f"is for bay plans and lists of boxes, but {name} is a workload"
        _refuse(options, BAY_PLAN_OPTIONS + LIST_OPTIONS, why)
        return {"hatches": table}
    else:
        first = table
        for box in first.boxes if options.direction else ():
            box.order = box.order or BoxAction[str(options.direction).upper()]
    fields = _bay_plan_fields(options)
    fields.pop("departure", None)
    flags = map(flag, InputNames._fields[1:])
    places = InputNames(name, *flags)._replace(
        direction="" if kind is Format.EDIFACT else "--direction"
    )
    terminal = options.terminal or profile.terminal
    how = Counting.model_construct(**fields)  # The options are already checked.
    return BoxFiles(how, places, notes, profile.port_codes, terminal, columns).count(
        first, options.departure
    )


def _bay_plan_fields(options: ReadingOptions) -> dict[str, Any]:
    given = {key: getattr(options, key) for key in options.given() if key in BAY_PLAN_OPTIONS}
    if isinstance(options.port, str):
        given["port"] = [options.port]
    return given if options.departure is None else given | {"departure": decode(options.departure)}


def _refuse(options: ReadingOptions, names: tuple[str, ...], why: str) -> None:
    if unusable := [name for name in options.given() if name in names]:
        raise BadInput(FieldError(flag(name), why) for name in unusable)


def _id_from(path: Path) -> str:
    stem = "" if path == STANDARD_INPUT else "".join(filter(str.isprintable, path.stem))
    return stem[: limits.MAX_NAME_LENGTH].strip() or "call"


def call_text(call: Call) -> str:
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
    document = read_json(content, name)
    if isinstance(document, dict) and "cranes" not in document:
        document = document.get("data", document)
    return validate(StatedPlan, document, "plan")
