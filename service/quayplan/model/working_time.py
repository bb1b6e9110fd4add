"""When a crane can work: all the time, less its breaks and stops."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

Span = tuple[int, int]  # A start and an end, in seconds.
FOR_GOOD = 2**40  # The end of a stop that has none.

_Time = TypeVar("_Time", int, float)


def merged_spans(times: Iterable[Span]) -> tuple[Span, ...]:
    """The spans in order, with those that touch or overlap made one."""
    spans: list[Span] = []
    for start, end in sorted(times):
        if spans and start <= spans[-1][1]:
            spans[-1] = (spans[-1][0], max(end, spans[-1][1]))
        else:
            spans.append((start, end))
    return tuple(spans)


def clear_of(pauses: Iterable[Span], start: _Time, seconds: float) -> _Time:
    """The first time from `start` at which so much work fits between the pauses, given in order."""
    for pause, resume in pauses:
        if start < resume and start + seconds > pause:
            start = resume
    return start


def runs_between(
    pauses: Iterable[Span], start: int, lifts: int, lift_seconds: int
) -> Iterator[tuple[int, int]]:
    """Times a job around its crane's pauses: the start of each run of lifts, and their number.

    A lift is never split. Five lifts of 120 s from 0, with a pause from 300 to 900, are (0, 2)
    and (900, 3).
    """
    for pause, resume in pauses:
        if start < resume and start + lifts * lift_seconds > pause:
            if made := max(0, pause - start) // max(1, lift_seconds):
                yield start, made
            start, lifts = resume, lifts - made
    yield start, lifts


@dataclass(frozen=True)
class WorkingTime:
    """A crane's time with its `pauses` taken out: its breaks, and its stops or absences."""

    breaks: tuple[Span, ...] = ()
    absences: tuple[Span, ...] = ()

    @cached_property
    def pauses(self) -> tuple[Span, ...]:
        return merged_spans([*self.breaks, *self.absences])

    def is_absent_after(self, time: int) -> bool:
        """Whether the crane is known to be stopped, or at another vessel, at any later time."""
        return any(end > time for _, end in self.absences)

    def by(self, time: int) -> int:
        """The working seconds from the berthing to this time."""
        return time - sum(min(time, end) - start for start, end in self.pauses if start < time)

    def between(self, first: int, last: int) -> int:
        return self.by(last) - self.by(first)

    def spans(self, first: int, last: int) -> Iterator[Span]:
        """The times at which the working seconds from `first` to `last` pass."""
        for start, end in self.pauses:
            if last <= start:
                break
            if first < start:
                yield first, start
            first, last = max(first, start) + end - start, last + end - start
        yield first, last
