"""Reads a file or standard input, up to a limit."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from quayplan.model.errors import BadInput

STANDARD_INPUT = Path("-")
# Room for the largest bay plan in UTF-16.
MAX_FILE_BYTES = 32 * 2**20


def name_of(path: Path) -> str:
    """What messages call the file."""
    return "standard input" if path == STANDARD_INPUT else str(path)


def lines_of(path: Path) -> Iterator[bytes]:
    """Each line as soon as it has come. Of an overlong one, enough to show that it is."""
    with _opened(path) as file:
        while line := file.readline(MAX_FILE_BYTES):
            rest = line
            while len(rest) == MAX_FILE_BYTES and not rest.endswith(b"\n"):
                rest = file.readline(MAX_FILE_BYTES)
            yield line


def read_file(path: Path, most_bytes: int = MAX_FILE_BYTES) -> bytes:
    with _opened(path) as file:
        content = file.read(most_bytes + 1)
    if len(content) > most_bytes:
        raise BadInput.at(name_of(path), f"is over the limit of {most_bytes // 2**20} MiB")
    if not content.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        raise BadInput.at(name_of(path), "is empty")
    return content


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    try:
        with nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else path.open("rb") as file:
            yield file
    except FileNotFoundError:
        raise BadInput.at(name_of(path), "there is no such file") from None
    except OSError as error:
        is_folder = os.path.isdir(path)  # noqa: PTH112  (Path's raises for an overlong name.)
        cause = "is a folder, not a file" if is_folder else f"cannot be read: {error.strerror}"
        raise BadInput.at(name_of(path), cause) from None
