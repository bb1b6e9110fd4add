"""Times the cranes' queues, and scores the result. The cost grows with jobs, not with boxes."""

from typing import NamedTuple

import numpy as np

from quayplan.search.compiling import compiled, inlined, kernel
from quayplan.search.queues import Queues
from quayplan.search.tables import NEVER, Floats, Ints, Tables, around_breaks, shortfall


class Times(NamedTuple):
    """The arrays that `time_queues` fills. Make them once with `blank_times`, and reuse them.

    Attributes:
        not_before: By job, a time before which it must not start. Only the caller changes it.
        crane: By job, its crane.
        start: By job, its start.
        end: By job, its end.
        head: By crane, working space that means nothing afterwards; as are `last`, `ready`, `rate`
            and `worked`.
    """

    not_before: Ints
    crane: Ints
    start: Ints
    end: Ints
    head: Ints  # The place in the queues that the crane has reached.
    last: Ints  # The job that it was given last, or -1.
    ready: Ints  # When its next job can start; in counting, when its rate next changes.
    rate: Floats  # Its moves a second, negative for loads.
    worked: Ints  # The seconds that it has done of its job.


class Score(NamedTuple):
    """The figures of a plan, as `time_queues` returns them.

    Attributes:
        stay_seconds: When the last job ends; NEVER if the queues cannot be worked.
        dual_cycles: Their number, not yet rounded down.
        gantry_hatches: How many hatches the cranes travel in all.
        held_up_seconds: How long the cranes wait for each other in all.
    """

    stay_seconds: int
    dual_cycles: float
    gantry_hatches: int
    held_up_seconds: int


@compiled
def blank_times(tables: Tables) -> Times:
    """New `Times` of zeros, sized for the jobs and cranes of `tables`."""
    jobs, cranes = len(tables.hatch), len(tables.pace)
    return Times(
        np.zeros(jobs, np.int64),
        np.zeros(jobs, np.int64),
        np.zeros(jobs, np.int64),
        np.zeros(jobs, np.int64),
        np.zeros(cranes, np.int64),
        np.zeros(cranes, np.int64),
        np.zeros(cranes, np.int64),
        np.zeros(cranes, np.float64),
        np.zeros(cranes, np.int64),
    )


@kernel
def time_queues(tables: Tables, queues: Queues, times: Times) -> Score:
    """Times and scores the queues as `Builder.build` does, for use in a compiled loop.

    It always places next the job that can start first. Unlike the builder, it neither checks the
    zones nor corrects the order: call `mend_within_cranes` and `mend_across_cranes` first.

    Args:
        tables: The problem, as `Builder.tables` has it.
        queues: Each crane's order of work.
        times: Gives `not_before`, and receives each job's crane, start and end.

    Returns:
        The figures. The stay is NEVER if a crane may not do its job, or the order is impossible.
    """
    cranes = len(tables.pace)
    for job in range(len(tables.hatch)):
        times.crane[job] = -1
    for crane in range(cranes):
        times.head[crane], times.last[crane] = queues.first[crane], -1
    for crane in range(cranes):
        times.ready[crane] = _next_start(tables, queues, times, crane, 0)
    stay, travel, held_up = tables.stay_floor, 0, 0
    for _ in range(len(tables.hatch)):
        crane = 0
        for other in range(1, cranes):
            if times.ready[other] < times.ready[crane]:
                crane = other
        if times.ready[crane] >= NEVER:
            return Score(NEVER, 0.0, 0, 0)
        job, last = queues.jobs[times.head[crane]], times.last[crane]
        start, end = around_breaks(tables, job, crane, times.ready[crane])
        origin = tables.origin[crane] if last < 0 else tables.hatch[last]
        travel += abs(tables.hatch[job] - origin) if origin >= 0 else 0
        held_up += (
            start
            - around_breaks(tables, job, crane, _unhindered_start(tables, times, job, crane))[0]
        )
        times.crane[job], times.start[job], times.end[job] = crane, start, end
        times.head[crane] += 1
        times.last[crane], stay = job, max(stay, end)
        for other in range(cranes):
            if other == crane or _may_wait_for(tables, queues, times, other, job):
                times.ready[other] = _next_start(tables, queues, times, other, start)
    return Score(stay, _dual_cycles(tables, queues, times), travel, held_up)


@kernel
def hatch_changes(tables: Tables, queues: Queues) -> tuple[int, int]:
    """How often the cranes go on to another hatch, and the seconds that obstacles add to that.

    Args:
        tables: The problem, as `Builder.tables` has it.
        queues: Each crane's order of work.
    """
    changes, passing = 0, 0
    for crane in range(len(tables.pace)):
        at = tables.worked[crane]
        for place in range(queues.first[crane], queues.first[crane + 1]):
            job = queues.jobs[place]
            changes += at >= 0 and at != tables.hatch[job]
            if place > queues.first[crane]:
                passing += abs(tables.mark[job] - tables.mark[queues.jobs[place - 1]])
                passing -= abs(tables.hatch[job] - at) * tables.gantry
            at = tables.hatch[job]
    return changes, passing


@inlined
def _may_wait_for(tables: Tables, queues: Queues, times: Times, crane: int, job: int) -> bool:
    """Whether the crane's next job is too close to `job`, or may need a restow from it."""
    if times.head[crane] == queues.first[crane + 1]:
        return False
    if len(tables.restows):
        return True
    hatch = tables.hatch[queues.jobs[times.head[crane]]]
    return shortfall(tables, crane, hatch, times.crane[job], tables.hatch[job]) > 0


@inlined
def _unhindered_start(tables: Tables, times: Times, job: int, crane: int) -> int:
    """When the job could start if no other crane were in the way."""
    start, last = max(tables.earliest[job, crane], times.not_before[job]), times.last[crane]
    if last >= 0:
        start = max(start, times.end[last] + abs(tables.mark[job] - tables.mark[last]))
    return int(start)


@inlined
def _next_start(tables: Tables, queues: Queues, times: Times, crane: int, now: int) -> int:
    """When the crane's next job can start; NEVER if it has none, or it is not that job's turn."""
    if times.head[crane] == queues.first[crane + 1]:
        return NEVER
    job = queues.jobs[times.head[crane]]
    start = max(now, _unhindered_start(tables, times, job, crane))
    if start >= NEVER or (tables.follows[job] and times.crane[job - 1] < 0):
        return NEVER
    for row in range(len(tables.restows)):
        if tables.restows[row, 2] == job:
            source, landed = tables.restows[row, 0], tables.restows[row, 1]
            if source >= 0:
                if times.crane[source] < 0:
                    return NEVER
                landed = times.end[source] - landed * tables.paces[source, times.crane[source]]
            start = max(start, landed - tables.restows[row, 3] * tables.paces[job, crane])
    # Starts never go back in time, so only each crane's last job can still be in the way.
    for other in range(len(tables.pace)):
        last = times.last[other]
        if other != crane and last >= 0:
            short = shortfall(tables, crane, tables.hatch[job], other, tables.hatch[last])
            if short > 0:
                start = max(start, times.end[last] + short * tables.gantry)
    return around_breaks(tables, job, crane, start)[0]


@kernel
def _dual_cycles(tables: Tables, queues: Queues, times: Times) -> float:
    """Walks through time, from one change in any crane's or the background's rate to the next."""
    background, cranes = tables.background, len(tables.pace)
    for crane in range(cranes):
        times.head[crane], times.ready[crane] = queues.first[crane], -NEVER
        times.worked[crane] = 0
    total, now, row = float(tables.double_cycles), -NEVER, 0
    while True:
        discharge, load, until = 0.0, 0.0, NEVER
        while row < len(background) and background[row, 1] <= now:
            row += 1
        if row < len(background):
            until = int(background[row, 0])
            if until <= now:
                until = int(background[row, 1])
                discharge, load = background[row, 2], background[row, 3]
        for crane in range(cranes):
            if times.ready[crane] == now:
                times.rate[crane], times.ready[crane] = _next_rate(
                    tables, queues, times, crane, now
                )
            discharge += max(times.rate[crane], 0.0)
            load -= min(times.rate[crane], 0.0)
            until = min(until, times.ready[crane])
        if until == NEVER:
            return total
        total += (until - now) * min(discharge, load)
        now = until


@inlined
def _next_rate(
    tables: Tables, queues: Queues, times: Times, crane: int, now: int
) -> tuple[float, int]:
    """The crane's signed rate from now on, and until when it holds."""
    place, stop = times.head[crane], queues.first[crane + 1]
    if place < stop and times.end[queues.jobs[place]] <= now:
        place += 1
        times.head[crane], times.worked[crane] = place, 0
    if place == stop:
        return 0.0, NEVER
    job = queues.jobs[place]
    pace = tables.paces[job, crane]
    if now < times.start[job]:
        return 0.0, times.start[job]
    left = tables.seconds[job, crane] - times.worked[crane]
    if now + left < times.end[job]:
        at = 0
        while tables.breaks[crane, at, 1] <= now:
            at += 1
        left = (tables.breaks[crane, at, 0] - now) // pace * pace
        if left <= 0:
            return 0.0, tables.breaks[crane, at, 1]
    times.worked[crane] += left
    return tables.side[job] / pace, now + left
