"""What follows from each move's tractor: empty drives, pairs, pool windows and the totals."""

from dataclasses import dataclass
from itertools import pairwise, product
from math import ceil

import numpy as np

from quayplan.model.tractor_plan import FleetFigures, PoolWindow
from quayplan.tractors.moves import Flags, Ints, Moves, ints

# A tractor counts as released only if it has nothing to do for this long.
REST_SECONDS = 600

_Sides = tuple[dict[str, int], dict[str, int]]  # Tractors by crane: discharging, and loading.


@dataclass(frozen=True)
class Rounds:
    """The trips, tractor by tractor and in time order. The arrays all follow that order."""

    move: Ints
    tractor: Ints
    empty: Ints
    start: Ints
    end: Ints
    paired: Flags
    double_cycles: int
    pools: tuple[PoolWindow, ...]

    def figures(self) -> FleetFigures:
        seconds = sum((p.end_seconds - p.start_seconds) * p.tractors for p in self.pools)
        return FleetFigures(
            fleet_size=len(set(self.tractor.tolist())),
            tractor_hours=round(seconds / 3600, 2),
            empty_seconds=int(self.empty.sum()),
            dual_cycles=int(self.paired.sum()) // 2 + self.double_cycles,
        )


def rounds_of(moves: Moves, tractor: Ints) -> Rounds:
    move = np.lexsort((moves.quay, tractor))
    before, tractor = np.roll(move, 1), tractor[move]
    goes_on = np.diff(tractor, prepend=-1) == 0
    empty = moves.legs[moves.drop[before], moves.pickup[move]] * goes_on
    start, end = moves.pickup_seconds[move] - empty, moves.drop_seconds[move]
    second = goes_on & moves.ends_at_quay[before] & ~moves.is_load[move]
    second &= moves.crane[before] != moves.crane[move]
    busy = np.bincount(moves.job[move], end - start, len(moves.jobs)).tolist()
    pools = _pool_windows(moves, busy, *_duties(tractor, start, end)) if len(moves) else ()
    paired = second | np.roll(second, -1)
    return Rounds(move, tractor, empty, start, end, paired, int(moves.is_double.sum()), pools)


def _duties(tractor: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """The starts and ends of the spells that tractors work without a rest."""
    # Inferred trips can overlap. Giving each tractor a stretch of its own on one long clock
    # lets a single running maximum merge them.
    stretch = tractor * (end.max() - start.min() + 2 * REST_SECONDS)
    order = np.argsort(start + stretch, kind="stable")
    starts, ends = (start + stretch)[order], np.maximum.accumulate((end + stretch)[order])
    rests = np.flatnonzero(starts[1:] - ends[:-1] >= REST_SECONDS)
    first, last = np.append(0, rests + 1), np.append(rests, len(order) - 1)
    return starts[first] - stretch[first], ends[last] - stretch[last]


def _pool_windows(
    moves: Moves, busy: list[float], on_duty: Ints, off_duty: Ints
) -> tuple[PoolWindow, ...]:
    """Windows change where a job starts or ends, and otherwise only on a grid of REST_SECONDS.

    `busy` has each job's tractor time, which over the job's own time is the tractors that it needs.
    """
    jobs = [job for job in moves.jobs if job.moves]
    needs = [
        min(len(job.moves), ceil(seconds / max(1, job.end - job.start)))
        for job, seconds in zip(moves.jobs, busy, strict=False)
        if job.moves
    ]
    last_moves = ints([job.moves[-1] for job in jobs])
    starts = moves.quay[ints([job.first_move for job in jobs])]
    ends = moves.quay[last_moves] + moves.cycle[last_moves]
    marks = np.sort(np.concatenate([starts, ends, [on_duty.min(), off_duty.max()]]))
    on_duty = np.maximum(
        on_duty - on_duty % REST_SECONDS, marks[np.searchsorted(marks, on_duty, "right") - 1]
    )
    off_duty = np.minimum(
        off_duty + -off_duty % REST_SECONDS, marks[np.searchsorted(marks, off_duty)]
    )
    cuts = ints(sorted({*marks.tolist(), *on_duty.tolist(), *off_duty.tolist()}))
    counts = np.searchsorted(np.sort(on_duty), cuts, "right")
    counts -= np.searchsorted(np.sort(off_duty), cuts, "right")
    sides: list[_Sides] = [({}, {}) for _ in cuts]
    spans = zip(
        jobs, needs, np.searchsorted(cuts, starts), np.searchsorted(cuts, ends), strict=True
    )
    for job, need, first, last in spans:
        for kind, window in product(job.planned.kind.box_kinds, sides[first:last]):
            window[kind.is_load][job.crane] = need
    return _merged(cuts.tolist(), sides, counts.tolist())


def _merged(cuts: list[int], sides: list[_Sides], counts: list[int]) -> tuple[PoolWindow, ...]:
    states = list(zip(sides, counts, strict=True))
    changes = [at for at, state in enumerate(states) if at == 0 or state != states[at - 1]]
    return tuple(
        PoolWindow(
            start_seconds=cuts[at],
            end_seconds=cuts[until],
            loading_cranes=tuple(sides[at][True]),
            discharging_cranes=tuple(sides[at][False]),
            tractors=counts[at],
            tractors_by_crane=sides[at][False] | sides[at][True],
        )
        for at, until in pairwise(changes)
        if counts[at] or any(sides[at])
    )
