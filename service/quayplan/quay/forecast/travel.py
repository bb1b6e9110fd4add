"""A crane's way along the quay, from one vessel to another."""

from datetime import datetime
from math import ceil, floor

from quayplan.quay.state import Arrival, Parked, Terminal, VesselState
from quayplan.tractors.site import METRES_BETWEEN_VESSELS, metres_from_hatch_one


def hatch_range(vessel: VesselState) -> tuple[int, int]:
    hatches = [hatch.hatch for hatch in vessel.call.hatches] or [1]
    return min(hatches), max(hatches)


def quay_mark(vessel: VesselState, hatch: int | None) -> float | None:
    """The hatch's place on the quay in metres, or mid-ship's. None if the berth is not known."""
    if (position := vessel.call.berth.position_metres) is None:
        return None
    middle = sum(hatch_range(vessel)) // 2
    return position + metres_from_hatch_one(vessel.call, middle if hatch is None else hatch)


def parked_at(vessel: VesselState, hatch: int | None, since: datetime) -> Parked:
    return Parked(since, vessel.name, hatch, quay_mark(vessel, hatch))


def hatch_abreast(parked: Parked, vessel: VesselState) -> int | None:
    """The parked crane's place in the vessel's hatch numbers, which run on beyond its ends."""
    if parked.call_id == vessel.name:
        return parked.hatch
    if parked.metres is None or (first := quay_mark(vessel, 1)) is None:
        return None
    hatches = round((parked.metres - first) / metres_from_hatch_one(vessel.call, 2), 6)
    return 1 + (floor(hatches) if hatches < 0 else ceil(hatches))


def in_the_way(terminal: Terminal, vessel: VesselState) -> dict[str, int]:
    """Cranes that cannot move and stand alongside the vessel, though it does not list them."""
    (first, last), spacing = hatch_range(vessel), vessel.call.rules.rail.spacing
    return {
        crane: hatch
        for crane, parked in terminal.parked.items()
        if (stop := terminal.stop_in_force(crane)) and not stop.movable
        if crane not in terminal.claims and (hatch := hatch_abreast(parked, vessel)) is not None
        if first - spacing < hatch < last + spacing
    }


def arrival_from(terminal: Terminal, parked: Parked, vessel: VesselState, crane: str) -> Arrival:
    """When and where a parked crane reaches the vessel. It may set out before the berthing."""
    rail, (first, last) = vessel.call.rules.rail, hatch_range(vessel)
    seconds = ceil((parked.since - vessel.berthed_at).total_seconds())
    hatch = hatch_abreast(parked, vessel)
    if hatch is None:
        hatch = _assumed_hatch(terminal, parked, vessel, crane)
    if hatch is None or not (rail.gantry_seconds_per_hatch or rail.obstacles):
        return Arrival(max(0, seconds), None)
    start = vessel.call.cranes[vessel.crane_ids.index(crane)].start_hatch
    goals = (first, last) if start is None else (start,)
    anywhere = seconds + max(rail.travel_seconds(hatch, goal) for goal in goals)
    if anywhere <= 0 or _out_of_order(terminal, vessel, crane, hatch < first, hatch > last):
        return Arrival(max(0, anywhere), None)
    # It has come toward the ship before the berthing.
    reached = rail.furthest_toward(hatch, min(max(hatch, first), last), max(0, -seconds))
    return Arrival(max(0, seconds), reached)


def _assumed_hatch(
    terminal: Terminal, parked: Parked, vessel: VesselState, crane: str
) -> int | None:
    """Without quay marks, two vessels at berth lie end to end, as the tractors' site has them."""
    if (other := terminal.vessels.get(parked.call_id)) is None or other is vessel:
        return None
    (first, last), (low, high) = hatch_range(vessel), hatch_range(other)
    to_end = 0 if parked.hatch is None else max(0, min(parked.hatch - low, high - parked.hatch))
    away = to_end + ceil(METRES_BETWEEN_VESSELS / vessel.call.berth.hatch_pitch_metres)
    from_above = _out_of_order(terminal, vessel, crane, True, False)
    return last + away if from_above else first - away


def _out_of_order(
    terminal: Terminal, vessel: VesselState, crane: str, below: bool, above: bool
) -> bool:
    """Whether a crane at work on the vessel is listed on the side from which this one comes."""
    at = vessel.crane_ids.index(crane)
    outer = vessel.crane_ids[:at] if below else vessel.crane_ids[at + 1 :] if above else []
    there = {queue.id for queue in vessel.plan.cranes if queue.jobs} if vessel.plan else set()
    return any(other in there and terminal.claims.get(other) == vessel.name for other in outer)
