"""A stay that no valid plan can beat."""

from bisect import bisect_left
from collections.abc import Callable
from math import gcd

import numpy as np

from quayplan.model.bounds.capacity import Capacity, Step
from quayplan.model.problem import Problem


def stay_bound(problem: Problem) -> int:
    if not problem.jobs:
        return problem.stay_floor_seconds
    capacity = Capacity(problem)
    bound = max(_one_at_a_time(clique, problem) for clique in capacity.cliques())
    bound = _first(bound, lambda stay: _work_fits(capacity, stay))
    if problem.contiguous_zones:
        bound = _first(bound, _Zones(capacity).fit)
    unit = _time_unit(problem)
    return max(problem.stay_floor_seconds, -(-bound // unit) * unit)


def _first(least: int, fits: Callable[[int], bool]) -> int:
    """The shortest stay from `least` on that passes a test which longer ones pass too."""
    step = 1
    while not fits(least + step - 1):
        least, step = least + step, step * 16
    return least + bisect_left(range(least, least + step - 1), True, key=fits)


def _one_at_a_time(clique: list[list[Step]], problem: Problem) -> int:
    """Each change of hatch costs a gantry step: the crane's own, or a neighbour's making way."""
    steps = [step for hatch in clique for step in hatch]
    travel = (len(clique) - 1) * problem.gantry_seconds_per_hatch
    return min(step.earliest for step in steps) + sum(step.seconds for step in steps) + travel


def _work_fits(capacity: Capacity, stay: int) -> bool:
    """Covers and travel are charged to the slowest crane, where they cost the fewest moves."""
    problem = capacity.problem
    travel = max(0, len(capacity.hatches) - len(capacity.ready)) * problem.gantry_seconds_per_hatch
    if any(crane.breaks for crane in problem.cranes):
        travel = 0  # A crane may travel in its breaks.
    overhead = capacity.covers * problem.hatch_cover_seconds + travel
    whole = sum(capacity.working_seconds(k, 0, stay) // capacity.pace(k) for k in capacity.ready)
    needed = capacity.moves + overhead / max(map(capacity.pace, capacity.ready))
    return whole >= capacity.moves and capacity.moves_between(0, stay) >= needed - 1e-6


class _Zones:
    """Whether contiguous zones can share the work, if cranes never had to wait for each other.

    A cut lies in one hatch and has any subset of that hatch's jobs on its low side. A crane's
    work and travel is a term for its upper cut less a term for its lower one, so it is enough to
    carry along the cuts that the cranes so far can reach.
    """

    def __init__(self, capacity: Capacity) -> None:
        self._capacity = capacity
        problem = capacity.problem
        cuts, moves, covers, before = [], 0, 0, min(capacity.hatches)
        for hatch, steps in capacity.hatches.items():
            sums = np.flatnonzero(_subset_sums([step.job.moves for step in steps]))
            own_covers = sum(step.job.kind.is_cover for step in steps)
            for taken in range(own_covers + 1):
                last = np.where(sums + taken > 0, hatch, before)
                cuts.append(np.broadcast_arrays(moves + sums, covers + taken, hatch, last))
            moves, covers, before = moves + sums[-1], covers + own_covers, hatch
        self._moves, cover_counts, first_above, last_below = np.hstack(cuts)
        cover_seconds = cover_counts * problem.hatch_cover_seconds
        self._as_lower = cover_seconds + first_above * problem.gantry_seconds_per_hatch
        self._as_upper = cover_seconds + last_below * problem.gantry_seconds_per_hatch
        self._travel = problem.gantry_seconds_per_hatch * (before - min(capacity.hatches))

    def fit(self, stay: int) -> bool:
        capacity = self._capacity
        reached = np.arange(len(self._moves)) == 0
        for crane in sorted(capacity.ready):
            work = self._moves * capacity.pace(crane)
            seconds = capacity.working_seconds(crane, 0, stay)
            if capacity.problem.cranes[crane].breaks:
                seconds += self._travel  # A crane may travel in its breaks.
            reached |= work + self._as_upper <= seconds + (work + self._as_lower)[reached].max()
        return bool(reached[-1])


def _subset_sums(moves: list[int]) -> list[bool]:
    possible = 1
    for count in moves:
        possible |= possible << count
    return [bit == "1" for bit in reversed(f"{possible:b}")]


def _time_unit(problem: Problem) -> int:
    """Some shortest plan has every time on a multiple of this."""
    return gcd(
        problem.gantry_seconds_per_hatch,
        problem.hatch_cover_seconds,
        problem.now_seconds,
        *(stand.end_seconds or 0 for stand in problem.stands),
        *(
            time
            for crane in problem.cranes
            for time in (crane.seconds_per_move, crane.ready_seconds)
        ),
        *(resume for crane in problem.cranes for _, resume in crane.breaks),
    )
