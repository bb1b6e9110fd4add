"""Hatch-wise starts, in which a crane discharges a hatch and loads it at once, then moves on."""

import numpy as np

from quayplan.search import Builder, Ints, ZoneSplits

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
                self._builder.build(self.sweep(crane_of, direction))

    def sweep(self, crane_of: Ints, direction: int) -> list[Ints]:
        order = np.argsort(direction * self._tables.hatch, kind="stable")
        return [order[crane_of[order] == crane] for crane in range(len(self._tables.pace))]

    def varied(self, crane_of: Ints | None = None) -> list[Ints]:
        """A random direction and starting hatch, from which each crane may be offset or turned.

        With no split given, it draws one that suits the direction and the limit on the stay.
        """
        rng = self._rng
        direction = 1 if rng.random() < 0.5 else -1
        if crane_of is None:
            crane_of = self._splits[direction].draw(self._builder.stay_limit, rng)
        shared_start, queues = max(0, 2 * rng.random() - 1), []
        for jobs in self.sweep(crane_of, 1):
            hatches, place = np.unique(self._tables.hatch[jobs], return_inverse=True)
            heading = -direction if rng.random() < 0.1 else direction
            start = int(shared_start * len(hatches)) + (0, 0, 0, 0, 1, -1)[rng.integers(6)]
            turn = (place if heading > 0 else len(hatches) - 1 - place) - start
            queues.append(jobs[np.argsort(turn % max(1, len(hatches)), kind="stable")])
        return queues
