"""The container moves of some crane plans, as arrays, and the empty drives between them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.tractors.roads import Roads, Spot
from quayplan.tractors.site import Site

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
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


@dataclass(frozen=True)
class Moves:
    """A terminal's crane moves, with an array for each of their properties.

    A move takes a tractor at its `pickup` place, and frees it at its `drop` place.

    The crane begins it at `quay`, which was `planned`, and takes `cycle` seconds over it. `before`
    and `after` are the seconds from the pickup to `quay`, and from then to the drop. `legs[drop,
    pickup]` is the empty drive from one move to another. A double cycle is one move, from an export
    block to an import block. It `is_load` too.
    """

    jobs: tuple[CraneJob, ...]
    job: Ints
    crane: Ints
    is_load: Flags
    is_double: Flags
    planned: Ints
    cycle: Ints
    quay: Ints
    before: Ints
    after: Ints
    pickup: Ints
    drop: Ints
    legs: Ints

    def __len__(self) -> int:
        return len(self.quay)

    @property
    def pickup_seconds(self) -> Ints:
        return self.quay - self.before

    @property
    def drop_seconds(self) -> Ints:
        return self.quay + self.after

    @property
    def ends_at_quay(self) -> Flags:
        return self.is_load & ~self.is_double

    def at(self, quay: Ints) -> Self:
        """The same moves at other times."""
        return replace(self, quay=quay)

    def only(self, chosen: Flags) -> Self:
        """Some of the moves. They no longer make up whole jobs, so those are left out."""
        names = (field.name for field in fields(self) if field.name not in ("jobs", "legs"))
        return replace(self, jobs=(), **{name: getattr(self, name)[chosen] for name in names})


def moves_of(site: Site, queues: Queues) -> Moves:
    """The plans' moves, spread evenly over each job. Each needs its tractor as it begins."""
    jobs = crane_jobs(site, queues)
    counts = ints([job.planned.moves for job in jobs])
    of_job = np.repeat(np.arange(len(jobs)), counts)
    pickups: dict[Spot, int] = {}
    drops: dict[Spot, int] = {}
    cranes: dict[str, int] = {}
    rows = []
    for job in jobs:
        kind, handover = job.planned.kind, site.settings.handover_seconds
        # The tractor's way: from where it takes a box up, by the quay, to where it sets one down.
        start = end = Spot(site.lane_metres(job.vessel, job.planned.hatch))
        before, after = 0, handover
        for box_kind, block in zip(kind.box_kinds, job.blocks, strict=True):
            if box_kind.is_load:
                start, before = Spot(None, block), site.roads.laden_seconds(block)
            else:
                end, after = Spot(None, block), after + site.roads.laden_seconds(block)
        after += seconds_to_discharge(job.planned, handover) if kind.is_double_cycle else 0
        places = pickups.setdefault(start, len(pickups)), drops.setdefault(end, len(drops))
        crane = cranes.setdefault(job.crane, len(cranes))
        ways = kind.is_load or kind.is_double_cycle, kind.is_double_cycle
        rows.append((job.start, job.end, job.first_move, crane, *ways, before, after, *places))
    columns = ints(rows).reshape(-1, 10).T[:, of_job]
    starts, ends, first, on_crane, loads, doubles, befores, afters, picked_up, dropped = columns
    done, lasts = np.arange(len(of_job)) - first, np.maximum(ends - starts, 0)
    planned = starts + done * lasts // counts[of_job]
    return Moves(
        jobs=jobs,
        job=of_job,
        crane=on_crane,
        is_load=loads.astype(bool),
        is_double=doubles.astype(bool),
        planned=planned,
        cycle=starts + (done + 1) * lasts // counts[of_job] - planned,
        quay=planned,
        before=befores,
        after=afters,
        pickup=picked_up,
        drop=dropped,
        legs=_legs(site.roads, list(drops), list(pickups)),
    )


def seconds_to_discharge(job: PlannedJob, handover_seconds: int) -> int:
    """The time from a double cycle's start to its discharge's handover, which closes it."""
    cycle = (job.end_seconds - job.start_seconds) // job.moves
    return max(handover_seconds, cycle - handover_seconds)


def ints(values: object) -> Ints:
    return np.asarray(values, dtype=np.int64)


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


def _legs(roads: Roads, drops: Sequence[Spot], pickups: Sequence[Spot]) -> Ints:
    drives = [roads.drive_seconds(start, goal) for start in drops for goal in pickups]
    return ints(drives).reshape(len(drops), len(pickups))
