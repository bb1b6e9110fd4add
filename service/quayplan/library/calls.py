"""`quayplan.read_call`, and the other ways in which a call can be given.

The readers expect JSON and flags, so Python values are turned into those, and errors turned back.
"""

import inspect
import json
import logging
import os
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, Unpack, cast, get_type_hints

from pydantic import BaseModel, TypeAdapter, ValidationError

from quayplan.intake import calls as readers
from quayplan.intake.files import read_file
from quayplan.intake.notes import Notes
from quayplan.intake.options import OPTIONS, FilePath, ReadingOptions, flag, given_options
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError, quoted

CallLike = Call | Mapping[str, Any] | FilePath

_log = logging.getLogger("quayplan")

_PARAMETERS = {flag(name): name for name in OPTIONS}


def read_call(path: FilePath | Mapping[str, Any], **options: Unpack[ReadingOptions]) -> Call:
    """Reads a call from a file in any input format, as `quayplan plan` does.

    Each keyword is the command's option of that name. It wins over the file, and the file wins
    over the profile, which may also be a dict. Times are in seconds, and count from `berthed_at`.
    Doubts about the file are Python warnings, and what was counted goes to the logger `quayplan`,
    at the level INFO.

    Args:
        path: A call in JSON, a bay plan or an order in EDIFACT, or a list of boxes or a workload
            table in CSV, xlsx or xls. The kind is told by the content. A dict is read as JSON.

    Returns:
        The call, with the profile and the options filled in.

    Raises:
        BadInput: With the place and the cause of each thing that is wrong.
    """
    if unknown := options.keys() - OPTIONS:
        raise TypeError(f"read_call() got an unexpected keyword argument {min(unknown)!r}")
    return _read(path, "path", options)


def _spell_out_options(function: Callable[..., Call]) -> None:
    """Makes `help` and `inspect.signature` show each option in place of `**options`."""
    signature, types = inspect.signature(function), get_type_hints(ReadingOptions)
    parameters, lines = [signature.parameters["path"]], []
    for name, option in OPTIONS.items():
        keyword = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option.default)
        parameters.append(keyword.replace(annotation=types[name]))
        text = f"{name}: {option.help}"
        if option.joiner:
            text += f" Give a list of {option.metavar}, or a dict."
        lines += textwrap.wrap(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    function.__annotations__ = {each.name: each.annotation for each in parameters} | {
        "return": Call
    }
    written = inspect.getdoc(function) or ""
    function.__doc__ = written.replace("\n\nReturns:", "\n".join(["", *lines, "", "Returns:"]))


_spell_out_options(read_call)


def as_call(call: CallLike) -> Call:
    """A `Call` is read again too, since `model_copy` checks nothing."""
    return _read(call, "call", {})


def _read(source: CallLike, name: str, options: Mapping[str, Any]) -> Call:
    notes = Notes()
    with errors_for_the_caller():
        if isinstance(source, Call | Mapping):
            path, content = Path(name), as_json(source, name)
        else:
            path = as_path(source, name, "a Call, a dict or a file's path")
            content = read_file(path)
        call = readers.read_call(content, path, _checked(options), notes)
    for line in notes.said():
        _log.info("%s", _in_parameters(line))
    for warning in notes.warnings():
        warnings.warn(_in_parameters(warning), stacklevel=3 if name == "path" else 4)
    return call


def _checked(options: Mapping[str, Any]) -> ReadingOptions:
    """The options with their types checked, as the command line checks its flags."""
    checked, errors = given_options({name: plain(value) for name, value in options.items()}), []
    for name, value in checked.items():
        if name == "profile" and isinstance(value, Mapping):
            checked[name] = json.loads(as_json(value, name))
        elif OPTIONS[name].kind is Path:
            checked[name] = as_path(value, name)
        elif OPTIONS[name].kind == list[Path]:
            checked[name] = [as_path(each, name) for each in value]
        else:
            try:
                checked[name] = TypeAdapter(OPTIONS[name].kind).validate_python(value)
            except ValidationError as invalid:
                cause = invalid.errors()[-1]["msg"].removeprefix("Input ")
                errors.append(FieldError(name, f"{cause}, but is {quoted(options[name])}"))
    if errors:
        raise BadInput(errors)
    return cast(ReadingOptions, checked)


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


def _in_parameters(message: str) -> str:
    """The message with `deck_tier` where it says `--deck-tier`."""
    return re.sub(r"(?<![\w'-])--[a-z-]+", lambda at: _PARAMETERS.get(at[0], at[0]), message)


@contextmanager
def errors_for_the_caller() -> Iterator[None]:
    """Bad input names parameters, and not the flags that the readers know."""
    try:
        yield
    except BadInput as bad:
        errors = (
            FieldError(_in_parameters(e.field), _in_parameters(e.message)) for e in bad.errors
        )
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
