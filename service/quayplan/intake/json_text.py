"""Reads JSON, refusing what `json.loads` would let through or die of."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from quayplan.model import limits
from quayplan.model.errors import BadInput, FieldError
from quayplan.model.validation import field_path

_TOO_DEEP = f"is nested deeper than the limit of {limits.MAX_NESTING} levels"


class _Repeating(dict[str, Any]):
    """An object in which some keys stood twice."""

    repeated: list[str]


def read_json(raw: bytes | str, place: str = "") -> Any:
    """The document in UTF-8, -16 or -32, with or without a byte-order mark."""
    if len(raw) > limits.MAX_EVENT_BYTES:
        limit = limits.MAX_EVENT_BYTES // 2**20
        raise BadInput.at(place, f"is {len(raw):,} bytes long; the limit is {limit} MiB")
    try:
        document = json.loads(raw, object_pairs_hook=_object, parse_int=_integer)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise BadInput.at(place, f"is not valid JSON at {where}: {error.msg}") from None
    except UnicodeDecodeError as error:
        message = f"is not UTF-8 or UTF-16 text at byte {error.start}; save it as UTF-8"
        raise BadInput.at(place, message) from None
    except RecursionError:
        raise BadInput.at(place, _TOO_DEEP) from None
    flaws = zip(range(limits.MAX_ERRORS_LISTED), _flaws(document, ()), strict=False)
    if errors := [FieldError(flaw.field or place, flaw.message) for _, flaw in flaws]:
        raise BadInput(errors)
    return document


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    plain = dict(pairs)
    if len(plain) == len(pairs):
        return plain
    marked = _Repeating(plain)
    marked.repeated = [key for key, times in Counter(k for k, _ in pairs).items() if times > 1]
    return marked


def _integer(digits: str) -> int:
    # `int` refuses thousands of digits without naming the field. Validation refuses 400, and does.
    return int(digits[:400])


def _flaws(value: object, steps: tuple[str | int, ...]) -> Iterator[FieldError]:
    if not isinstance(value, dict | list):
        return
    if len(steps) >= limits.MAX_NESTING:
        yield FieldError(field_path(steps[:4]), _TOO_DEEP)
        return
    for key in value.repeated if isinstance(value, _Repeating) else ():
        yield FieldError(field_path((*steps, key)), "this key is repeated; give it once")
    for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if inner and isinstance(inner, dict | list):
            yield from _flaws(inner, (*steps, step))
