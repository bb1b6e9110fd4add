"""A number of dual cycles that no valid plan within a given stay can beat."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from quayplan.model.bounds.capacity import Capacity, HatchStep
from quayplan.model.dual_cycles import periods
from quayplan.model.problem import Problem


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
