"""How many tractors are missing, when, and what that does to each vessel's stay."""

from collections.abc import Iterator, Sequence

import numpy as np

from quayplan.model.tractor_plan import FleetFigures, PoolWindow, Shortage, ShortWindow
from quayplan.tractors.dispatch import NO_TRACTOR, extend, pooled
from quayplan.tractors.inference import with_likely_tractors
from quayplan.tractors.moves import Flags, Moves
from quayplan.tractors.network import LEAST_TIME
from quayplan.tractors.rounds import rounds_of


def stay_delays(moves: Moves, job_ends: Sequence[int] | None, vessels: int) -> list[int]:
    planned, expected = [0] * vessels, [0] * vessels
    for job, end in zip(moves.jobs, job_ends or (), strict=False):
        planned[job.vessel] = max(planned[job.vessel], job.end)
        expected[job.vessel] = max(expected[job.vessel], end, job.end)
    return [late - due for late, due in zip(expected, planned, strict=True)]


def unhindered_figures(moves: Moves, inferred: Flags) -> FleetFigures:
    """What the crane plans would take with no limit on the pool."""
    tractor = extend(moves, np.full(len(moves), NO_TRACTOR), np.flatnonzero(~inferred))
    fleet_size = int(tractor.max(initial=0)) + 1
    return rounds_of(moves, with_likely_tractors(moves, tractor, fleet_size)).figures()


def shortage_of(moves: Moves, inferred: Flags, available: int, delay_seconds: int) -> Shortage:
    """Judged on the planned times of the moves that instructions cover."""
    covered = moves.only(~inferred)
    # The published kind of dispatch keeps spares busy to save driving, which is no lack of them.
    lean = rounds_of(covered, pooled(covered, LEAST_TIME))
    needed = lean.figures().fleet_size
    return Shortage(
        available=available,
        needed=needed,
        missing=max(0, needed - available),
        delay_seconds=delay_seconds,
        windows=tuple(_windows(lean.pools, available, needed)) if needed > available else (),
    )


def _windows(pools: Sequence[PoolWindow], available: int, needed: int) -> Iterator[ShortWindow]:
    peak = max(pool.tractors for pool in pools)
    start = end = missing = 0
    for pool in pools:
        lack = (needed if pool.tractors == peak else min(needed, pool.tractors)) - available
        if (pool.start_seconds, lack) != (end, missing):
            if missing > 0:
                yield ShortWindow(start_seconds=start, end_seconds=end, missing=missing)
            start, missing = pool.start_seconds, lack
        end = pool.end_seconds
    if missing > 0:
        yield ShortWindow(start_seconds=start, end_seconds=end, missing=missing)
