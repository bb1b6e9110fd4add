"""Checks a document against a model, and words each error for the person who wrote it."""

from collections.abc import Sequence
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from quayplan.model import limits
from quayplan.model.errors import BadInput, FieldError, quoted, suggestion

M = TypeVar("M", bound=BaseModel)

_WORDING = {
    "missing": "is required",
    "model_type": "must be an object",
    "dict_type": "must be an object",
    "tuple_type": "must be a list",
    "list_type": "must be a list",
    "too_short": "must not be empty",
}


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
