"""The container moves of some crane plans, as arrays, and the empty drives between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.tractor_inputs import TractorSettings, YardBlock
from quayplan.tractors.site import Site

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Queues = Sequence[Sequence[CraneQueue]]  # For each vessel of the site.


class CraneJob(NamedTuple):
    """A planned job on the terminal's clock. Its moves are numbered from `first_move`."""

    vessel: int
    crane: str
    planned: PlannedJob
    start: int
    end: int
    block: str | None
    first_move: int

    @property
    def moves(self) -> range:
        return range(self.first_move, self.first_move + self.planned.moves)


class _Place(NamedTuple):
    """A spot on the quay lane, or else a yard block (None for the usual import or export one)."""

    lane_metres: float | None
    block: str | None = None


@dataclass(frozen=True)
class Moves:
    """A move takes a tractor at its `pickup` place, and frees it at its `drop` place.

    The crane begins it at `quay`, which was `planned`, and takes `cycle` seconds over it.
    `before` and `after` are the seconds from the pickup to `quay`, and from then to the drop.
    `legs[drop, pickup]` is the empty drive from one move to another.
    """

    jobs: tuple[CraneJob, ...]
    job: Ints
    crane: Ints
    is_load: Flags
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

    def at(self, quay: Ints) -> Self:
        """The same moves at other times."""
        return replace(self, quay=quay)

    def only(self, chosen: Flags) -> Self:
        """Some of the moves. They no longer make up whole jobs, so those are left out."""
        names = (field.name for field in fields(self) if field.name not in ("jobs", "legs"))
        return replace(self, jobs=(), **{name: getattr(self, name)[chosen] for name in names})


def moves_of(site: Site, queues: Queues) -> Moves:
    """A job's moves are spread evenly over its time, and each needs its tractor as it begins."""
    jobs = crane_jobs(site, queues)
    counts = ints([job.planned.moves for job in jobs])
    of_job = np.repeat(np.arange(len(jobs)), counts)
    pickups: dict[_Place, int] = {}
    drops: dict[_Place, int] = {}
    cranes: dict[str, int] = {}
    rows = []
    for job in jobs:
        is_load, handover = job.planned.kind.is_load, site.settings.handover_seconds
        quay, yard = (
            _Place(site.lane_metres(job.vessel, job.planned.hatch)),
            _Place(None, job.block),
        )
        laden = site.quay_to_yard_seconds(job.block) + site.settings.yard_handling_seconds
        pickup = pickups.setdefault(yard if is_load else quay, len(pickups))
        drop = drops.setdefault(quay if is_load else yard, len(drops))
        before, after = (laden, handover) if is_load else (0, handover + laden)
        crane = cranes.setdefault(job.crane, len(cranes))
        rows.append(
            (job.start, job.end, job.first_move, crane, is_load, before, after, pickup, drop)
        )
    columns = ints(rows).reshape(-1, 9).T[:, of_job]
    start, end, first, on_crane, loads, befores, afters, picked_up, dropped = columns
    done, lasts = np.arange(len(of_job)) - first, np.maximum(end - start, 0)
    planned = start + done * lasts // counts[of_job]
    return Moves(
        jobs=jobs,
        job=of_job,
        crane=on_crane,
        is_load=loads.astype(bool),
        planned=planned,
        cycle=start + (done + 1) * lasts // counts[of_job] - planned,
        quay=planned,
        before=befores,
        after=afters,
        pickup=picked_up,
        drop=dropped,
        legs=_legs(site, list(drops), list(pickups)),
    )


def ints(values: object) -> Ints:
    return np.asarray(values, dtype=np.int64)


def crane_jobs(site: Site, queues: Queues) -> tuple[CraneJob, ...]:
    jobs, first = [], 0
    for vessel, (offset, own) in enumerate(zip(site.offsets, queues, strict=True)):
        for queue in own:
            for job in queue.jobs:
                block = site.block_of(vessel, job.hatch, job.kind.is_load)
                start, end = offset + job.start_seconds, offset + job.end_seconds
                jobs.append(CraneJob(vessel, queue.id, job, start, end, block, first))
                first += job.moves
    return tuple(jobs)


def _legs(site: Site, drops: Sequence[_Place], pickups: Sequence[_Place]) -> Ints:
    settings = site.settings
    here = np.array([place.lane_metres for place in drops], dtype=float)[:, None]
    there = np.array([place.lane_metres for place in pickups], dtype=float)[None, :]
    ahead = np.nan_to_num(there - here)
    # Rounded first, so that float noise never turns a whole second into the next one.
    drive = np.ceil(np.round(np.abs(ahead) / settings.quay_metres_per_second, 6))
    legs = ints(drive + settings.quay_loop_seconds * (ahead < 0))
    exports = {to: place.block for to, place in enumerate(pickups) if place.lane_metres is None}
    for to, block in exports.items():
        legs[:, to] = site.quay_to_yard_seconds(block)
    for at, place in enumerate(drops):
        if place.lane_metres is None:
            legs[at, :] = site.quay_to_yard_seconds(place.block)
            legs[at, list(exports)] = [
                between_blocks(settings, site.blocks, place.block, to) for to in exports.values()
            ]
    return legs


def between_blocks(
    settings: TractorSettings,
    blocks: Mapping[str, YardBlock],
    first: str | None,
    second: str | None,
) -> int:
    usual = settings.import_to_export_seconds
    if first is None or second is None:
        return usual
    if first == second:
        return 0
    way_back = blocks[second].seconds_to.get(first, usual) if second in blocks else usual
    return blocks[first].seconds_to.get(second, way_back) if first in blocks else way_back
