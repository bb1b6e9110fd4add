"""Takes Python values where the readers expect JSON and flags, and words errors to match."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from quayplan.intake.options import OPTIONS, flag
from quayplan.model.errors import BadInput, FieldError, quoted

_PARAMETERS = {flag(name): name for name in OPTIONS}


def as_json(value: object, place: str) -> bytes:
    """So that a dict is read exactly as a file with the same content would be."""
    try:
        return json.dumps(value, default=_jsonable).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise BadInput.at(place, f"cannot be read as JSON: {error}") from None


def as_path(given: object, name: str, wanted: str = "a file's path") -> Path:
    """`wanted` is all that the parameter takes, for the error."""
    if isinstance(given, str) and re.match(r'\s*{\s*"', given):
        raise BadInput.at(name, f"must be {wanted}, not JSON text; pass it through json.loads")
    if not isinstance(given, str | os.PathLike) or "\0" in str(given):
        raise BadInput.at(name, f"must be {wanted}, not {quoted(given)}")
    return Path(os.path.expanduser(given))  # noqa: PTH111  (Path's raises for an unknown user.)


def plain(value: Any) -> Any:
    """A number or an array from numpy or pandas, as Python's own."""
    return value.tolist() if hasattr(value, "tolist") else value


def in_parameters(message: str) -> str:
    """The message with `deck_tier` where it says `--deck-tier`."""
    return re.sub(r"(?<![\w'-])--[a-z-]+", lambda at: _PARAMETERS.get(at[0], at[0]), message)


@contextmanager
def errors_for_the_caller() -> Iterator[None]:
    """Bad input names parameters, and not the flags that the readers know."""
    try:
        yield
    except BadInput as bad:
        errors = (FieldError(in_parameters(e.field), in_parameters(e.message)) for e in bad.errors)
        raise BadInput(errors) from None


def _jsonable(value: object) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True, warnings=False)
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Mapping):
        return dict(value)
    if (own := plain(value)) is not value:
        return own
    raise TypeError(f"it holds {quoted(value)}")
