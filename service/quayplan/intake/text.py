"""Turns bytes into text, in the encodings that terminals' files come in."""

import codecs
import json
from contextlib import suppress


def decode(content: bytes, *code_pages: str) -> str:
    """Unicode if it is that, else the first of `code_pages` that fits, else Windows-1252."""
    # JSON's rule tells UTF-8, -16 and -32 apart by a byte-order mark, or else by zero bytes.
    unicode = json.detect_encoding(content)
    if unicode not in ("utf-8", "utf-8-sig"):
        return content.decode(unicode, "replace").lstrip("\ufeff")
    content = content.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", *code_pages):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding).lstrip("\ufeff")
    return content.decode("cp1252", "replace")
