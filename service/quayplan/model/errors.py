"""Bad input, described by place and cause."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self


@dataclass(frozen=True, slots=True)
class FieldError:
    """One thing wrong: `field` is its place, such as `hatches[2].deck_load`."""

    field: str
    message: str

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class BadInput(ValueError):
    """Input that cannot be used. Commands exit with 2 on it, and the service rejects the event.

    Each of its `errors` has a `field`, such as `hatches[2].deck_load`, and a `message`. Make one
    with `BadInput.at(field, message)`, or with a message alone.
    """

    def __init__(self, errors: Iterable[FieldError] | str) -> None:
        self.errors = (FieldError("", errors),) if isinstance(errors, str) else tuple(errors)
        super().__init__(self.errors)

    @classmethod
    def at(cls, field: str, message: str) -> Self:
        """The error for one place."""
        return cls([FieldError(field, message)])

    def __str__(self) -> str:
        return "\n".join(map(str, self.errors))


def suggestion(word: str, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else all of them."""
    choices = list(known)
    word = word[:100].lower()
    parts = set(word.split("_"))
    reordered = [each for each in choices if len(parts) > 1 and parts <= set(each.split("_"))]
    candidates, cutoff = (reordered, 0.0) if reordered else (choices, 0.55)
    if nearest := get_close_matches(word, candidates, n=1, cutoff=cutoff):
        return f"did you mean '{nearest[0]}'?"
    return f"choose from {', '.join(choices)}" if choices else "none is taken here"


def quoted(value: object, width: int = 60) -> str:
    """A user's value, short and printable enough for a message."""
    text = repr(value)
    return text if len(text) <= width else f"{text[: width - 3]}..."
