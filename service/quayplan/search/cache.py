"""Where compiled code is kept: always writable, never stale, and compiled over when damaged."""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import IndexDataCacheFile

_DIGEST_BYTES = 32

_Patterns = tuple[tuple[Path, str], ...]
_first_seen: dict[_Patterns, list[tuple[Path, int]]] = {}
_folders: dict[Path, tuple[object, Path | None]] = {}  # By source file, with its module's spec.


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


def cache_folder(function: Callable[..., Any]) -> Path | None:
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
