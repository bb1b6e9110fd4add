"""The two counts of dual cycles that a log bears out, and the tractors' rounds."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from quayplan.history.lifts import LoggedLift
from quayplan.model.dual_cycles import PAIR_SECONDS

WINDOW_SECONDS = 600
LONGEST_ROUND_SECONDS = 2100  # A tractor that is away for longer was off duty.

Windows = Counter[tuple[int, bool]]  # Lifts, by their window of time and whether they load.


class Round(NamedTuple):
    """A tractor's time from one lift to its next."""

    before: LoggedLift
    after: LoggedLift

    @property
    def seconds(self) -> int:
        return self.after.time - self.before.time

    @property
    def is_dual_cycle(self) -> bool:
        is_pair = self.before.kind.is_load and self.after.kind.is_discharge
        return is_pair and self.seconds <= PAIR_SECONDS


def rounds_in(lifts: Iterable[LoggedLift]) -> Iterator[Round]:
    """`lifts` are in time order."""
    last: dict[str, LoggedLift] = {}
    for lift in lifts:
        before, last[lift.tractor] = last.get(lift.tractor), lift
        if lift.tractor and before and lift.time - before.time <= LONGEST_ROUND_SECONDS:
            yield Round(before, lift)


def windows_of(lifts: Iterable[LoggedLift]) -> Windows:
    return Counter((lift.time // WINDOW_SECONDS, lift.kind.is_load) for lift in lifts)


def allowed_in(windows: Windows) -> dict[int, int]:
    """By the start of each window: the lesser of its loads and its discharges."""
    return {
        window * WINDOW_SECONDS: min(count, windows[window, False])
        for (window, is_load), count in windows.items()
        if is_load
    }
