"""Times and hatches as a planner reads them, and columns in which users' text is never markup."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import TYPE_CHECKING, NamedTuple
from unicodedata import east_asian_width

from quayplan.model.stow.cells import bays_in_words

if TYPE_CHECKING:
    from quayplan.model.call import Call

_DAY = 24 * 3600
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720)
_MOST_TICKS = 16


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


def bays_by_hatch(call: "Call") -> dict[int, tuple[int, ...]]:
    return {hatch.hatch: hatch.bays for hatch in call.hatches if hatch.bays}


def with_bays(hatch: int, bays: Sequence[int]) -> str:
    """`4 (bays 13-15)`, or the hatch's number alone."""
    return f"{hatch} (bay{'s' * (len(bays) > 1)} {bays_in_words(bays)})" if bays else str(hatch)


def _width(text: str) -> int:
    return sum(1 + (east_asian_width(letter) in "WF") for letter in text)


class Tick(NamedTuple):
    """A mark on a time axis. Only the first mark of each day has a `day`."""

    seconds: int
    time: str
    day: str


@dataclass(frozen=True)
class LocalTime:
    """Local time at the offset of `berthed_at`; without that, hours after berthing."""

    berthed_at: datetime | None

    @property
    def zone(self) -> str:
        if self.berthed_at is None:
            return "hours and minutes after berthing"
        return f"local time ({zone_name(self.berthed_at)})"

    def time(self, seconds: int) -> str:
        if self.berthed_at is None:
            return f"{seconds // 3600}:{seconds // 60 % 60:02}"
        return f"{self.berthed_at + timedelta(seconds=seconds):%H:%M}"

    def day(self, seconds: int) -> str:
        if self.berthed_at is None:
            return ""
        return day_name(self.berthed_at + timedelta(seconds=seconds))

    def moment(self, seconds: int) -> str:
        return f"{self.day(seconds)} {self.time(seconds)}".strip()

    def ticks(self, span: int) -> list[Tick]:
        """Round times from the berthing to `span` seconds after it."""
        steps = (60 * minutes for minutes in _TICK_MINUTES)
        days = span // (_MOST_TICKS * _DAY) + 1
        step = next((step for step in steps if span <= _MOST_TICKS * step), days * _DAY)
        at = self.berthed_at
        first = -(at.hour * 3600 + at.minute * 60 + at.second) % min(step, _DAY) if at else 0
        ticks, day_before = [], ""
        for seconds in range(first, span + 1, step):
            day = self.day(seconds)
            ticks.append(Tick(seconds, self.time(seconds), "" if day == day_before else day))
            day_before = day
        return ticks


def day_name(moment: datetime) -> str:
    """`Mon 2 Mar`."""
    return f"{moment:%a} {moment.day} {moment:%b}"


def zone_name(moment: datetime) -> str:
    """`UTC+09:00`. The time's own `tzname` differs with the library that parsed it."""
    return timezone(moment.utcoffset() or timedelta()).tzname(None)


def duration(seconds: int) -> str:
    """`3 h 38 min`, cut to the minute like the times beside it."""
    hours, minutes = divmod(seconds // 60, 60)
    if hours:
        return f"{hours:,} h {minutes:02} min"
    return f"{minutes} min" if minutes or not seconds else f"{seconds} s"
