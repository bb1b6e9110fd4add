"""Applies a burst of events to a terminal's state, in the order in which they happened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Literal

from quayplan.model.errors import BadInput, FieldError
from quayplan.model.events import CraneMove, Event, Inbound
from quayplan.terminal.events.applying import apply_event
from quayplan.terminal.events.clock import DoubtedTime, stamp_event
from quayplan.terminal.events.refusals import CraneTaken, NotBerthed, Outdated
from quayplan.terminal.policy import Policy
from quayplan.terminal.state import Terminal

# Among events of one time. A stop and a resumption keep the order of their arrival.
_TURN = {
    Inbound.CONFIGURED: 0,
    Inbound.BERTHED: 1,
    Inbound.AMENDED: 2,
    Inbound.MOVED: 3,
    Inbound.STOPPED: 4,
    Inbound.RESUMED: 4,
    Inbound.PROGRESSED: 5,
    Inbound.DEPARTED: 6,
}
_MOST_LIFT_WARNINGS = 50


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
    has.
    """

    status: Literal["applied", "outdated", "waiting", "rejected"]
    errors: tuple[FieldError, ...] = ()
    note: str = ""
    warnings: tuple[str, ...] = ()
    for_crane: bool = False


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
    """The deliveries' indexes by event time. One with no time stays behind those before it."""
    latest, turns = (datetime.min.replace(tzinfo=UTC), 0), []
    for event in (delivery.event for delivery in deliveries):
        turns.append((event.time, _TURN[event.type]) if event.time else latest)
        latest = max(latest, turns[-1])
    return sorted(range(len(deliveries)), key=turns.__getitem__)


def _apply_delivery(
    terminal: Terminal, delivery: Delivery, policy: Policy
) -> tuple[Terminal, Verdict]:
    """An event that is refused leaves the terminal, and its clock, as they were."""
    event, warnings = delivery.event, list(delivery.event.warnings)
    try:
        later, time = stamp_event(terminal, event, delivery.received_at, policy, warnings)
        try:
            later, verdict = apply_event(later, event, time, policy, warnings), Verdict("applied")
        except Outdated as outdated:
            later, verdict = outdated.terminal or later, Verdict("outdated", note=str(outdated))
    except DoubtedTime as doubt:
        return replace(terminal, doubted_time=doubt.time), Verdict("rejected", doubt.errors)
    except (NotBerthed, CraneTaken) as early:
        return terminal, Verdict("waiting", early.errors, for_crane=isinstance(early, CraneTaken))
    except BadInput as bad:
        return terminal, Verdict("rejected", bad.errors)
    if warnings and isinstance(event.data, CraneMove):
        later, warnings = _not_said_before(later, event.data.call_id, warnings)
    return later, replace(verdict, warnings=tuple(warnings))


def _not_said_before(
    terminal: Terminal, call_id: str, warnings: list[str]
) -> tuple[Terminal, list[str]]:
    if (vessel := terminal.vessels.get(call_id)) is None:
        return terminal, []
    said = vessel.lift_warnings
    new = [warning for warning in warnings if warning not in said][
        : _MOST_LIFT_WARNINGS - len(said)
    ]
    return terminal.with_vessel(replace(vessel, lift_warnings=(*said, *new))), new
