"""Compiles search loops with numba, into a cache that is always writable and never stale."""

import hashlib
import inspect
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compiles a function that may make arrays."""
    return _compile(function)


def kernel(function: F) -> F:
    """Compiles a function that makes no array, and so can skip numba's reference counting."""
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    """Compiles a small kernel into each of its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: F, **options: Any) -> F:
    folder = _cache_folder(Path(inspect.getfile(function)).parent)
    # numba has one setting for all caches, which it reads as a function is decorated.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        dispatcher = numba.njit(cache=bool(folder), **options)(function)
    finally:
        numba.config.CACHE_DIR = usual
    if hasattr(dispatcher, "compile"):  # Not so with NUMBA_DISABLE_JIT.
        dispatcher.compile = partial(_compile_leanly, dispatcher.compile)
    store = getattr(dispatcher, "_cache", None)
    if hasattr(store, "_load_overload"):
        store.load_overload = partial(_load_leanly, store)  # type: ignore[union-attr]
    return cast(F, dispatcher)


def _load_leanly(store: Any, signature: Any, context: Any) -> Any:
    """Loads cached code without first importing all of numba's compiler, which is half a second."""
    rtsys.initialize(context)
    try:
        return store._load_overload(signature, context)
    except (OSError, EOFError, pickle.UnpicklingError):  # A damaged cache is compiled over.
        return None


def _compile_leanly(compile_for: Callable[[Any], Any], signature: Any) -> Any:
    """Compiles one version for all kinds of whole number, and leaves short loops unvectorised.

    Both shorten the first start, and loops over a dozen jobs also run faster that way.
    """
    types = numba.types
    if isinstance(signature, tuple):
        plain = map(types.unliteral, signature)
        signature = tuple(types.int64 if isinstance(t, types.Integer) else t for t in plain)
    usual, numba.config.LOOP_VECTORIZE = numba.config.LOOP_VECTORIZE, 0
    try:
        return compile_for(signature)
    finally:
        numba.config.LOOP_VECTORIZE = usual


@cache
def _cache_folder(package: Path) -> Path | None:
    """Named after the sources, since numba misses edits in the files that a function calls."""
    digest = hashlib.sha256(numba.__version__.encode())
    for folder in (Path(__file__).parent, package):
        for source in sorted(folder.glob("*.py")):
            digest.update(source.read_bytes())
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.parent == Path(tempfile.gettempdir()) and root.stat().st_uid != _user():
                continue  # The cache holds code, so another user's folder is not to be trusted.
            folder = root / digest.hexdigest()[:16]
            folder.mkdir(exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("QUAYPLAN_CACHE_DIR"):
        yield Path(chosen)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if Path(home).is_absolute():
        yield Path(home, "quayplan")
    yield Path(tempfile.gettempdir(), f"quayplan-cache-{_user()}")


def _user() -> int:
    return os.getuid() if hasattr(os, "getuid") else 0
