"""Random times. Each thing has a stream of its own, so that every dispatch meets the same luck."""

from dataclasses import dataclass
from random import Random


@dataclass(frozen=True)
class Variation:
    """Standard deviations, in percent of the mean time.

    The defaults fit one terminal's day: a lift varies by 60%, with that a job of 30 lifts by 14%,
    and a tractor's round by almost half. How the round's share falls to the yard is assumed.
    """

    crane_percent: float = 60
    travel_percent: float = 15
    yard_percent: float = 70
    job_percent: float = 8  # Of a whole job's pace.

    @property
    def is_none(self) -> bool:
        return not (
            self.crane_percent or self.travel_percent or self.yard_percent or self.job_percent
        )


class RandomTimes:
    """Named streams of random numbers, all from one seed."""

    def __init__(self, variation: Variation, seed: str) -> None:
        self.variation, self._seed = variation, seed
        self._streams: dict[tuple[object, ...], Random] = {}

    def stream(self, *name: object) -> Random:
        if name not in self._streams:
            self._streams[name] = Random(repr((self._seed, *map(str, name))))
        return self._streams[name]

    def factor(self, percent: float, *name: object) -> float:
        """The stream's next gamma-distributed factor, with a mean of 1."""
        variance = (percent / 100) ** 2
        return self.stream(*name).gammavariate(1 / variance, variance) if variance > 1e-12 else 1.0
