"""The cranes' jobs on the terminal's clock, and what each must wait for when work runs late.

Late work keeps the plan's order, but not its times.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.rail import Rail
from quayplan.tractors.site import Site

Queues = Sequence[Sequence[CraneQueue]]  # For each vessel of the site.


class CraneJob(NamedTuple):
    """A planned job on the terminal's clock. Its moves are numbered from `first_move`.

    `blocks` has the yard block for each of its kind's `box_kinds`.
    """

    vessel: int
    crane: str
    planned: PlannedJob
    start: int
    end: int
    blocks: tuple[str | None, ...]
    first_move: int

    @property
    def moves(self) -> range:
        return range(self.first_move, self.first_move + self.planned.moves)


def crane_jobs(site: Site, queues: Queues) -> tuple[CraneJob, ...]:
    jobs, first = [], 0
    for vessel, (offset, own) in enumerate(zip(site.offsets, queues, strict=True)):
        for queue in own:
            for job in queue.jobs:
                blocks = tuple(
                    site.block_of(vessel, job.hatch, k.is_load) for k in job.kind.box_kinds
                )
                start, end = offset + job.start_seconds, offset + job.end_seconds
                jobs.append(CraneJob(vessel, queue.id, job, start, end, blocks, first))
                first += job.moves
    return tuple(jobs)


@dataclass
class Precedence:
    """What one job waits for: its crane's breaks, and each earlier job's end plus some seconds."""

    after: dict[int, int] = field(default_factory=dict)
    breaks: Sequence[tuple[int, int]] = ()


def precedences(site: Site, jobs: Sequence[CraneJob]) -> list[Precedence]:
    """One for each job: its crane's last job, its hatch's, and those of cranes in its way."""
    ranks = [{crane.id: rank for rank, crane in enumerate(call.cranes)} for call in site.calls]
    breaks, rails = _breaks(site), [call.rules.rail for call in site.calls]
    found = [Precedence(breaks=breaks.get((job.vessel, job.crane), ())) for job in jobs]
    last_of_crane: dict[str, int] = {}
    last_at: list[dict[tuple[str, int], int]] = [{} for _ in site.calls]
    for number in sorted(range(len(jobs)), key=lambda j: (jobs[j].start, jobs[j].end)):
        job, after = jobs[number], found[number].after
        if job.crane in last_of_crane:
            after[last_of_crane[job.crane]] = 0
        for other in last_at[job.vessel].values():
            earlier = jobs[other]
            gap = _gap(rails[job.vessel], ranks[job.vessel], earlier, job)
            # A reported past need not keep the rules, so no more is asked than the plan gives.
            is_spent = earlier.crane == job.crane and other not in after
            if gap is not None and earlier.end <= job.start and not is_spent:
                after[other] = min(gap, job.start - earlier.end)
        last_of_crane[job.crane] = last_at[job.vessel][job.crane, job.planned.hatch] = number
    return found


def _gap(rail: Rail, ranks: dict[str, int], first: CraneJob, second: CraneJob) -> int | None:
    """The gantry time between two jobs, or None if they can run side by side."""
    hatch, other_hatch = first.planned.hatch, second.planned.hatch
    if first.crane == second.crane:
        return rail.travel_seconds(hatch, other_hatch)
    if first.crane not in ranks or second.crane not in ranks:
        return None if hatch != other_hatch else 0
    return rail.clearance(ranks[first.crane], hatch, ranks[second.crane], other_hatch)


def _breaks(site: Site) -> dict[tuple[int, str], list[tuple[int, int]]]:
    return {
        (vessel, crane.id): sorted(
            (offset + pause.start_seconds, offset + pause.end_seconds) for pause in crane.breaks
        )
        for vessel, (call, offset) in enumerate(zip(site.calls, site.offsets, strict=True))
        for crane in call.cranes
    }
