"""What the cranes can do at most, which both bounds start from."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from quayplan.model.problem import Crane, Job, Problem


class HatchStep(NamedTuple):
    """A job on the best of the cranes that may do it.

    A run of double cycles is two steps, its loads and its discharges, which share its time. The
    bounds then also hold for plans in which those boxes are moved singly.
    """

    job: Job
    earliest: int
    seconds: int
    paces: dict[int, int]  # By crane, for those that may do it.
    all_paces: list[int]
    is_half: bool


class Capacity:
    """A problem's jobs as steps, with each crane's earliest start and fastest pace."""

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
            for crane, start in starts.items():
                self.ready[crane] = min(start, self.ready.get(crane, start))
            for part, all_paces in _parts(job, problem.cranes):
                paces = {crane: all_paces[crane] for crane in starts}
                for crane, pace in paces.items() if job.moves else ():
                    self._fastest[crane] = min(pace, self._fastest.get(crane, pace))
                seconds = job.moves * min(paces.values()) or problem.hatch_cover_seconds
                is_half = job.kind.is_double_cycle
                steps.append(
                    HatchStep(part, min(starts.values()), seconds, paces, all_paces, is_half)
                )
        self.steps = steps
        self.hatches = {at: list(run) for at, run in groupby(steps, key=lambda s: s.job.hatch)}
        self.moves = sum(step.job.moves for step in steps)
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

    def cliques(self) -> list[list[list[HatchStep]]]:
        """Runs of hatches so close together that only one crane at a time can work in them."""
        spacing = self.problem.rail.spacing
        return [
            [steps for hatch, steps in self.hatches.items() if first <= hatch < first + spacing]
            for first in self.hatches
        ]


def _parts(job: Job, cranes: tuple[Crane, ...]) -> Iterator[tuple[Job, list[int]]]:
    if not job.kind.is_double_cycle:
        yield job, [crane.pace(job) for crane in cranes]
        return
    load, discharge = (replace(job, kind=kind) for kind in job.kind.box_kinds)
    wholes = [crane.pace(job) for crane in cranes]
    # Neither half may take longer than it would singly.
    fetches = [
        max(whole - crane.pace(load), min(whole // 2, crane.pace(discharge)))
        for whole, crane in zip(wholes, cranes, strict=True)
    ]
    yield load, [whole - fetch for whole, fetch in zip(wholes, fetches, strict=True)]
    yield discharge, fetches
