"""The random times of one run. They belong to the moves, so every fleet meets the same luck."""

from dataclasses import dataclass
from math import hypot
from typing import NamedTuple

import numpy as np

from quayplan.model.tractor_inputs import TractorSettings


@dataclass(frozen=True)
class Variation:
    """Standard deviations, in percent of the mean time. The defaults are assumptions."""

    crane_percent: float = 20
    travel_percent: float = 15
    yard_percent: float = 30

    @property
    def is_none(self) -> bool:
        return not (self.crane_percent or self.travel_percent or self.yard_percent)

    def margin_seconds(self, settings: TractorSettings, crane_cycle: float) -> float:
        """How early a dispatcher wants a tractor: about the error of a forecast one trip ahead."""
        drive = self.travel_percent * settings.quay_to_yard_seconds
        yard = self.yard_percent * settings.yard_handling_seconds
        return hypot(drive, drive, yard, 2 * self.crane_percent * crane_cycle) / 100


class Luck(NamedTuple):
    """Factors with a mean of 1, one for each move, or for each job in `cover`."""

    crane: list[float]
    cover: list[float]
    empty: list[float]
    laden: list[float]
    yard: list[float]


def draw_luck(variation: Variation, moves: int, jobs: int, seed: int, run: int) -> Luck:
    random = np.random.default_rng([seed, run])

    def factors(percent: float, count: int) -> list[float]:
        variance = (percent / 100) ** 2
        if variance < 1e-12:
            return [1.0] * count
        drawn: list[float] = random.gamma(1 / variance, variance, count).tolist()
        return drawn

    return Luck(
        crane=factors(variation.crane_percent, moves),
        cover=factors(variation.crane_percent, jobs),
        empty=factors(variation.travel_percent, moves),
        laden=factors(variation.travel_percent, moves),
        yard=factors(variation.yard_percent, moves),
    )
