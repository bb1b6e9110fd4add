"""What the cranes can do at most, which both bounds start from."""

from itertools import groupby
from typing import NamedTuple

from quayplan.model.problem import Job, Problem


class Step(NamedTuple):
    """A job on the best of the cranes that may do it."""

    job: Job
    earliest: int
    seconds: int
    paces: dict[int, int]  # By crane, for those that may do it.


class Capacity:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.ready: dict[int, int] = {}  # By crane, for those that may do any job at all.
        self._fastest: dict[int, int] = {}
        steps = []
        for index, job in enumerate(problem.jobs):
            starts = {
                crane: start
                for crane in range(len(problem.cranes))
                if (start := problem.earliest_start(index, crane)) is not None
            }
            paces = {crane: problem.pace(index, crane) for crane in starts}
            for crane, start in starts.items():
                self.ready[crane] = min(start, self.ready.get(crane, start))
                if job.moves:
                    self._fastest[crane] = min(paces[crane], self._fastest.get(crane, paces[crane]))
            seconds = problem.seconds(index, min(paces, key=paces.__getitem__))
            steps.append(Step(job, min(starts.values()), seconds, paces))
        self.steps = steps
        self.hatches = {at: list(run) for at, run in groupby(steps, key=lambda s: s.job.hatch)}
        self.moves = sum(job.moves for job in problem.jobs)
        self.usual_paces = {k: problem.cranes[k].seconds_per_move for k in self.ready}
        # A move that is slower than usual on every crane counts as more than one.
        self.ordinary_moves = sum(
            step.job.moves * min(pace / self.usual_paces[k] for k, pace in step.paces.items())
            for step in steps
        )
        self.covers = sum(job.kind.is_cover for job in problem.jobs)

    def pace(self, crane: int) -> int:
        """The crane's fastest, over the jobs that it may do."""
        return self._fastest.get(crane, self.problem.cranes[crane].seconds_per_move)

    def working_seconds(self, crane: int, start: int, end: int) -> int:
        start = max(start, self.ready[crane])
        breaks = self.problem.cranes[crane].breaks
        resting = sum(max(0, min(end, resume) - max(start, pause)) for pause, resume in breaks)
        return max(0, end - start - resting)

    def moves_between(self, start: int, end: int) -> float:
        return sum(self.working_seconds(k, start, end) / self.pace(k) for k in self.ready)

    def cliques(self) -> list[list[list[Step]]]:
        """Runs of hatches so close together that only one crane at a time can work in them."""
        spacing = self.problem.rail.spacing
        return [
            [steps for hatch, steps in self.hatches.items() if first <= hatch < first + spacing]
            for first in self.hatches
        ]
