"""Reshapes a hold's two jobs into single discharges, a run of double cycles, and single loads."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from quayplan.model.kinds import JobKind
from quayplan.model.problem import HatchMoves, Job, Problem

_DISCHARGE, _DOUBLE, _LOAD = JobKind.HOLD_DISCHARGE, JobKind.HOLD_DOUBLE_CYCLE, JobKind.HOLD_LOAD


class Hold(NamedTuple):
    """A hold whose last job of discharges and first job of loads can share their cycles.

    `room` is the shorter of those two jobs, and `double_cycles` what its stacks allow of that.
    """

    discharges: int
    loads: int
    first_loads: int
    room: int
    double_cycles: int

    def double_cycles_left(self, discharged: int, loaded: int) -> int:
        """After so many boxes each way."""
        to_discharge = self.discharges - discharged - self.discharges_due(discharged, loaded)
        return max(0, min(to_discharge, self.first_loads - loaded))

    def discharges_due(self, discharged: int, loaded: int) -> int:
        """Before the next double cycle, to make room for its load."""
        return max(0, self.discharges - self.double_cycles + loaded - discharged)


def holds_in(jobs: Sequence[Job], allowed: Mapping[int, int]) -> dict[int, Hold]:
    """By hatch. `jobs` have no double cycles, and `allowed` is what each hold's stacks give."""
    holds = {}
    for hatch, own in _by_hatch(jobs):
        if (at := _turning_point(own)) is not None:
            out, back = (sum(j.moves for j in own if j.kind is k) for k in (_DISCHARGE, _LOAD))
            room = min(own[at].moves, own[at + 1].moves)
            holds[hatch] = Hold(
                out, back, own[at + 1].moves, room, min(room, allowed.get(hatch, 0))
            )
    return holds


def double_cycles_by_hatch(jobs: Iterable[HatchMoves]) -> Counter[int]:
    counts: Counter[int] = Counter()
    for job in jobs:
        if job.kind is _DOUBLE:
            counts[job.hatch] += job.moves
    return counts


def reshaped(jobs: Sequence[Job], double_cycles: Mapping[int, int]) -> tuple[Job, ...]:
    """Each hold gets so many double cycles, as far as it has room. One that is left out, none."""
    return tuple(
        job
        for hatch, own in _by_hatch(jobs)
        for job in _doubled(_singly(own), double_cycles.get(hatch, 0))
    )


def with_double_cycles(problem: Problem, allowed: Mapping[int, int]) -> Problem:
    """Reshaped for a search, at the hatches that a crane which can double cycle may work."""
    able = [k for k, crane in enumerate(problem.cranes) if crane.seconds_per_double_cycle]
    in_reach = {
        job.hatch: allowed[job.hatch]
        for at, job in enumerate(problem.jobs)
        if job.kind.in_hold and job.hatch in allowed
        if any(problem.earliest_start(at, crane) is not None for crane in able)
    }
    return replace(problem, jobs=reshaped(problem.jobs, in_reach))


def _by_hatch(jobs: Iterable[Job]) -> Iterator[tuple[int, list[Job]]]:
    return ((hatch, list(own)) for hatch, own in groupby(jobs, lambda job: job.hatch))


def _turning_point(jobs: Sequence[Job]) -> int | None:
    """The last discharge job, if the first load job follows it and they could be one."""
    last = max((at for at, job in enumerate(jobs) if job.kind is _DISCHARGE), default=None)
    first = next((at for at, job in enumerate(jobs) if job.kind is _LOAD), None)
    if last is None or first != last + 1:
        return None
    return last if _are_alike(jobs[last], jobs[first]) else None


def _are_alike(one: Job, other: Job) -> bool:
    """A job with a pace of its own has twins or awkward cargo, which are lifted singly."""
    has_pace = one.seconds_per_move or other.seconds_per_move
    return one.pinned_crane == other.pinned_crane and not has_pace


def _doubled(jobs: list[Job], wanted: int) -> list[Job]:
    if not wanted or (at := _turning_point(jobs)) is None:
        return jobs
    discharge, load = jobs[at : at + 2]
    moves = min(wanted, discharge.moves, load.moves)
    runs = (
        replace(discharge, moves=discharge.moves - moves),
        replace(discharge, kind=_DOUBLE, moves=moves),
        replace(load, moves=load.moves - moves),
    )
    return [*jobs[:at], *(run for run in runs if run.moves), *jobs[at + 2 :]]


def _singly(jobs: list[Job]) -> list[Job]:
    """The boxes of the double cycles go back to the last discharges and to the first loads."""
    while (at := next((n for n, job in enumerate(jobs) if job.kind is _DOUBLE), None)) is not None:
        run = jobs.pop(at)
        last = max((n for n, job in enumerate(jobs) if job.kind is _DISCHARGE), default=at - 1)
        if last >= 0 and jobs[last].kind is _DISCHARGE and _are_alike(jobs[last], run):
            jobs[last] = replace(jobs[last], moves=jobs[last].moves + run.moves)
        else:
            jobs.insert(last := last + 1, replace(run, kind=_DISCHARGE))
        following = jobs[last + 1] if last + 1 < len(jobs) else None
        if following and following.kind is _LOAD and _are_alike(following, run):
            jobs[last + 1] = replace(following, moves=following.moves + run.moves)
        else:
            jobs.insert(last + 1, replace(run, kind=_LOAD))
    return jobs
