"""Proven bounds on a plan's stay, dual cycles, travel and changes of hatch.

No valid plan can beat them: each comes from a relaxation of the rules, never from an estimate.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from math import gcd
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quayplan.model.call import Call
from quayplan.model.dual_cycles import periods
from quayplan.model.plan import CraneQueue
from quayplan.model.problem import Crane, Job, Problem


class HatchStep(NamedTuple):
    """A job on the best of the cranes that may do it.

    A run of double cycles is two steps, its loads and its discharges, which share its time. The
    bounds then also hold for plans in which those boxes are moved singly.
    """

    job: Job
    earliest: int
    seconds: int
    paces: dict[int, int]  # By crane, for those that may do it.
    all_paces: list[int]
    is_half: bool


class Capacity:
    """A problem's jobs as steps, with each crane's earliest start and fastest pace."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.ready: dict[int, int] = {}  # By crane, for those that may do any job at all.
        self._fastest: dict[int, int] = {}
        steps = []
        for index, job in enumerate(problem.jobs):
            starts = {
                crane: start
                for crane in range(len(problem.cranes))
                if (start := problem.earliest_start(index, crane)) is not None
            }
            for crane, start in starts.items():
                self.ready[crane] = min(start, self.ready.get(crane, start))
            for part, all_paces in _parts(job, problem.cranes):
                paces = {crane: all_paces[crane] for crane in starts}
                for crane, pace in paces.items() if job.moves else ():
                    self._fastest[crane] = min(pace, self._fastest.get(crane, pace))
                seconds = job.moves * min(paces.values()) or problem.hatch_cover_seconds
                is_half = job.kind.is_double_cycle
                steps.append(
                    HatchStep(part, min(starts.values()), seconds, paces, all_paces, is_half)
                )
        self.steps = steps
        self.hatches = {at: list(run) for at, run in groupby(steps, key=lambda s: s.job.hatch)}
        self.moves = sum(step.job.moves for step in steps)
        self.usual_paces = {k: problem.cranes[k].seconds_per_move for k in self.ready}
        # A move that is slower than usual on every crane counts as more than one.
        self.ordinary_moves = sum(
            step.job.moves * min(pace / self.usual_paces[k] for k, pace in step.paces.items())
            for step in steps
        )
        self.covers = sum(job.kind.is_cover for job in problem.jobs)

    def pace(self, crane: int) -> int:
        """The crane's fastest, over the jobs that it may do."""
        return self._fastest.get(crane, self.problem.cranes[crane].seconds_per_move)

    def working_seconds(self, crane: int, start: int, end: int) -> int:
        start = max(start, self.ready[crane])
        breaks = self.problem.cranes[crane].breaks
        resting = sum(max(0, min(end, resume) - max(start, pause)) for pause, resume in breaks)
        return max(0, end - start - resting)

    def moves_between(self, start: int, end: int) -> float:
        return sum(self.working_seconds(k, start, end) / self.pace(k) for k in self.ready)

    def cliques(self) -> list[list[list[HatchStep]]]:
        """Runs of hatches so close together that only one crane at a time can work in them."""
        spacing = self.problem.rail.spacing
        return [
            [steps for hatch, steps in self.hatches.items() if first <= hatch < first + spacing]
            for first in self.hatches
        ]


def _parts(job: Job, cranes: tuple[Crane, ...]) -> Iterator[tuple[Job, list[int]]]:
    if not job.kind.is_double_cycle:
        yield job, [crane.pace(job) for crane in cranes]
        return
    load, discharge = (replace(job, kind=kind) for kind in job.kind.box_kinds)
    wholes = [crane.pace(job) for crane in cranes]
    # Neither half may take longer than it would singly.
    fetches = [
        max(whole - crane.pace(load), min(whole // 2, crane.pace(discharge)))
        for whole, crane in zip(wholes, cranes, strict=True)
    ]
    yield load, [whole - fetch for whole, fetch in zip(wholes, fetches, strict=True)]
    yield discharge, fetches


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


class _Opening(NamedTuple):
    """A hatch, seen from the start of the stay: it cannot load until it has discharged.

    Seen from the end, with time and the two sides reversed, the same holds for the closing.
    """

    seconds: int
    moves_before: int
    moves_after: int


def dual_cycle_bound(problem: Problem, stay_seconds: int) -> int:
    """Counts the background's dual cycles too, as a solver's score does."""
    boxes = [(kind, job.moves) for job in problem.jobs for kind in job.kind.box_kinds]
    discharges = sum(moves for kind, moves in boxes if kind.is_discharge)
    loads = sum(moves for kind, moves in boxes if kind.is_load)
    own = _among_own_jobs(problem, stay_seconds, discharges, loads) if discharges and loads else 0
    paired = spare_discharges = spare_loads = 0.0
    for start, end, out, back, scale in periods(problem.background):
        paired += (end - start) * min(out, back) / scale
        in_reach = max(0, min(end, stay_seconds) - max(start, problem.now_seconds))
        spare_discharges += in_reach * max(0, out - back) / scale
        spare_loads += in_reach * max(0, back - out) / scale
    gain = min(
        discharges + min(loads, spare_discharges),
        loads + min(discharges, spare_loads),
        own + min(loads, spare_discharges) + min(discharges, spare_loads),
    )
    return int(paired + gain + 1e-6)


def _among_own_jobs(problem: Problem, stay: int, discharges: int, loads: int) -> float:
    capacity = Capacity(problem)
    hatches = capacity.hatches.values()
    opening = _openings(((steps[0].earliest, steps) for steps in hatches), until_load=True)
    closing = _openings(((0, steps[::-1]) for steps in hatches), until_load=False)
    window = stay - min(hatch.seconds for hatch in opening) - min(h.seconds for h in closing)
    busiest = max(sum(s.job.moves for hatch in run for s in hatch) for run in capacity.cliques())
    double_cycles = sum(job.moves for job in problem.jobs if job.kind.is_double_cycle)
    bound = min(
        discharges - _unpaired(capacity, opening, lambda t: capacity.moves_between(t, stay)),
        loads - _unpaired(capacity, closing, lambda t: capacity.moves_between(0, stay - t)),
        double_cycles + window * _best_pairing_rate(capacity),
        # Two moves in one clique never happen together, so each pair has a move outside it.
        double_cycles + capacity.moves - busiest,
    )
    return max(0, bound)


def _openings(hatches: Iterable[tuple[int, list[HatchStep]]], until_load: bool) -> list[_Opening]:
    found = []
    for start, steps in hatches:
        wanted = [step.job.moves * (step.job.kind.is_load == until_load) for step in steps]
        if any(wanted):
            before = steps[: next(at for at, moves in enumerate(wanted) if moves)]
            seconds = start + sum(step.seconds for step in before)
            found.append(_Opening(seconds, sum(step.job.moves for step in before), sum(wanted)))
    return found


def _unpaired(
    capacity: Capacity, opening: list[_Opening], can_be_done_after: Callable[[int], float]
) -> float:
    """Discharges that must find no load, because the cranes cannot afford to wait for one."""
    fastest = min(map(capacity.pace, capacity.ready))
    unpaired: float = min(hatch.moves_before for hatch in opening)
    for time in sorted({hatch.seconds for hatch in opening})[: 2 * len(capacity.ready)]:
        loaded = sum(min(h.moves_after, max(0, time - h.seconds) / fastest) for h in opening)
        unpaired = max(unpaired, capacity.moves - can_be_done_after(time) - 2 * loaded)
    return unpaired


def _best_pairing_rate(capacity: Capacity) -> float:
    """Dual cycles a second, with the cranes that fit on the ship split as evenly as can be."""
    fitting, free_from = 0, 0
    for hatch in capacity.hatches:
        if hatch >= free_from:
            fitting, free_from = fitting + 1, hatch + capacity.problem.rail.spacing
    rates = [1 / pace for pace in sorted(map(capacity.pace, capacity.ready))[:fitting]]
    sides = {0.0}
    for rate in rates:
        sides |= {side + rate for side in sides}
    total = sum(rates)
    return max(min(side, total - side) for side in sides)


def travels_least(call: Call, queues: Sequence[CraneQueue]) -> bool:
    """Whether no plan for the same hatches spends less time on the rail."""
    rail, starts = call.rules.rail, {crane.id: crane.start_hatch for crane in call.cranes}
    routes = [[starts.get(queue.id), *(job.hatch for job in queue.jobs)] for queue in queues]
    travel = sum(
        rail.travel_seconds(a, b) for route in routes for a, b in pairwise(route) if b is not None
    )
    # Every hatch and every start is on some crane's stretch of rail, so at most one gap fewer
    # than there are cranes is never crossed.
    places = sorted({hatch for route in routes for hatch in route if hatch is not None})
    gaps = sorted((rail.travel_seconds(*pair) for pair in pairwise(places)), reverse=True)
    return travel <= sum(gaps[len(queues) - 1 :])


def hatch_change_bound(problem: Problem) -> int:
    """Every hatch is reached by a change, unless a crane is there already or begins there."""
    worked = [problem.last_worked(crane) for crane in range(len(problem.cranes))]
    return max(0, len({job.hatch for job in problem.jobs} - set(worked)) - worked.count(None))
