"""Small random changes to a draft. Each writes a trial, and says whether it found one to make."""

from quayplan.search import NEVER, kernel
from quayplan_solvers.auto.candidate import Draft, Lane, Trial, Work
from quayplan_solvers.auto.lanes import begin_change, clearance, cut_idle
from quayplan_solvers.dice import below

_LONGEST_RUN = 40


@kernel
def reorder(work: Work, draft: Draft, trial: Trial, crane: int) -> bool:
    """Rotates, reverses or swaps the ends of a run of the crane's turns at its hatches."""
    old, dice = draft.lanes[crane], trial.dice
    if old.length < 2:
        return False
    new = begin_change(draft, trial, 0, crane)
    size = 2 + below(dice, 1 + below(dice, min(old.length - 1, _LONGEST_RUN)))
    first = max(0, min(old.length - size, below(dice, old.length - size + 3) - 1))
    last, shape = first + size - 1, below(dice, 8)
    if shape < 6:
        by = 1 + below(dice, 1 + below(dice, size - 1))
        by = by if shape & 1 else size - by
        for place in range(first, last + 1):
            new.task[place] = old.task[place + by if place + by <= last else place + by - size]
    else:
        for depth in range(size // 2 if shape == 6 else 1):
            new.task[first + depth] = old.task[last - depth]
            new.task[last - depth] = old.task[first + depth]
    # Each turn at a hatch takes that hatch's next task, so its order holds whatever was moved.
    for place in range(last, first - 1, -1):
        task = old.task[place]
        trial.next_task[task] = trial.next_at_hatch[work.hatch[task]]
        trial.next_at_hatch[work.hatch[task]] = task
    changed = False
    for place in range(first, last + 1):
        hatch = work.hatch[new.task[place]]
        task = new.task[place] = trial.next_at_hatch[hatch]
        trial.next_at_hatch[hatch] = trial.next_task[task]
        changed |= task != old.task[place]
    new.anchored = last + 1
    return changed


@kernel
def shift(work: Work, draft: Draft, trial: Trial, crane: int) -> bool:
    """Moves a run of tasks in time: a little, up against the task before, or clear of a clash."""
    lane, dice = begin_change(draft, trial, 0, crane), trial.dice
    if lane.length == 0:
        return False
    place, how = below(dice, lane.length), below(dice, 4)
    seconds = (1 + below(dice, 1 << below(dice, 6))) * work.shift_seconds * (2 * below(dice, 2) - 1)
    if how == 0:
        seconds = -lane.idle[place]
    elif how == 1:
        seconds = _way_out(work, draft, crane, place) or seconds
    if below(dice, 2):
        lane.anchored = place + 1 + below(dice, lane.length - place)
    lane.idle[place] += max(0, seconds)
    return seconds > 0 or cut_idle(lane, place, -seconds)


@kernel
def _way_out(work: Work, draft: Draft, crane: int, place: int) -> int:
    """The shift that takes a task out of a clash, or 0 if it has none."""
    for other in range(work.cranes):
        theirs = draft.lanes[other]
        for their_place in range(theirs.length if draft.clash[crane, other] else 0):
            own = draft.lanes[crane]
            later, earlier = clearance(work, own, place, theirs, their_place, other - crane)
            if min(later, earlier) > 0:
                return later if later <= earlier else -earlier
    return 0


@kernel
def hand_over(work: Work, draft: Draft, trial: Trial, crane: int) -> bool:
    """Gives a neighbour one or two tasks, and may take one or two in return."""
    dice = trial.dice
    toward = 2 * below(dice, 2) - 1
    other = crane + toward
    while 0 <= other < work.cranes and draft.lanes[other].length == 0 and below(dice, 2):
        other += toward
    if not 0 <= other < work.cranes:
        return False
    own, theirs = begin_change(draft, trial, 0, crane), begin_change(draft, trial, 1, other)
    for _ in range(1 + (below(dice, 4) == 0)):
        if not _give(work, draft, trial, own, theirs, other, toward):
            return False
    for _ in range(below(dice, 5) // 2):
        if not _give(work, draft, trial, theirs, own, crane, -toward):
            return False
    own.anchored, theirs.anchored = own.length * below(dice, 2), theirs.length * below(dice, 2)
    return True


@kernel
def _give(
    work: Work, draft: Draft, trial: Trial, giver: Lane, taker: Lane, crane: int, toward: int
) -> bool:
    """Moves a task from the giver's edge to about the place in the taker's lane with its time."""
    chosen, furthest = -1, -NEVER
    for place in range(giver.length):
        task = giver.task[place]
        edge = 64 * toward * work.hatch[task] + below(trial.dice, 64 if work.contiguous else 256)
        if edge > furthest and draft.crane_of[task] != crane:
            chosen, furthest = place, edge
    task = giver.task[chosen]
    if chosen < 0 or work.earliest[task, crane] >= NEVER:
        return False
    giver.length -= 1
    for place in range(chosen, giver.length):
        giver.task[place], giver.idle[place] = giver.task[place + 1], giver.idle[place + 1]
    to, soonest, latest = below(trial.dice, 3) - 1, 0, taker.length
    for place in range(taker.length):
        present = taker.task[place]
        to += draft.start_of[present] < draft.start_of[task]
        if work.hatch[present] == work.hatch[task]:
            soonest, latest = (
                (place + 1, latest) if present < task else (soonest, min(latest, place))
            )
    to = max(soonest, min(latest, to))
    for place in range(taker.length, to, -1):
        taker.task[place], taker.idle[place] = taker.task[place - 1], taker.idle[place - 1]
    taker.task[to], taker.idle[to] = task, 0
    taker.length += 1
    return True
