"""What a candidate costs, in dual cycles, and whether a proposal is worth taking.

Dual cycles are counted through the imbalance: discharges less loads, in cells of time.

Every move is either half of a dual cycle or part of this imbalance, so the least imbalance is the
most dual cycles. A proposal is scored over the cells that it touches, in whole numbers that cannot
drift. The count is exact if every time is on a cell's edge, and a little generous otherwise.
"""

import numpy as np

from quayplan.search import Tables, inlined, kernel
from quayplan_solvers.auto.candidate import MOST_CELLS, Candidate, Proposal, Setup, Timeline
from quayplan_solvers.auto.timelines import clash_seconds, retime, set_timeline

# An overrun is harder to work off than a clash, so each of its seconds counts several times.
OVERRUN_WEIGHT = 4

SUBCELLS = 256  # In a cell. A time is rounded to one of them.
_WEIGHT = 4096  # Stands for one move a cell, so that rates can be whole numbers.
PER_DUAL_CYCLE = 2 * SUBCELLS * _WEIGHT  # The imbalance of two moves that find no partner.

_MOST_EXACT_CELLS = 400
_ROUGH_CELLS = 170


@inlined
def total_cost(setup: Setup, candidate: Candidate) -> float:
    """What annealing minimises: the candidate's own cost, and the price of its violations."""
    return float(candidate.cost + candidate.violation_seconds * setup.violation_price)


@kernel
def evaluate(setup: Setup, candidate: Candidate, proposal: Proposal) -> None:
    """Times and costs a candidate whose timelines have been given their tasks."""
    candidate.cost, candidate.violation_seconds = 0.0, 0
    for cell in range(setup.cells):
        candidate.net[cell] = setup.background[cell]
    for crane in range(setup.cranes):
        timeline = candidate.timelines[crane]
        retime(setup, candidate, timeline, crane)
        set_timeline(candidate, crane, timeline)
        add_timeline(setup, proposal, timeline, crane, 1)
        candidate.cost += _travel_and_time_cost(setup, timeline)
        candidate.violation_seconds += _overrun(setup, timeline)
        for low in range(crane):
            clash = clash_seconds(setup, proposal, candidate.timelines[low], timeline, crane - low)
            candidate.clash[low, crane] = candidate.clash[crane, low] = clash
            candidate.violation_seconds += clash
    candidate.restow_seconds = _early_restows(setup, candidate, proposal, 0)
    candidate.violation_seconds += candidate.restow_seconds
    candidate.cost += _imbalance_change(candidate, proposal)
    end_proposal(candidate, proposal, True)
    _keep_if_best(setup, candidate, proposal)


@kernel
def add_timeline(
    setup: Setup, proposal: Proposal, timeline: Timeline, crane: int, sign: int
) -> None:
    """Adds all its tasks to the proposal's imbalance, or with a sign of -1 takes them out."""
    for place in range(timeline.length if setup.cells else 0):
        start, end = timeline.start[place], timeline.end[place]
        add_task(setup, proposal, timeline.task[place], crane, start, end, sign)


@kernel
def copy_candidate(setup: Setup, source: Candidate, target: Candidate) -> None:
    """Copies only the parts that are in use, which are far smaller than the record."""
    target.cost, target.violation_seconds = source.cost, source.violation_seconds
    target.restow_seconds = source.restow_seconds
    for cell in range(setup.cells):
        target.net[cell] = source.net[cell]
    for crane in range(setup.cranes):
        set_timeline(target, crane, source.timelines[crane])
        for other in range(setup.cranes):
            target.clash[crane, other] = source.clash[crane, other]


@kernel
def try_proposal(
    setup: Setup, candidate: Candidate, proposal: Proposal, allowance: float, overrun: int
) -> bool:
    """Accepts the proposal if it raises the total cost by no more than `allowance`.

    It is also refused if a crane would end more than `overrun` seconds after both the limit and
    its present end.
    """
    cost, violations, restow_seconds = 0.0, -candidate.restow_seconds, 0
    for which in range(proposal.changed):
        crane, new = int(proposal.crane[which]), proposal.timelines[which]
        old = candidate.timelines[crane]
        retime(setup, candidate, new, crane)
        if new.finish > max(setup.limit, old.finish) + overrun:
            return False
        cost += _travel_and_time_cost(setup, new) - _travel_and_time_cost(setup, old)
        violations += _overrun(setup, new) - _overrun(setup, old)
        for other in range(setup.cranes):
            violations -= candidate.clash[crane, other] if other != proposal.crane[0] else 0
    # The cheap tests come first. They take the old clashes as gone and leave out any new ones, and
    # this one also supposes a gain of an average task's moves in dual cycles.
    if cost + violations * setup.violation_price > allowance + setup.usual_moves:
        return False
    if proposal.changed > 1 and setup.contiguous and _zones_cross(setup, candidate, proposal):
        return False
    if setup.restow_count:
        restow_seconds = _early_restows(setup, candidate, proposal, proposal.changed)
        violations += restow_seconds
    cost += _dual_cycles_lost(setup, candidate, proposal)
    if cost + violations * setup.violation_price <= allowance:
        violations += _new_clashes(setup, candidate, proposal)
    accepted = bool(cost + violations * setup.violation_price <= allowance)
    end_proposal(candidate, proposal, accepted)
    if accepted:
        candidate.restow_seconds = restow_seconds
        _accept(setup, candidate, proposal, cost, violations)
    return accepted


@inlined
def _travel_and_time_cost(setup: Setup, timeline: Timeline) -> float:
    """The price of a crane's changes of hatch and, to break ties, of its travel and its time."""
    cost = timeline.travel * setup.travel_price + timeline.hatch_changes * setup.hatch_change_price
    return float(cost + timeline.finish * setup.finish_price)


@inlined
def _overrun(setup: Setup, timeline: Timeline) -> int:
    """The seconds of violation for ending after the limit on the stay."""
    over = timeline.finish - setup.limit
    return int(over * OVERRUN_WEIGHT + setup.violation_surcharge) if over > 0 else 0


@kernel
def _early_restows(setup: Setup, candidate: Candidate, proposal: Proposal, changed: int) -> int:
    """The seconds of violation for restows, with the first `changed` timelines of the proposal."""
    for task in range(setup.tasks):
        proposal.crane_of[task] = candidate.crane_of[task]
        proposal.start_of[task] = candidate.start_of[task]
        proposal.end_of[task] = candidate.end_of[task]
    for which in range(changed):
        timeline = proposal.timelines[which]
        for place in range(timeline.length):
            task = timeline.task[place]
            proposal.crane_of[task] = proposal.crane[which]
            proposal.start_of[task] = timeline.start[place]
            proposal.end_of[task] = timeline.end[place]
    total = 0
    for row in range(setup.restow_count):
        source, ready, target = setup.restows[row, 0], setup.restows[row, 1], setup.restows[row, 2]
        begun = 0  # The builder also starts no load before the job that lands its restow.
        if source >= 0:
            begun = proposal.start_of[source] + setup.opening_seconds[source]
            rest = ready * setup.paces[source, proposal.crane_of[source]]
            ready = proposal.end_of[source] - setup.closing_seconds[source] - rest
        ready -= setup.restows[row, 3] * setup.paces[target, proposal.crane_of[target]]
        early = max(begun, ready) - proposal.start_of[target] - setup.opening_seconds[target]
        total += early + setup.violation_surcharge if early > 0 else 0
    return int(total)


@inlined
def _proposed_timeline(candidate: Candidate, proposal: Proposal, crane: int) -> Timeline:
    """The crane's timeline as it would be if the proposal were accepted."""
    for which in range(proposal.changed):
        if proposal.crane[which] == crane:
            return proposal.timelines[which]
    return candidate.timelines[crane]


@inlined
def _zones_cross(setup: Setup, candidate: Candidate, proposal: Proposal) -> bool:
    """Whether the proposal has a crane work below the highest hatch of a lower crane."""
    highest = 0
    for crane in range(setup.cranes):
        timeline = _proposed_timeline(candidate, proposal, crane)
        if timeline.lowest < highest:
            return True
        highest = max(highest, timeline.highest)
    return False


@kernel
def _dual_cycles_lost(setup: Setup, candidate: Candidate, proposal: Proposal) -> float:
    """What the tasks that the proposal moves would lose. `end_proposal` must follow."""
    for which in range(proposal.changed if setup.cells else 0):
        timeline, crane = proposal.timelines[which], proposal.crane[which]
        for place in range(timeline.length):
            task, start, end = timeline.task[place], timeline.start[place], timeline.end[place]
            was_on, was_at = candidate.crane_of[task], candidate.start_of[task]
            if start != was_at or crane != was_on:
                add_task(setup, proposal, task, was_on, was_at, candidate.end_of[task], -1)
                add_task(setup, proposal, task, crane, start, end, 1)
    return _imbalance_change(candidate, proposal)


@inlined
def _new_clashes(setup: Setup, candidate: Candidate, proposal: Proposal) -> int:
    """The proposed timelines' clashes. One between the two of them counts once."""
    total = 0
    for which in range(proposal.changed):
        crane, own = int(proposal.crane[which]), proposal.timelines[which]
        for other in range(setup.cranes):
            theirs = _proposed_timeline(candidate, proposal, other)
            low, high = (own, theirs) if crane < other else (theirs, own)
            apart = abs(other - crane)
            clash = clash_seconds(setup, proposal, low, high, apart) if apart else 0
            proposal.clash[which, other] = clash
            total += clash if other != proposal.crane[0] else 0
    return total


@inlined
def _accept(
    setup: Setup, candidate: Candidate, proposal: Proposal, cost: float, violations: int
) -> None:
    """Writes the proposal into the candidate. `cost` and `violations` are what it adds."""
    for which in range(proposal.changed):
        crane = int(proposal.crane[which])
        set_timeline(candidate, crane, proposal.timelines[which])
        for other in range(setup.cranes):
            clash = proposal.clash[which, other]
            candidate.clash[crane, other] = candidate.clash[other, crane] = clash
    candidate.cost += cost
    candidate.violation_seconds += violations
    _keep_if_best(setup, candidate, proposal)


@kernel
def _keep_if_best(setup: Setup, candidate: Candidate, proposal: Proposal) -> None:
    """Remembers the candidate's cranes and starts, if it is the cheapest valid one so far."""
    if candidate.violation_seconds == 0 and candidate.cost < proposal.best_cost - 1e-9:
        proposal.best_cost = candidate.cost
        for task in range(setup.tasks):
            proposal.best_crane[task] = candidate.crane_of[task]
            proposal.best_start[task] = candidate.start_of[task]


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
def _imbalance_change(candidate: Candidate, proposal: Proposal) -> float:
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
