"""A problem as arrays, for compiled code."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from quayplan.model.dual_cycles import periods
from quayplan.model.problem import Problem
from quayplan.search.compiling import inlined

Ints = NDArray[np.int64]
"""A numpy array of 64-bit whole numbers, of any shape: jobs, cranes, hatches or seconds."""

Floats = NDArray[np.float64]
"""A numpy array of 64-bit floats, of any shape."""

NEVER = 2**50
"""A time later than any real one, which stands for "not allowed" or "not possible".

Test for it with `>=`: times may have been added to it, which cannot overflow.
"""


class Tables(NamedTuple):
    """A `Problem` as arrays and numbers, which compiled code can take. A `Builder` has one.

    Attributes:
        hatch: By job, its hatch's number. It never falls from one job to the next.
        side: By job: 1 if it discharges, -1 if it loads, 0 for a cover or for double cycles.
        moves: By job; 0 for a cover.
        follows: By job: 1 if the job before it is at the same hatch, and so must end first.
        seconds: By [job, crane], how long the work takes, without breaks.
        earliest: By [job, crane], the earliest start; NEVER if the crane may not do the job.
        pace: By crane, its usual seconds for a move. Its length is the number of cranes.
        origin: By crane, the hatch that it sets out from, or -1 if that is not known.
        breaks: By [crane, break], the start and the end. Each crane's list ends with NEVER.
        background: The moves that count toward dual cycles but are not planned here, as rows of
            start, end, discharges a second and loads a second.
        spacing: The least difference between two neighbouring cranes' hatches: the safety gap
            plus one.
        gantry: The seconds that a crane takes to travel one hatch.
        contiguous: Whether no crane may work beyond the lowest hatch of the next one.
        splits_at_breaks: Whether a job may stop for a break and go on after it.
        stay_floor: When the fixed work of a replan ends. No stay is shorter.
        paces: By [job, crane], the seconds for each move.
        mark: By job, its place on the rail in seconds: two jobs' marks differ by the travel
            between them, obstacles included.
        ready: By job, when its hatch is ready. `earliest` allows for that.
        worked: By crane, the hatch of its last fixed work, or -1. Leaving it is a change of hatch.
        change_cost: The dual cycles that a change of hatch costs.
        double_cycles: The dual cycles that every plan has, whatever its times.
        restows: A row for each box that goes from one hatch to another: the job that lands it, its
            moves after that one, the job that puts it back, and its moves before that one. If fixed
            work lands it, the first is -1 and the second is the time.
    """

    hatch: Ints
    side: Ints
    moves: Ints
    follows: Ints
    seconds: Ints
    earliest: Ints
    pace: Ints
    origin: Ints
    breaks: Ints
    background: Floats
    spacing: int
    gantry: int
    contiguous: bool
    splits_at_breaks: bool
    stay_floor: int
    paces: Ints
    mark: Ints
    ready: Ints
    worked: Ints
    change_cost: float
    double_cycles: int
    restows: Ints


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
        restows=restow_rows(problem),
    )


def restow_rows(problem: Problem) -> Ints:
    rows = [
        (-1, seconds, job, before)
        if source is None
        else (source, problem.jobs[source].moves - landed_after, job, before)
        for job, waits in problem.restow_waits.items()
        for source, landed_after, before, seconds in waits
    ]
    return np.array(rows, np.int64).reshape(-1, 4)


def rows_of(tables: Tables, jobs: Ints) -> Tables:
    """New tables that have only some of the jobs, or some more than once. Call it from Python.

    They have no `restows`.

    Args:
        tables: The problem, as `Builder.tables` has it.
        jobs: The job to copy into each new row. Their hatches must not fall.
    """
    hatch = tables.hatch[jobs]
    by_job = "side", "moves", "seconds", "earliest", "paces", "mark", "ready"
    return tables._replace(
        hatch=hatch,
        follows=(np.diff(hatch, prepend=-1) == 0).astype(np.int64),
        restows=tables.restows[:0],
        **{name: getattr(tables, name)[jobs] for name in by_job},
    )


class HasSpacing(Protocol):
    """`Tables`, or a solver's own record with the same field."""

    @property
    def spacing(self) -> int: ...


@inlined
def shortfall(tables: HasSpacing, crane: int, hatch: int, other: int, other_hatch: int) -> int:
    """By how many hatches two cranes are too close to work at once; 0 or less if they are not.

    If it is above 0, one job must end that many `tables.gantry` times before the other starts.

    Args:
        tables: The problem, as `Builder.tables` has it.
        crane: One crane.
        hatch: The number of the hatch that it works at.
        other: Another crane. Room is left for any cranes between the two.
        other_hatch: The number of the hatch that it works at.
    """
    ahead = hatch - other_hatch + tables.spacing * (other - crane)
    return ahead if crane < other else -ahead


@inlined
def around_breaks(tables: Tables, job: int, crane: int, start: int) -> tuple[int, int]:
    """When a job starts and ends, given its crane's breaks.

    It stops for a break between two moves if the rules allow that, or else waits until it fits.

    Args:
        tables: The problem, as `Builder.tables` has it.
        job: The job to be timed.
        crane: The crane that does it.
        start: When it could start if there were no breaks.
    """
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
