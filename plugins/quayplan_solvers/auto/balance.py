"""Discharges less loads, in cells of time.

Every move is either half of a dual cycle or part of this imbalance, so the least imbalance is the
most dual cycles. A change is scored over the cells that it touches, in whole numbers that cannot
drift. The count is exact if every time is on a cell's edge, and a little generous otherwise.
"""

import numpy as np

from quayplan.search import Tables, inlined, kernel
from quayplan_solvers.auto.candidate import MOST_CELLS, Draft, Trial, Work

PARTS = 256  # Of a cell.
_WEIGHT = 4096  # A move's worth, for each part of a cell.
PER_DUAL_CYCLE = 2 * PARTS * _WEIGHT

_MOST_EXACT_CELLS = 400
_ROUGH_CELLS = 170


def lay_cells(work: Work, tables: Tables, unit: int) -> None:
    """Covers the stay, and a little more, with cells of one time unit if that makes few enough."""
    start = int(tables.earliest.min())
    span = max(1, int(work.limit) - start)
    seconds = unit if span <= unit * _MOST_EXACT_CELLS else -(-span // _ROUGH_CELLS)
    cells = span * 11 // 10 // seconds + 3
    work.cells, work.zero_seconds, work.cells_per_second = cells, start, 1 / seconds
    weight = np.rint(_WEIGHT * seconds / tables.paces)
    work.weight[: len(weight), : len(tables.pace)] = weight
    for column, side in enumerate((1, -1)):
        moves = tables.moves * (tables.side == side) + 1e-9
        work.usual_weight[: len(tables.pace), column] = np.rint(moves @ weight / moves.sum())
    if len(tables.background):
        begins, ends, out, back = tables.background.T
        edges = start + seconds * np.arange(cells + 1)
        net = np.interp(edges, [begins[0], *ends], np.cumsum([0, *(ends - begins) * (out - back)]))
        work.background[:cells] = np.rint(np.diff(net) * PARTS * _WEIGHT)


@inlined
def add_task(
    work: Work, trial: Trial, task: int, crane: int, start: int, end: int, sign: int
) -> None:
    """Adds a task to the change being tried, or with a sign of -1 takes it out."""
    weight = sign * work.side[task] * work.weight[task, crane]
    first = _step(work, trial, start + work.lead[task], weight)
    last = _step(work, trial, end - work.tail[task], -weight)
    trial.first_cell, trial.end_cell = min(trial.first_cell, first), max(trial.end_cell, last + 2)
    if end - start > work.seconds[task, crane]:
        _leave_out_breaks(work, trial, crane, start, end, weight)


@kernel
def _leave_out_breaks(
    work: Work, trial: Trial, crane: int, start: int, end: int, weight: int
) -> None:
    at = 0
    while work.breaks[crane, at, 0] < end:
        if work.breaks[crane, at, 0] > start:
            _step(work, trial, work.breaks[crane, at, 0], -weight)
            _step(work, trial, work.breaks[crane, at, 1], weight)
        at += 1


@inlined
def cell_at(work: Work, time: int) -> float:
    return float(
        max(0.0, min((time - work.zero_seconds) * work.cells_per_second, work.cells - 2.0))
    )


@inlined
def _step(work: Work, trial: Trial, time: int, weight: int) -> int:
    parts = int(np.uint32(cell_at(work, time) * PARTS + 0.5))
    cell, into = parts >> 8, parts & 255
    trial.steps[cell] += weight * (PARTS - into)
    trial.steps[cell + 1] += weight * into
    return cell


@inlined
def imbalance_change(draft: Draft, trial: Trial) -> float:
    """What the change being tried costs, in dual cycles."""
    change, rate = 0, 0
    for cell in range(np.uint64(trial.first_cell), np.uint64(trial.end_cell)):
        rate += trial.steps[cell]
        change += abs(draft.net[cell] + rate) - abs(draft.net[cell])
    return change / PER_DUAL_CYCLE


@kernel
def settle(draft: Draft, trial: Trial, keep: bool) -> None:
    """Ends the trial, keeping its change or dropping it."""
    # Unsigned cells spare numba its check for negative indices.
    cells = range(np.uint64(trial.first_cell), np.uint64(trial.end_cell))
    if keep:
        rate = 0
        for cell in cells:
            rate += trial.steps[cell]
            draft.net[cell] += rate
    for cell in cells:
        trial.steps[cell] = 0
    trial.first_cell, trial.end_cell = MOST_CELLS, 0
