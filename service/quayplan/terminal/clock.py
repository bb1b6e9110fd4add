"""A terminal's now: the latest event time, guarded against a stamp from a broken clock."""

from dataclasses import replace
from datetime import datetime, timedelta

from quayplan.model.call import Call
from quayplan.model.errors import BadInput
from quayplan.model.events import Event
from quayplan.terminal.policy import Policy
from quayplan.terminal.state import Terminal
from quayplan.terminal.timeline import advanced


class DoubtedTime(BadInput):
    """A jump that is refused for now, but believed if another event bears it out."""

    time: datetime


def time_of(event: Event, terminal: Terminal, received_at: datetime) -> datetime:
    """An event with no time is taken to happen at the berthing that it tells of, or else now."""
    berthed_at = event.data.berthed_at if isinstance(event.data, Call) else None
    return event.time or berthed_at or (terminal.vessels and terminal.now) or received_at


def at_time(terminal: Terminal, time: datetime, received_at: datetime, policy: Policy) -> Terminal:
    """The terminal once `time` has been seen. The time of receipt only ever vets a stamp."""
    jump, now = policy.max_clock_jump, terminal.now
    too_far = f"{time.isoformat()} is over {policy.max_clock_jump_hours:g} hours"
    if time - received_at > jump:
        raise BadInput.at("time", f"{too_far} in the future; check the sender's clock")
    if now is None or (not terminal.vessels and now - time > jump):
        return replace(terminal, now=time, doubted_time=None)
    if time <= now:
        return terminal
    witnesses = filter(None, (now, received_at, terminal.doubted_time))
    if terminal.vessels and all(abs(time - witness) > jump for witness in witnesses):
        message = f"{too_far} after the terminal's last event, at {now.isoformat()}"
        doubt = DoubtedTime.at("time", f"{message}; if that is right, send it again")
        doubt.time = time
        raise doubt
    forget_before = time - timedelta(hours=policy.retention_hours)
    return replace(
        terminal,
        now=time,
        doubted_time=None,
        vessels={name: advanced(v, v.seconds_at(time)) for name, v in terminal.vessels.items()},
        departed={name: left for name, left in terminal.departed.items() if left >= forget_before},
        stops={
            crane: stop for crane, stop in terminal.stops.items() if stop.holds_at(forget_before)
        },
    )
