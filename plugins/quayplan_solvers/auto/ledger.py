"""What a draft costs, in dual cycles, and whether a trial is worth taking."""

from quayplan.search import inlined, kernel
from quayplan_solvers.auto.balance import add_task, imbalance_change, settle
from quayplan_solvers.auto.candidate import Draft, Lane, Trial, Work
from quayplan_solvers.auto.lanes import adopt, clash_seconds, retime

# An overrun is harder to work off than a clash, so each of its seconds counts several times.
OVERRUN_WEIGHT = 4


@inlined
def energy(work: Work, draft: Draft) -> float:
    return float(draft.cost + draft.fault_seconds * work.fault_second)


@kernel
def open_draft(work: Work, draft: Draft, trial: Trial) -> None:
    """Times and costs a draft whose lanes have been given their tasks."""
    draft.cost, draft.fault_seconds = 0.0, 0
    for cell in range(work.cells):
        draft.net[cell] = work.background[cell]
    for crane in range(work.cranes):
        lane = draft.lanes[crane]
        retime(work, draft, lane, crane)
        adopt(draft, crane, lane)
        add_lane(work, trial, lane, crane, 1)
        draft.cost += _untidiness(work, lane)
        draft.fault_seconds += _overrun(work, lane)
        for low in range(crane):
            clash = clash_seconds(work, trial, draft.lanes[low], lane, crane - low)
            draft.clash[low, crane] = draft.clash[crane, low] = clash
            draft.fault_seconds += clash
    draft.cost += imbalance_change(draft, trial)
    settle(draft, trial, True)
    _keep_if_best(work, draft, trial)


@kernel
def add_lane(work: Work, trial: Trial, lane: Lane, crane: int, sign: int) -> None:
    for place in range(lane.length if work.cells else 0):
        add_task(work, trial, lane.task[place], crane, lane.start[place], lane.end[place], sign)


@kernel
def copy_draft(work: Work, source: Draft, target: Draft) -> None:
    target.cost, target.fault_seconds = source.cost, source.fault_seconds
    for cell in range(work.cells):
        target.net[cell] = source.net[cell]
    for crane in range(work.cranes):
        adopt(target, crane, source.lanes[crane])
        for other in range(work.cranes):
            target.clash[crane, other] = source.clash[crane, other]


@kernel
def try_change(work: Work, draft: Draft, trial: Trial, allowance: float, overrun: int) -> bool:
    """Takes the trial if it costs no more than the allowance, nor adds over `overrun` seconds."""
    cost, faults = 0.0, 0
    for which in range(trial.changed):
        crane, new = int(trial.crane[which]), trial.lanes[which]
        old = draft.lanes[crane]
        retime(work, draft, new, crane)
        if new.finish > max(work.limit, old.finish) + overrun:
            return False
        cost += _untidiness(work, new) - _untidiness(work, old)
        faults += _overrun(work, new) - _overrun(work, old)
        for other in range(work.cranes):
            faults -= draft.clash[crane, other] if other != trial.crane[0] else 0
    # So far the old clashes are forgiven and the new ones unknown, so each test is a safe one.
    if cost + faults * work.fault_second > allowance + work.usual_moves:
        return False
    if trial.changed > 1 and work.contiguous and _zones_cross(work, draft, trial):
        return False
    cost += _rebalance(work, draft, trial)
    if cost + faults * work.fault_second <= allowance:
        faults += _new_clashes(work, draft, trial)
    accepted = bool(cost + faults * work.fault_second <= allowance)
    settle(draft, trial, accepted)
    if accepted:
        _accept(work, draft, trial, cost, faults)
    return accepted


@inlined
def _untidiness(work: Work, lane: Lane) -> float:
    ways = lane.travel * work.gantry_hatch + lane.changes * work.hatch_change
    return float(ways + lane.finish * work.finish_second)


@inlined
def _overrun(work: Work, lane: Lane) -> int:
    over = lane.finish - work.limit
    return int(over * OVERRUN_WEIGHT + work.least_fault) if over > 0 else 0


@inlined
def _lane_in_trial(draft: Draft, trial: Trial, crane: int) -> Lane:
    for which in range(trial.changed):
        if trial.crane[which] == crane:
            return trial.lanes[which]
    return draft.lanes[crane]


@inlined
def _zones_cross(work: Work, draft: Draft, trial: Trial) -> bool:
    highest = 0
    for crane in range(work.cranes):
        lane = _lane_in_trial(draft, trial, crane)
        if lane.lowest < highest:
            return True
        highest = max(highest, lane.highest)
    return False


@kernel
def _rebalance(work: Work, draft: Draft, trial: Trial) -> float:
    for which in range(trial.changed if work.cells else 0):
        lane, crane = trial.lanes[which], trial.crane[which]
        for place in range(lane.length):
            task = lane.task[place]
            was_on, was_at = draft.crane_of[task], draft.start_of[task]
            if lane.start[place] != was_at or crane != was_on:
                add_task(work, trial, task, was_on, was_at, draft.end_of[task], -1)
                add_task(work, trial, task, crane, lane.start[place], lane.end[place], 1)
    return imbalance_change(draft, trial)


@inlined
def _new_clashes(work: Work, draft: Draft, trial: Trial) -> int:
    total = 0
    for which in range(trial.changed):
        crane, own = int(trial.crane[which]), trial.lanes[which]
        for other in range(work.cranes):
            theirs = _lane_in_trial(draft, trial, other)
            low, high = (own, theirs) if crane < other else (theirs, own)
            clash = (
                clash_seconds(work, trial, low, high, abs(other - crane)) if other != crane else 0
            )
            trial.clash[which, other] = clash
            total += clash if other != trial.crane[0] else 0
    return total


@inlined
def _accept(work: Work, draft: Draft, trial: Trial, cost: float, faults: int) -> None:
    for which in range(trial.changed):
        crane = int(trial.crane[which])
        adopt(draft, crane, trial.lanes[which])
        for other in range(work.cranes):
            draft.clash[crane, other] = draft.clash[other, crane] = trial.clash[which, other]
    draft.cost += cost
    draft.fault_seconds += faults
    _keep_if_best(work, draft, trial)


@kernel
def _keep_if_best(work: Work, draft: Draft, trial: Trial) -> None:
    if draft.fault_seconds == 0 and draft.cost < trial.best_cost - 1e-9:
        trial.best_cost = draft.cost
        for task in range(work.tasks):
            trial.best_crane[task] = draft.crane_of[task]
            trial.best_start[task] = draft.start_of[task]
