"""A stay that no valid plan can beat."""

from bisect import bisect_left
from collections.abc import Callable
from math import gcd

import numpy as np
from numpy.typing import NDArray

from quayplan.model.bounds.capacity import Capacity, HatchStep
from quayplan.model.problem import Problem


def stay_bound(problem: Problem) -> int:
    if not problem.jobs:
        return problem.stay_floor_seconds
    capacity = Capacity(problem)
    bound = max(_one_at_a_time(clique, problem) for clique in capacity.cliques())
    bound = _first(bound, lambda stay: _work_fits(capacity, stay))
    if problem.contiguous_zones:
        bound = _first(bound, _Zones(capacity).fit)
    unit = _time_unit(capacity)
    return max(problem.stay_floor_seconds, -(-bound // unit) * unit)


def _first(least: int, fits: Callable[[int], bool]) -> int:
    """The shortest stay from `least` on that fits. Every longer stay must fit too."""
    step = 1
    while not fits(least + step - 1):
        least, step = least + step, step * 16
    return least + bisect_left(range(least, least + step - 1), True, key=fits)


def _one_at_a_time(clique: list[list[HatchStep]], problem: Problem) -> int:
    """The time for hatches so close together that only one crane at a time can work in them.

    Each change of hatch costs a gantry step: the crane's own, or a neighbour's making way.
    """
    bound, seconds = 0, -problem.gantry_seconds_per_hatch
    starts = ((min(step.earliest for step in steps), steps) for steps in clique)
    for start, steps in sorted(starts, key=lambda hatch: -hatch[0]):
        seconds += problem.gantry_seconds_per_hatch + sum(step.seconds for step in steps)
        bound = max(bound, start + seconds)
    return bound


def _work_fits(capacity: Capacity, stay: int) -> bool:
    """Whether the cranes together have time for all the work, counted in moves at usual pace.

    Covers and travel are turned into moves at the slowest crane's pace, which gives the fewest.
    """
    problem, usual = capacity.problem, capacity.usual_paces
    travel = max(0, len(capacity.hatches) - len(capacity.ready)) * problem.gantry_seconds_per_hatch
    if any(crane.breaks for crane in problem.cranes):
        travel = 0  # A crane may travel in its breaks.
    overhead = capacity.covers * problem.hatch_cover_seconds + travel
    seconds = {crane: capacity.working_seconds(crane, 0, stay) for crane in capacity.ready}
    whole = sum(seconds[crane] // capacity.pace(crane) for crane in seconds)
    needed = capacity.ordinary_moves + overhead / max(usual.values())
    return whole >= capacity.moves and sum(seconds[k] / usual[k] for k in seconds) >= needed - 1e-6


class _Zones:
    """Whether contiguous zones can share the work, if cranes never had to wait for each other.

    A cut lies in one hatch and has any share of that hatch's jobs on its low side. A crane's
    work and travel is a term for its upper cut less a term for its lower one, so it is enough to
    carry along the cuts that the cranes so far can reach. Where a hatch's jobs have different
    paces, the cranes on both sides of a cut are each taken to get the quickest moves.
    """

    def __init__(self, capacity: Capacity) -> None:
        self._capacity = capacity
        problem, cranes = capacity.problem, sorted(capacity.ready)
        lower, upper = [], []
        below, before = np.zeros((len(cranes), 1)), problem.rail.mark(min(capacity.hatches))
        self._travel = problem.rail.mark(max(capacity.hatches)) - before
        for hatch, steps in capacity.hatches.items():
            jobs, mark = [step.job for step in steps], problem.rail.mark(hatch)
            # Moved singly, a run of double cycles joins its neighbours, and is cut with them.
            is_reshaped = any(step.is_half for step in steps)
            least = min(1, problem.split_jobs) if is_reshaped else problem.split_jobs
            shares = _shares([job.moves for job in jobs], least)
            work = np.array([_quickest(steps, crane, shares) for crane in cranes])
            covers = sum(job.kind.is_cover for job in jobs)
            for taken in range(covers + 1):
                low = below + taken * problem.hatch_cover_seconds
                upper.append(low + work + np.where(shares + taken > 0, mark, before))
                # The shares are symmetric, so reversed they are the moves on the high side.
                lower.append(low + work[:, -1:] - work[:, ::-1] + mark)
            below, before = low + work[:, -1:], mark
        self._as_lower, self._as_upper = np.hstack(lower), np.hstack(upper)

    def fit(self, stay: int) -> bool:
        capacity = self._capacity
        reached = np.arange(self._as_lower.shape[1]) == 0
        for at, crane in enumerate(sorted(capacity.ready)):
            seconds = capacity.working_seconds(crane, 0, stay)
            if capacity.problem.cranes[crane].breaks:
                seconds += self._travel  # A crane may travel in its breaks.
            reached |= self._as_upper[at] <= seconds + self._as_lower[at][reached].max()
        return bool(reached[-1])


def _shares(moves: list[int], least_piece: int) -> NDArray[np.int64]:
    """The numbers of a hatch's moves that can lie on one side of a cut, in rising order."""
    possible = 1
    for count in moves:
        pieces, width = 0, 0
        if 0 < 2 * least_piece <= count:
            pieces, width = possible << least_piece, 1
        while 0 < width <= count - 2 * least_piece:
            step = min(width, count - 2 * least_piece + 1 - width)
            pieces, width = pieces | pieces << step, width + step
        possible |= possible << count | pieces
    return np.flatnonzero([bit == "1" for bit in reversed(f"{possible:b}")])


def _quickest(steps: list[HatchStep], crane: int, shares: NDArray[np.int64]) -> NDArray[np.int64]:
    """The crane's least time for each number of the steps' moves."""
    paces, moves = np.array([(0, 0), *sorted((s.all_paces[crane], s.job.moves) for s in steps)]).T
    return np.array(np.interp(shares, moves.cumsum(), (paces * moves).cumsum()).round(), np.int64)


def _time_unit(capacity: Capacity) -> int:
    """Some shortest plan has every time on a multiple of this."""
    problem = capacity.problem
    return gcd(
        problem.gantry_seconds_per_hatch,
        problem.hatch_cover_seconds,
        problem.now_seconds,
        *(seconds for _, seconds in problem.obstacles),
        *(stand.end_seconds or 0 for stand in problem.stands),
        *{job.ready_seconds for job in problem.jobs},
        *{pace for step in capacity.steps for pace in step.paces.values()},
        *{problem.cranes[k].pace(s.job) for s in capacity.steps if s.is_half for k in s.paces},
        *(crane.ready_seconds for crane in problem.cranes),
        *(resume for crane in problem.cranes for _, resume in crane.breaks),
    )
