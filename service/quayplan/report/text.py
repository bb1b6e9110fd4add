"""Plain columns for the terminal. No markup is read, so users' text stays text."""

import sys
from collections.abc import Iterable, Sequence
from unicodedata import east_asian_width


def print_columns(
    heading: Sequence[object], rows: Iterable[Sequence[object]], left: int = 99
) -> None:
    """The first `left` columns are set to the left, and the others to the right."""
    lines = [[printable(str(cell)) for cell in row] for row in (heading, *rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        pads = (" " * (width - _width(cell)) for cell, width in zip(line, widths, strict=True))
        cells = enumerate(zip(line, pads, strict=True))
        print(
            "  ".join(cell + pad if at < left else pad + cell for at, (cell, pad) in cells).rstrip()
        )


def printable(text: str) -> str:
    """Without control characters, or any that the output cannot carry."""
    encoding = sys.stdout.encoding or "utf-8"
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return plain.encode(encoding, "replace").decode(encoding)


def clock(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"


def _width(text: str) -> int:
    return sum(1 + (east_asian_width(letter) in "WF") for letter in text)
