"""Counts dual cycles through the imbalance: discharges less loads, in cells of time.

Every move is either half of a dual cycle or part of this imbalance, so the least imbalance is the
most dual cycles. A proposal is scored over the cells that it touches, in whole numbers that cannot
drift. The count is exact if every time is on a cell's edge, and a little generous otherwise.
"""

import numpy as np

from quayplan.search import Tables, inlined, kernel
from quayplan_solvers.auto.candidate import MOST_CELLS, Candidate, Proposal, Setup

SUBCELLS = 256  # In a cell. A time is rounded to one of them.
_WEIGHT = 4096  # Stands for one move a cell, so that rates can be whole numbers.
PER_DUAL_CYCLE = 2 * SUBCELLS * _WEIGHT  # The imbalance of two moves that find no partner.

_MOST_EXACT_CELLS = 400
_ROUGH_CELLS = 170


def lay_cells(setup: Setup, tables: Tables, unit: int) -> None:
    """Covers the stay, and a little more, with cells of one time unit if that makes few enough."""
    start = int(tables.earliest.min())
    span = max(1, int(setup.limit) - start)
    seconds = unit if span <= unit * _MOST_EXACT_CELLS else -(-span // _ROUGH_CELLS)
    cells = span * 11 // 10 // seconds + 3
    setup.cells, setup.cells_start, setup.cells_per_second = cells, start, 1 / seconds
    weight = np.rint(_WEIGHT * seconds / tables.paces)
    setup.weight[: len(weight), : len(tables.pace)] = weight
    for column, side in enumerate((1, -1)):
        moves = tables.moves * (tables.side == side) + 1e-9
        setup.usual_weight[: len(tables.pace), column] = np.rint(moves @ weight / moves.sum())
    if len(tables.background):
        begins, ends, out, back = tables.background.T
        edges = start + seconds * np.arange(cells + 1)
        net = np.interp(edges, [begins[0], *ends], np.cumsum([0, *(ends - begins) * (out - back)]))
        setup.background[:cells] = np.rint(np.diff(net) * SUBCELLS * _WEIGHT)


@inlined
def add_task(
    setup: Setup, proposal: Proposal, task: int, crane: int, start: int, end: int, sign: int
) -> None:
    """Adds a task to the proposal's imbalance, or with a sign of -1 takes it out."""
    weight = sign * setup.side[task] * setup.weight[task, crane]
    first = _change_rate(setup, proposal, start + setup.opening_seconds[task], weight)
    last = _change_rate(setup, proposal, end - setup.closing_seconds[task], -weight)
    proposal.first_cell = min(proposal.first_cell, first)
    proposal.end_cell = max(proposal.end_cell, last + 2)
    if end - start > setup.seconds[task, crane]:
        _leave_out_breaks(setup, proposal, crane, start, end, weight)


@kernel
def _leave_out_breaks(
    setup: Setup, proposal: Proposal, crane: int, start: int, end: int, weight: int
) -> None:
    """Takes back the moves that `add_task` counted during the crane's breaks."""
    at = 0
    while setup.breaks[crane, at, 0] < end:
        if setup.breaks[crane, at, 0] > start:
            _change_rate(setup, proposal, setup.breaks[crane, at, 0], -weight)
            _change_rate(setup, proposal, setup.breaks[crane, at, 1], weight)
        at += 1


@inlined
def cell_at(setup: Setup, time: int) -> float:
    """The time's cell, with the fraction of it that has passed."""
    return float(
        max(0.0, min((time - setup.cells_start) * setup.cells_per_second, setup.cells - 2.0))
    )


@inlined
def _change_rate(setup: Setup, proposal: Proposal, time: int, weight: int) -> int:
    """Adds `weight` to every subcell from `time` on, and returns that time's cell."""
    subcells = int(np.uint32(cell_at(setup, time) * SUBCELLS + 0.5))
    cell, into = subcells >> 8, subcells & 255
    proposal.net_change[cell] += weight * (SUBCELLS - into)
    proposal.net_change[cell + 1] += weight * into
    return cell


@inlined
def imbalance_change(candidate: Candidate, proposal: Proposal) -> float:
    """The dual cycles that the proposal loses; negative for a gain."""
    change, rate = 0, 0
    for cell in range(np.uint64(proposal.first_cell), np.uint64(proposal.end_cell)):
        rate += proposal.net_change[cell]
        change += abs(candidate.net[cell] + rate) - abs(candidate.net[cell])
    return change / PER_DUAL_CYCLE


@kernel
def end_proposal(candidate: Candidate, proposal: Proposal, keep: bool) -> None:
    """Clears the proposal's change to the imbalance, after applying it if `keep` is true."""
    # Unsigned cells spare numba its check for negative indices.
    cells = range(np.uint64(proposal.first_cell), np.uint64(proposal.end_cell))
    if keep:
        rate = 0
        for cell in cells:
            rate += proposal.net_change[cell]
            candidate.net[cell] += rate
    for cell in cells:
        proposal.net_change[cell] = 0
    proposal.first_cell, proposal.end_cell = MOST_CELLS, 0
