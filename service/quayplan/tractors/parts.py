"""Makes tractor instructions small enough to publish: by a horizon, and in numbered parts."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache

from pydantic import BaseModel

from quayplan.model import limits
from quayplan.model.kinds import BOX_KINDS
from quayplan.model.tractor_plan import PoolWindow, ShortWindow, TractorPlan, TractorTrips, Trip
from quayplan.tractors.site import seconds_between


def within_horizon(plan: TractorPlan, now: datetime | None, horizon_seconds: int) -> TractorPlan:
    """The trips under way, and those that start within the horizon. The totals stay whole."""
    first = seconds_between(plan.origin, now)
    last = first + horizon_seconds
    tractors = (
        own.model_copy(update={"trips": trips})
        for own in plan.tractors
        if (
            trips := tuple(
                trip
                for move in own.by_crane_move()
                if move[-1].end_seconds >= first and move[0].start_seconds < last
                for trip in move
            )
        )
    )
    pools = tuple(p for p in plan.pools if p.end_seconds > first and p.start_seconds < last)
    return plan.model_copy(
        update={"tractors": tuple(tractors), "pools": pools, "until_seconds": last}
    )


@dataclass
class _MessagePart:
    room: int
    pools: list[PoolWindow] = field(default_factory=list)
    windows: list[ShortWindow] = field(default_factory=list)
    trips: dict[str, list[Trip]] = field(default_factory=dict)


def message_parts(plan: TractorPlan, max_bytes: int = limits.MAX_EVENT_BYTES) -> list[TractorPlan]:
    """The plan as messages of at most `max_bytes`, each with the totals.

    Joined in order, their lists give the whole plan's. A tractor's trips can go on in the next
    part, under the same id.
    """
    room = max_bytes - _size(_filled(plan, _MessagePart(0), 10**6, 10**6))
    parts = [_MessagePart(room)]

    def part_for(size: int) -> _MessagePart:
        if size > parts[-1].room:
            parts.append(_MessagePart(room))
        parts[-1].room -= size
        return parts[-1]

    for pool in plan.pools:
        part_for(_size(pool)).pools.append(pool)
    for window in plan.shortage.windows if plan.shortage else ():
        part_for(_size(window)).windows.append(window)
    for tractor in plan.tractors:
        heading = _size(TractorTrips(id=tractor.id, trips=()))
        for trip, size in zip(tractor.trips, _trip_sizes(tractor), strict=True):
            if tractor.id not in parts[-1].trips or size > parts[-1].room:
                size += heading
            part_for(size).trips.setdefault(tractor.id, []).append(trip)
    return [_filled(plan, part, number, len(parts)) for number, part in enumerate(parts, 1)]


def _filled(plan: TractorPlan, part: _MessagePart, number: int, count: int) -> TractorPlan:
    shortage = plan.shortage and plan.shortage.model_copy(update={"windows": tuple(part.windows)})
    tractors = tuple(TractorTrips(id=name, trips=tuple(own)) for name, own in part.trips.items())
    lists = {"pools": tuple(part.pools), "shortage": shortage, "tractors": tractors}
    return plan.model_copy(update={"part": number, "parts": count, **lists})


def _size(item: BaseModel) -> int:
    """As an item of a list in the longest usual form: with spaces, and all but ASCII escaped."""
    return len(json.dumps(item.model_dump(mode="json"))) + len(", ")


def _trip_sizes(tractor: TractorTrips) -> Iterator[int]:
    """At least each trip's size. Writing every trip out would take longer than dispatching it."""

    @cache
    def names_size(*names: str | None) -> int:
        return sum(len(json.dumps(name)) for name in names)

    if tractor.trips:
        blank = {"call_id": "", "crane": "", "block": "", "kind": max(BOX_KINDS, key=len)}
        numbers = ("quay_seconds", "start_seconds", "end_seconds", "empty_seconds", "delay_seconds")
        widest = {name: -max(abs(getattr(t, name)) for t in tractor.trips) for name in numbers}
        flags = {"hatch": limits.MAX_HATCH_NUMBER, "dual_cycle": False, "inferred": False}
        flags["double_cycle"] = any(trip.double_cycle for trip in tractor.trips)
        frame = _size(tractor.trips[0].model_copy(update=blank | widest | flags))
        yield from (frame + names_size(t.call_id, t.crane, t.block) for t in tractor.trips)
