"""Splits the hatches between the cranes, by each crane's own workload.

A border divides the ship in two: the hatches before one hatch, and some of that hatch's jobs, lie
on its low side. A split is one border between each two cranes, found by dynamic programming.
"""

from typing import Literal, NamedTuple

import numpy as np

from quayplan.search.compiling import inlined, kernel
from quayplan.search.tables import NEVER, Ints, Tables

Sharing = Literal["upward", "downward", "either", "any"]

_MOST_JOBS_FOR_ANY_SUBSET = 6
_MOST_BORDERS = 2_500


class _Borders(NamedTuple):
    """In order of hatch. Jobs below `whole`, and those in `shared`, lie on the low side."""

    whole: Ints
    shared: Ints  # A bit for each job from `whole` on.
    work: Ints  # [border, crane]: the seconds on the low side.
    barred: Ints  # [border, crane]: jobs on the low side that the crane may not do.
    last_job: Ints  # A job in the highest hatch on the low side.


class ZoneSplits:
    """All the ways to give each crane a contiguous zone of the ship, from which to draw at random.

    A crane's workload counts its jobs, travel and breaks, but no waiting for neighbours. A plan on
    a split can therefore take longer than the split does.

    Args:
        tables: The problem, as `Builder.tables` has it.
        sharing: How two neighbours may share the hatch between their zones. With "upward" the
            higher crane begins it and hands over, as suits cranes that sweep toward higher hatches.
            "downward" is the reverse, "either" allows both, and "any" lets them take turns.

    Attributes:
        shortest_seconds: When the busiest crane ends in the most even split; NEVER if pins or
            reaches allow no split.
    """

    def __init__(self, tables: Tables, sharing: Sharing = "either") -> None:
        self._tables = tables
        self._borders = _borders(tables, sharing)
        self._finish = np.full((len(tables.pace) + 1, len(self._borders.whole)), NEVER)
        _fill_finish(tables, self._borders, self._finish)
        self.shortest_seconds = int(self._finish[0, 0])

    def draw(self, limit_seconds: int, rng: np.random.Generator) -> Ints:
        """The crane of each job, in a random split.

        If there is no split at all, each job still gets a crane that may do it.

        Args:
            limit_seconds: When every crane must have ended its workload. A limit below
                `shortest_seconds` is raised to that.
            rng: The source of random numbers.
        """
        tables, borders = self._tables, self._borders
        if self.shortest_seconds >= NEVER:
            return self._any_allowed()
        limit, border = max(limit_seconds, self.shortest_seconds), 0
        crane_of = np.zeros(len(tables.hatch), np.int64)
        for crane, chance in enumerate(rng.random(len(tables.pace))):
            border = _next_border(tables, borders, self._finish, crane, border, limit, chance)
            whole, shared = int(borders.whole[border]), int(borders.shared[border])
            crane_of[whole:] += 1
            crane_of[[whole + bit for bit in range(shared.bit_length()) if shared >> bit & 1]] -= 1
        return crane_of

    def _any_allowed(self) -> Ints:
        """For pins that no border can honour: the lowest crane allowed, or the least busy one."""
        tables = self._tables
        crane_of, busy = np.zeros(len(tables.hatch), np.int64), np.zeros(len(tables.pace))
        lowest = 0
        for job, earliest in enumerate(tables.earliest):
            if tables.contiguous and job and not tables.follows[job]:
                lowest = crane_of[:job].max()
            allowed = lowest + np.flatnonzero(earliest[lowest:] < NEVER)
            crane = allowed[0 if tables.contiguous else busy[allowed].argmin()]
            crane_of[job] = crane
            busy[crane] += tables.seconds[job, crane]
        return crane_of


def _borders(tables: Tables, sharing: Sharing) -> _Borders:
    edges = [*np.flatnonzero(tables.follows == 0).tolist(), len(tables.hatch)]
    sizes = np.diff(edges, append=edges[-1] + 1).tolist()
    if sum(2 ** min(size, _MOST_JOBS_FOR_ANY_SUBSET) for size in sizes) > _MOST_BORDERS:
        sharing = "either" if sharing == "any" else sharing
    # One row more, so that the last border, with every job on its low side, needs no special case.
    costs = np.pad(np.hstack([tables.seconds, tables.earliest >= NEVER]), ((0, 1), (0, 0)))
    below = np.cumsum(costs, axis=0) - costs
    whole, shared, low = [], [], []
    for first, size in zip(edges, sizes, strict=True):
        covers = tables.moves[first : first + size] == 0
        subsets = np.array(_subsets(size, sharing, covers.tolist()))
        width = min(size, 62)
        taken = subsets[:, None] >> np.arange(width) & 1
        whole += [first] * len(subsets)
        shared.append(subsets)
        low.append(below[first] + taken @ costs[first : first + width])
    work, barred = (np.ascontiguousarray(half) for half in np.hsplit(np.vstack(low), 2))
    firsts, bits = np.array(whole), np.concatenate(shared)
    return _Borders(firsts, bits, work, barred, firsts - (bits == 0))


def _subsets(size: int, sharing: Sharing, covers: list[bool]) -> list[int]:
    """The proper subsets of a hatch's jobs that may go to the lower crane, as bits."""
    everything = 2**size - 1
    if sharing == "any" and size <= _MOST_JOBS_FOR_ANY_SUBSET:
        return list(range(everything))
    # A hatch is not handed over between a cover and the hold job that it belongs to.
    opening = covers.index(True) + 1 if sum(covers) == 2 else 0
    closing = size - 1 - covers[::-1].index(True) if any(covers) else 0
    heads = [2**at - 1 for at in range(1, min(size, 62)) if at not in (opening, closing)]
    tails = [everything - head for head in heads if size < 62 and sharing != "downward"]
    return sorted({0, *tails, *(heads if sharing != "upward" else ())})


@inlined
def _workload(tables: Tables, borders: _Borders, crane: int, low: int, high: int) -> int:
    """When the crane ends the jobs between two borders, at the soonest."""
    if low == high:
        return 0
    nested = (
        borders.whole[low] != borders.whole[high]
        or borders.shared[low] & ~borders.shared[high] == 0
    )
    if not nested or borders.barred[high, crane] != borders.barred[low, crane]:
        return NEVER
    seconds = borders.work[high, crane] - borders.work[low, crane]
    return zone_end(tables, crane, borders.whole[low], borders.last_job[high], seconds)


@inlined
def zone_end(tables: Tables, crane: int, first: int, last: int, seconds: int) -> int:
    """The soonest that a crane can end a zone's work, with one pass along it and with its breaks.

    Args:
        tables: The problem, as `Builder.tables` has it.
        crane: The crane that has the zone.
        first: A job at the zone's lowest hatch.
        last: A job at its highest hatch.
        seconds: How long the crane's jobs there take together.
    """
    start = min(tables.earliest[first, crane], tables.earliest[last, crane])
    if tables.ready[first] or tables.ready[last]:  # It may begin between them.
        for job in range(first, last):
            start = min(start, tables.earliest[job, crane])
    start = start if start < NEVER else 0  # Those two jobs are pinned to neighbours.
    end = start + seconds + tables.mark[last] - tables.mark[first]
    at = 0
    while tables.breaks[crane, at, 0] < end:
        end += max(0, tables.breaks[crane, at, 1] - max(start, tables.breaks[crane, at, 0]))
        at += 1
    return int(end)


@kernel
def _fill_finish(tables: Tables, borders: _Borders, finish: Ints) -> None:
    """finish[k, c]: the soonest that cranes k and up can end the work on border c's high side."""
    count = len(borders.whole)
    finish[len(tables.pace), count - 1] = 0
    for crane in range(len(tables.pace) - 1, -1, -1):
        for low in range(count if crane else 1):
            best = finish[crane + 1, low]
            for high in range(low + 1, count):
                if (
                    borders.shared[high] == 0
                    and borders.work[high, crane] - borders.work[low, crane] > best
                ):
                    break
                if finish[crane + 1, high] < best:
                    own = _workload(tables, borders, crane, low, high)
                    best = min(best, max(own, finish[crane + 1, high]))
            finish[crane, low] = best


@kernel
def _next_border(
    tables: Tables, borders: _Borders, finish: Ints, crane: int, low: int, limit: int, chance: float
) -> int:
    """One of the borders that fit the limit, picked by a `chance` from 0 to 1."""
    fitting = 0
    for high in range(low, len(borders.whole)):
        fitting += _fits(tables, borders, finish, crane, low, high, limit)
    skip = int(chance * fitting)
    for high in range(low, len(borders.whole)):
        skip -= _fits(tables, borders, finish, crane, low, high, limit)
        if skip < 0:
            return high
    return low


@inlined
def _fits(
    tables: Tables, borders: _Borders, finish: Ints, crane: int, low: int, high: int, limit: int
) -> bool:
    """Whether the crane's zone between the borders, and all those above, can end by the limit."""
    return bool(finish[crane + 1, high] <= limit >= _workload(tables, borders, crane, low, high))
