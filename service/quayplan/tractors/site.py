"""One terminal's tractors, yard and quay, and its cranes' jobs on one clock, from its calls."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from functools import cached_property
from itertools import count, islice
from math import floor
from typing import NamedTuple

from quayplan.model.call import MAX_BLOCKS, Call, Tractors, TractorSettings, YardBlock
from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.rail import Rail
from quayplan.tractors.roads import Roads

METRES_BETWEEN_VESSELS = 100
Queues = Sequence[Sequence[CraneQueue]]  # For each vessel of the site.


@dataclass(frozen=True)
class Site:
    """`calls` are in berthing order, and other modules name a vessel by its index in them."""

    calls: tuple[Call, ...]
    origin: datetime | None
    offsets: tuple[int, ...]
    settings: TractorSettings
    blocks: Mapping[str, YardBlock]
    hatch_one_metres: tuple[float, ...]
    named_tractors: tuple[str, ...]
    available: int | None
    horizon_seconds: int | None
    standing_blocks: tuple[YardBlock, ...]

    def lane_metres(self, vessel: int, hatch: int) -> float:
        """A hatch's place on the quay lane, rising in the driving direction."""
        mark = self.hatch_one_metres[vessel] + metres_from_hatch_one(self.calls[vessel], hatch)
        return mark if self.settings.lane_direction == "left_to_right" else -mark

    def block_of(self, vessel: int, hatch: int, is_load: bool) -> str | None:
        for block in (*self.calls[vessel].tractors.blocks, *self.standing_blocks):
            if hatch in (block.load_hatches if is_load else block.discharge_hatches):
                return block.id
        return None

    @cached_property
    def roads(self) -> Roads:
        return Roads(self.settings, self.blocks)

    def tractor_ids(self, size: int, first: Iterable[str] = ()) -> list[str]:
        """`size` ids: the terminal's own, then `first`, then numbered ones."""
        ids = dict.fromkeys([*self.named_tractors, *first])
        numbered = (name for n in count(1) if (name := f"YT{n:02}") not in ids)
        return [*ids, *islice(numbered, max(0, size - len(ids)))][:size]


def site_of(calls: Iterable[Call], standing: Tractors | None = None) -> Site:
    """Each setting is that of the latest vessel to berth that gives one, or else `standing`."""
    ordered = tuple(sorted(calls, key=berthing_order))
    origin = next((call.berthed_at for call in ordered if call.berthed_at), None)
    standing, own = standing or Tractors(), [call.tractors for call in ordered]
    stated = {
        name: value
        for given in (standing, *own)
        for name in ("horizon_seconds", *(field.name for field in fields(TractorSettings)))
        if (value := getattr(given, name)) is not None
    }
    pools = [given for given in own if given.count or given.ids] or [standing]
    named = tuple(dict.fromkeys(name for pool in pools for name in pool.ids or ()))
    size = next((pool.count for pool in reversed(pools) if pool.count), 0)
    return Site(
        calls=ordered,
        origin=origin,
        offsets=tuple(seconds_between(origin, call.berthed_at) for call in ordered),
        horizon_seconds=stated.pop("horizon_seconds", None),
        settings=TractorSettings(**stated),
        blocks=_blocks([standing, *own]),
        standing_blocks=standing.blocks,
        hatch_one_metres=_positions(ordered),
        named_tractors=named,
        available=max(size, len(named)) or None,
    )


def laid_over(newer: Tractors, older: Tractors) -> Tractors:
    """The newer settings, and the older ones where it gives none."""
    given = newer.model_dump(exclude_none=True, exclude={"blocks"})
    pool = {"count": newer.count, "ids": newer.ids} if newer.count or newer.ids else {}
    blocks = tuple(_blocks([older, newer]).values())[-MAX_BLOCKS:]
    return older.model_copy(update=given | pool | {"blocks": blocks})


def left_behind(tractors: Tractors) -> Tractors:
    """What still holds of a vessel's settings once it has gone: all but its hatches' blocks."""
    no_hatches = {"discharge_hatches": (), "load_hatches": ()}
    blocks = tuple(block.model_copy(update=no_hatches) for block in tractors.blocks)
    return tractors.model_copy(update={"blocks": blocks})


def berthing_order(call: Call) -> tuple[float, str]:
    return call.berthed_at.timestamp() if call.berthed_at else 0, call.call_id


def seconds_between(first: datetime | None, second: datetime | None) -> int:
    """Each is cut to a whole second first, so that a moving origin shifts all times alike."""
    return floor(second.timestamp()) - floor(first.timestamp()) if first and second else 0


def _blocks(settings: Sequence[Tractors]) -> dict[str, YardBlock]:
    blocks: dict[str, YardBlock] = {}
    for block in (block for given in settings for block in given.blocks):
        earlier, quay = blocks.get(block.id, block), block.quay_to_yard_seconds
        times = {
            "quay_to_yard_seconds": earlier.quay_to_yard_seconds if quay is None else quay,
            "seconds_to": earlier.seconds_to | block.seconds_to,
        }
        blocks[block.id] = block.model_copy(update=times)
    return blocks


def _positions(calls: Sequence[Call]) -> tuple[float, ...]:
    """Vessels that give no position lie to the right of the others, in berthing order."""
    sterns = [metres_from_hatch_one(c, max((h.hatch for h in c.hatches), default=1)) for c in calls]
    stated = [call.berth.position_metres for call in calls]
    taken = [at + max(0, stern) for at, stern in zip(stated, sterns, strict=True) if at is not None]
    right_end = max(taken, default=-METRES_BETWEEN_VESSELS)
    positions = []
    for at, stern in zip(stated, sterns, strict=True):
        if at is None:
            at = right_end + METRES_BETWEEN_VESSELS - min(0, stern)
            right_end = at + max(0, stern)
        positions.append(at)
    return tuple(positions)


def metres_from_hatch_one(call: Call, hatch: int) -> float:
    metres = (hatch - 1) * call.berth.hatch_pitch_metres
    return metres if call.berth.side == "port" else -metres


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
    """What one job waits for: its crane's breaks, and each earlier job's end plus some seconds.

    So work that runs late keeps the plan's order, but not its times.
    """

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
