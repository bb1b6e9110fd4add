"""The crane plans' moves as arrays, and the rounds that follow once each move has a tractor."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import pairwise
from math import ceil
from typing import Self

import numpy as np

from quayplan.model.dual_cycles import PAIR_SECONDS
from quayplan.model.tractor_plan import FleetFigures, PoolWindow
from quayplan.tractors.network import Flags, Ints, ints
from quayplan.tractors.roads import Roads, Spot
from quayplan.tractors.site import CraneJob, Queues, Site, crane_jobs

NO_TRACTOR = -1
FAR_SECONDS = 2**40  # Longer than any call.
# A tractor counts as released only if it has nothing to do for this long.
REST_SECONDS = 600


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


@dataclass(frozen=True)
class Rounds:
    """The moves, tractor by tractor and in time order. The arrays all follow that order.

    A move is `paired` if it is half of a dual cycle, or if it is a double cycle that counts as one.
    """

    moves: Moves
    move: Ints
    tractor: Ints
    empty: Ints
    start: Ints
    end: Ints
    paired: Flags

    def figures(self) -> FleetFigures:
        cuts, on_duty = self._on_duty
        boxes = 1 + (self.moves.to_discharge[self.move] > 0)
        return FleetFigures(
            fleet_size=len(np.unique(self.tractor)),
            tractor_hours=round(int(np.diff(cuts) @ on_duty[:-1]) / 3600, 2),
            empty_seconds=int(self.empty.sum()),
            dual_cycles=int(boxes[self.paired].sum()) // 2,
        )

    def pools(self) -> tuple[PoolWindow, ...]:
        """The periods in which the working cranes and the tractors on duty stay the same."""
        moves, (cuts, on_duty) = self.moves, self._on_duty
        busy = np.bincount(moves.job[self.move], self.end - self.start, len(moves.jobs)).tolist()
        jobs = [(job, seconds) for job, seconds in zip(moves.jobs, busy, strict=False) if job.moves]
        # For each period, the tractors that each crane needs: while discharging, and loading.
        needs: list[tuple[dict[str, int], dict[str, int]]] = [({}, {}) for _ in cuts]
        firsts, lasts = (np.searchsorted(cuts, times) for times in _job_times(moves))
        for (job, seconds), first, last in zip(jobs, firsts, lasts, strict=True):
            need = min(len(job.moves), ceil(seconds / max(1, job.end - job.start)))
            for is_load in (kind.is_load for kind in job.planned.kind.box_kinds):
                for period in needs[first:last]:
                    period[is_load][job.crane] = need
        states, times = list(zip(needs, on_duty.tolist(), strict=True)), cuts.tolist()
        changes = [at for at, state in enumerate(states) if at == 0 or state != states[at - 1]]
        return tuple(
            PoolWindow(
                start_seconds=times[at],
                end_seconds=times[until],
                loading_cranes=tuple(loading),
                discharging_cranes=tuple(discharging),
                tractors=tractors,
                tractors_by_crane=discharging | loading,
            )
            for at, until in pairwise(changes)
            for (discharging, loading), tractors in [states[at]]
            if tractors or discharging or loading
        )

    @cached_property
    def _on_duty(self) -> tuple[Ints, Ints]:
        """Times, and how many tractors are on duty from each to the next.

        So that the times are few, a spell of duty is widened to the nearest start or end of a job,
        or to a multiple of REST_SECONDS if that is nearer.
        """
        if not len(self.move):
            return ints([]), ints([])
        on, off = _spells(self.tractor, self.start, self.end)
        marks = np.sort(np.concatenate([*_job_times(self.moves), [on.min(), off.max()]]))
        on = np.maximum(on - on % REST_SECONDS, marks[np.searchsorted(marks, on, "right") - 1])
        off = np.minimum(off + -off % REST_SECONDS, marks[np.searchsorted(marks, off)])
        cuts = np.unique(np.concatenate([marks, on, off]))
        begun, ended = (np.searchsorted(np.sort(times), cuts, "right") for times in (on, off))
        return cuts, begun - ended


def rounds_of(moves: Moves, tractor: Ints) -> Rounds:
    move = np.lexsort((moves.quay, tractor))
    before, tractor = np.roll(move, 1), tractor[move]
    goes_on = np.diff(tractor, prepend=-1) == 0
    empty = moves.legs[moves.drop[before], moves.pickup[move]] * goes_on
    start, end = moves.pickup_seconds[move] - empty, moves.drop_seconds[move]
    # This is `is_dual_cycle`, for all moves at once.
    second = goes_on & moves.ends_at_quay[before] & ~moves.is_load[move]
    second &= moves.quay[move] - moves.quay[before] <= PAIR_SECONDS
    is_both = (moves.to_discharge[move] > 0) & (moves.to_discharge[move] <= PAIR_SECONDS)
    return Rounds(moves, move, tractor, empty, start, end, second | np.roll(second, -1) | is_both)


def _job_times(moves: Moves) -> tuple[Ints, Ints]:
    """When each job that has moves begins and ends, with any delay."""
    first, last = ints([(j.moves[0], j.moves[-1]) for j in moves.jobs if j.moves]).reshape(-1, 2).T
    return moves.quay[first], moves.quay[last] + moves.cycle[last]


def _spells(tractor: Ints, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """The starts and ends of the spells that tractors work without a rest."""
    # Inferred trips can overlap, so a spell lasts until the latest end so far. Each tractor's times
    # are shifted past those of the one before, so that one running maximum serves them all.
    stretch = tractor * (end.max() - start.min() + 2 * REST_SECONDS)
    order = np.argsort(start + stretch, kind="stable")
    starts, ends = (start + stretch)[order], np.maximum.accumulate((end + stretch)[order])
    rests = np.flatnonzero(starts[1:] - ends[:-1] >= REST_SECONDS)
    first, last = np.append(0, rests + 1), np.append(rests, len(order) - 1)
    return starts[first] - stretch[first], ends[last] - stretch[last]
