"""Which vessel each crane serves, and how it passes from one vessel to the next."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from datetime import datetime

from quayplan.model.errors import FieldError
from quayplan.terminal.events.refusals import CraneTaken
from quayplan.terminal.events.stops import with_stops_placed
from quayplan.terminal.observe.pace import LONGEST_LIFT_SECONDS
from quayplan.terminal.pieces import last_of_each_crane, pieces_in
from quayplan.terminal.project.projection import project
from quayplan.terminal.project.travel import arrival_from, parked_at
from quayplan.terminal.state import Terminal, VesselState

# A plan that runs this long yet has work left, whatever has been seen since it was made.
_SURELY_AT_WORK_SECONDS = 3600


def has_work(terminal: Terminal, vessel: VesselState) -> bool:
    plan, now = vessel.plan_in_force, terminal.seconds_now(vessel)
    if plan and not vessel.reasons and plan.stay_seconds > now + _SURELY_AT_WORK_SECONDS:
        return True
    return bool(project(terminal, vessel).problem.jobs)


def require_free(terminal: Terminal, vessel: VesselState, cranes: Collection[str]) -> None:
    """Refuses cranes that still have work on another vessel. An announced vessel may queue."""
    errors = []
    for at, crane in enumerate(vessel.crane_ids if terminal.is_at_berth(vessel) else ()):
        holder = terminal.vessel_served_by(crane)
        if crane not in cranes or not holder or holder.name == vessel.name:
            continue
        if terminal.is_at_berth(holder) and has_work(terminal, holder):
            message = (
                f"{crane} is claimed by both {holder.name} and {vessel.name}; take it off "
                f"{holder.name} with vessel.amended, or report that vessel's departure"
            )
            errors.append(FieldError(f"data.cranes[{at}].id", message))
    if errors:
        raise CraneTaken(errors)


def release_cranes(terminal: Terminal, vessel: VesselState, cranes: Collection[str]) -> Terminal:
    """Those of the cranes that serve the vessel leave it, from where they are."""
    leaving = [crane for crane in cranes if terminal.claims.get(crane) == vessel.name]
    if not leaving:
        return terminal
    now, parked = project(terminal, vessel), dict(terminal.parked)
    # With no work left, they have been free since the end of it.
    left = now.now if now.problem.jobs else max((piece.end for piece in now.past), default=now.now)
    for crane in leaving if terminal.is_at_berth(vessel) else ():
        last = last_of_each_crane(now.past).get(crane)
        hatch = now.problem.position(vessel.crane_ids.index(crane))
        busy = [
            b for b in now.bookings.values() if b.parts[0].crane == crane and b.start <= now.now
        ]
        hatch = busy[0].hatch if busy else hatch if hatch is not None else last and last.hatch
        parked[crane] = parked_at(vessel, hatch, vessel.time_at(left))
    vessel = replace(
        vessel,
        cranes_left={**vessel.cranes_left, **dict.fromkeys(leaving, left)},
        arrivals={crane: at for crane, at in vessel.arrivals.items() if crane not in leaving},
    )
    claims = {crane: name for crane, name in terminal.claims.items() if crane not in leaving}
    return replace(terminal.with_vessel(vessel), claims=claims, parked=parked)


def with_claims_settled(terminal: Terminal) -> Terminal:
    """Gives each crane to one vessel: its own while that has work, then the first that has."""
    listing: dict[str, list[str]] = defaultdict(list)
    for vessel in terminal.vessels.values():
        for crane in vessel.crane_ids:
            listing[crane].append(vessel.name)
    contested = {c: names for c, names in listing.items() if names != [terminal.claims.get(c)]}
    rivals = {name for names in contested.values() if len(names) > 1 for name in names}
    at_work = {name for name in rivals if has_work(terminal, terminal.vessels[name])}
    for crane, names in contested.items():
        holder = terminal.vessel_served_by(crane)
        if holder and holder.name in at_work and terminal.is_at_berth(holder):
            continue
        taker = next(
            (name for name in names if name in at_work), holder.name if holder else names[0]
        )
        if not holder or taker != holder.name:
            terminal = release_cranes(terminal, holder, [crane]) if holder else terminal
            terminal = _joined(terminal, terminal.vessels[taker], crane)
    return terminal


def seen_serving(terminal: Terminal, vessel: VesselState, crane: str, time: datetime) -> Terminal:
    """Moves a crane to the vessel that it was seen to lift for, if that vessel lists it."""
    holder = terminal.vessel_served_by(crane)
    if not holder or holder.name == vessel.name or crane not in vessel.crane_ids:
        return terminal
    if (
        crane in vessel.cranes_left
        and vessel.seconds_at(time) <= vessel.cranes_left[crane] + LONGEST_LIFT_SECONDS
    ):
        return terminal  # It is the last one before it left.
    terminal = release_cranes(terminal, holder, [crane])
    terminal = terminal.with_vessel(
        terminal.vessels[holder.name].because(f"{crane} serves {vessel.name}")
    )
    return _joined(terminal, vessel, crane)


def _joined(terminal: Terminal, vessel: VesselState, crane: str) -> Terminal:
    was_awaited = any(
        p.crane == crane and p.end > vessel.cranes_left.get(crane, 0)
        for p in pieces_in(vessel.plan)
    )
    is_new = vessel.plan_in_force is not None and (not was_awaited or crane in vessel.cranes_left)
    arrivals = dict(vessel.arrivals)
    if parked := terminal.parked.get(crane):
        # A crane sets out when it is told to, which for a berthing is ahead of time.
        since = max(parked.since, terminal.now or parked.since) if is_new else parked.since
        arrivals[crane] = arrival_from(terminal, parked._replace(since=since), vessel, crane)
    left = {name: time for name, time in vessel.cranes_left.items() if name != crane}
    joined = replace(vessel, arrivals=arrivals, cranes_left=left)
    if vessel.plan_in_force and not vessel.reasons:
        joined = joined.because(f"{crane} is free{' again' * is_new}")
    terminal = replace(terminal.with_vessel(joined), claims={**terminal.claims, crane: vessel.name})
    return with_stops_placed(terminal, joined)
