"""Field types and validation that say in plain words what is wrong with a document."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from quayplan.model import limits
from quayplan.model.errors import BadInput, FieldError, quoted, suggestion

_LEAP_SECOND = re.compile(r"(?<=[T ]\d\d:\d\d:)60([.,]\d+)?")

M = TypeVar("M", bound=BaseModel)

_WORDING = {
    "missing": "is required",
    "model_type": "must be an object",
    "dict_type": "must be an object",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "too_short": "must not be empty",
}


class Lenient(BaseModel):
    """Ignores unknown keys, so that senders can carry their own."""

    model_config = ConfigDict(frozen=True, extra="ignore", defer_build=True)


class Strict(BaseModel):
    """Refuses unknown keys, because a misspelt safety rule must not be dropped silently."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def _number(value: object, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"must be a number, not {quoted(value)}")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {value}")
    if value < 0 <= least:
        raise ValueError(f"must not be negative, but is {quoted(value)}")
    if value < least:
        raise ValueError(f"must be at least {least:,}, but is {quoted(value)}")
    if value > most:
        raise ValueError(f"is too large: {quoted(value)} is over the limit of {most:,}")
    return value


def number(least: float, most: float) -> BeforeValidator:
    """Checks a number between two limits."""
    schema = Annotated[float, Field(ge=least, le=most)]
    return BeforeValidator(lambda v: _number(v, least, most), json_schema_input_type=schema)


def whole(least: int, most: int) -> BeforeValidator:
    """Checks a whole number between two limits; 5.0 counts as one."""

    def check(value: object) -> int:
        checked = _number(value, least, most)
        if checked != int(checked):
            raise ValueError(f"must be a whole number, not the fraction {checked}")
        return int(checked)

    return BeforeValidator(check, json_schema_input_type=Annotated[int, Field(ge=least, le=most)])


def at_most(count: int, things: str) -> BeforeValidator:
    """Refuses a long list before any of its items is looked at."""

    def check(value: Any) -> Any:
        if isinstance(value, list | tuple) and len(value) > count:
            raise ValueError(f"has {len(value):,} {things}; the limit is {count:,}")
        return value

    return BeforeValidator(check)


def text(longest: int) -> BeforeValidator:
    """Checks one line of text."""
    schema = Annotated[str, Field(min_length=1, max_length=longest)]
    return BeforeValidator(lambda v: one_line(v, longest), json_schema_input_type=schema)


def one_line(value: object, longest: int) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be text in quotes, not {quoted(value)}")
    if not value.strip():
        raise ValueError("must not be empty")
    if len(value) > longest:
        raise ValueError(f"is too long: the limit is {longest} characters")
    if not value.isprintable() and any(unicodedata.category(c) in ("Cc", "Cs") for c in value):
        raise ValueError(f"must not hold control characters: {quoted(value)}")
    return value


def _moment(value: object) -> datetime:
    example = "such as 2026-03-02T08:00:00+09:00"
    try:
        moment = value if isinstance(value, datetime) else None
        moment = moment or _from_iso(value.upper() if isinstance(value, str) else "")
    except ValueError:
        raise ValueError(f"must be a date and time {example}, not {quoted(value)}") from None
    if moment.utcoffset() is None:
        raise ValueError(f"has no time zone; add Z or an offset, {example}")
    # Leaves room to add any stay or zone without leaving the calendar.
    if not 1970 <= moment.year <= 9000:
        raise ValueError(f"must lie between the years 1970 and 9000, not in {moment.year}")
    return moment


def _from_iso(written: str) -> datetime:
    """A leap second is read as the last instant of the second before, which keeps its order."""
    plain, is_leap = _LEAP_SECOND.subn("59.999999", written)
    moment = datetime.fromisoformat(plain)
    in_utc = moment.replace(year=2000) - (moment.utcoffset() or timedelta()) if is_leap else None
    if in_utc and (in_utc.hour, in_utc.minute) != (23, 59):
        raise ValueError
    return moment


Name = Annotated[str, text(limits.MAX_NAME_LENGTH)]
Moment = Annotated[datetime, BeforeValidator(_moment)]
Moves = Annotated[int, whole(0, limits.MAX_MOVES)]
HatchNumber = Annotated[int, whole(1, limits.MAX_HATCH_NUMBER)]
Bays = Annotated[
    tuple[Annotated[int, whole(1, limits.MAX_BAY_NUMBER)], ...],
    at_most(limits.MAX_BAY_NUMBER, "bays"),
]
Seconds = Annotated[int, whole(0, limits.MAX_SECONDS)]
StepSeconds = Annotated[int, whole(0, limits.MAX_SECONDS_PER_STEP)]
Count = Annotated[int, whole(0, 2**53)]
Pace = Annotated[int, whole(1, limits.MAX_SECONDS_PER_STEP)]


def left_out_if_empty(description: str) -> Any:
    """A list that a message has only when there is something in it."""
    return Field((), exclude_if=lambda items: not items, description=description)


def validate(model: type[M], document: object, place: str = "") -> M:
    """The document as a `model`, or BadInput. `place` leads every field's name."""
    try:
        return model.model_validate(document)
    except ValidationError as invalid:
        details = invalid.errors(include_url=False)
    # A list whose only item is bad is also reported as too short, which would mislead.
    parents = {detail["loc"][:depth] for detail in details for depth in range(len(detail["loc"]))}
    errors = [
        error
        for detail in details[: limits.MAX_ERRORS_LISTED + 1]
        if not (detail["type"] == "too_short" and detail["loc"] in parents)
        for error in _reworded(model, detail, place)
    ]
    if len(errors) > limits.MAX_ERRORS_LISTED:
        errors[limits.MAX_ERRORS_LISTED :] = [FieldError(place, "further errors are not listed")]
    raise BadInput(errors)


def field_path(steps: Sequence[str | int], place: str = "") -> str:
    """`hatches[2].deck_load` from its steps."""
    for step in steps:
        if isinstance(step, int):
            place += f"[{step}]"
        elif step:
            word = step if step.isprintable() and len(step) <= 80 else quoted(step)
            place += f".{word}" if place else word
    return place


def _reworded(model: type[BaseModel], detail: ErrorDetails, place: str) -> list[FieldError]:
    field, kind = field_path(detail["loc"], place), detail["type"]
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, BadInput):
        return [FieldError(field_path([e.field], field), e.message) for e in cause.errors]
    if kind == "extra_forbidden":
        *outer, key = detail["loc"]
        message = f"unknown key; {suggestion(str(key), _keys_at(model, outer))}"
    elif kind in ("enum", "literal_error"):
        message = f"must be {detail['ctx']['expected']}, not {quoted(detail['input'])}"
    else:
        message = _WORDING.get(kind) or str(cause or detail["msg"].removeprefix("Input "))
    return [FieldError(field, message)]


def _keys_at(model: type[BaseModel], steps: Sequence[str | int]) -> list[str]:
    for step in steps:
        if isinstance(step, str) and step in model.model_fields:
            model = model_in(model.model_fields[step].annotation) or model
    return list(model.model_fields)


def model_in(annotation: Any) -> type[BaseModel] | None:
    """The model that a field holds, alone or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(model_in, get_args(annotation))), None)
