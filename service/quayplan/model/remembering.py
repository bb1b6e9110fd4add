"""Remembers what was worked out from frozen objects that are too big to hash."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KEPT = 64  # Enough for every vessel of a few terminals.


class _Same:
    """A cache key that equals only the very same object, and keeps that object alive."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.value is self.value


def remembered(function: _Function) -> _Function:
    """Like `functools.cache` for the latest calls, but arguments are compared by identity.

    Numbers and tuples are still compared by value. Callers share the result, so they must not
    change it.
    """

    @lru_cache(_KEPT)
    def cached(*keys: object) -> Any:
        return function(*(key.value if isinstance(key, _Same) else key for key in keys))

    @wraps(function)
    def call(*given: object) -> Any:
        return cached(*(each if isinstance(each, int | tuple) else _Same(each) for each in given))

    return cast(_Function, call)
