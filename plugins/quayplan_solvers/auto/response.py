"""One crane's best order of work against the others, by dynamic programming.

A run of the crane's tasks is dealt into a few strands by hatch. Each strand keeps its order, and
the programme finds the best way to weave them: a state is how far each strand has got. A state
that already costs more than the crane's present order is dropped, which spares most of them.
"""

import numpy as np

from quayplan.search import NEVER, inlined, kernel
from quayplan_solvers.auto.candidate import HATCH_NUMBERS, Draft, Lane, Trial, Work
from quayplan_solvers.auto.lanes import begin_change, between_breaks
from quayplan_solvers.auto.ledger import OVERRUN_WEIGHT
from quayplan_solvers.auto.outlook import (
    Blocks,
    Outlook,
    after_blocks,
    blocked_seconds,
    survey_balance,
    survey_hatch,
    unpaired_moves,
)
from quayplan_solvers.auto.record import Index, Indices, Int32, Int32s, Record, Records, array
from quayplan_solvers.dice import below, chance

_MOST_PLACES = 28
_MOST_STRANDS = 5
_STATES_WANTED = 500  # Two strands never need more.
_NOISE_ALLOWED = 0.4  # The share of the worst noise by which a state may exceed the ceiling.
_NEW_PAUSE_CHANCE = 0.3
_MOST_SECOND_PRICE = 0.6  # Of a fault's.


class _Step(Record):
    """A task of the run, with what the other cranes demand of it."""

    task: Index
    blocks: Index  # Which of the blocked times are those of its hatch.
    after: int  # When another crane ends the hatch's previous task, or 0.
    due: int  # When another crane starts the hatch's next task, or NEVER.


class _State(Record):
    """The best way found to do the first few tasks of each strand."""

    rank: float  # What ways are compared by: cost, certain overrun and lateness. inf if none.
    cost: float
    end: int
    left: int  # Seconds of work that the crane still has to do.
    idle: int  # This and the rest are of the task done last.
    mark: int
    hatch: Int32
    strand: Index


class Loom(Record):
    """Working space. Places count from `first`, the start of the run in the crane's order."""

    first: int
    places: int
    strands: int
    clash_second: float  # For a second.
    size: Indices = array(_MOST_STRANDS)  # The tasks in each strand.
    depth: Indices = array(_MOST_STRANDS)  # How many of them the state in hand has done.
    stride: Indices = array(_MOST_STRANDS + 1)  # What one more of them adds to a state's number.
    by_hatch: Int32s = array(HATCH_NUMBERS)  # A hatch's strand, and later its blocked times.
    by_place: Records[_Step] = array(_MOST_PLACES)
    place_of: Indices = array(_MOST_STRANDS, _MOST_PLACES)
    blocks: Records[Blocks] = array(_MOST_PLACES)
    outlook: Outlook
    states: Records[_State] = array(_STATES_WANTED)


@kernel
def respond(
    work: Work, draft: Draft, trial: Trial, loom: Loom, crane: int, noise: float, care: float
) -> bool:
    """Writes the response as a trial; False if there is none but the present order.

    Each step's cost is blurred by up to `noise`, and clashes cost `care` times their price.
    """
    lane = draft.lanes[crane]
    if lane.length < 2:
        return False
    loom.places, loom.clash_second = min(lane.length, _MOST_PLACES), care * work.fault_second
    spare_places = lane.length - loom.places
    loom.first = max(0, min(spare_places, below(trial.dice, spare_places + 9) - 4))
    _deal(work, trial, loom, lane)
    survey_balance(work, draft, trial, loom.outlook, crane)
    ceiling = _describe(work, draft, loom, crane) + noise * loom.places * _NOISE_ALLOWED + 1e-6
    _weave(work, trial, loom, crane, _pause(work, trial, loom, lane), noise, ceiling)
    state, changed = loom.stride[loom.strands] - 1, False
    if loom.states[state].rank == np.inf:
        return False
    new = begin_change(draft, trial, 0, crane)
    new.anchored = loom.first + loom.places
    for place in range(new.anchored - 1, loom.first - 1, -1):
        strand = loom.states[state].strand
        loom.size[strand] -= 1
        new.task[place] = loom.by_place[loom.place_of[strand, loom.size[strand]]].task
        new.idle[place] = loom.states[state].idle
        changed |= new.task[place] != lane.task[place] or new.idle[place] != lane.idle[place]
        state -= loom.stride[strand]
    return changed


@kernel
def _deal(work: Work, trial: Trial, loom: Loom, lane: Lane) -> None:
    """Gives each hatch a strand, using as many strands as the limit on states allows."""
    for strands in range(_MOST_STRANDS, 1, -1):
        for place in range(loom.places):
            loom.by_hatch[work.hatch[lane.task[loom.first + place]]] = -1
        for strand in range(strands):
            loom.size[strand] = 0
        hatches = 0
        for place in range(loom.places):
            hatch = work.hatch[lane.task[loom.first + place]]
            if loom.by_hatch[hatch] < 0:
                loom.by_hatch[hatch] = hatches if hatches < strands else below(trial.dice, strands)
                hatches += 1
            strand = loom.by_hatch[hatch]
            loom.place_of[strand, loom.size[strand]] = place
            loom.size[strand] += 1
        loom.strands, loom.stride[0] = min(strands, hatches), 1
        for strand in range(strands):
            loom.stride[strand + 1] = loom.stride[strand] * (loom.size[strand] + 1)
        if loom.stride[strands] <= _STATES_WANTED:
            return


@kernel
def _describe(work: Work, draft: Draft, loom: Loom, crane: int) -> float:
    """Fills in the steps and the first state, and returns what the present order costs."""
    lane, outset, first = draft.lanes[crane], loom.states[0], loom.first
    outset.rank, outset.cost, outset.left = 0.0, 0.0, 0
    outset.end = lane.end[first - 1] if first else 0
    outset.hatch = work.hatch[lane.task[first - 1]] if first else work.worked[crane]
    outset.mark = work.mark[lane.task[first - 1]] if first else -1
    for place in range(first, lane.length):
        outset.left += work.seconds[lane.task[place], crane]
        loom.by_hatch[work.hatch[lane.task[place]]] = -1
    cost, at = 0.0, int(outset.hatch)
    for place in range(loom.places):
        step, task = loom.by_place[place], int(lane.task[first + place])
        hatch = work.hatch[task]
        if loom.by_hatch[hatch] < 0:
            loom.by_hatch[hatch] = place
            survey_hatch(work, draft, loom.blocks[place], crane, hatch, outset.end)
        step.task, step.blocks, step.after, step.due = task, loom.by_hatch[hatch], 0, NEVER
        if work.follows[task] and draft.crane_of[task - 1] != crane:
            step.after = draft.end_of[task - 1]
        if work.follows[task + 1] and draft.crane_of[task + 1] != crane:
            step.due = draft.start_of[task + 1]
        cost += _cost(work, loom, step, lane.start[first + place], lane.end[first + place])
        cost, at = cost + work.hatch_change * (0 <= at != hatch), hatch
    return float(cost + work.fault_second * OVERRUN_WEIGHT * max(0, lane.finish - work.limit))


@inlined
def _pause(work: Work, trial: Trial, loom: Loom, lane: Lane) -> int:
    """Idle time before the run: what it is now, none, or some of what the crane can spare."""
    if chance(trial.dice) > _NEW_PAUSE_CHANCE:
        return int(lane.idle[loom.first])
    spare = work.limit - lane.finish
    for place in range(loom.first, lane.length):
        spare += lane.idle[place]
    shifts = max(0, spare) // work.shift_seconds
    return int(
        work.shift_seconds * max(0, min(shifts, below(trial.dice, 2 * shifts + 2) - shifts // 2))
    )


@inlined
def _cost(work: Work, loom: Loom, step: _Step, start: int, end: int) -> float:
    clash = blocked_seconds(work, loom.blocks[step.blocks], start, end)
    clash += max(0, step.after - start) + max(0, end - step.due)
    return float(
        unpaired_moves(work, loom.outlook, step.task, start, end) + clash * loom.clash_second
    )


@kernel
def _weave(
    work: Work, trial: Trial, loom: Loom, crane: int, pause: int, noise: float, ceiling: float
) -> None:
    states, count = loom.states, loom.stride[loom.strands]
    for state in range(1, count):
        states[state].rank = np.inf
    for strand in range(loom.strands):
        loom.depth[strand] = 0
    # A state keeps one way of reaching it. What an earlier end is worth varies, so it is drawn.
    second = work.fault_second * chance(trial.dice) ** 3 * _MOST_SECOND_PRICE
    overrun_second = work.fault_second * OVERRUN_WEIGHT
    for state in range(count - 1):
        here = states[state]
        for strand in range(loom.strands if here.rank < np.inf else 0):
            if loom.depth[strand] == loom.size[strand]:
                continue
            step = loom.by_place[loom.place_of[strand, loom.depth[strand]]]
            hatch, seconds = work.hatch[step.task], work.seconds[step.task, crane]
            mark = work.mark[step.task]
            travel = abs(mark - here.mark) if here.mark >= 0 else 0
            ready = max(here.end + travel, work.earliest[step.task, crane])
            start = after_blocks(
                loom.blocks[step.blocks], ready + pause, seconds, work.limit - here.left
            )
            idle, end, left = start - ready, start + seconds, here.left - seconds
            if end > work.breaks[crane, 0, 0]:
                start, end = between_breaks(work, step.task, crane, start)
            cost = here.cost + _cost(work, loom, step, start, end) + noise * chance(trial.dice)
            cost += work.hatch_change * (0 <= here.hatch != hatch)
            bound = cost + overrun_second * max(0, end + left - work.limit)
            there = states[np.uint32(state + loom.stride[strand])]
            if bound <= ceiling and bound + second * end < there.rank:
                there.rank, there.cost, there.end, there.left = (
                    bound + second * end,
                    cost,
                    end,
                    left,
                )
                there.idle, there.mark, there.hatch, there.strand = idle, mark, hatch, strand
        pause, strand = 0, 0
        while loom.depth[strand] == loom.size[strand]:
            loom.depth[strand] = 0
            strand += 1
        loom.depth[strand] += 1
