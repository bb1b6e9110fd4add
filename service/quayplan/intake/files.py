"""Reads a file or standard input up to a limit, and decodes it whatever its encoding."""

import codecs
import io
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO, TextIO

from quayplan.model import limits
from quayplan.model.errors import BadInput

STANDARD_INPUT = Path("-")
# A call or a plan with all its boxes is the largest. Other formats have lower limits of their own.
MAX_FILE_BYTES = limits.MAX_JSON_FILE_BYTES

_STRAY_BYTES = "quayplan.stray-bytes"
_LETTERS_FOR_A_STRAY = 3  # The valid letters beyond ASCII that outweigh one invalid byte.


def name_of(path: Path) -> str:
    """What messages call the file."""
    return "standard input" if path == STANDARD_INPUT else str(path)


def lines_of(path: Path) -> Iterator[bytes]:
    """Yields each line as it arrives. A line over the size limit is cut off at the limit."""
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


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows)


def decode(content: bytes) -> str:
    return lines_in(content, newline="").read().lstrip("\ufeff")


def lines_in(content: bytes, *code_pages: str, newline: str | None = None) -> TextIO:
    """Decodes as it is read, so that a large file's text is not kept whole."""
    encoding, stream = _encoding_of(content, *code_pages), io.BytesIO(content)
    stream.seek(len(codecs.BOM_UTF8) if content.startswith(codecs.BOM_UTF8) else 0)
    return io.TextIOWrapper(
        stream, encoding, _STRAY_BYTES if encoding == "utf-8" else "replace", newline
    )


def _encoding_of(content: bytes, *code_pages: str) -> str:
    """Unicode if it is that, else the first of `code_pages` that fits, else Windows-1252."""
    if wide := wide_encoding(content[:1000]):
        return wide
    if content.isascii():
        return "utf-8"
    # Text that is UTF-8 but for a few pasted bytes is still read as UTF-8.
    text = content.decode("utf-8", "ignore")
    strays = len(content) - len(text.encode())
    letters = len(text) - len(text.encode("ascii", "ignore"))
    if letters >= _LETTERS_FOR_A_STRAY * strays:
        return "utf-8"
    for encoding in code_pages:
        with suppress(UnicodeDecodeError):
            content.removeprefix(codecs.BOM_UTF8).decode(encoding)
            return encoding
    return "cp1252"


def wide_encoding(opening: bytes) -> str | None:
    """UTF-16 or -32, told by a byte-order mark or else by where the zero bytes are."""
    if not (marked := json.detect_encoding(opening)).startswith("utf-8"):
        return marked
    even, odd = opening[::2].count(0), opening[1::2].count(0)
    if abs(even - odd) > len(opening) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
