"""Plans to search from, in which a crane discharges a hatch, loads it at once, and moves on."""

from collections.abc import Iterator

import numpy as np

from quayplan.search import NEVER, Builder, Ints, Pieces, Schedule, Tables, ZoneSplits
from quayplan_solvers.tasks import MOST_PIECES, Layout, Tasks, may_cut, queues_by_start
from quayplan_solvers.zoning import CutZones

# The split with the most even workloads can have cranes in each other's way; looser ones may not.
_ALLOWANCES = (1, 1, 1.01, 1.03, 1.1)


class InitialPlans:
    """Sweeps, in which all cranes move one way along the ship, and random variations of them."""

    def __init__(self, builder: Builder, rng: np.random.Generator) -> None:
        self._builder, self._tables, self._rng = builder, builder.tables, rng
        self._splits = {
            1: ZoneSplits(builder.tables, "upward"),
            -1: ZoneSplits(builder.tables, "downward"),
        }

    def even_splits(self) -> list[Ints]:
        """A few even splits, each as the crane of every job."""
        drawn = (
            splits.draw(
                int(max(self._builder.stay_bound, splits.shortest_seconds) * more), self._rng
            )
            for splits in self._splits.values()
            for more in _ALLOWANCES
        )
        return list({crane_of.tobytes(): crane_of for crane_of in drawn}.values())

    def build_sweeps(self) -> None:
        """Builds the plan in force, and plans in which all cranes move one way and seldom meet."""
        self._builder.build_current()
        self._build_current_parts()
        for sweep in self.sweeps():
            self._builder.offer(sweep)

    def sweeps(self) -> Iterator[Schedule]:
        """On whole jobs, and where jobs may be cut, on zones that are even to the move."""
        for builder, crane_of in (
            *((self._builder, crane_of) for crane_of in self.even_splits()),
            *((self._builder.cut(each.pieces), each.crane) for each in self._cut_splits()),
        ):
            for direction in (1, -1):
                if sweep := builder.build(_sweep_queues(builder.tables, crane_of, direction)):
                    yield sweep

    def _cut_splits(self) -> Iterator[Layout]:
        if may_cut(self._builder):
            tasks = Tasks(self._builder)
            for zones in (CutZones(tasks, way, self._rng) for way in ("upward", "downward")):
                for more in _ALLOWANCES[1:] if zones.shortest_seconds < NEVER else ():
                    yield zones.draw(int(zones.shortest_seconds * more), self._rng)

    def _build_current_parts(self) -> None:
        """Builds the plan in force with its cuts, if the rules still allow them."""
        problem = self._builder.problem
        cut = {part.job for part in problem.current_parts}
        whole = ((*each, problem.jobs[each.job].moves) for each in problem.current)
        rows = [*problem.current_parts, *(row for row in whole if row[0] not in cut)]
        if cut and may_cut(self._builder) and len(rows) <= MOST_PIECES:
            job, crane, start, moves = np.array(sorted(rows, key=lambda r: (r[0], r[2]))).T.copy()
            is_allowed = all(part.moves >= problem.split_jobs for part in problem.current_parts)
            if is_allowed and len(problem.current) == len(problem.jobs):
                queues = queues_by_start(crane, start, len(problem.cranes))
                if schedule := self._builder.cut(Pieces(job, moves)).build(queues, start):
                    self._builder.offer(schedule)

    def draw(self) -> list[Ints]:
        """Random queues, on a split that suits their direction and the limit on the stay."""
        direction = 1 if self._rng.random() < 0.5 else -1
        crane_of = self._splits[direction].draw(self._builder.stay_limit, self._rng)
        return varied_queues(self._tables, crane_of, self._rng, direction)


def _sweep_queues(tables: Tables, crane_of: Ints, direction: int) -> list[Ints]:
    return queues_by_start(crane_of, direction * tables.hatch, len(tables.pace))


def varied_queues(
    tables: Tables, crane_of: Ints, rng: np.random.Generator, direction: int = 0
) -> list[Ints]:
    """A sweep from a random hatch that wraps round, in a random direction unless one is given.

    Now and then a crane begins a hatch off, or goes the other way.
    """
    direction = direction or (1 if rng.random() < 0.5 else -1)
    shared_start, queues = max(0, 2 * rng.random() - 1), []
    for jobs in _sweep_queues(tables, crane_of, direction):
        firsts = np.flatnonzero(np.diff(tables.hatch[jobs], prepend=-1))
        if len(firsts) > 1:
            start = int(shared_start * len(firsts)) + (0, 0, 0, 0, 1, -1)[rng.integers(6)]
            runs = np.split(jobs, firsts[1:])[:: -1 if rng.random() < 0.1 else 1]
            jobs = np.concatenate(runs[start:] + runs[:start])
        queues.append(jobs)
    return queues
