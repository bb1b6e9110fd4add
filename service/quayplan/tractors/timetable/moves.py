"""The container moves of some crane plans, as arrays, and the empty drives between them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from quayplan.tractors.network import Flags, Ints, ints
from quayplan.tractors.precedence import CraneJob, Queues, crane_jobs
from quayplan.tractors.roads import Roads, Spot
from quayplan.tractors.site import Site

NO_TRACTOR = -1
FAR_SECONDS = 2**40  # Longer than any call.


@dataclass(frozen=True)
class Moves:
    """A terminal's crane moves, with an array for each of their properties.

    A move takes a tractor at its `pickup` place, and frees it at its `drop` place.

    The crane begins it at `quay`, which was `planned`, and takes `cycle` seconds over it. `before`
    and `after` are the seconds from the pickup to `quay`, and from then to the drop. `legs[drop,
    pickup]` is the empty drive from one move to another.

    A double cycle is one move, from an export block to an import block. It `is_load` too, and its
    discharge is handed over `to_discharge` seconds after `quay`. For other moves that is 0.
    """

    jobs: tuple[CraneJob, ...]
    job: Ints
    crane: Ints
    is_load: Flags
    to_discharge: Ints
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
        return np.where(self.to_discharge > 0, False, self.is_load)

    def at(self, quay: Ints) -> Self:
        """The same moves at other times."""
        return replace(self, quay=quay)

    def only(self, chosen: Flags | Ints) -> Self:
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
        # A double cycle opens with its load's handover, and closes with its discharge's.
        cycle = (job.end - job.start) // max(1, job.planned.moves)
        to_discharge = max(handover, cycle - handover) if kind.is_double_cycle else 0
        after += to_discharge
        places = pickups.setdefault(start, len(pickups)), drops.setdefault(end, len(drops))
        crane = cranes.setdefault(job.crane, len(cranes))
        ways = kind.is_load or kind.is_double_cycle, to_discharge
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
        to_discharge=doubles,
        planned=planned,
        cycle=starts + (done + 1) * lasts // counts[of_job] - planned,
        quay=planned,
        before=befores,
        after=afters,
        pickup=picked_up,
        drop=dropped,
        legs=_legs(site.roads, list(drops), list(pickups)),
    )


def _legs(roads: Roads, drops: Sequence[Spot], pickups: Sequence[Spot]) -> Ints:
    """Along the quay only the distance counts, so `roads` is asked once for each distance."""
    here, there = (np.array([s.lane_metres for s in spots], float) for spots in (drops, pickups))
    ahead, legs = there - here[:, None], np.zeros((len(drops), len(pickups)), np.int64)
    by_yard = np.isnan(ahead)
    legs[by_yard] = [roads.drive_seconds(drops[d], pickups[p]) for d, p in np.argwhere(by_yard)]
    distances, which = np.unique(ahead[~by_yard], return_inverse=True)
    drives = [roads.drive_seconds(Spot(0), Spot(metres)) for metres in distances.tolist()]
    legs[~by_yard] = ints(drives)[which]
    return legs
