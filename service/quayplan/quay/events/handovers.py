"""Which vessel each crane serves, and how it passes to the next along their one rail."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime

from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.pieces import last_of_each_crane, moves_called_for, pieces_in
from quayplan.model.profile import out_of_rail_order
from quayplan.quay.events.refusals import CraneTaken
from quayplan.quay.events.stops import with_stops_placed
from quayplan.quay.forecast.cranes import paces_of, seen_of, working_times
from quayplan.quay.forecast.travel import arrival_from, hatch_range, parked_at, quay_mark
from quayplan.quay.forecast.vessel import Forecast, forecast_of
from quayplan.quay.observe.pace import LONGEST_LIFT_SECONDS, seem_lost
from quayplan.quay.observe.sightings import Lift, taken_as_lost
from quayplan.quay.state import Terminal, VesselState

# A vessel whose plan runs on for this long has work left, so it needs no forecast to tell.
_SURELY_AT_WORK_SECONDS = 3600


def has_work(terminal: Terminal, vessel: VesselState) -> bool:
    plan, now = vessel.plan_in_force, terminal.seconds_now(vessel)
    if plan and not vessel.reasons and plan.stay_seconds > now + _SURELY_AT_WORK_SECONDS:
        return True
    return bool(forecast_of(terminal, vessel).problem.jobs)


def with_cranes_freed(
    terminal: Terminal, vessel: VesselState, cranes: Collection[str], warnings: list[str]
) -> Terminal:
    """Refuses cranes that still have work on another vessel. An announced vessel may queue."""
    wanted = [c for c in vessel.crane_ids if c in cranes and terminal.is_at_berth(vessel)]
    busy = set()
    for name in dict.fromkeys(map(terminal.claims.get, wanted)):
        if name != vessel.name and (holder := terminal.vessels.get(name or "")):
            terminal = with_last_lifts_lost(terminal, holder, holder.crane_ids, warnings)
            if terminal.is_at_berth(holder) and has_work(terminal, terminal.vessels[holder.name]):
                busy.add(name)
    errors = []
    for crane in wanted:
        if (name := terminal.claims.get(crane)) in busy:
            message = (
                f"{crane} is claimed by both {name} and {vessel.name}; take it off "
                f"{name} with vessel.amended, or report that vessel's departure"
            )
            errors.append(_at(vessel, crane, message))
    if errors:
        raise CraneTaken(errors)
    return terminal


def with_last_lifts_lost(
    terminal: Terminal, vessel: VesselState, cranes: Collection[str], warnings: list[str]
) -> Terminal:
    """For cranes that leave the vessel: a last lift or two that is overdue was made, but not told.

    Elsewhere a crane's next job shows that. Here there is none, and the lift would hold the crane.
    """
    for crane in cranes:
        if lost := _overdue_lifts(terminal, vessel, crane):
            warnings.append(taken_as_lost((lost[0].hatch, lost[0].kind), len(lost)))
            sightings = replace(vessel.sightings, lifts=(*vessel.sightings.lifts, *lost))
            vessel = replace(vessel, sightings=sightings).because(f"{crane} is done", upset=False)
            terminal = terminal.with_vessel(vessel)
    return terminal


def _overdue_lifts(terminal: Terminal, vessel: VesselState, crane: str) -> list[Lift]:
    seen, told = seen_of(terminal, vessel), vessel.sightings
    last = last_of_each_crane(piece for piece in seen.pieces if piece.moves).get(crane)
    if not last or not seen.tells_lifts.get(crane) or last.kind.is_double_cycle:
        return []
    done, working = seen.moved[last.work], working_times(terminal, vessel)[crane]
    left, pace = moves_called_for(vessel.call)[last.work] - done, paces_of(vessel, seen)[crane]
    is_really_left = (
        (seen.report_time(last.hatch) or 0) >= last.end
        or (*last.work, done) in (*told.pauses, *told.named)
        or working.is_absent_after(last.end)
        or working.between(last.end, terminal.seconds_now(vessel)) < left * pace
    )
    if is_really_left or not seem_lost(left, done):
        return []
    return [Lift(last.end + n * pace, crane, *last.work) for n in range(1, left + 1)]


def release_cranes(terminal: Terminal, vessel: VesselState, cranes: Collection[str]) -> Terminal:
    """Those of the cranes that serve the vessel leave it, from where they are."""
    leaving = [crane for crane in cranes if terminal.claims.get(crane) == vessel.name]
    if not leaving:
        return terminal
    now, parked = forecast_of(terminal, vessel), dict(terminal.parked)
    # With no work left, they have been free since the end of it.
    left = now.now if now.problem.jobs else max((piece.end for piece in now.past), default=now.now)
    for crane in leaving if terminal.is_at_berth(vessel) else ():
        parked[crane] = parked_at(vessel, _place_on_rail(now, crane), vessel.time_at(left))
    vessel = replace(
        vessel,
        cranes_left={**vessel.cranes_left, **dict.fromkeys(leaving, left)},
        arrivals={crane: at for crane, at in vessel.arrivals.items() if crane not in leaving},
    )
    claims = {crane: name for crane, name in terminal.claims.items() if crane not in leaving}
    return replace(terminal.with_vessel(vessel), claims=claims, parked=parked)


def _place_on_rail(forecast: Forecast, crane: str) -> int | None:
    """The crane's hatch. One that is idle has made way for those that are at work, or stuck."""
    problem, vessel = forecast.problem, forecast.vessel
    begun = (booked for booked in forecast.bookings.values() if booked.start <= forecast.now)
    at_work = {booked.crane: booked.hatch for booked in reversed(list(begun))}
    if (rank := vessel.crane_ids.index(crane)) in at_work:
        return at_work[rank]
    stuck = {
        stand.crane: stand.hatch
        for stand in problem.stands
        if stand.end_seconds is None or stand.end_seconds > forecast.now
    }
    hatch = problem.position(rank)
    for other, its_hatch in (stuck | at_work).items() if rank not in stuck else ():
        start = sum(hatch_range(vessel)) // 2 if hatch is None else hatch
        if (pushed := problem.rail.pushed(rank, start, other, its_hatch)) != start:
            hatch = pushed
    return hatch


def with_claims_settled(terminal: Terminal) -> Terminal:
    """Gives each crane to one vessel: the one it serves until that is done, then the next."""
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


def seen_serving(
    terminal: Terminal, vessel: VesselState, crane: str, time: datetime, warnings: list[str]
) -> Terminal:
    """Moves a crane to the vessel that it was seen to lift for, if that vessel lists it."""
    holder = terminal.vessel_served_by(crane)
    if not holder or holder.name == vessel.name or crane not in vessel.crane_ids:
        return terminal
    if (
        crane in vessel.cranes_left
        and vessel.seconds_at(time) <= vessel.cranes_left[crane] + LONGEST_LIFT_SECONDS
    ):
        return terminal  # This lift is its last on this vessel, told after the handover.
    terminal = with_last_lifts_lost(terminal, holder, [crane], warnings)
    terminal = release_cranes(terminal, terminal.vessels[holder.name], [crane])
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
        # A crane that the plan expects has been travelling since it was free. Any other sets out
        # only now.
        since = max(parked.since, terminal.now or parked.since) if is_new else parked.since
        arrivals[crane] = arrival_from(terminal, parked._replace(since=since), vessel, crane)
    left = {name: time for name, time in vessel.cranes_left.items() if name != crane}
    joined = replace(vessel, arrivals=arrivals, cranes_left=left)
    if vessel.plan_in_force and not vessel.reasons:
        joined = joined.because(f"{crane} is free{' again' * is_new}")
    terminal = replace(terminal.with_vessel(joined), claims={**terminal.claims, crane: vessel.name})
    return with_stops_placed(terminal, joined)


def check_rail(
    terminal: Terminal, vessel: VesselState, gained: Collection[str], warnings: list[str]
) -> None:
    """What a profile's rail rules out is refused. With no rail, quay marks give only a warning."""
    rail = terminal.profile.rail
    if rail and (strangers := [crane for crane in gained if crane not in rail]):
        warnings.append(f"The profile's rail has no crane {', '.join(map(quoted, strangers))}.")
    own = sorted(rail.index(crane) for crane in vessel.crane_ids if crane in rail)
    if between := [rail[at] for at in range(own[0], own[-1]) if at not in own] if own else []:
        warnings.append(
            f"The plan leaves no room for {', '.join(between)}, "
            "between the call's cranes on the rail."
        )
    errors = [*out_of_rail_order(vessel.call, terminal.profile, "data.")]
    if terminal.is_at_berth(vessel):
        errors = errors or [*_interleaved(terminal, vessel, rail)]
        for crane, other in _passings(terminal, vessel, gained):
            message = f"{crane} cannot reach {vessel.name} without passing {other}"
            if not {crane, other} <= set(rail):
                warnings.append(f"{message}, if they share a rail.")
            elif (stop := terminal.stop_in_force(other)) and not stop.movable:
                errors.append(_at(vessel, crane, f"{message}, which cannot be moved"))
    if errors:
        raise BadInput(errors)


def _at(vessel: VesselState, crane: str, message: str) -> FieldError:
    return FieldError(f"data.cranes[{vessel.crane_ids.index(crane)}].id", message)


def _interleaved(terminal: Terminal, vessel: VesselState, rail: list[str]) -> Iterator[FieldError]:
    """Another vessel's cranes must all be on one side of these: the side on which it lies."""
    own = [rail.index(crane) for crane in vessel.crane_ids if crane in rail]
    for other in terminal.vessels.values() if own else ():
        theirs = [rail.index(c) for c in _serving(terminal, other, vessel) if c in rail]
        if not theirs:
            continue
        here, there = quay_mark(vessel, None), quay_mark(other, None)
        is_below = (
            sum(theirs) / len(theirs) < sum(own) / len(own)
            if None in (here, there)
            else (there or 0) < (here or 0)
        )
        crane, passed = (min(own), max(theirs)) if is_below else (max(own), min(theirs))
        if (crane < passed) == is_below and has_work(terminal, other):
            message = f"{rail[crane]} would have to pass {rail[passed]}, which serves {other.name}"
            yield _at(vessel, rail[crane], message)


def _serving(terminal: Terminal, other: VesselState, vessel: VesselState) -> list[str]:
    """The cranes of another vessel at berth, but for those that this one is taking over."""
    if other.name == vessel.name or not terminal.is_at_berth(other):
        return []
    return [
        c
        for c in other.crane_ids
        if terminal.claims.get(c) == other.name and c not in vessel.crane_ids
    ]


def _passings(
    terminal: Terminal, vessel: VesselState, gained: Collection[str]
) -> Iterator[tuple[str, str]]:
    """Pairs of a crane that is to come to the vessel, and a working or stuck one in its way."""
    goal = quay_mark(vessel, None)
    starts = {
        c: at.metres for c in gained if (at := terminal.parked.get(c)) and at.metres is not None
    }
    if goal is None or not starts:
        return
    marks = {
        crane: at.metres
        for crane, at in terminal.parked.items()
        if crane not in vessel.crane_ids
        and (stop := terminal.stop_in_force(crane))
        and not stop.movable
    }
    for other in terminal.vessels.values():
        if (serving := _serving(terminal, other, vessel)) and (
            now := forecast_of(terminal, other)
        ).problem.jobs:
            for crane in serving:
                rank = other.crane_ids.index(crane)
                coming = (
                    booking.hatch for booking in now.bookings.values() if booking.crane == rank
                )
                marks[crane] = quay_mark(other, next(coming, now.problem.position(rank)))
    rail = terminal.profile.rail
    for crane, start in starts.items():
        for other_crane, mark in marks.items():
            # Marks are estimates, but the order of the rail is certain.
            is_on_rail = crane in rail and other_crane in rail
            if is_on_rail and (rail.index(crane) < rail.index(other_crane)) != (start < goal):
                continue
            if mark is not None and min(start, goal) < mark < max(start, goal):
                yield crane, other_crane
