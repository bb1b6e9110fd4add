"""What a task would cost one crane at any time, with every other crane's work held fixed."""

import numpy as np

from quayplan.search import NEVER, Floats, Ints, inlined, kernel, shortfall
from quayplan_solvers.auto.balance import PARTS, PER_DUAL_CYCLE, cell_at, settle
from quayplan_solvers.auto.candidate import MOST_CELLS, Draft, Trial, Work
from quayplan_solvers.auto.ledger import add_lane
from quayplan_solvers.auto.record import Record, array

_MOST_BLOCKS = 24


class Outlook(Record):
    """The crane's moves that would find no partner, if it worked from the first cell to each.

    With running sums, any span of time takes two look-ups. There is a row for each `side` of a
    task, from -1: loading, covers and double cycles (always 0), and discharging.
    """

    unpaired: Floats = array(3, MOST_CELLS + 1)


class Blocks(Record):
    """The spans of time in which other cranes keep this one from a hatch."""

    count: int
    start: Ints = array(_MOST_BLOCKS)
    end: Ints = array(_MOST_BLOCKS)


@kernel
def survey_balance(work: Work, draft: Draft, trial: Trial, outlook: Outlook, crane: int) -> None:
    add_lane(work, trial, draft.lanes[crane], crane, -1)
    own, loading, discharging = 0, 0, 0
    out, back = work.usual_weight[crane, 0] * PARTS, work.usual_weight[crane, 1] * PARTS
    for cell in range(work.cells):
        own += trial.steps[cell]
        others = draft.net[cell] + own
        loading += back - max(0, min(back, others))
        discharging += out - max(0, min(out, -others))
        outlook.unpaired[0, cell + 1] = loading * (2 / PER_DUAL_CYCLE)
        outlook.unpaired[2, cell + 1] = discharging * (2 / PER_DUAL_CYCLE)
    settle(draft, trial, False)


@inlined
def unpaired_moves(work: Work, outlook: Outlook, task: int, start: int, end: int) -> float:
    row = np.uint32(work.side[task] + 1)
    first, last = cell_at(work, start + work.lead[task]), cell_at(work, end - work.tail[task])
    return _up_to(outlook, row, last) - _up_to(outlook, row, first)


@inlined
def _up_to(outlook: Outlook, row: np.uint32, cell: float) -> float:
    whole = np.uint32(cell)
    low = outlook.unpaired[row, whole]
    return float(low + (cell - whole) * (outlook.unpaired[row, np.uint32(whole + 1)] - low))


@kernel
def survey_hatch(
    work: Work, draft: Draft, blocks: Blocks, crane: int, hatch: int, since: int
) -> None:
    """Lists the blocks that end after `since`, joining those that follow on at once."""
    blocks.count = 0
    for other in range(work.cranes):
        lane, before = draft.lanes[other], -NEVER
        nearest = lane.lowest if other > crane else lane.highest
        if other == crane or shortfall(work, crane, hatch, other, nearest) <= 0:
            continue
        for place in range(lane.length):
            short = shortfall(work, crane, hatch, other, work.hatch[lane.task[place]])
            start, end = (
                lane.start[place] - short * work.gantry,
                lane.end[place] + short * work.gantry,
            )
            if short <= 0 or end <= since:
                continue
            if start > before:
                if blocks.count == _MOST_BLOCKS:
                    break
                blocks.start[blocks.count] = start
                blocks.count += 1
            blocks.end[blocks.count - 1] = before = end


@inlined
def blocked_seconds(work: Work, blocks: Blocks, start: int, end: int) -> int:
    total = 0
    for at in range(blocks.count):
        overlap = min(end, blocks.end[at]) - max(start, blocks.start[at])
        total += overlap + work.least_fault if overlap > 0 else 0
    return total


@inlined
def after_blocks(blocks: Blocks, start: int, seconds: int, latest: int) -> int:
    """The start after waiting for the blocks in the way, as far as there is time to."""
    for at in range(blocks.count):
        if start < blocks.end[at] <= latest and blocks.start[at] < start + seconds:
            start = blocks.end[at]
    return start
