"""Compiles search loops with numba. It reaches into numba, whose version is capped for that."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

from quayplan.search.cache import CheckedFiles, cache_folder

F = TypeVar("F", bound=Callable[..., Any])

_SETTING_CACHE = threading.Lock()  # Two threads can each be importing a solver.


def compiled(function: F) -> F:
    """A decorator that compiles `function` with numba, at its first call. It may make arrays.

    An imported module's machine code is kept on disk, and made anew when any source file of its
    package changes. A notebook's or a script's is not kept. Globals, and the functions that it
    calls, are fixed as it is compiled.

    It runs without the interpreter's lock, so threads can use several cores. Indices are not
    checked, and division by zero raises nothing.
    """
    return _compile(function)


def kernel(function: F) -> F:
    """Like `compiled`, for a `function` that makes no array. Pass it any space that it needs.

    It is cheaper to call, because numba need not count the references to its arguments.
    """
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    """Like `kernel`, for a small `function`, whose code is copied into each compiled caller."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: F, **options: Any) -> F:
    folder = cache_folder(function)
    # numba has one setting for all caches, which it reads as a function is decorated.
    with _SETTING_CACHE:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
            dispatcher = numba.njit(cache=bool(folder), **options)(function)
        finally:
            numba.config.CACHE_DIR = usual
    if hasattr(dispatcher, "compile"):  # Not so with NUMBA_DISABLE_JIT.
        dispatcher.compile = partial(_compile_one_version, dispatcher.compile)
        if folder:
            store = dispatcher._cache
            store.load_overload = partial(_load_without_compiler, store)
            store._cache_file.__class__ = CheckedFiles
    return cast(F, dispatcher)


def _load_without_compiler(store: Any, signature: Any, context: Any) -> Any:
    """Loads cached code without first importing all of numba's compiler, which is half a second."""
    rtsys.initialize(context)
    return store._load_overload(signature, context)


def _compile_one_version(compile_for: Callable[[Any], Any], signature: Any) -> Any:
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
