"""What a task would cost one crane at any time, with every other crane's work held fixed."""

import numpy as np

from quayplan.search import NEVER, Floats, Ints, inlined, kernel, shortfall
from quayplan_solvers.auto.candidate import MOST_CELLS, Candidate, Proposal, Setup
from quayplan_solvers.auto.costs import add_timeline
from quayplan_solvers.auto.imbalance import PER_DUAL_CYCLE, SUBCELLS, cell_at, end_proposal
from quayplan_solvers.auto.record import CompiledRecord, array

_MOST_BLOCKED_TIMES = 24


class UnpairedSums(CompiledRecord):
    """The crane's moves that would find no partner, if it worked from the first cell to each.

    With running sums, any span of time takes two look-ups. There is a row for each `side` of a
    task, from -1: loading, covers and double cycles (always 0), and discharging.
    """

    up_to: Floats = array(3, MOST_CELLS + 1)


class BlockedTimes(CompiledRecord):
    """The spans of time in which other cranes keep this one from a hatch."""

    count: int
    start: Ints = array(_MOST_BLOCKED_TIMES)
    end: Ints = array(_MOST_BLOCKED_TIMES)


@kernel
def sum_unpaired_moves(
    setup: Setup, candidate: Candidate, proposal: Proposal, unpaired: UnpairedSums, crane: int
) -> None:
    """Fills `unpaired` from the imbalance that is left when this crane's work is taken out."""
    add_timeline(setup, proposal, candidate.timelines[crane], crane, -1)
    own, loading, discharging = 0, 0, 0
    out, back = setup.usual_weight[crane, 0] * SUBCELLS, setup.usual_weight[crane, 1] * SUBCELLS
    for cell in range(setup.cells):
        own += proposal.net_change[cell]
        others = candidate.net[cell] + own
        loading += back - max(0, min(back, others))
        discharging += out - max(0, min(out, -others))
        unpaired.up_to[0, cell + 1] = loading * (2 / PER_DUAL_CYCLE)
        unpaired.up_to[2, cell + 1] = discharging * (2 / PER_DUAL_CYCLE)
    end_proposal(candidate, proposal, False)


@inlined
def unpaired_moves(setup: Setup, unpaired: UnpairedSums, task: int, start: int, end: int) -> float:
    """How many of the task's moves would find no partner at this time."""
    row = np.uint32(setup.side[task] + 1)
    first = cell_at(setup, start + setup.opening_seconds[task])
    last = cell_at(setup, end - setup.closing_seconds[task])
    return _up_to(unpaired, row, last) - _up_to(unpaired, row, first)


@inlined
def _up_to(unpaired: UnpairedSums, row: np.uint32, cell: float) -> float:
    """The running sum at a point inside a cell, by interpolation."""
    whole = np.uint32(cell)
    low = unpaired.up_to[row, whole]
    return float(low + (cell - whole) * (unpaired.up_to[row, np.uint32(whole + 1)] - low))


@kernel
def find_blocked_times(
    setup: Setup, candidate: Candidate, blocked: BlockedTimes, crane: int, hatch: int, since: int
) -> None:
    """Lists the hatch's blocked times that end after `since`, joining those that overlap."""
    blocked.count = 0
    for other in range(setup.cranes):
        timeline, before = candidate.timelines[other], -NEVER
        nearest = timeline.lowest if other > crane else timeline.highest
        if other == crane or shortfall(setup, crane, hatch, other, nearest) <= 0:
            continue
        for place in range(timeline.length):
            short = shortfall(setup, crane, hatch, other, setup.hatch[timeline.task[place]])
            start = timeline.start[place] - short * setup.gantry
            end = timeline.end[place] + short * setup.gantry
            if short <= 0 or end <= since:
                continue
            if start > before:
                if blocked.count == _MOST_BLOCKED_TIMES:
                    break
                blocked.start[blocked.count] = start
                blocked.count += 1
            blocked.end[blocked.count - 1] = before = end


@inlined
def blocked_seconds(setup: Setup, blocked: BlockedTimes, start: int, end: int) -> int:
    """The seconds of violation for working at the hatch from `start` to `end`."""
    total = 0
    for at in range(blocked.count):
        overlap = min(end, blocked.end[at]) - max(start, blocked.start[at])
        total += overlap + setup.violation_surcharge if overlap > 0 else 0
    return total


@inlined
def start_when_clear(blocked: BlockedTimes, start: int, seconds: int, latest: int) -> int:
    """The start after waiting out the blocked times in the way, but not beyond `latest`."""
    for at in range(blocked.count):
        if start < blocked.end[at] <= latest and blocked.start[at] < start + seconds:
            start = blocked.end[at]
    return start
