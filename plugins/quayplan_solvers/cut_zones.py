"""Zones whose edges may lie inside a job, so that the cranes' workloads even out to a move.

The tasks are put in one row, hatch after hatch, and each crane in turn takes from it as much as
fits its limit. The order of a hatch's tasks in that row decides how two neighbours share it.
"""

from typing import Literal, NamedTuple

import numpy as np

from quayplan.search import NEVER, Floats, Ints, Pieces, Tables, inlined, kernel, zone_end
from quayplan_solvers.tasks import Layout, Tasks

Sharing = Literal["upward", "downward", "either", "any"]

_ROWS = 12  # Tried for a sharing that leaves a choice.
_TRIES = 40


class _Row(NamedTuple):
    order: Ints
    from_end: Ints  # By task: 1 if the lower crane takes its last moves, and not its first.
    lead: Ints
    tail: Ints
    least_piece: int


class _Shares(NamedTuple):
    """What each crane is asked to keep to, and the portions of tasks that are dealt out."""

    limit: Ints
    may_cut: Ints
    task: Ints
    moves: Ints
    crane: Ints


class CutZones:
    """`sharing` is as for `ZoneSplits`. `tasks` must be whole."""

    def __init__(self, tasks: Tasks, sharing: Sharing, rng: np.random.Generator) -> None:
        self._tasks, self._sharing = tasks, sharing
        count, cranes = tasks.tables.seconds.shape
        sizes = cranes, cranes, *[count + cranes] * 3
        self._shares = _Shares(*(np.zeros(size, np.int64) for size in sizes))
        self._evenest = self._row(rng)
        self._evenest = self._row_within(0, rng)

    @property
    def shortest_seconds(self) -> int:
        """Of the splits seen so far. NEVER if pins or reaches allow none."""
        return self._evenest[0]

    def draw(self, limit_seconds: int, rng: np.random.Generator) -> Layout:
        """A random split that fits the limit, or else the shortest. It has no starts yet."""
        shortest, row = self._row_within(limit_seconds, rng)
        tasks, shares = self._tasks, self._shares
        chances = rng.random((_TRIES, 2, len(shares.limit)))
        count = _draw(tasks.tables, row, shares, shortest, max(shortest, limit_seconds), chances)
        task, moves, crane = (column[:count] for column in shares[2:])
        in_order = np.lexsort((np.where(row.from_end[task], -crane, crane), task))
        task, moves, crane = task[in_order], moves[in_order], crane[in_order]
        # Each job gets the portions of its task, or if it is a cover, the one next to it.
        portions, jobs = np.bincount(task), np.arange(len(tasks.task_of))
        first, own = (np.cumsum(portions) - portions)[tasks.task_of], portions[tasks.task_of]
        box_job = tasks.box_job[tasks.task_of]
        job = np.repeat(jobs, np.where(jobs == box_job, own, 1))
        portion = np.where(jobs > box_job, first + own - 1, first)[job]
        portion += np.arange(len(job)) - np.searchsorted(job, job)
        pieces = Pieces(job, np.where(job == box_job[job], moves[portion], 0))
        return Layout(pieces, crane[portion], np.zeros(len(job), np.int64))

    def _row_within(self, limit: int, rng: np.random.Generator) -> tuple[int, _Row]:
        for _ in range(_ROWS if self._sharing in ("either", "any") else 0):
            found = self._row(rng)
            self._evenest = min(found, self._evenest, key=lambda each: each[0])
            if found[0] <= limit:
                return found
        return self._evenest

    def _row(self, rng: np.random.Generator) -> tuple[int, _Row]:
        """With the shortest time in which the cranes can share it."""
        tasks, hatch = self._tasks, self._tasks.tables.hatch
        from_end = np.full(len(hatch), int(self._sharing == "upward"))
        if self._sharing in ("either", "any"):
            from_end = rng.integers(2, size=hatch[-1] + 1)[hatch]
        turn = np.arange(len(hatch)) * (1.0 - 2 * from_end)
        if self._sharing == "any":
            turn += rng.normal(0, 1.5, len(hatch))
        least = tasks.builder.problem.split_jobs
        row = _Row(np.lexsort((turn, hatch)), from_end, tasks.lead, tasks.tail, least)
        return int(_shortest(tasks.tables, row, self._shares)), row


@kernel
def _shortest(tables: Tables, row: _Row, shares: _Shares) -> int:
    too_short, enough = -1, NEVER
    while enough - too_short > 1:
        limit = (enough + too_short) // 2
        for crane in range(len(shares.limit)):
            shares.limit[crane], shares.may_cut[crane] = limit, 1
        too_short, enough = (too_short, limit) if _deal(tables, row, shares) else (limit, enough)
    return enough


@kernel
def _draw(
    tables: Tables, row: _Row, shares: _Shares, shortest: int, limit: int, chances: Floats
) -> int:
    """Shares the spare time out at random, with few cuts at first. The last try always fits."""
    cranes, dealt = len(shares.limit), 0
    for attempt in range(len(chances)):
        boldness = 1 - attempt / (len(chances) - 1)
        for crane in range(cranes):
            share = 1.0 if crane == cranes - 1 else 1 - 2 * chances[attempt, 0, crane]
            shares.limit[crane] = shortest + int((limit - shortest) * share * min(1, 3 * boldness))
            shares.may_cut[crane] = chances[attempt, 1, crane] >= 0.6 * boldness
        dealt = _deal(tables, row, shares)
        if dealt:
            break
    return dealt


@kernel
def _deal(tables: Tables, row: _Row, shares: _Shares) -> int:
    """The number of portions, or 0 if some work is left over."""
    place, given, dealt = 0, 0, 0  # `given` are the moves of this task that have a crane.
    for crane in range(len(shares.limit)):
        first, seconds, limit = row.order[place], 0, shares.limit[crane]
        while tables.earliest[row.order[place], crane] < NEVER:
            task = row.order[place]
            left, pace = tables.moves[task] - given, tables.paces[task, crane]
            near, far = row.lead[task], row.tail[task]
            near, far = (far, near) if row.from_end[task] else (near, far)
            seconds += 0 if given else near
            moves = left
            if zone_end(tables, crane, first, task, seconds + left * pace + far) > limit:
                most = (left - row.least_piece) * shares.may_cut[crane]
                moves = _most_moves(tables, crane, first, task, seconds, most, limit)
                if moves < row.least_piece:
                    break
            shares.task[dealt], shares.moves[dealt], shares.crane[dealt] = task, moves, crane
            dealt += 1
            if moves < left:
                given += moves
                break
            place, given, seconds = place + 1, 0, seconds + left * pace + far
            if place == len(row.order):
                return dealt
    return 0


@inlined
def _most_moves(
    tables: Tables, crane: int, first: int, task: int, seconds: int, most: int, limit: int
) -> int:
    fitting, too_many = 0, most + 1
    while too_many - fitting > 1:
        moves = (fitting + too_many) // 2
        end = zone_end(tables, crane, first, task, seconds + moves * tables.paces[task, crane])
        fitting, too_many = (moves, too_many) if end <= limit else (fitting, moves)
    return fitting
