"""Compiles search loops with numba, and keeps the compiled code on disk.

That cache is always writable, never stale, and compiled over when damaged. This module reaches into
numba, whose version is capped for that.
"""

import hashlib
import os
import pickle
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import IndexDataCacheFile
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

_SETTING_CACHE = threading.Lock()  # Two threads can each be importing a solver.

_DIGEST_BYTES = 32

_Patterns = tuple[tuple[Path, str], ...]
_first_seen: dict[_Patterns, list[tuple[Path, int]]] = {}
_folders: dict[Path, tuple[object, Path | None]] = {}  # By source file, with its module's spec.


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
    folder = _cache_folder(function)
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


class CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """numba's files, with a checksum: damaged machine code would crash the process that loads it.

    Each entry also holds its own key, since two processes that compile at once can give one file
    name to two entries.
    """

    def load(self, key: Any) -> Any:
        stored_key, code = super().load(key) or (None, None)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        with suppress(OSError):  # A full disk costs only the next start's time.
            super().save(key, (key, code))

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # Unpickling damaged bytes can raise anything.
            return {}

    def _dump(self, stored: Any) -> bytes:
        pickled: bytes = super()._dump(stored)
        return pickled + hashlib.sha256(pickled).digest()

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        is_whole = hashlib.sha256(content[:-_DIGEST_BYTES]).digest() == content[-_DIGEST_BYTES:]
        return pickle.loads(content) if is_whole else None


def _cache_folder(function: Callable[..., Any]) -> Path | None:
    """Named after every source that the function may call: numba misses their edits.

    None if files do not say what the function does: in a notebook or a script, or if its package
    was edited after this process first read it.
    """
    module, source = function.__globals__.get("__spec__"), Path(function.__code__.co_filename)
    if module is None or function.__module__ == "__main__" or not source.is_file():
        return None
    if source not in _folders or _folders[source][0] is not module:  # A reload has a new spec.
        patterns = _sources_around(source)
        files = tuple(
            f for at, pattern in patterns for f in sorted(at.glob(pattern)) if f.is_file()
        )
        versions = [(file, file.stat().st_mtime_ns) for file in files]
        is_unedited = _first_seen.setdefault(patterns, versions) == versions
        _folders[source] = module, _folder_named_after(files) if is_unedited else None
    return _folders[source][1]


def _sources_around(source: Path) -> _Patterns:
    package, own = source.parent, Path(__file__).parent
    if not (package / "__init__.py").exists():
        return (own, "*.py"), (package, "*.py")
    while package != own and (package.parent / "__init__.py").exists():
        package = package.parent
    return (own, "*.py"), (package, "**/*.py")


@cache
def _folder_named_after(files: tuple[Path, ...]) -> Path | None:
    digest = hashlib.sha256(numba.__version__.encode())
    for file in files:
        digest.update(file.read_bytes())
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
