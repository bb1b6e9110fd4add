"""Each crane's tasks on a timeline of its own, timed as if the other cranes were not there.

A change to one crane therefore moves no other, and sets off no cascade of waits. Cranes that get in
each other's way pay for the clash instead, until the search has removed it.
"""

from quayplan.search import NEVER, inlined, kernel, shortfall
from quayplan_solvers.auto.candidate import Candidate, Proposal, Setup, Timeline
from quayplan_solvers.random_stream import random_below

_LONGEST_RUN = 40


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
    if over > 0 and _remove_idle(timeline, timeline.length - 1, over):
        _time_in_order(setup, candidate, timeline, crane)


@inlined
def _remove_idle(timeline: Timeline, place: int, seconds: int) -> bool:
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


# Small random changes to a candidate. Each writes a proposal, or returns False if it has none.


@kernel
def reorder(setup: Setup, candidate: Candidate, proposal: Proposal, crane: int) -> bool:
    """Rotates, reverses or swaps the ends of a run of the crane's tasks."""
    old, stream = candidate.timelines[crane], proposal.stream
    if old.length < 2:
        return False
    new = begin_proposal(candidate, proposal, 0, crane)
    size = 2 + random_below(stream, 1 + random_below(stream, min(old.length - 1, _LONGEST_RUN)))
    first = max(0, min(old.length - size, random_below(stream, old.length - size + 3) - 1))
    last, shape = first + size - 1, random_below(stream, 8)
    if shape < 6:
        by = 1 + random_below(stream, 1 + random_below(stream, size - 1))
        by = by if shape & 1 else size - by
        for place in range(first, last + 1):
            new.task[place] = old.task[place + by if place + by <= last else place + by - size]
    else:
        for depth in range(size // 2 if shape == 6 else 1):
            new.task[first + depth] = old.task[last - depth]
            new.task[last - depth] = old.task[first + depth]
    # Only the order of the hatches is taken from that. Each place gets its hatch's next task, from
    # a linked list, so that a hatch's tasks stay in their order.
    for place in range(last, first - 1, -1):
        task = old.task[place]
        proposal.next_task[task] = proposal.next_at_hatch[setup.hatch[task]]
        proposal.next_at_hatch[setup.hatch[task]] = task
    changed = False
    for place in range(first, last + 1):
        hatch = setup.hatch[new.task[place]]
        task = new.task[place] = proposal.next_at_hatch[hatch]
        proposal.next_at_hatch[hatch] = proposal.next_task[task]
        changed |= task != old.task[place]
    new.keeps_starts_from = last + 1
    return changed


@kernel
def shift(setup: Setup, candidate: Candidate, proposal: Proposal, crane: int) -> bool:
    """Moves a run of tasks in time: a little, up against the task before, or clear of a clash."""
    timeline, stream = begin_proposal(candidate, proposal, 0, crane), proposal.stream
    if timeline.length == 0:
        return False
    place, kind = random_below(stream, timeline.length), random_below(stream, 4)
    shifts = 1 + random_below(stream, 1 << random_below(stream, 6))
    seconds = shifts * setup.shift_seconds * (2 * random_below(stream, 2) - 1)
    if kind == 0:
        seconds = -timeline.idle[place]
    elif kind == 1:
        seconds = _shift_out_of_clash(setup, candidate, crane, place) or seconds
    if random_below(stream, 2):
        timeline.keeps_starts_from = place + 1 + random_below(stream, timeline.length - place)
    timeline.idle[place] += max(0, seconds)
    return seconds > 0 or _remove_idle(timeline, place, -seconds)


@kernel
def _shift_out_of_clash(setup: Setup, candidate: Candidate, crane: int, place: int) -> int:
    """The shift that takes a task out of a clash, or 0 if it has none."""
    for other in range(setup.cranes):
        theirs = candidate.timelines[other]
        for their_place in range(theirs.length if candidate.clash[crane, other] else 0):
            own = candidate.timelines[crane]
            later, earlier = clearance(setup, own, place, theirs, their_place, other - crane)
            if min(later, earlier) > 0:
                return later if later <= earlier else -earlier
    return 0


@kernel
def hand_over(setup: Setup, candidate: Candidate, proposal: Proposal, crane: int) -> bool:
    """Gives a neighbour one or two tasks, and may take one or two in return."""
    stream = proposal.stream
    toward = 2 * random_below(stream, 2) - 1
    other = crane + toward
    while (
        0 <= other < setup.cranes
        and candidate.timelines[other].length == 0
        and random_below(stream, 2)
    ):
        other += toward
    if not 0 <= other < setup.cranes:
        return False
    own = begin_proposal(candidate, proposal, 0, crane)
    theirs = begin_proposal(candidate, proposal, 1, other)
    for _ in range(1 + (random_below(stream, 4) == 0)):
        if not _give(setup, candidate, proposal, own, theirs, other, toward):
            return False
    for _ in range(random_below(stream, 5) // 2):
        if not _give(setup, candidate, proposal, theirs, own, crane, -toward):
            return False
    own.keeps_starts_from = own.length * random_below(stream, 2)
    theirs.keeps_starts_from = theirs.length * random_below(stream, 2)
    return True


@kernel
def _give(
    setup: Setup,
    candidate: Candidate,
    proposal: Proposal,
    giver: Timeline,
    taker: Timeline,
    crane: int,
    toward: int,
) -> bool:
    """Moves a task from the edge of the giver's zone to the taker, `crane`, at about its time."""
    chosen, furthest = -1, -NEVER
    for place in range(giver.length):
        task = giver.task[place]
        # Noise picks among the outermost hatch's tasks, or with free zones, the outermost four's.
        noise = random_below(proposal.stream, 64 if setup.contiguous else 256)
        edge = 64 * toward * setup.hatch[task] + noise
        if edge > furthest and candidate.crane_of[task] != crane:
            chosen, furthest = place, edge
    task = giver.task[chosen]
    if chosen < 0 or setup.earliest[task, crane] >= NEVER:
        return False
    giver.length -= 1
    for place in range(chosen, giver.length):
        giver.task[place], giver.idle[place] = giver.task[place + 1], giver.idle[place + 1]
    to, soonest, latest = random_below(proposal.stream, 3) - 1, 0, taker.length
    for place in range(taker.length):
        present = taker.task[place]
        to += candidate.start_of[present] < candidate.start_of[task]
        if setup.hatch[present] == setup.hatch[task]:
            soonest, latest = (
                (place + 1, latest) if present < task else (soonest, min(latest, place))
            )
    to = max(soonest, min(latest, to))
    for place in range(taker.length, to, -1):
        taker.task[place], taker.idle[place] = taker.task[place - 1], taker.idle[place - 1]
    taker.task[to], taker.idle[to] = task, 0
    taker.length += 1
    return True
