"""Small random changes to a candidate. Each writes a proposal, or returns False if it has none."""

from quayplan.search import NEVER, kernel
from quayplan_solvers.auto.candidate import Candidate, Proposal, Setup, Timeline
from quayplan_solvers.auto.timelines import begin_proposal, clearance, remove_idle
from quayplan_solvers.random_stream import random_below

_LONGEST_RUN = 40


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
    return seconds > 0 or remove_idle(timeline, place, -seconds)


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
