"""Hands each event to the part that knows what it changes."""

from datetime import datetime

from quayplan.intake.berthing import call_from_data
from quayplan.intake.notes import Notes
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, quoted
from quayplan.model.events import (
    Amendment,
    CraneMove,
    CraneResumption,
    CraneStop,
    Departure,
    Event,
    Progress,
    TractorFreed,
    TractorStop,
)
from quayplan.model.profile import Profile
from quayplan.terminal.events import calls
from quayplan.terminal.events.claims import seen_serving, with_claims_settled
from quayplan.terminal.events.progress import counts_in, with_lift, with_report
from quayplan.terminal.events.refusals import NotBerthed, Outdated
from quayplan.terminal.events.stops import FAR_OFF, with_crane_event
from quayplan.terminal.policy import Policy
from quayplan.terminal.state import Terminal, VesselState


def apply_event(
    terminal: Terminal, event: Event, time: datetime, policy: Policy, warnings: list[str]
) -> Terminal:
    """The terminal after one event. Its clock must already be at the event's time, or later."""
    return with_claims_settled(_apply_by_type(terminal, event, time, policy, warnings))


def _apply_by_type(
    terminal: Terminal, event: Event, time: datetime, policy: Policy, warnings: list[str]
) -> Terminal:
    data = event.data
    assert not isinstance(data, TractorFreed | TractorStop), "those are for the dispatcher"
    if isinstance(data, CraneMove) and event.time is None:
        data = data.model_copy(update={"tractor": None})  # With no time, it cannot show a repeat.
    if isinstance(data, Profile):
        return calls.configured(terminal, data, time, warnings)
    if isinstance(data, CraneStop | CraneResumption):
        return with_crane_event(terminal, data, time, warnings)
    if left := terminal.departed.get(data.call_id):
        message = f"{quoted(data.call_id)} departed at {left.isoformat()}"
        was_before = event.time and time <= left and not isinstance(data, Call)
        if was_before or isinstance(data, Departure):
            raise Outdated(message)
        raise BadInput.at("data.call_id", message)
    if event.bay_plan_data:
        notes = Notes()
        data = call_from_data(event.bay_plan_data, "data", notes, terminal.profile.port_codes)
        warnings += notes.warnings()
    if (vessel := terminal.vessels.get(data.call_id)) is None:
        if isinstance(data, Call):
            return calls.berthed(terminal, data, time, warnings)
        message = f"no vessel with the call {quoted(data.call_id)} has berthed at {terminal.name}"
        raise NotBerthed.at("data.call_id", message)
    match data:
        case Departure():
            return calls.departed(terminal, vessel, time)
        case Call() | Amendment():
            parts = data.model_dump(exclude_unset=True, exclude={"terminal", "call_id"})
            parts = {name: part for name, part in parts.items() if part is not None}
            return calls.amended(terminal, vessel, parts, time, warnings)
        case Progress() | CraneMove():
            return _with_sighting(terminal, vessel, data, time, policy, warnings)


def _with_sighting(
    terminal: Terminal,
    vessel: VesselState,
    data: Progress | CraneMove,
    time: datetime,
    policy: Policy,
    warnings: list[str],
) -> Terminal:
    now = terminal.now or time
    if isinstance(data, CraneMove) and (now - time >= FAR_OFF or time < vessel.berthed_at <= now):
        time = now  # No later lift makes up for this one, so it counts whatever its stamp.
    if time < vessel.berthed_at:
        moves = (
            max((c.moves for c in counts_in(data)), default=0) if isinstance(data, Progress) else 1
        )
        if terminal.is_at_berth(vessel) or not moves:
            warnings.append(
                f"The report is from before the berthing, at {vessel.berthed_at.isoformat()}."
            )
            raise Outdated("the report is from before the berthing")
        terminal = calls.begun_early(terminal, vessel, time, moves, warnings)
        vessel = terminal.vessels[vessel.name]
    if isinstance(data, Progress):
        return with_report(terminal, vessel, data, time, warnings)
    terminal = seen_serving(terminal, vessel, data.crane, time)
    return with_lift(terminal, terminal.vessels[vessel.name], data, time, policy, warnings)
