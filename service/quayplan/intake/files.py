"""Reads a file or standard input, up to a limit."""

import sys
from pathlib import Path

from quayplan.model.errors import BadInput

STANDARD_INPUT = Path("-")
# Room for the largest bay plan in UTF-16.
MAX_FILE_BYTES = 32 * 2**20


def name_of(path: Path) -> str:
    """What messages call the file."""
    return "standard input" if path == STANDARD_INPUT else str(path)


def read_file(path: Path) -> bytes:
    try:
        if path == STANDARD_INPUT:
            content = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with path.open("rb") as file:
                content = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise BadInput.at(name_of(path), "there is no such file") from None
    except OSError as error:
        cause = "is a folder, not a file" if path.is_dir() else f"cannot be read: {error.strerror}"
        raise BadInput.at(name_of(path), cause) from None
    if len(content) > MAX_FILE_BYTES:
        raise BadInput.at(name_of(path), f"is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
    if not content.strip(b" \t\r\n\0\xef\xbb\xbf\xff\xfe"):
        raise BadInput.at(name_of(path), "is empty")
    return content
