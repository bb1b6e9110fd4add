"""Seconds after berthing, as a planner reads them."""

from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

_DAY = 24 * 3600
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720)
_MOST_TICKS = 16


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
