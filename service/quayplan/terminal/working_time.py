"""A crane's time with its breaks and stops taken out."""

from collections.abc import Iterable, Iterator, Sequence

from quayplan.model.work import merged_spans

Span = tuple[int, int]

FOR_GOOD = 2**40  # The end of a stop that has none.


class WorkingTime:
    def __init__(self, breaks: Iterable[Span] = (), absences: Sequence[Span] = ()) -> None:
        self.pauses, self._absences = merged_spans([*breaks, *absences]), absences

    def is_absent_after(self, time: int) -> bool:
        """Whether the crane is known to be stopped, or at another vessel, at any later time."""
        return any(end > time for _, end in self._absences)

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
