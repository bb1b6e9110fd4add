"""Checks that a vessel's cranes can reach it: they share one rail, so none can pass another."""

from collections.abc import Collection, Iterator

from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.profile import out_of_rail_order
from quayplan.terminal.events.claims import has_work
from quayplan.terminal.project.projection import project
from quayplan.terminal.project.travel import quay_mark
from quayplan.terminal.state import Terminal, VesselState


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
            if {crane, other} <= set(rail) and terminal.stop_in_force(other):
                errors.append(_at(vessel, crane, f"{message}, which cannot be moved"))
            elif not {crane, other} <= set(rail):
                warnings.append(f"{message}, if they share a rail.")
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
    """Each gained crane, with a crane at work or stuck between its quay mark and the vessel."""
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
            now := project(terminal, other)
        ).problem.jobs:
            for crane in serving:
                rank = other.crane_ids.index(crane)
                coming = (
                    booking.hatch for booking in now.bookings.values() if booking.crane == rank
                )
                marks[crane] = quay_mark(other, next(coming, now.problem.position(rank)))
    for crane, start in starts.items():
        for other_crane, mark in marks.items():
            if mark is not None and min(start, goal) < mark < max(start, goal):
                yield crane, other_crane
