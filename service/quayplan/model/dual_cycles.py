"""Dual cycles: those that a crane plan allows, and those that a tractor really drove."""

from collections.abc import Iterable, Iterator
from itertools import pairwise, starmap
from math import lcm
from typing import NamedTuple

from quayplan.model.problem import Flow

PAIR_SECONDS = 600  # A tractor that takes longer from a load to a discharge has stood idle.


class Handover(NamedTuple):
    """A box passes between a quay crane and a tractor."""

    time: float
    is_load: bool


class SteadyPeriod(NamedTuple):
    """A time in which both rates are steady, in 1/`scale` moves a second."""

    start_seconds: int
    end_seconds: int
    discharge_rate: int
    load_rate: int
    scale: int


def periods(flows: Iterable[Flow]) -> Iterator[SteadyPeriod]:
    """The discharge and load rates over time."""
    flows = list(flows)
    scale = lcm(*{flow.seconds_per_move for flow in flows})
    changes = sorted(
        (time, flow.is_load, sign * (scale // flow.seconds_per_move))
        for flow in flows
        for time, sign in ((flow.start_seconds, 1), (flow.end_seconds, -1))
    )
    rates, before = [0, 0], changes[0][0] if changes else 0
    for time, is_load, change in changes:
        if time > before:
            yield SteadyPeriod(before, time, rates[False], rates[True], scale)
        rates[is_load] += change
        before = time


def count_dual_cycles(flows: Iterable[Flow]) -> int:
    """The integral of min(discharge rate, load rate) over time, rounded down."""
    steady = list(periods(flows))
    total = sum((end - start) * min(out, back) for start, end, out, back, _ in steady)
    return total // steady[0].scale if steady else 0


def is_dual_cycle(before: Handover, after: Handover) -> bool:
    """Whether a tractor's two lifts in a row are a dual cycle: a load, and soon a discharge.

    It does not matter at which cranes, or what the tractor was ordered to do.
    """
    return before.is_load and not after.is_load and after.time - before.time <= PAIR_SECONDS


def dual_cycles_driven(handovers: Iterable[Handover]) -> int:
    """The dual cycles among one tractor's lifts, which are in time order."""
    return sum(starmap(is_dual_cycle, pairwise(handovers)))
