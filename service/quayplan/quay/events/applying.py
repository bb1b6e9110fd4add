"""Applies events to the record, in the order in which they happened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Literal

from quayplan.intake.berthing import call_from_data
from quayplan.intake.notes import Notes
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.events import (
    FREQUENT_EVENTS,
    TRACTOR_EVENTS,
    Amendment,
    BoxChanges,
    CraneMove,
    CraneResumption,
    CraneStop,
    Departure,
    Event,
    Inbound,
    NamedLift,
    Progress,
    TractorFreed,
    TractorStop,
)
from quayplan.model.kinds import JobKind
from quayplan.model.profile import Profile
from quayplan.quay.events import calls
from quayplan.quay.events.clock import DoubtedTime, stamp_event
from quayplan.quay.events.doubts import believed_lifts, is_under_other_work
from quayplan.quay.events.handovers import with_claims_settled
from quayplan.quay.events.named_boxes import with_boxes_in_doubt
from quayplan.quay.events.progress import lifts_told, with_lifts, with_report
from quayplan.quay.events.refusals import CraneTaken, NotBerthed, Outdated
from quayplan.quay.events.stops import with_crane_event
from quayplan.quay.observe.sightings import Lift
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal

_Status = Literal["applied", "outdated", "waiting", "rejected"]
_MOST_LIFT_WARNINGS = 50
_BETWEEN_TRACTOR_WARNINGS = timedelta(minutes=10)


@dataclass(frozen=True)
class Delivery:
    """An event, and when it came in. If `overdue`, it may wait no longer for another event."""

    event: Event
    received_at: datetime
    overdue: bool = False


@dataclass(frozen=True)
class Verdict:
    """What became of an event.

    One that is `waiting` needs its vessel's berthing, or, `for_crane`, a crane that another vessel
    has. `time` is when it is taken to have happened. `lifts` are those that it added to the record:
    none if it is a lift in doubt, and several if it bears earlier ones out. `handovers` are the
    kinds of the boxes that it passed to or from a tractor, in doubt or not.
    """

    status: _Status
    errors: tuple[FieldError, ...] = ()
    note: str = ""
    warnings: tuple[str, ...] = ()
    for_crane: bool = False
    time: datetime | None = None
    lifts: tuple[Lift, ...] = ()
    handovers: tuple[JobKind, ...] = ()


def apply_deliveries(
    terminal: Terminal,
    deliveries: Sequence[Delivery],
    refused: Mapping[int, Verdict],
    policy: Policy,
) -> tuple[Terminal, list[Verdict]]:
    """The terminal after the events, and a verdict for each. The `refused` ones are skipped.

    An event that cannot be applied is tried again after each that may have made way for it.
    """
    verdicts = dict(refused)
    held: list[int] = []
    for at in _in_order(deliveries):
        if at in refused:
            continue
        terminal, verdicts[at] = _apply_delivery(terminal, deliveries[at], policy)
        kind = deliveries[at].event.type
        makes_way = kind in (Inbound.BERTHED, Inbound.AMENDED, Inbound.DEPARTED)
        while makes_way and verdicts[at].status == "applied" and held:
            for early in held:
                terminal, verdicts[early] = _apply_delivery(terminal, deliveries[early], policy)
            still_held = [early for early in held if verdicts[early].errors]
            makes_way, held = still_held != held, still_held
        off_rail = kind is Inbound.AMENDED and verdicts[at].status == "rejected"
        if verdicts[at].status == "waiting" or (
            off_rail and verdicts[at].errors[0].field.startswith("data.cranes")
        ):
            held.append(at)
    for at, delivery in enumerate(deliveries):
        if verdicts[at].status == "waiting" and delivery.overdue:
            verdicts[at] = Verdict("rejected", verdicts[at].errors)
    return terminal, [verdicts[at] for at in range(len(deliveries))]


def _in_order(deliveries: Sequence[Delivery]) -> list[int]:
    """The deliveries' indexes by event time. With equal times or none, they stay as they came.

    Only a profile goes before the other events of its time, since a berthing may need it.
    """
    latest, turns = (datetime.min.replace(tzinfo=UTC), False), []
    for event in (delivery.event for delivery in deliveries):
        turns.append((event.time, event.type is not Inbound.CONFIGURED) if event.time else latest)
        latest = max(latest, turns[-1])
    return sorted(range(len(deliveries)), key=turns.__getitem__)


def _apply_delivery(
    terminal: Terminal, delivery: Delivery, policy: Policy
) -> tuple[Terminal, Verdict]:
    """An event that is refused leaves the terminal, and its clock, as they were."""
    event = delivery.event
    warnings = [] if event.type in TRACTOR_EVENTS else list(event.warnings)
    try:
        later, time = stamp_event(terminal, event, delivery.received_at, policy, warnings)
        try:
            later, verdict = _apply_event(later, event, time, policy, warnings)
            later = with_claims_settled(later)
        except Outdated as outdated:
            later, verdict = outdated.terminal or later, Verdict("outdated", note=str(outdated))
    except DoubtedTime as doubt:
        return replace(terminal, doubted_time=doubt.time), Verdict("rejected", doubt.errors)
    except (NotBerthed, CraneTaken) as early:
        return terminal, Verdict("waiting", early.errors, for_crane=isinstance(early, CraneTaken))
    except BadInput as bad:
        return terminal, Verdict("rejected", bad.errors)
    if warnings and event.type in FREQUENT_EVENTS:
        later, warnings = _not_said_before(later, event, time, warnings)
    return later, replace(verdict, warnings=(*warnings, *verdict.warnings), time=time)


def _not_said_before(
    terminal: Terminal, event: Event, time: datetime, warnings: list[str]
) -> tuple[Terminal, list[str]]:
    """Lifts and tractors' events come by the thousand, so their faults are told sparingly."""
    if not isinstance(event.data, CraneMove | NamedLift):
        last = terminal.tractors_warned_at
        if last and abs(time - last) < _BETWEEN_TRACTOR_WARNINGS:
            return terminal, []
        return replace(terminal, tractors_warned_at=time), warnings
    if (vessel := terminal.vessels.get(event.data.call_id)) is None:
        return terminal, []
    said = vessel.lift_warnings
    new = [each for each in warnings if each not in said][: _MOST_LIFT_WARNINGS - len(said)]
    return terminal.with_vessel(replace(vessel, lift_warnings=(*said, *new))), new


def _apply_event(
    terminal: Terminal, event: Event, time: datetime, policy: Policy, warnings: list[str]
) -> tuple[Terminal, Verdict]:
    """The terminal after one event. Its clock must already be at the event's time, or later."""
    data, applied = event.data, Verdict("applied")
    if isinstance(data, TractorFreed | TractorStop):
        return terminal, applied  # It has moved the clock. The rest is the dispatcher's.
    if isinstance(data, Profile):
        return calls.configured(terminal, data, time, warnings), applied
    if isinstance(data, CraneStop | CraneResumption):
        return with_crane_event(terminal, data, time, warnings), applied
    if left := terminal.departed.get(data.call_id):
        message = f"{quoted(data.call_id)} departed at {left.isoformat()}"
        was_before = event.time and min(time, event.time) <= left and not isinstance(data, Call)
        if was_before or isinstance(data, Departure):
            raise Outdated(message)
        raise BadInput.at("data.call_id", message)
    if event.bay_plan_data:
        notes = Notes()
        data = call_from_data(event.bay_plan_data, "data", notes, terminal.profile.port_codes)
        warnings += notes.warnings()
    if (vessel := terminal.vessels.get(data.call_id)) is None:
        if isinstance(data, Call):
            return calls.berthed(terminal, data, time, warnings), applied
        message = f"no vessel with the call {quoted(data.call_id)} has berthed at {terminal.name}"
        raise NotBerthed.at("data.call_id", message)
    match data:
        case Departure():
            return calls.departed(terminal, vessel, time), applied
        case Call() | Amendment():
            return calls.amended(terminal, vessel, data, time, warnings), applied
        case BoxChanges():
            return calls.boxes_changed(terminal, vessel, data.boxes, time, warnings), applied
        case Progress():
            return with_report(terminal, vessel, data, time, warnings), applied
        case CraneMove() | NamedLift():
            is_timed = event.time is not None
            vessel, told, remarks = lifts_told(
                terminal, vessel, data, time, warnings, is_timed=is_timed
            )
            terminal = terminal.with_vessel(vessel)
            taken: tuple[Lift, ...] = ()
            for lift in told:
                vessel = terminal.vessels[vessel.name]
                vessel, lifts, doubts = believed_lifts(terminal, vessel, lift, is_timed=is_timed)
                terminal, lifts = with_lifts(terminal, vessel, lifts, policy, warnings)
                if lift.boxes and not lifts and not is_under_other_work(terminal, vessel, lift):
                    terminal = with_boxes_in_doubt(terminal, vessel.name, lift)
                taken, remarks = taken + lifts, remarks + doubts
            kinds = tuple(kind for lift in told for kind in lift.kind.box_kinds)
            status: _Status = "applied" if told else "outdated"
            return terminal, Verdict(status, warnings=remarks, lifts=taken, handovers=kinds)
