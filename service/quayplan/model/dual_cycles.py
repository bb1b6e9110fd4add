"""The dual-cycle count, in exact arithmetic."""

from collections.abc import Iterable, Iterator
from math import lcm
from typing import NamedTuple

from quayplan.model.problem import Flow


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
