"""What a candidate costs, in dual cycles, and whether a proposal is worth taking."""

from quayplan.search import inlined, kernel
from quayplan_solvers.auto.candidate import Candidate, Proposal, Setup, Timeline
from quayplan_solvers.auto.imbalance import add_task, end_proposal, imbalance_change
from quayplan_solvers.auto.timelines import clash_seconds, retime, set_timeline

# An overrun is harder to work off than a clash, so each of its seconds counts several times.
OVERRUN_WEIGHT = 4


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
    candidate.cost += imbalance_change(candidate, proposal)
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
    cost, violations = 0.0, 0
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
    cost += _dual_cycles_lost(setup, candidate, proposal)
    if cost + violations * setup.violation_price <= allowance:
        violations += _new_clashes(setup, candidate, proposal)
    accepted = bool(cost + violations * setup.violation_price <= allowance)
    end_proposal(candidate, proposal, accepted)
    if accepted:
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
    return imbalance_change(candidate, proposal)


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
