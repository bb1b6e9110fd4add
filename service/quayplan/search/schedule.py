"""A valid plan as arrays, and the pieces that its jobs may be cut into."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quayplan.model.problem import Assignment, Decision, Part
from quayplan.model.solving import Solution
from quayplan.search.queues import Queues
from quayplan.search.tables import Ints


class Pieces(NamedTuple):
    """How jobs are cut, for `Builder.cut`. It lists every job in order, whole or as its pieces.

    With `job` [0, 1, 1] and `moves` [9, 4, 6], job 0 is whole, and job 1 is cut after 4 moves.

    Attributes:
        job: The job that each piece belongs to.
        moves: Each piece's moves, which add up to its job's. A cover has 0.
    """

    job: Ints
    moves: Ints


@dataclass(frozen=True, eq=False)
class Schedule:
    """A valid plan with its figures, as a `Builder` makes it.

    If it has `pieces`, read "piece" for "job" in `queues`, `crane` and `start`.

    Attributes:
        queues: Each crane's order of work.
        crane: Each job's crane.
        start: Each job's start.
        stay_seconds: When the last job ends.
        dual_cycles: Their number, rounded down, with those of the background and double cycles.
        gantry_hatches: How many hatches the cranes travel in all.
        hatch_changes: How often a crane goes on to another hatch.
        obstacle_seconds: What obstacles add to the travel between jobs.
        cuts: How often a job is interrupted or passed to another crane, breaks aside.
        pieces: How the jobs are cut, or None if they are whole.
        goes_on: With `pieces`, 1 for each that its crane works straight after the job's piece
            before it. The two then count as one, with no cut.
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
        """Each crane's jobs in order, as new lists that may be changed and built again."""
        return [part.tolist() for part in np.split(self.queues.jobs, self.queues.first[1:-1])]

    def solution(self) -> Solution:
        """The plan as a solver returns it: an `Assignment` for each whole job, or else `Part`s."""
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
