"""The shortest stay when zones are free, among plans in which all cranes sweep one way.

Such a plan follows from the crane of each job alone, and is rarely longer than any other. On a
rail with the cranes' spacing taken out, a job's position decides its turn: a crane waits for the
jobs of the cranes ahead of it that lie behind its own.
"""

from math import log
from typing import Any, TypeAlias

import numpy as np

from quayplan.search import NEVER, Ints, inlined, kernel
from quayplan_solvers.auto.records import MOST_CRANES, MOST_TASKS, blank, record
from quayplan_solvers.auto.tasks import Tasks
from quayplan_solvers.dice import below, chance, new_dice

# Always laid out as a sweep toward higher hatches; the other direction is its mirror image.
_Sweep: TypeAlias = Any
_SWEEP = record(
    dice=("u8", 1),
    jobs="i8",
    cranes="i8",
    spacing="i8",
    gantry="i8",
    hatch=("i8", MOST_TASKS),
    seconds=("i8", (MOST_TASKS, MOST_CRANES)),
    earliest=("i8", (MOST_TASKS, MOST_CRANES)),
    crane_of=("u4", MOST_TASKS),
    before=("u4", MOST_TASKS),
    order=("u4", MOST_TASKS),
    turn=("i8", MOST_TASKS),
    start=("i8", MOST_TASKS),
    # By crane. Both are times less the travel from position 0, so they hold at any position.
    free=("i8", MOST_CRANES),
    clear=("i8", MOST_CRANES),
    finish=("i8", MOST_CRANES),
    best_stay="i8",
    best_crane=("i8", MOST_TASKS),
    best_start=("i8", MOST_TASKS),
)
_FINISH_WEIGHT = 0.1


class SweepSearch:
    def __init__(self, tasks: Tasks, direction: int, rng: np.random.Generator) -> None:
        tables, self._tasks, self._direction = tasks.tables, tasks, direction
        self._jobs = jobs = np.argsort(direction * tables.hatch, kind="stable")
        self._sweep = sweep = blank(_SWEEP)
        count, cranes = tables.seconds.shape
        sweep["dice"], sweep["jobs"], sweep["cranes"] = new_dice(rng), count, cranes
        sweep["spacing"], sweep["gantry"], sweep["best_stay"] = tables.spacing, tables.gantry, NEVER
        sweep["hatch"][:count] = direction * tables.hatch[jobs]
        sweep["seconds"][:count, :cranes] = tables.seconds[jobs, ::direction]
        sweep["earliest"][:count, :cranes] = tables.earliest[jobs, ::direction]
        sweep["order"][:count] = np.arange(count)
        self._usual_seconds, self._built_stay = float(tables.seconds.mean()), NEVER

    @property
    def best_stay(self) -> int:
        return int(self._sweep["best_stay"])

    def restart(self, crane_of: Ints) -> None:
        self._sweep["crane_of"][: len(crane_of)] = self._mirrored(crane_of[self._jobs])

    def anneal(self, temperature: float, steps: int) -> None:
        """`temperature` is in usual jobs. A new shortest stay goes to the builder."""
        target = min(self.best_stay, self._tasks.builder.shortest.stay_seconds) - 1
        _anneal(self._sweep, target, temperature * self._usual_seconds, steps)
        if self.best_stay < self._built_stay:
            self._built_stay, count = self.best_stay, len(self._jobs)
            crane_of, start = np.empty(count, np.int64), np.empty(count, np.int64)
            crane_of[self._jobs] = self._mirrored(self._sweep["best_crane"][:count])
            start[self._jobs] = self._sweep["best_start"][:count]
            self._tasks.build(crane_of, start)
            self._tasks.build(crane_of, start, waits=False)

    def _mirrored(self, cranes: Ints) -> Ints:
        return cranes if self._direction > 0 else int(self._sweep["cranes"]) - 1 - cranes


@kernel
def _anneal(sweep: _Sweep, target: int, temperature: float, steps: int) -> None:
    _keep_hatch_order(sweep, 0, sweep.jobs - 1)
    cost = _cost(sweep, target)
    for _ in range(steps):
        for job in range(sweep.jobs):
            sweep.before[job] = sweep.crane_of[job]
        if _reassign(sweep):
            new = _cost(sweep, target)
            if new <= cost - temperature * log(chance(sweep.dice)):
                cost = new
                continue
        for job in range(sweep.jobs):
            sweep.crane_of[job] = sweep.before[job]


@inlined
def _reassign(sweep: _Sweep) -> bool:
    """Moves a job to the next crane; often one of that crane's comes back, or goes further."""
    dice = sweep.dice
    job, toward = below(dice, sweep.jobs), 2 * below(dice, 2) - 1
    for link in range(3):
        crane = int(sweep.crane_of[job]) + toward
        if not 0 <= crane < sweep.cranes or sweep.earliest[job, crane] >= NEVER:
            return link > 0
        sweep.crane_of[job] = crane
        _keep_hatch_order(sweep, job, job)
        if below(dice, 3) <= link:
            break
        toward = -toward if below(dice, 4) else toward
        job = _job_of(sweep, crane, job, toward)
    return True


@inlined
def _job_of(sweep: _Sweep, crane: int, other_than: int, toward: int) -> int:
    """One of the crane's jobs, more likely one on the given side."""
    chosen, furthest, blur = other_than, -NEVER, 2 + 2 * sweep.jobs // sweep.cranes
    for job in range(sweep.jobs):
        if sweep.crane_of[job] == crane and job != other_than:
            edge = toward * job + below(sweep.dice, blur)
            if edge > furthest:
                chosen, furthest = job, edge
    return chosen


@kernel
def _keep_hatch_order(sweep: _Sweep, first: int, last: int) -> None:
    """The crane ahead gets to a hatch first, so it must have the hatch's earlier jobs."""
    while first > 0 and sweep.hatch[first - 1] == sweep.hatch[first]:
        first -= 1
    while last + 1 < sweep.jobs and sweep.hatch[last + 1] == sweep.hatch[last]:
        last += 1
    for job in range(first + 1, last + 1):
        at = job
        while at > first and sweep.hatch[at - 1] == sweep.hatch[at]:
            if sweep.crane_of[at - 1] >= sweep.crane_of[at]:
                break
            sweep.crane_of[at - 1], sweep.crane_of[at] = sweep.crane_of[at], sweep.crane_of[at - 1]
            at -= 1


@kernel
def _cost(sweep: _Sweep, target: int) -> float:
    """How far the cranes run past the target, and a little for all their time."""
    _sort_turns(sweep)
    for crane in range(sweep.cranes):
        sweep.free[crane], sweep.clear[crane], sweep.finish[crane] = -NEVER, -NEVER, 0
    for place in range(sweep.jobs):
        job = sweep.order[place]
        crane = sweep.crane_of[job]
        travel = (sweep.hatch[job] - sweep.spacing * crane) * sweep.gantry
        start = max(sweep.free[crane], sweep.clear[crane]) + travel
        sweep.start[job] = start = max(start, sweep.earliest[job, crane])
        sweep.finish[crane] = start + sweep.seconds[job, crane]
        sweep.free[crane] = free = sweep.finish[crane] - travel
        for behind in range(crane):
            sweep.clear[behind] = max(sweep.clear[behind], free)
    stay, cost = 0, 0.0
    for crane in range(sweep.cranes):
        stay = max(stay, sweep.finish[crane])
        cost += max(0, sweep.finish[crane] - target) + _FINISH_WEIGHT * sweep.finish[crane]
    if stay < sweep.best_stay:
        sweep.best_stay = stay
        for job in range(sweep.jobs):
            sweep.best_crane[job], sweep.best_start[job] = sweep.crane_of[job], sweep.start[job]
    return cost


@inlined
def _sort_turns(sweep: _Sweep) -> None:
    """An insertion sort, since the order is nearly right already."""
    for place in range(sweep.jobs):
        job = sweep.order[place]
        position = sweep.hatch[job] - sweep.spacing * sweep.crane_of[job]
        turn, at = position * MOST_TASKS + job, place
        while at > 0 and sweep.turn[at - 1] > turn:
            sweep.turn[at], sweep.order[at] = sweep.turn[at - 1], sweep.order[at - 1]
            at -= 1
        sweep.turn[at], sweep.order[at] = turn, job
