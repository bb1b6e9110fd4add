"""A problem as arrays, for compiled code."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from quayplan.model.dual_cycles import periods
from quayplan.model.problem import Problem
from quayplan.search.compiling import inlined

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

NEVER = 2**50


class Tables(NamedTuple):
    """Indexed by job, by crane, or by [job, crane]."""

    hatch: Ints
    side: Ints  # 1 discharges, -1 loads, 0 is a cover or a run of double cycles.
    moves: Ints
    follows: Ints  # 1 if the job before it is in the same hatch.
    seconds: Ints
    earliest: Ints  # NEVER where the crane may not do the job.
    pace: Ints  # A crane's usual one.
    origin: Ints  # The hatch that a crane sets out from, or -1.
    breaks: Ints  # [crane, break, (start, end)], each list closed by NEVER.
    background: Floats  # Rows of (start, end, discharge rate, load rate).
    spacing: int  # The safety gap plus one.
    gantry: int
    contiguous: bool
    splits_at_breaks: bool
    stay_floor: int
    paces: Ints  # [job, crane]
    mark: Ints  # The job's place on the rail: two jobs' marks differ by the travel between them.
    ready: Ints  # When the job's hatch is. `earliest` allows for it.
    worked: Ints  # The hatch that a crane has last worked at, or -1.
    change_cost: float
    double_cycles: int  # Dual cycles that every plan has, whatever its times.


def tables_of(problem: Problem) -> Tables:
    jobs, ranks = problem.jobs, range(len(problem.cranes))
    hatch = np.array([job.hatch for job in jobs], np.int64)
    moves = np.array([job.moves for job in jobs], np.int64)
    pace = np.array([crane.seconds_per_move for crane in problem.cranes], np.int64)
    paces = np.array([crane.pace(job) for job in jobs for crane in problem.cranes], np.int64)
    paces = paces.reshape(len(jobs), len(ranks))
    starts = (problem.earliest_start(job, k) for job in range(len(jobs)) for k in ranks)
    earliest = np.array([NEVER if start is None else start for start in starts], np.int64)
    breaks = np.full((len(ranks), max(len(c.breaks) for c in problem.cranes) + 1, 2), NEVER)
    for own, crane in zip(breaks, problem.cranes, strict=True):
        own[: len(crane.breaks)] = np.reshape(crane.breaks, (-1, 2))
    background = [
        (start, end, out / scale, back / scale)
        for start, end, out, back, scale in periods(problem.background)
    ]
    return Tables(
        hatch=hatch,
        side=np.array([job.kind.is_discharge - job.kind.is_load for job in jobs], np.int64),
        moves=moves,
        follows=(np.diff(hatch, prepend=-1) == 0).astype(np.int64),
        seconds=np.where(moves[:, None], moves[:, None] * paces, problem.hatch_cover_seconds),
        earliest=earliest.reshape(len(jobs), len(ranks)),
        pace=pace,
        origin=np.array([-1 if (at := problem.position(k)) is None else at for k in ranks]),
        breaks=breaks,
        background=np.array(background, np.float64).reshape(-1, 4),
        spacing=problem.rail.spacing,
        gantry=problem.gantry_seconds_per_hatch,
        contiguous=problem.contiguous_zones,
        splits_at_breaks=problem.split_at_breaks,
        stay_floor=problem.stay_floor_seconds,
        paces=paces,
        mark=np.array([problem.rail.mark(job.hatch) for job in jobs], np.int64),
        ready=np.array([job.ready_seconds for job in jobs], np.int64),
        worked=np.array([-1 if (at := problem.last_worked(k)) is None else at for k in ranks]),
        change_cost=float(problem.hatch_change_cost),
        double_cycles=sum(job.moves for job in jobs if job.kind.is_double_cycle),
    )


def rows_of(tables: Tables, jobs: Ints) -> Tables:
    """The tables with a row for each of these jobs, which must go by rising hatch."""
    hatch = tables.hatch[jobs]
    by_job = "side", "moves", "seconds", "earliest", "paces", "mark", "ready"
    return tables._replace(
        hatch=hatch,
        follows=(np.diff(hatch, prepend=-1) == 0).astype(np.int64),
        **{name: getattr(tables, name)[jobs] for name in by_job},
    )


class HasSpacing(Protocol):
    """`Tables`, or a solver's own record with the same field."""

    @property
    def spacing(self) -> int: ...


@inlined
def shortfall(tables: HasSpacing, crane: int, hatch: int, other: int, other_hatch: int) -> int:
    """By how many hatches two different cranes are too close; they interfere if it is above 0."""
    ahead = hatch - other_hatch + tables.spacing * (other - crane)
    return ahead if crane < other else -ahead


@inlined
def around_breaks(tables: Tables, job: int, crane: int, start: int) -> tuple[int, int]:
    """The job's first possible start from `start` on, and its end."""
    left, pace = tables.seconds[job, crane], tables.paces[job, crane]
    divisible = tables.splits_at_breaks and tables.moves[job] > 0
    resumed, at = start, 0
    while resumed + left > tables.breaks[crane, at, 0]:
        pause, resume = tables.breaks[crane, at, 0], tables.breaks[crane, at, 1]
        if resumed < resume:
            if divisible and pause > resumed:
                left -= (pause - resumed) // pace * pace
            resumed = resume
            if left == tables.seconds[job, crane]:
                start = resume
        at += 1
    return start, resumed + left
