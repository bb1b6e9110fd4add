"""What `quayplan simulate --json` prints."""

from collections.abc import Sequence
from math import sqrt
from statistics import NormalDist, fmean, stdev
from typing import Literal

from quayplan.model.fields import Lenient
from quayplan.tractors.quay.random_times import Variation

Dispatch = Literal["dedicated", "pooled"]

# Student's t at 97.5%, for the degrees of freedom at which the series below is too rough.
_STUDENT = {1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 5: 2.571, 6: 2.447}


class Estimate(Lenient):
    """The mean over the runs, and its 95% confidence interval."""

    mean: float
    low: float
    high: float


class FleetResult(Lenient):
    fleet_size: int
    stay_seconds: Estimate
    crane_waiting_seconds: Estimate
    dual_cycles: Estimate
    empty_seconds: Estimate


class Sweep(Lenient):
    """`smallest_fleet` keeps the mean stay within the tolerance of that with tractors to spare."""

    tolerance_percent: float
    unlimited_stay_seconds: Estimate
    smallest_fleet: int
    tried: tuple[FleetResult, ...]


class Simulation(Lenient):
    """`results` lacks `dedicated` if the fleet has fewer tractors than there are cranes."""

    call_id: str
    planned_stay_seconds: int
    planned_dual_cycles: int
    seed: int
    runs: int
    variation: Variation
    replanned: bool = False
    results: dict[Dispatch, FleetResult]
    sweeps: dict[Dispatch, Sweep]


def estimate(values: Sequence[float]) -> Estimate:
    mean, count = fmean(values), len(values)
    reach = _student(count - 1) * stdev(values) / sqrt(count) if count > 1 else 0
    return Estimate(mean=round(mean, 1), low=round(mean - reach, 1), high=round(mean + reach, 1))


def _student(freedom: int) -> float:
    z = NormalDist().inv_cdf(0.975)
    series = z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)
    return _STUDENT.get(freedom, series)
