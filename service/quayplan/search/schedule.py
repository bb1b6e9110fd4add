"""A valid plan as arrays, and the pieces that its jobs may be cut into."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quayplan.model.problem import Assignment, Decision, Part
from quayplan.model.solving import Solution
from quayplan.search.queues import Queues
from quayplan.search.tables import Ints


class Pieces(NamedTuple):
    """Every job in turn, whole or in its pieces: the job that each belongs to, and its moves."""

    job: Ints
    moves: Ints


@dataclass(frozen=True, eq=False)
class Schedule:
    """`queues`, `crane` and `start` are indexed by job, or with `pieces`, by piece.

    `goes_on` marks the pieces that a crane works on end with the one before, which is no cut.
    """

    queues: Queues
    crane: Ints
    start: Ints
    stay_seconds: int
    dual_cycles: int
    gantry_hatches: int
    hatch_changes: int = 0
    obstacle_seconds: int = 0
    cuts: int = 0
    pieces: Pieces | None = None
    goes_on: Ints | None = None

    def per_crane(self) -> list[list[int]]:
        """Each crane's jobs in order, as fresh lists."""
        return [part.tolist() for part in np.split(self.queues.jobs, self.queues.first[1:-1])]

    def solution(self) -> Solution:
        if self.pieces is None or self.goes_on is None:
            jobs = range(len(self.crane))
            return Solution(tuple(map(Assignment, jobs, self.crane.tolist(), self.start.tolist())))
        first = np.flatnonzero(self.goes_on == 0)
        job, moves = self.pieces.job[first], np.add.reduceat(self.pieces.moves, first)
        rows = np.column_stack([job, self.crane[first], self.start[first], moves]).tolist()
        parts = np.bincount(job)
        decisions: list[Decision] = [
            Part(*row) if parts[row[0]] > 1 else Assignment(*row[:3]) for row in rows
        ]
        return Solution(tuple(decisions))
