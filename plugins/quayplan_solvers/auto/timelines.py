"""Each crane's tasks on a timeline of its own, timed as if the other cranes were not there.

A change to one crane therefore moves no other, and sets off no cascade of waits. Cranes that get in
each other's way pay for the clash instead, until the search has removed it.
"""

from quayplan.search import NEVER, inlined, kernel, shortfall
from quayplan_solvers.auto.candidate import Candidate, Proposal, Setup, Timeline


@inlined
def begin_proposal(candidate: Candidate, proposal: Proposal, which: int, crane: int) -> Timeline:
    """Copies the crane's order into the proposal, as its first (0) or second (1) timeline."""
    timeline, copy = candidate.timelines[crane], proposal.timelines[which]
    proposal.crane[which], proposal.changed = crane, which + 1
    copy.length = copy.keeps_starts_from = timeline.length
    for place in range(timeline.length):
        copy.task[place], copy.idle[place] = timeline.task[place], timeline.idle[place]
    return copy


@kernel
def set_timeline(candidate: Candidate, crane: int, timeline: Timeline) -> None:
    """Copies a timeline that has its times into the candidate."""
    own = candidate.timelines[crane]
    own.length, own.finish, own.travel = timeline.length, timeline.finish, timeline.travel
    own.lowest = timeline.lowest
    own.highest = timeline.highest
    own.hatch_changes = timeline.hatch_changes
    for place in range(timeline.length):
        task = own.task[place] = timeline.task[place]
        own.idle[place], candidate.crane_of[task] = timeline.idle[place], crane
        own.start[place] = candidate.start_of[task] = timeline.start[place]
        own.end[place] = candidate.end_of[task] = timeline.end[place]


@kernel
def retime(setup: Setup, candidate: Candidate, timeline: Timeline, crane: int) -> None:
    """Works out the times, giving up idle time where that is needed to end within the limit."""
    _time_in_order(setup, candidate, timeline, crane)
    over = timeline.finish - setup.limit
    if over > 0 and remove_idle(timeline, timeline.length - 1, over):
        _time_in_order(setup, candidate, timeline, crane)


@inlined
def remove_idle(timeline: Timeline, place: int, seconds: int) -> bool:
    """Takes idle time away, from `place` backwards. False if there was none."""
    left = seconds
    while place >= 0 and left > 0:
        taken = min(left, timeline.idle[place])
        timeline.idle[place] -= taken
        left -= taken
        place -= 1
    return left < seconds


@inlined
def _time_in_order(setup: Setup, candidate: Candidate, timeline: Timeline, crane: int) -> None:
    """Starts each task after the one before, the travel and its idle time, and sums them up."""
    now, travel, lowest, highest = 0, 0, NEVER, -NEVER
    at = setup.origin[crane] if setup.origin[crane] >= 0 else setup.hatch[timeline.task[0]]
    keeps_starts_from, first_break = timeline.keeps_starts_from, setup.breaks[crane, 0, 0]
    # The travel to the first task is already part of its earliest start.
    mark, changes = setup.mark[timeline.task[0]], 0
    for place in range(timeline.length):
        task = timeline.task[place]
        hatch = setup.hatch[task]
        travel += abs(hatch - at)
        changes += hatch != at if place else 0 <= setup.worked[crane] != hatch
        start = max(now + abs(setup.mark[task] - mark), setup.earliest[task, crane])
        idle = (
            max(0, candidate.start_of[task] - start)
            if place >= keeps_starts_from
            else timeline.idle[place]
        )
        start += idle
        now = start + setup.seconds[task, crane]
        if now > first_break:
            start, now = between_breaks(setup, task, crane, start)
        timeline.idle[place], timeline.start[place], timeline.end[place] = idle, start, now
        at, mark, lowest, highest = hatch, setup.mark[task], min(lowest, hatch), max(highest, hatch)
    timeline.finish = now
    timeline.travel = travel
    timeline.lowest = lowest
    timeline.highest = highest
    timeline.keeps_starts_from, timeline.hatch_changes = timeline.length, changes


@kernel
def between_breaks(setup: Setup, task: int, crane: int, start: int) -> tuple[int, int]:
    """The task's first possible start from `start` on, and its end.

    A cover is lifted only if the first box can follow it before the break.
    """
    opening = setup.opening_seconds[task]
    closing = setup.closing_seconds[task]
    pace = setup.paces[task, crane]
    whole = left = setup.seconds[task, crane]
    divisible = setup.splits_at_breaks and setup.moves[task] > 0
    resumed, at = start, 0
    while resumed + left > setup.breaks[crane, at, 0]:
        pause, resume = setup.breaks[crane, at, 0], setup.breaks[crane, at, 1]
        if resumed < resume:
            before_boxes = opening if left == whole else 0
            boxes = min(
                (pause - resumed - before_boxes) // pace * pace, left - before_boxes - closing
            )
            if divisible and boxes > 0:
                left -= before_boxes + boxes
            resumed = resume
            if left == whole:
                start = resume
        at += 1
    return start, resumed + left


@kernel
def clash_seconds(
    setup: Setup, proposal: Proposal, below: Timeline, above: Timeline, ranks_apart: int
) -> int:
    """How far the tasks of a lower and a higher crane must move to clear each other."""
    reach = setup.spacing * ranks_apart
    if below.highest + reach <= above.lowest:
        return 0
    near = 0
    for place in range(above.length):
        proposal.places[near] = place
        near += setup.hatch[above.task[place]] < below.highest + reach
    total = 0
    for place in range(below.length):
        if setup.hatch[below.task[place]] + reach > above.lowest:
            for index in range(near):
                later, earlier = clearance(
                    setup, below, place, above, proposal.places[index], ranks_apart
                )
                overlap = min(later, earlier)
                total += overlap + setup.violation_surcharge if overlap > 0 else 0
    return total


@inlined
def clearance(
    setup: Setup,
    timeline: Timeline,
    place: int,
    other: Timeline,
    other_place: int,
    ranks_above: int,
) -> tuple[int, int]:
    """How much later, or else earlier, a task must be to clear another crane's task."""
    task, other_task = timeline.task[place], other.task[other_place]
    short = shortfall(setup, 0, setup.hatch[task], ranks_above, setup.hatch[other_task])
    later = other.end[other_place] + short * setup.gantry - timeline.start[place]
    earlier = timeline.end[place] + short * setup.gantry - other.start[other_place]
    if setup.hatch[task] == setup.hatch[other_task]:  # Only one way keeps the hatch's order.
        later, earlier = (later, NEVER) if task > other_task else (NEVER, earlier)
    return (later, earlier) if short > 0 else (0, 0)
