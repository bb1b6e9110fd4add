"""Turns bytes into text, in the encodings that terminals' files come in."""

import codecs
import io
import json
from contextlib import suppress
from typing import TextIO

_STRAY_BYTES = "quayplan.stray-bytes"
_LETTERS_FOR_A_STRAY = 3


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows)


def decode(content: bytes, *code_pages: str) -> str:
    return lines_in(content, *code_pages, newline="").read().lstrip("\ufeff")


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
    # A letter pasted in from another file does not make all the others wrong.
    text = content.decode("utf-8", "ignore")
    strays, letters = (
        len(content) - len(text.encode()),
        len(text) - len(text.encode("ascii", "ignore")),
    )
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
