"""Each crane's tasks on a time line of its own, timed as if the other cranes were not there.

A change to one crane therefore moves no other, and sets off no chain of waits. Cranes that get in
each other's way pay for the clash instead, until the search has removed it.
"""

from quayplan.search import NEVER, inlined, kernel, shortfall
from quayplan_solvers.auto.candidate import Draft, Lane, Trial, Work


@inlined
def begin_change(draft: Draft, trial: Trial, which: int, crane: int) -> Lane:
    """Copies the crane's order into the trial, as its first (0) or second (1) changed lane."""
    lane, copy = draft.lanes[crane], trial.lanes[which]
    trial.crane[which], trial.changed = crane, which + 1
    copy.length = copy.anchored = lane.length
    for place in range(lane.length):
        copy.task[place], copy.idle[place] = lane.task[place], lane.idle[place]
    return copy


@kernel
def adopt(draft: Draft, crane: int, lane: Lane) -> None:
    """Makes a timed lane the crane's own."""
    own = draft.lanes[crane]
    own.length, own.finish, own.travel = lane.length, lane.finish, lane.travel
    own.lowest, own.highest, own.changes = lane.lowest, lane.highest, lane.changes
    for place in range(lane.length):
        task = own.task[place] = lane.task[place]
        own.idle[place], draft.crane_of[task] = lane.idle[place], crane
        own.start[place] = draft.start_of[task] = lane.start[place]
        own.end[place] = draft.end_of[task] = lane.end[place]


@kernel
def retime(work: Work, draft: Draft, lane: Lane, crane: int) -> None:
    """Times the lane, giving up idle time where that is needed to end within the limit."""
    _forward(work, draft, lane, crane)
    if lane.finish > work.limit and cut_idle(lane, lane.length - 1, lane.finish - work.limit):
        _forward(work, draft, lane, crane)


@inlined
def cut_idle(lane: Lane, place: int, seconds: int) -> bool:
    """Takes idle time away, from `place` backwards. False if there was none."""
    left = seconds
    while place >= 0 and left > 0:
        taken = min(left, lane.idle[place])
        lane.idle[place] -= taken
        left -= taken
        place -= 1
    return left < seconds


@inlined
def _forward(work: Work, draft: Draft, lane: Lane, crane: int) -> None:
    now, travel, lowest, highest = 0, 0, NEVER, -NEVER
    at = work.origin[crane] if work.origin[crane] >= 0 else work.hatch[lane.task[0]]
    anchored, first_break = lane.anchored, work.breaks[crane, 0, 0]
    # The way to the first task is in its earliest start.
    mark, changes = work.mark[lane.task[0]], 0
    for place in range(lane.length):
        task = lane.task[place]
        hatch = work.hatch[task]
        travel += abs(hatch - at)
        changes += hatch != at if place else 0 <= work.worked[crane] != hatch
        start = max(now + abs(work.mark[task] - mark), work.earliest[task, crane])
        idle = max(0, draft.start_of[task] - start) if place >= anchored else lane.idle[place]
        start += idle
        now = start + work.seconds[task, crane]
        if now > first_break:
            start, now = between_breaks(work, task, crane, start)
        lane.idle[place], lane.start[place], lane.end[place] = idle, start, now
        at, mark, lowest, highest = hatch, work.mark[task], min(lowest, hatch), max(highest, hatch)
    lane.finish, lane.travel, lane.lowest, lane.highest = now, travel, lowest, highest
    lane.anchored, lane.changes = lane.length, changes


@kernel
def between_breaks(work: Work, task: int, crane: int, start: int) -> tuple[int, int]:
    """The task's first possible start from `start` on, and its end.

    A cover is lifted only if the first box can follow it before the break.
    """
    lead, tail, pace = work.lead[task], work.tail[task], work.paces[task, crane]
    whole = left = work.seconds[task, crane]
    divisible = work.splits_at_breaks and work.moves[task] > 0
    resumed, at = start, 0
    while resumed + left > work.breaks[crane, at, 0]:
        pause, resume = work.breaks[crane, at, 0], work.breaks[crane, at, 1]
        if resumed < resume:
            opening = lead if left == whole else 0
            boxes = min((pause - resumed - opening) // pace * pace, left - opening - tail)
            if divisible and boxes > 0:
                left -= opening + boxes
            resumed = resume
            if left == whole:
                start = resume
        at += 1
    return start, resumed + left


@kernel
def clash_seconds(work: Work, trial: Trial, below: Lane, above: Lane, ranks_apart: int) -> int:
    """How far the tasks of a lower and a higher crane must move to clear each other."""
    reach = work.spacing * ranks_apart
    if below.highest + reach <= above.lowest:
        return 0
    near = 0
    for place in range(above.length):
        trial.places[near] = place
        near += work.hatch[above.task[place]] < below.highest + reach
    total = 0
    for place in range(below.length):
        if work.hatch[below.task[place]] + reach > above.lowest:
            for index in range(near):
                later, earlier = clearance(
                    work, below, place, above, trial.places[index], ranks_apart
                )
                overlap = min(later, earlier)
                total += overlap + work.least_fault if overlap > 0 else 0
    return total


@inlined
def clearance(
    work: Work, lane: Lane, place: int, other: Lane, other_place: int, ranks_above: int
) -> tuple[int, int]:
    """How much later, or else earlier, a task must be to clear another crane's task."""
    task, other_task = lane.task[place], other.task[other_place]
    short = shortfall(work, 0, work.hatch[task], ranks_above, work.hatch[other_task])
    later = other.end[other_place] + short * work.gantry - lane.start[place]
    earlier = lane.end[place] + short * work.gantry - other.start[other_place]
    if work.hatch[task] == work.hatch[other_task]:  # Only one way keeps the hatch's order.
        later, earlier = (later, NEVER) if task > other_task else (NEVER, earlier)
    return (later, earlier) if short > 0 else (0, 0)
