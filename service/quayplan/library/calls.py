"""`quayplan.read_call`, and the other ways in which a call can be given."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

from quayplan.intake import calls as readers
from quayplan.intake.files import read_file
from quayplan.intake.notes import Notes
from quayplan.intake.options import ReadingOptions
from quayplan.intake.profiles import profile_from_json, read_profile
from quayplan.library.arguments import (
    FilePath,
    as_json,
    as_path,
    errors_for_the_caller,
    in_parameters,
    plain,
)
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.profile import Profile

CallLike = Call | Mapping[str, Any] | FilePath

_log = logging.getLogger("quayplan")
_PAIRED = {"obstacle": ":", "hatch_ready": ":", "column": "="}


def read_call(
    path: FilePath | Mapping[str, Any],
    *,
    profile: FilePath | Mapping[str, Any] | None = None,
    cranes: int | None = None,
    seconds_per_move: int | None = None,
    seconds_per_load: int | None = None,
    double_cycle_seconds: int | None = None,
    call_id: str | None = None,
    terminal: str | None = None,
    berthed_at: datetime | str | None = None,
    safety_gap: int | None = None,
    zones: Literal["contiguous", "free"] | None = None,
    gantry_seconds: int | None = None,
    cover_seconds: int | None = None,
    stay_slack: float | None = None,
    max_stay: int | None = None,
    split_jobs: int | None = None,
    hatch_change_cost: float | None = None,
    obstacle: Mapping[int, int] | Sequence[str] | None = None,
    hatch_ready: Mapping[int, int] | Sequence[str] | None = None,
    port: str | Sequence[str] | None = None,
    departure: FilePath | None = None,
    deck_tier: int | None = None,
    count_overstows: bool = False,
    twin_lift: bool = False,
    seconds_per_twin: int | None = None,
    direction: Literal["discharge", "load"] | None = None,
    column: Mapping[str, str] | Sequence[str] | None = None,
    sheet: str | None = None,
) -> Call:
    """Reads a call from a file in any input format, as `quayplan plan` does.

    Each keyword is the command's option of that name. It wins over the file, and the file wins
    over the profile. Doubts about the file are Python warnings, and what was counted goes to the
    logger `quayplan`, at the level INFO.

    Args:
        path: A call in JSON, a bay plan or an order in EDIFACT, or a list of boxes or a workload
            table in CSV, xlsx or xls. The kind is told by the content. A dict is read as JSON.
        profile: The terminal's cranes, rules, tractors and port codes: a file, a dict, or
            "typical" for figures that fit one real terminal.
        cranes: How many quay cranes work the ship. Needed unless the file or the profile has them.
        seconds_per_move: Every crane's time for one box; 120 if nothing else gives it.
        seconds_per_load: The same when it loads, if that differs.
        double_cycle_seconds: Lets every crane load one box and discharge another in one cycle of
            this length. 0 turns that off.
        call_id: The call's name; by default its vessel and voyage, or the file's name.
        terminal: The terminal's name.
        berthed_at: When the ship berthed, with a time zone. All times count from here.
        safety_gap: The free hatches between neighbouring cranes; by default 1.
        zones: "contiguous" gives each crane its own stretch of the ship, and "free" does not.
        gantry_seconds: A crane's travel time from one hatch to the next.
        cover_seconds: The time to lift a hatch's cover off, or back on.
        stay_slack: How far the stay may exceed the shortest one found, in percent.
        max_stay: The limit on the stay in seconds, in place of a slack.
        split_jobs: Lets a job be done in pieces of at least this many moves. 0 keeps it whole.
        hatch_change_cost: The dual cycles that one more change of hatch must win.
        obstacle: For each bridge or funnel, the hatch before it and the seconds to pass it, as
            {7: 900} or ["7:900"].
        hatch_ready: The seconds before which a hatch cannot be worked, in the same form.
        port: For a bay plan, this port's code or codes, such as "KRPUS".
        departure: The file with the departure bay plan, a load order or a load list.
        deck_tier: The lowest tier on deck; by default any from 50.
        count_overstows: Whether boxes that stay aboard but are in the way count as restows.
        twin_lift: Whether two 20-foot boxes end to end are one move.
        seconds_per_twin: The same, with a pace of their own for those moves.
        direction: For a list of boxes, the way of the rows that do not say.
        column: For a list of boxes, the heading of each role, as {"cell": "Platz"}.
        sheet: The sheet of a workbook to read.

    Returns:
        The call, with the profile and the options filled in.

    Raises:
        BadInput: With the place and the cause of each thing that is wrong.
    """
    options = dict(locals())
    del options["path"], options["profile"]
    return _read(path, "path", profile, options)


def as_call(call: CallLike) -> Call:
    """A `Call` is read again too, since `model_copy` checks nothing."""
    return _read(call, "call", None, {})


def _read(source: CallLike, name: str, profile: object, options: dict[str, Any]) -> Call:
    notes = Notes()
    with errors_for_the_caller():
        if isinstance(source, Call | Mapping):
            path, content = Path(name), as_json(source, name)
        else:
            path = as_path(source, name, "a Call, a dict or a file's path")
            content = read_file(path)
        call = readers.read_call(content, path, _options(options), notes, _profile(profile, notes))
    for line in notes.said():
        _log.info("%s", in_parameters(line))
    for warning in notes.warnings():
        warnings.warn(in_parameters(warning), stacklevel=3 if name == "path" else 4)
    return call


def _profile(given: object, notes: Notes) -> Profile | None:
    if isinstance(given, Mapping):
        return profile_from_json(as_json(given, "profile"), "profile", notes)
    return None if given is None else read_profile(as_path(given, "profile"), notes)


def _options(given: dict[str, Any]) -> ReadingOptions:
    values = {name: _as_option(name, plain(value)) for name, value in given.items()}
    try:
        return TypeAdapter(ReadingOptions).validate_python(values)
    except ValidationError as invalid:
        causes = {str(e["loc"][0]): e["msg"].removeprefix("Input ") for e in invalid.errors()}
        raise BadInput(
            FieldError(name, f"{cause}, but is {quoted(given[name])}")
            for name, cause in causes.items()
        ) from None


def _as_option(name: str, value: Any) -> object:
    """As the command line would have given it, where a switch that is off is not given."""
    if value is None or value is False:
        return None
    if name == "departure":
        return read_file(as_path(value, name))
    if name in _PAIRED and isinstance(value, Mapping):
        return [f"{key}{_PAIRED[name]}{inner}" for key, inner in value.items()]
    if name in _PAIRED and isinstance(value, str):
        return [value]
    return value.isoformat() if isinstance(value, datetime) else value
