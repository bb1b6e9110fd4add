"""What the cranes can do at most, which both bounds start from."""

from itertools import groupby
from typing import NamedTuple

from quayplan.model.problem import Job, Problem


class Step(NamedTuple):
    """A job on the best of the cranes that may do it."""

    job: Job
    earliest: int
    seconds: int


class Capacity:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.ready: dict[int, int] = {}  # By crane, for those that may do any job at all.
        steps = []
        for index, job in enumerate(problem.jobs):
            starts = {
                crane: start
                for crane in range(len(problem.cranes))
                if (start := problem.earliest_start(index, crane)) is not None
            }
            for crane, start in starts.items():
                self.ready[crane] = min(start, self.ready.get(crane, start))
            fastest = min(starts, key=self.pace)
            steps.append(Step(job, min(starts.values()), problem.seconds(index, fastest)))
        self.hatches = {at: list(run) for at, run in groupby(steps, key=lambda s: s.job.hatch)}
        self.moves = sum(job.moves for job in problem.jobs)
        self.covers = sum(job.kind.is_cover for job in problem.jobs)

    def pace(self, crane: int) -> int:
        return self.problem.cranes[crane].seconds_per_move

    def working_seconds(self, crane: int, start: int, end: int) -> int:
        start = max(start, self.ready[crane])
        breaks = self.problem.cranes[crane].breaks
        resting = sum(max(0, min(end, resume) - max(start, pause)) for pause, resume in breaks)
        return max(0, end - start - resting)

    def moves_between(self, start: int, end: int) -> float:
        return sum(self.working_seconds(k, start, end) / self.pace(k) for k in self.ready)

    def cliques(self) -> list[list[list[Step]]]:
        """Runs of hatches so close together that only one crane at a time can work in them."""
        gap = self.problem.safety_gap_hatches
        return [
            [steps for hatch, steps in self.hatches.items() if first <= hatch <= first + gap]
            for first in self.hatches
        ]
