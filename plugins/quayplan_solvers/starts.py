"""Hatch-wise starts, in which a crane discharges a hatch and loads it at once, then moves on."""

import numpy as np

from quayplan.search import Builder, Ints, Tables, ZoneSplits

# The split with the most even workloads can have cranes in each other's way; looser ones may not.
_ALLOWANCES = (1, 1, 1.01, 1.03, 1.1)


class Starts:
    def __init__(self, builder: Builder, rng: np.random.Generator) -> None:
        self._builder, self._tables, self._rng = builder, builder.tables, rng
        self._splits = {
            1: ZoneSplits(builder.tables, "upward"),
            -1: ZoneSplits(builder.tables, "downward"),
        }

    def candidate_splits(self) -> list[Ints]:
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
        for crane_of in self.candidate_splits():
            for direction in (1, -1):
                self._builder.build(sweep_queues(self._tables, crane_of, direction))

    def draw(self) -> list[Ints]:
        """A varied start on a split that suits its direction and the limit on the stay."""
        direction = 1 if self._rng.random() < 0.5 else -1
        crane_of = self._splits[direction].draw(self._builder.stay_limit, self._rng)
        return varied_queues(self._tables, crane_of, self._rng, direction)


def sweep_queues(tables: Tables, crane_of: Ints, direction: int) -> list[Ints]:
    order = np.argsort(direction * tables.hatch, kind="stable")
    return [order[crane_of[order] == crane] for crane in range(len(tables.pace))]


def varied_queues(
    tables: Tables, crane_of: Ints, rng: np.random.Generator, direction: int = 0
) -> list[Ints]:
    """A random direction and starting hatch, from which each crane may be offset or turned."""
    direction = direction or (1 if rng.random() < 0.5 else -1)
    shared_start, queues = max(0, 2 * rng.random() - 1), []
    for jobs in sweep_queues(tables, crane_of, direction):
        firsts = np.flatnonzero(np.diff(tables.hatch[jobs], prepend=-1))
        if len(firsts) > 1:
            start = int(shared_start * len(firsts)) + (0, 0, 0, 0, 1, -1)[rng.integers(6)]
            runs = np.split(jobs, firsts[1:])[:: -1 if rng.random() < 0.1 else 1]
            jobs = np.concatenate(runs[start:] + runs[:start])
        queues.append(jobs)
    return queues
