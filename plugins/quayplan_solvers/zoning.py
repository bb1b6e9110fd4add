"""The families of zone splits that plans are drawn from, with whole jobs or with cut ones.

With cuts, a border may lie inside a job, so that the cranes' workloads even out to a move. The
tasks are put in one order, hatch after hatch, and each crane in turn takes as much as fits its
limit. The order of a hatch's tasks decides how two neighbours share that hatch.
"""

from typing import Literal, NamedTuple

import numpy as np

from quayplan.search import (
    NEVER,
    Floats,
    Ints,
    Pieces,
    Tables,
    ZoneSplits,
    inlined,
    kernel,
    zone_end,
)
from quayplan_solvers.tasks import Layout, Tasks, may_cut

# As in `quayplan.search.zones`, which a plugin may not import.
Sharing = Literal["upward", "downward", "either", "any"]

_CUT_SHARINGS: tuple[Sharing, ...] = "upward", "downward", "either", "any"

_ORDERS_TRIED = 12  # For a sharing that leaves a choice.
_ATTEMPTS = 40


class _TaskOrder(NamedTuple):
    """The order in which tasks are given out, with what is needed to cut them."""

    tasks: Ints
    from_end: Ints  # By task: 1 if the lower crane takes its last moves, and not its first.
    opening_seconds: Ints
    closing_seconds: Ints
    least_piece: int


class CutZones:
    """`sharing` is as for `ZoneSplits`. `tasks` must be whole."""

    def __init__(self, tasks: Tasks, sharing: Sharing, rng: np.random.Generator) -> None:
        self._tasks, self._sharing = tasks, sharing
        count, cranes = tasks.tables.seconds.shape
        sizes = cranes, cranes, *[count + cranes] * 3
        self._allotment = _Allotment(*(np.zeros(size, np.int64) for size in sizes))
        self._evenest = self._random_order(rng)
        self._evenest = self._order_within(0, rng)

    @property
    def shortest_seconds(self) -> int:
        """Of the splits seen so far. NEVER if pins or reaches allow none."""
        return self._evenest[0]

    def draw(self, limit_seconds: int, rng: np.random.Generator) -> Layout:
        """A random split that fits the limit, or else the shortest. It has no starts yet."""
        shortest, order = self._order_within(limit_seconds, rng)
        tasks, allotment = self._tasks, self._allotment
        chances = rng.random((_ATTEMPTS, 2, len(allotment.limit)))
        count = _draw(
            tasks.tables, order, allotment, shortest, max(shortest, limit_seconds), chances
        )
        task, moves, crane = (column[:count] for column in allotment[2:])
        in_order = np.lexsort((np.where(order.from_end[task], -crane, crane), task))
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

    def _order_within(self, limit: int, rng: np.random.Generator) -> tuple[int, _TaskOrder]:
        """A random order that fits the limit, or else the best so far, with its shortest time."""
        for _ in range(_ORDERS_TRIED if self._sharing in ("either", "any") else 0):
            found = self._random_order(rng)
            self._evenest = min(found, self._evenest, key=lambda each: each[0])
            if found[0] <= limit:
                return found
        return self._evenest

    def _random_order(self, rng: np.random.Generator) -> tuple[int, _TaskOrder]:
        """An order, with the shortest time in which the cranes can share it."""
        tasks, hatch = self._tasks, self._tasks.tables.hatch
        from_end = np.full(len(hatch), int(self._sharing == "upward"))
        if self._sharing in ("either", "any"):
            from_end = rng.integers(2, size=hatch[-1] + 1)[hatch]
        turn = np.arange(len(hatch)) * (1.0 - 2 * from_end)
        if self._sharing == "any":
            turn += rng.normal(0, 1.5, len(hatch))
        least = tasks.builder.problem.split_jobs
        order = _TaskOrder(
            np.lexsort((turn, hatch)), from_end, tasks.opening_seconds, tasks.closing_seconds, least
        )
        return int(_shortest(tasks.tables, order, self._allotment)), order


Family = ZoneSplits | CutZones


class Zoning:
    """Two neighbours share a hatch by `handing_over` once or by `taking_turns`, with whole jobs.

    The families in `cut` also divide jobs. There are none if the rules allow no cut.
    """

    def __init__(self, tasks: Tasks, rng: np.random.Generator) -> None:
        self.tasks, self._rng = tasks, rng
        self.handing_over = ZoneSplits(tasks.tables, "either")
        self.taking_turns = ZoneSplits(tasks.tables, "any")
        sharings = _CUT_SHARINGS if may_cut(tasks.builder) else ()
        cut = (CutZones(tasks, sharing, rng) for sharing in sharings)
        self.cut = [family for family in cut if family.shortest_seconds < NEVER]

    def fitting(self, limit: int) -> list[Family]:
        families: list[Family] = [self.handing_over, self.taking_turns, *self.cut]
        return [family for family in families if family.shortest_seconds <= limit]

    def draw(self, family: Family, limit: int) -> tuple[Tasks, Ints]:
        """The tasks that the split makes, and the crane of each."""
        if isinstance(family, ZoneSplits):
            return self.tasks, family.draw(limit, self._rng)
        layout = family.draw(limit, self._rng)
        tasks = Tasks(self.tasks.builder, layout.pieces)
        return tasks, layout.crane[tasks.first_job]


class _Allotment(NamedTuple):
    """`limit` and `may_cut` go by crane. The rest say which crane gets which moves of a task."""

    limit: Ints
    may_cut: Ints
    task: Ints
    moves: Ints
    crane: Ints


@kernel
def _shortest(tables: Tables, order: _TaskOrder, allotment: _Allotment) -> int:
    """The least limit that leaves no work over, by bisection."""
    too_short, enough = -1, NEVER
    while enough - too_short > 1:
        limit = (enough + too_short) // 2
        for crane in range(len(allotment.limit)):
            allotment.limit[crane], allotment.may_cut[crane] = limit, 1
        too_short, enough = (
            (too_short, limit) if _allot(tables, order, allotment) else (limit, enough)
        )
    return enough


@kernel
def _draw(
    tables: Tables,
    order: _TaskOrder,
    allotment: _Allotment,
    shortest: int,
    limit: int,
    chances: Floats,
) -> int:
    """Allots with a random limit for each crane, and returns the number of portions.

    Early attempts vary the limits most and allow few cuts. The last one always fits.
    """
    cranes, portions = len(allotment.limit), 0
    for attempt in range(len(chances)):
        spread = 1 - attempt / (len(chances) - 1)
        for crane in range(cranes):
            share = 1.0 if crane == cranes - 1 else 1 - 2 * chances[attempt, 0, crane]
            allotment.limit[crane] = shortest + int((limit - shortest) * share * min(1, 3 * spread))
            allotment.may_cut[crane] = chances[attempt, 1, crane] >= 0.6 * spread
        portions = _allot(tables, order, allotment)
        if portions:
            break
    return portions


@kernel
def _allot(tables: Tables, order: _TaskOrder, allotment: _Allotment) -> int:
    """Fills the cranes in turn. Returns the number of portions, or 0 if work is left over."""
    place, given, portions = 0, 0, 0  # `given` are the moves of this task that have a crane.
    for crane in range(len(allotment.limit)):
        first, seconds, limit = order.tasks[place], 0, allotment.limit[crane]
        while tables.earliest[order.tasks[place], crane] < NEVER:
            task = order.tasks[place]
            left, pace = tables.moves[task] - given, tables.paces[task, crane]
            near, far = order.opening_seconds[task], order.closing_seconds[task]
            near, far = (far, near) if order.from_end[task] else (near, far)
            seconds += 0 if given else near
            moves = left
            if zone_end(tables, crane, first, task, seconds + left * pace + far) > limit:
                most = (left - order.least_piece) * allotment.may_cut[crane]
                moves = _most_moves(tables, crane, first, task, seconds, most, limit)
                if moves < order.least_piece:
                    break
            allotment.task[portions] = task
            allotment.moves[portions] = moves
            allotment.crane[portions] = crane
            portions += 1
            if moves < left:
                given += moves
                break
            place, given, seconds = place + 1, 0, seconds + left * pace + far
            if place == len(order.tasks):
                return portions
    return 0


@inlined
def _most_moves(
    tables: Tables, crane: int, first: int, task: int, seconds: int, most: int, limit: int
) -> int:
    """How many of the task's moves, up to `most`, fit in after `seconds` of other work."""
    fitting, too_many = 0, most + 1
    while too_many - fitting > 1:
        moves = (fitting + too_many) // 2
        end = zone_end(tables, crane, first, task, seconds + moves * tables.paces[task, crane])
        fitting, too_many = (moves, too_many) if end <= limit else (fitting, moves)
    return fitting
