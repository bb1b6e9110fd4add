"""Resequencing: one crane's best order of work against the others, by dynamic programming.

A run of the crane's tasks is grouped into a few chains by hatch. Each chain keeps its order, and
the programme finds the best way to interleave them: a state is how far each chain has got. A state
that already costs more than the crane's present order is dropped, which spares most of them.
"""

import numpy as np

from quayplan.search import NEVER, Floats, Ints, inlined, kernel, shortfall
from quayplan_solvers.auto.candidate import (
    HATCH_NUMBERS,
    MOST_CELLS,
    Candidate,
    Proposal,
    Setup,
    Timeline,
)
from quayplan_solvers.auto.costs import (
    OVERRUN_WEIGHT,
    PER_DUAL_CYCLE,
    SUBCELLS,
    add_timeline,
    cell_at,
    end_proposal,
)
from quayplan_solvers.auto.record import (
    CompiledRecord,
    Index,
    Indices,
    Int32,
    Int32s,
    Records,
    array,
)
from quayplan_solvers.auto.timelines import begin_proposal, between_breaks
from quayplan_solvers.random_stream import random_below, random_fraction

_MOST_PLACES = 28
_MOST_CHAINS = 5
_STATES_WANTED = 500  # Two chains never need more.
_NOISE_ALLOWED = 0.4  # The share of the worst noise by which a state may exceed the ceiling.
_NEW_PAUSE_CHANCE = 0.3
_MOST_LATENESS_PRICE = 0.6  # Of a violation's.

_MOST_BLOCKED_TIMES = 24


class _Entry(CompiledRecord):
    """A task of the run, with what the other cranes demand of it."""

    task: Index
    blocked: Index  # Which of the blocked times are those of its hatch.
    after: int  # When another crane ends the hatch's previous task, or 0.
    due: int  # When another crane starts the hatch's next task, or NEVER.


class _ChainState(CompiledRecord):
    """The best way found to do the first few tasks of each chain."""

    rank: float  # What ways are compared by: cost, certain overrun and lateness. inf if none.
    cost: float
    end: int
    left: int  # Seconds of work that the crane still has to do.
    idle: int  # This and the rest are of the task done last.
    mark: int
    hatch: Int32
    chain: Index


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


class TaskRun(CompiledRecord):
    """The tasks being resequenced, with the working space for that.

    Places count from `first`, where the run begins in the crane's order.
    """

    first: int
    places: int
    chains: int
    clash_price: float  # For a second.
    size: Indices = array(_MOST_CHAINS)  # The tasks in each chain.
    depth: Indices = array(_MOST_CHAINS)  # How many of them the state in hand has done.
    stride: Indices = array(_MOST_CHAINS + 1)  # What one more of them adds to a state's number.
    by_hatch: Int32s = array(HATCH_NUMBERS)  # A hatch's chain, and later its blocked times.
    by_place: Records[_Entry] = array(_MOST_PLACES)
    place_of: Indices = array(_MOST_CHAINS, _MOST_PLACES)
    blocked: Records[BlockedTimes] = array(_MOST_PLACES)
    unpaired: UnpairedSums
    states: Records[_ChainState] = array(_STATES_WANTED)


@kernel
def resequence(
    setup: Setup,
    candidate: Candidate,
    proposal: Proposal,
    run: TaskRun,
    crane: int,
    noise: float,
    clash_weight: float,
) -> bool:
    """Proposes the crane's best order; False if none is found but the present one.

    Up to `noise` is added to each task's cost at random, so that the search does not repeat
    itself. Clashes cost `clash_weight` times their usual price.
    """
    timeline = candidate.timelines[crane]
    if timeline.length < 2:
        return False
    run.places = min(timeline.length, _MOST_PLACES)
    run.clash_price = clash_weight * setup.violation_price
    spare_places = timeline.length - run.places
    run.first = max(0, min(spare_places, random_below(proposal.stream, spare_places + 9) - 4))
    _group_into_chains(setup, proposal, run, timeline)
    _sum_unpaired_moves(setup, candidate, proposal, run.unpaired, crane)
    ceiling = _prepare_run(setup, candidate, run, crane) + noise * run.places * _NOISE_ALLOWED
    pause = _pause(setup, proposal, run, timeline)
    _interleave(setup, proposal, run, crane, pause, noise, ceiling + 1e-6)
    state, changed = run.stride[run.chains] - 1, False
    if run.states[state].rank == np.inf:
        return False
    new = begin_proposal(candidate, proposal, 0, crane)
    new.keeps_starts_from = run.first + run.places
    for place in range(new.keeps_starts_from - 1, run.first - 1, -1):
        chain = run.states[state].chain
        run.size[chain] -= 1
        new.task[place] = run.by_place[run.place_of[chain, run.size[chain]]].task
        new.idle[place] = run.states[state].idle
        changed |= (
            new.task[place] != timeline.task[place] or new.idle[place] != timeline.idle[place]
        )
        state -= run.stride[chain]
    return changed


@kernel
def _group_into_chains(setup: Setup, proposal: Proposal, run: TaskRun, timeline: Timeline) -> None:
    """Gives each hatch a chain, using as many chains as the limit on states allows."""
    for chains in range(_MOST_CHAINS, 1, -1):
        for place in range(run.places):
            run.by_hatch[setup.hatch[timeline.task[run.first + place]]] = -1
        for chain in range(chains):
            run.size[chain] = 0
        hatches = 0
        for place in range(run.places):
            hatch = setup.hatch[timeline.task[run.first + place]]
            if run.by_hatch[hatch] < 0:
                run.by_hatch[hatch] = (
                    hatches if hatches < chains else random_below(proposal.stream, chains)
                )
                hatches += 1
            chain = run.by_hatch[hatch]
            run.place_of[chain, run.size[chain]] = place
            run.size[chain] += 1
        run.chains, run.stride[0] = min(chains, hatches), 1
        for chain in range(chains):
            run.stride[chain + 1] = run.stride[chain] * (run.size[chain] + 1)
        if run.stride[chains] <= _STATES_WANTED:
            return


@kernel
def _prepare_run(setup: Setup, candidate: Candidate, run: TaskRun, crane: int) -> float:
    """Fills in the entries and the first state, and returns what the present order costs."""
    timeline, initial, first = candidate.timelines[crane], run.states[0], run.first
    initial.rank, initial.cost, initial.left = 0.0, 0.0, 0
    initial.end = timeline.end[first - 1] if first else 0
    initial.hatch = setup.hatch[timeline.task[first - 1]] if first else setup.worked[crane]
    initial.mark = setup.mark[timeline.task[first - 1]] if first else -1
    for place in range(first, timeline.length):
        initial.left += setup.seconds[timeline.task[place], crane]
        run.by_hatch[setup.hatch[timeline.task[place]]] = -1
    cost, at = 0.0, int(initial.hatch)
    for place in range(run.places):
        entry, task = run.by_place[place], int(timeline.task[first + place])
        hatch = setup.hatch[task]
        if run.by_hatch[hatch] < 0:
            run.by_hatch[hatch] = place
            _find_blocked_times(setup, candidate, run.blocked[place], crane, hatch, initial.end)
        entry.task, entry.blocked, entry.after, entry.due = task, run.by_hatch[hatch], 0, NEVER
        if setup.follows[task] and candidate.crane_of[task - 1] != crane:
            entry.after = candidate.end_of[task - 1]
        if setup.follows[task + 1] and candidate.crane_of[task + 1] != crane:
            entry.due = candidate.start_of[task + 1]
        cost += _cost(setup, run, entry, timeline.start[first + place], timeline.end[first + place])
        cost, at = cost + setup.hatch_change_price * (0 <= at != hatch), hatch
    return float(
        cost + setup.violation_price * OVERRUN_WEIGHT * max(0, timeline.finish - setup.limit)
    )


@inlined
def _pause(setup: Setup, proposal: Proposal, run: TaskRun, timeline: Timeline) -> int:
    """Idle time before the run: what it is now, none, or some of what the crane can spare."""
    if random_fraction(proposal.stream) > _NEW_PAUSE_CHANCE:
        return int(timeline.idle[run.first])
    spare = setup.limit - timeline.finish
    for place in range(run.first, timeline.length):
        spare += timeline.idle[place]
    shifts = max(0, spare) // setup.shift_seconds
    drawn = random_below(proposal.stream, 2 * shifts + 2) - shifts // 2
    return int(setup.shift_seconds * max(0, min(shifts, drawn)))


@inlined
def _cost(setup: Setup, run: TaskRun, entry: _Entry, start: int, end: int) -> float:
    """What the task costs at this time: its unpaired moves, and the price of its clashes."""
    clash = _blocked_seconds(setup, run.blocked[entry.blocked], start, end)
    clash += max(0, entry.after - start) + max(0, end - entry.due)
    return float(
        _unpaired_moves(setup, run.unpaired, entry.task, start, end) + clash * run.clash_price
    )


@kernel
def _interleave(
    setup: Setup,
    proposal: Proposal,
    run: TaskRun,
    crane: int,
    pause: int,
    noise: float,
    ceiling: float,
) -> None:
    """Fills in the states. `pause` comes before the first task; `ceiling` is the most cost kept."""
    states, count = run.states, run.stride[run.chains]
    for state in range(1, count):
        states[state].rank = np.inf
    for chain in range(run.chains):
        run.depth[chain] = 0
    # A state keeps only one way of reaching it, so cost must be weighed against ending sooner.
    # No one price suits every case, so it is drawn at random.
    lateness_price = (
        setup.violation_price * random_fraction(proposal.stream) ** 3 * _MOST_LATENESS_PRICE
    )
    overrun_price = setup.violation_price * OVERRUN_WEIGHT
    for state in range(count - 1):
        here = states[state]
        for chain in range(run.chains if here.rank < np.inf else 0):
            if run.depth[chain] == run.size[chain]:
                continue
            entry = run.by_place[run.place_of[chain, run.depth[chain]]]
            hatch, seconds = setup.hatch[entry.task], setup.seconds[entry.task, crane]
            mark = setup.mark[entry.task]
            travel = abs(mark - here.mark) if here.mark >= 0 else 0
            ready = max(here.end + travel, setup.earliest[entry.task, crane])
            start = _start_when_clear(
                run.blocked[entry.blocked], ready + pause, seconds, setup.limit - here.left
            )
            idle, end, left = start - ready, start + seconds, here.left - seconds
            if end > setup.breaks[crane, 0, 0]:
                start, end = between_breaks(setup, entry.task, crane, start)
            cost = here.cost + _cost(setup, run, entry, start, end)
            cost += noise * random_fraction(proposal.stream)
            cost += setup.hatch_change_price * (0 <= here.hatch != hatch)
            bound = cost + overrun_price * max(0, end + left - setup.limit)
            there = states[np.uint32(state + run.stride[chain])]
            rank = bound + lateness_price * end
            if bound <= ceiling and rank < there.rank:
                there.rank, there.cost, there.end, there.left = rank, cost, end, left
                there.idle, there.mark, there.hatch, there.chain = idle, mark, hatch, chain
        # The next state's depths: count up, with a digit for each chain.
        pause, chain = 0, 0
        while run.depth[chain] == run.size[chain]:
            run.depth[chain] = 0
            chain += 1
        run.depth[chain] += 1


@kernel
def _sum_unpaired_moves(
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
def _unpaired_moves(setup: Setup, unpaired: UnpairedSums, task: int, start: int, end: int) -> float:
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
def _find_blocked_times(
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
def _blocked_seconds(setup: Setup, blocked: BlockedTimes, start: int, end: int) -> int:
    """The seconds of violation for working at the hatch from `start` to `end`."""
    total = 0
    for at in range(blocked.count):
        overlap = min(end, blocked.end[at]) - max(start, blocked.start[at])
        total += overlap + setup.violation_surcharge if overlap > 0 else 0
    return total


@inlined
def _start_when_clear(blocked: BlockedTimes, start: int, seconds: int, latest: int) -> int:
    """The start after waiting out the blocked times in the way, but not beyond `latest`."""
    for at in range(blocked.count):
        if start < blocked.end[at] <= latest and blocked.start[at] < start + seconds:
            start = blocked.end[at]
    return start
