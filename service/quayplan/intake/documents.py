"""Reads JSON documents as their senders meant them: `null` is left out, and `callId` is `call_id`.

It refuses what `json.loads` would let through or die of, such as repeated keys or deep nesting.
"""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from difflib import SequenceMatcher, get_close_matches
from functools import cache, lru_cache
from itertools import groupby
from types import NoneType
from typing import Any, TypeVar, get_args

from pydantic import BaseModel

from quayplan.intake.notes import Notes
from quayplan.model import limits
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.fields import field_path, model_in, validate
from quayplan.model.kinds import JobKind
from quayplan.model.stow.boxes import Mark

_TOO_DEEP = f"is nested deeper than the limit of {limits.MAX_NESTING} levels"

M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")

# Shorter words are too often one letter away from another word.
_SHORTEST_MISSPELT = 7


class _Repeating(dict[str, Any]):
    """An object in which some keys stood twice."""

    repeated: list[str]


def read_json(
    raw: bytes | str, place: str = "", most_bytes: int = limits.MAX_JSON_FILE_BYTES
) -> Any:
    """The document in UTF-8, -16 or -32, with or without a byte-order mark."""
    if len(raw) > most_bytes:
        limit = most_bytes // 2**20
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


def read_as(model: type[M], document: object, place: str, notes: Notes) -> M:
    return read_normalised(model, document, place, notes, lambda tidy: validate(model, tidy, place))


def read_normalised(
    model: type[BaseModel], document: object, place: str, notes: Notes, read: Callable[[Any], T]
) -> T:
    """What `read` makes of the document, once its keys are spelt as the model's."""
    normaliser = _Normaliser(set())
    tidy = normaliser.normalised(model, document, place)
    try:
        return read(tidy)
    except BadInput as bad:
        # A respelt key whose value does not fit is probably the sender's own: read again without.
        misfits = {
            key for key in normaliser.optional if any(_within(e.field, key) for e in bad.errors)
        }
        if not misfits:
            raise
        normaliser = _Normaliser(misfits)
        return read(normaliser.normalised(model, document, place))
    finally:
        for field, message in normaliser.warnings:
            notes.warn(field, message)


def plain_name(name: str) -> str:
    """Without capitals, separators or leading zeros: `QC-01` is `qc1`."""
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", "".join(filter(str.isalnum, name.casefold())))


class _Normaliser:
    """Respells a document's keys as a model's fields, except for the fields in `ignored`."""

    def __init__(self, ignored: set[str]) -> None:
        self._ignored = ignored
        self.optional: set[str] = set()  # Respelt fields that could as well have been ignored.
        self.warnings: list[tuple[str, str]] = []
        self._told: set[str] = set()

    def normalised(self, model: type[BaseModel], value: object, place: str) -> Any:
        if isinstance(value, list):
            return [self.normalised(model, item, f"{place}[{at}]") for at, item in enumerate(value)]
        if not isinstance(value, dict):
            return value
        if value.keys() <= _plain_fields(model) and None not in value.values():
            return dict(value)  # As most of a ship's thousands of boxes are.
        fields = model.model_fields
        tidy: dict[str, Any] = {}
        given = {key: inner for key, inner in value.items() if inner is not None}
        for key, inner in value.items():
            name = key if key in fields else self._respelt(model, key, given | tidy, inner, place)
            if name == "kind" and isinstance(inner, str) and inner not in list(JobKind):
                inner = self._kind_meant(inner, field_path([name], place))
            if inner is not None:
                part = _part(model, name) if name in fields else None
                tidy[name] = (
                    self.normalised(part, inner, field_path([name], place)) if part else inner
                )
            elif name not in fields or fields[name].is_required():
                tidy.setdefault(name, None)
        # `"max_stay_seconds": null` lifts a deadline, so nulls are kept. But if a field that cannot
        # be None is null too, the sender writes null for all that is unset, and they are dropped.
        nulls = [key for key in value if key in fields and key not in given]
        if all(NoneType in get_args(fields[key].annotation) for key in nulls):
            return dict.fromkeys(nulls) | tidy
        return tidy

    def _kind_meant(self, given: str, field: str) -> str:
        kind = next((k.value for k in JobKind if plain_name(k) == plain_name(given[:80])), given)
        if kind != given:
            self._warn_once(given, field, f"{quoted(given)} is read as '{kind}'")
        return kind

    def _warn_once(self, word: str, field: str, message: str) -> None:
        if word not in self._told:
            self._told.add(word)
            self.warnings.append((field, message))

    def _respelt(
        self, model: type[BaseModel], key: str, taken: dict[str, Any], value: object, place: str
    ) -> str:
        name = _field_meant(model, key[:80])
        near = (known for known in _near_fields(model, key[:80]) if known not in taken)
        if value and "marks" in model.model_fields and (mark := key.lower()) in get_args(Mark):
            self._warn_once(key, field_path([key], place), f'is ignored; write "marks": ["{mark}"]')
        elif name is None and value is not None and (meant := next(near, None)):
            self._warn_once(key, field_path([key], place), f"is ignored; did you mean '{meant}'?")
        if name is None or value is None:
            return name or key
        if name in taken:
            return key
        field = field_path([name], place)
        if (
            model.model_config.get("extra") != "forbid"
            and not model.model_fields[name].is_required()
        ):
            self.optional.add(field)
        ignored = field in self._ignored
        how = "is ignored, since its value does not fit" if ignored else "is read as"
        self._warn_once(key, field_path([key], place), f"{how} '{name}'")
        return key if ignored else name


@cache
def _part(model: type[BaseModel], field: str) -> type[BaseModel] | None:
    return model_in(model.model_fields[field].annotation)


@cache
def _plain_fields(model: type[BaseModel]) -> set[str]:
    """Those whose values are taken as they are."""
    return {name for name in model.model_fields if name != "kind" and not _part(model, name)}


# These two are cached, since each of a list's thousands of items may have the same odd key.
@lru_cache(256)
def _near_fields(model: type[BaseModel], key: str) -> list[str]:
    return get_close_matches(key, model.model_fields, len(model.model_fields), 0.8)


@lru_cache(256)
def _field_meant(model: type[BaseModel], key: str) -> str | None:
    plain = plain_name(key)
    if name := _spellings(model).get(plain):
        return name
    # Where unknown keys are refused, a slip gets an error with a suggestion, which is safer.
    if model.model_config.get("extra") == "forbid":
        return None
    return next((name for name in model.model_fields if _is_slip(plain, plain_name(name))), None)


@cache
def _spellings(model: type[BaseModel]) -> dict[str, str]:
    exact = {plain_name(name): name for name in model.model_fields}
    return {form: name for plain, name in exact.items() for form in _longer_forms(plain)} | exact


def _longer_forms(plain: str) -> Iterator[str]:
    yield f"is{plain}"
    yield from (plain + ending for ending in ("id", "time", "at", "no", "number"))


def _is_slip(word: str, known: str) -> bool:
    """Whether they differ by one letter. A plural is no slip: `cranes` is not `crane`."""
    if [letter for letter, _ in groupby(word)] == [letter for letter, _ in groupby(known)]:
        return True  # A letter is doubled, or should be.
    if len(known) < _SHORTEST_MISSPELT or word.rstrip("s") == known.rstrip("s"):
        return False
    same = sum(block.size for block in SequenceMatcher(None, word, known).get_matching_blocks())
    return max(len(word), len(known)) - same <= 1


def _within(field: str, outer: str) -> bool:
    return field == outer or field.startswith((f"{outer}.", f"{outer}["))
