"""Turns bytes into text, in the encodings that terminals' files come in."""

import codecs
import json
from contextlib import suppress


def decode(content: bytes, *code_pages: str) -> str:
    """Unicode if it is that, else the first of `code_pages` that fits, else Windows-1252."""
    if wide := wide_encoding(content[:1000]):
        return content.decode(wide, "replace").lstrip("\ufeff")
    content = content.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", *code_pages):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding).lstrip("\ufeff")
    return content.decode("cp1252", "replace")


def wide_encoding(opening: bytes) -> str | None:
    """UTF-16 or -32, told by a byte-order mark or else by where the zero bytes are."""
    if not (marked := json.detect_encoding(opening)).startswith("utf-8"):
        return marked
    even, odd = opening[::2].count(0), opening[1::2].count(0)
    if abs(even - odd) > len(opening) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
