"""The shortest stay when zones are free, among plans in which all cranes sweep one way.

Such a plan follows from the crane of each job alone, and is rarely longer than any other. A job's
position is its hatch less the room that the cranes below its own need. Jobs are timed in order of
position, and each waits for the jobs timed so far of the cranes ahead.
"""

from collections.abc import Iterator
from math import log

import numpy as np

from quayplan.search import NEVER, Ints, inlined, kernel
from quayplan_solvers.auto.candidate import MOST_CRANES, MOST_TASKS
from quayplan_solvers.auto.record import CompiledRecord, Indices, Records, array
from quayplan_solvers.auto.sweep_beam import MOST_HATCHES, SweepBeam
from quayplan_solvers.random_stream import RandomStream, new_stream, random_below, random_fraction
from quayplan_solvers.tasks import Tasks

_MOST_HAND_OVERS = 6
_FINISH_WEIGHT = 0.1  # Of a second until a crane has done, against one past the target.
_HAND_OVER_EFFORT = 5  # In jobs timed.


class _CraneShare(CompiledRecord):
    """One crane's part in a sweep."""

    lowest: int  # The outermost hatches, numbered as in `hatch_of`.
    highest: int
    busy: int  # Its seconds until it has done, less those that it waits for the cranes ahead.
    waiting: int


class _SweepPlan(CompiledRecord):
    """Always laid out as a sweep toward higher hatches; the other direction is its mirror image."""

    stream: RandomStream = array(1)
    jobs: int
    cranes: int
    spacing: int
    gantry: int
    hatch: Ints = array(MOST_TASKS)
    mark: Ints = array(MOST_TASKS)
    seconds: Ints = array(MOST_TASKS, MOST_CRANES)
    earliest: Ints = array(MOST_TASKS, MOST_CRANES)
    crane_of: Ints = array(MOST_TASKS)
    # These two number only the hatches that have jobs.
    hatch_of: Ints = array(MOST_TASKS)
    first_job: Ints = array(MOST_TASKS + 1)
    # The change being tried is a series of hand-overs: which jobs, and from which cranes.
    hand_overs: int
    moved: Ints = array(_MOST_HAND_OVERS)
    moved_from: Ints = array(_MOST_HAND_OVERS)
    order: Indices = array(MOST_TASKS)  # In which the jobs are timed.
    sort_key: Ints = array(MOST_TASKS)  # By place in `order`.
    start: Ints = array(MOST_TASKS)
    # When a crane has ended its last job, and when the cranes ahead are out of its way. Both
    # leave out the travel from position 0, so that adding it gives the time at any position.
    free: Ints = array(MOST_CRANES)
    clear: Ints = array(MOST_CRANES)
    finish: Ints = array(MOST_CRANES)
    timed: Records[_CraneShare] = array(MOST_CRANES)  # As `_cost` last worked them out.
    kept: Records[_CraneShare] = array(MOST_CRANES)  # As last accepted.
    best_stay: int
    best_crane: Ints = array(MOST_TASKS)
    best_start: Ints = array(MOST_TASKS)


class SweepSearch:
    """Sweeps toward higher hatches for a `direction` of 1, and toward lower ones for -1."""

    def __init__(self, tasks: Tasks, direction: int, rng: np.random.Generator) -> None:
        tables, self._tasks, self._direction = tasks.tables, tasks, direction
        self._jobs = jobs = np.argsort(direction * tables.hatch, kind="stable")
        self._sweep = sweep = _SweepPlan.zeros()
        count, cranes = tables.seconds.shape
        sweep.stream, sweep.jobs, sweep.cranes = new_stream(rng), count, cranes
        sweep.spacing, sweep.gantry, sweep.best_stay = tables.spacing, tables.gantry, NEVER
        sweep.hatch[:count] = direction * tables.hatch[jobs]
        sweep.mark[:count] = direction * tables.mark[jobs]
        sweep.seconds[:count, :cranes] = tables.seconds[jobs, ::direction]
        sweep.earliest[:count, :cranes] = tables.earliest[jobs, ::direction]
        _, first, sweep.hatch_of[:count] = np.unique(
            sweep.hatch[:count], return_index=True, return_inverse=True
        )
        sweep.first_job[: len(first) + 1] = [*first, count]
        sweep.order[:count] = np.arange(count)
        self._usual_seconds, self._built_stay = float(tables.seconds.mean()), NEVER
        self._beam = None
        if np.ptp(tables.hatch) < MOST_HATCHES:
            by_job = sweep.hatch[:count], sweep.mark[:count]
            by_crane = sweep.seconds[:count, :cranes], sweep.earliest[:count, :cranes]
            self._beam = SweepBeam(*by_job, *by_crane, tables.spacing, tables.gantry)

    @property
    def best_stay(self) -> int:
        return int(self._sweep.best_stay)

    def restart(self, crane_of: Ints) -> None:
        """Starts from this split, but gives a shared hatch's first jobs to the crane ahead."""
        cranes, hatch = self._mirrored(crane_of[self._jobs]), self._sweep.hatch[: len(crane_of)]
        self._sweep.crane_of[: len(cranes)] = cranes[np.lexsort((-cranes, hatch))]

    def search_beam(self, target: int, width: int, rng: np.random.Generator) -> Iterator[None]:
        """Yields after each batch. Annealing goes on from a sweep that ends by the target."""
        if self._beam:
            yield from self._beam.search(target, width, rng)
            if (crane_of := self._beam.crane_of()) is not None:
                self._sweep.crane_of[: len(crane_of)] = crane_of
                self.anneal(0.01, 100)

    def anneal(self, temperature: float, steps: int) -> None:
        """`temperature` is in an average job's seconds. A new shortest stay goes to the builder."""
        target = min(self.best_stay, self._tasks.builder.shortest.stay_seconds) - 1
        _anneal(self._sweep, target, temperature * self._usual_seconds, steps)
        if self.best_stay < self._built_stay:
            self._built_stay, count = self.best_stay, len(self._jobs)
            crane_of, start = np.empty(count, np.int64), np.empty(count, np.int64)
            crane_of[self._jobs] = self._mirrored(self._sweep.best_crane[:count])
            start[self._jobs] = self._sweep.best_start[:count]
            self._tasks.build(crane_of, start)
            self._tasks.build(crane_of, start, waits=False)

    def _mirrored(self, cranes: Ints) -> Ints:
        return cranes if self._direction > 0 else int(self._sweep.cranes) - 1 - cranes


@kernel
def _anneal(sweep: _SweepPlan, target: int, temperature: float, steps: int) -> None:
    """A step hands jobs on from crane to crane until the result is acceptable, or is undone.

    Most hand-overs overload a crane, which shows without timing them, so they use little effort.
    """
    cost = _cost(sweep, target)
    _keep(sweep)
    effort = steps * sweep.jobs
    while effort > 0:
        allowed = cost - temperature * log(random_fraction(sweep.stream))
        crane, sweep.hand_overs = random_below(sweep.stream, sweep.cranes), 0
        while sweep.hand_overs < _MOST_HAND_OVERS and _hand_over(sweep, crane):
            effort -= _HAND_OVER_EFFORT
            if _least_cost(sweep, target) <= allowed:
                effort -= sweep.jobs
                new = _cost(sweep, target)
                if new <= allowed:
                    cost, sweep.hand_overs = new, 0
                    _keep(sweep)
                    break
            crane = _busiest(sweep)
        effort -= 1
        while sweep.hand_overs:
            sweep.hand_overs -= 1
            _give(sweep, sweep.moved[sweep.hand_overs], sweep.moved_from[sweep.hand_overs])


@inlined
def _keep(sweep: _SweepPlan) -> None:
    """Accepts the figures that `_cost` has just worked out."""
    for crane in range(sweep.cranes):
        kept, timed = sweep.kept[crane], sweep.timed[crane]
        kept.lowest, kept.highest = timed.lowest, timed.highest
        kept.busy, kept.waiting = timed.busy, timed.waiting


@inlined
def _hand_over(sweep: _SweepPlan, crane: int) -> bool:
    """Gives a neighbour a job, most likely from the hatches on its side."""
    stream, done = sweep.stream, sweep.hand_overs
    up = random_below(stream, 2) if 0 < crane < sweep.cranes - 1 else int(crane == 0)
    lowest, highest = sweep.kept[crane].lowest, sweep.kept[crane].highest
    taker = crane + 2 * up - 1
    if lowest > highest or taker == sweep.cranes:
        return False
    for _ in range(3):
        depth = (
            random_below(stream, 1 + random_below(stream, highest - lowest + 2) + 1)
            if random_below(stream, 3)
            else 0
        )
        hatch = max(lowest, highest - depth) if up else min(highest, lowest + depth)
        # To keep the hatch's order, the crane ahead gets the first, and the one behind the last.
        chosen = -1
        for job in range(sweep.first_job[hatch], sweep.first_job[hatch + 1]):
            chosen = job if sweep.crane_of[job] == crane and (chosen < 0 or not up) else chosen
        is_back = (
            done > 0 and chosen == sweep.moved[done - 1] and taker == sweep.moved_from[done - 1]
        )
        if chosen >= 0 and not is_back and sweep.earliest[chosen, taker] < NEVER:
            sweep.moved[done], sweep.moved_from[done], sweep.hand_overs = chosen, crane, done + 1
            _give(sweep, chosen, taker)
            return True
    return False


@inlined
def _give(sweep: _SweepPlan, job: int, taker: int) -> None:
    """Moves a job to another crane, and its seconds with it. Nothing is timed anew."""
    giver = sweep.crane_of[job]
    sweep.kept[giver].busy -= sweep.seconds[job, giver]
    sweep.kept[taker].busy += sweep.seconds[job, taker]
    sweep.crane_of[job] = taker


@inlined
def _least_cost(sweep: _SweepPlan, target: int) -> float:
    """A quick lower estimate of `_cost`: as if no crane waited, and each travelled a hatch less."""
    cost = 0.0
    for crane in range(sweep.cranes):
        finish = sweep.kept[crane].busy - sweep.gantry
        cost += max(0, finish - target) + _FINISH_WEIGHT * finish
    return cost


@inlined
def _busiest(sweep: _SweepPlan) -> int:
    """The crane that would end last; or now and then, the one that has just been given a job."""
    busiest, latest = int(sweep.crane_of[sweep.moved[sweep.hand_overs - 1]]), 0
    for crane in range(sweep.cranes if random_below(sweep.stream, 3) else 0):
        finish = sweep.kept[crane].busy + sweep.kept[crane].waiting
        if finish > latest:
            busiest, latest = crane, finish
    return busiest


@kernel
def _cost(sweep: _SweepPlan, target: int) -> float:
    """Times the sweep, and remembers it if it is the shortest so far.

    The cost is how far the cranes run past the target, and a little for all their time.
    """
    _sort_by_position(sweep)
    for crane in range(sweep.cranes):
        sweep.free[crane], sweep.clear[crane], sweep.finish[crane] = -NEVER, -NEVER, 0
        own = sweep.timed[crane]
        own.lowest, own.highest, own.busy, own.waiting = NEVER, -1, 0, 0
    for place in range(sweep.jobs):
        job = sweep.order[place]
        crane = sweep.crane_of[job]
        travel = (sweep.hatch[job] - sweep.spacing * crane) * sweep.gantry
        alone = max(sweep.free[crane] + sweep.mark[job], sweep.earliest[job, crane])
        sweep.start[job] = start = max(alone, sweep.clear[crane] + travel)
        sweep.timed[crane].busy += alone - sweep.finish[crane] + sweep.seconds[job, crane]
        sweep.timed[crane].waiting += start - alone
        sweep.timed[crane].lowest = min(sweep.timed[crane].lowest, sweep.hatch_of[job])
        sweep.timed[crane].highest = sweep.hatch_of[job]
        sweep.finish[crane] = start + sweep.seconds[job, crane]
        sweep.free[crane] = sweep.finish[crane] - sweep.mark[job]
        free = sweep.finish[crane] - travel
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
def _sort_by_position(sweep: _SweepPlan) -> None:
    """Puts the jobs in the order of timing, by insertion, since that is nearly right already."""
    for place in range(sweep.jobs):
        job = sweep.order[place]
        position = sweep.hatch[job] - sweep.spacing * sweep.crane_of[job]
        sort_key, at = position * MOST_TASKS + job, place
        while at > 0 and sweep.sort_key[at - 1] > sort_key:
            sweep.sort_key[at], sweep.order[at] = sweep.sort_key[at - 1], sweep.order[at - 1]
            at -= 1
        sweep.sort_key[at], sweep.order[at] = sort_key, job
