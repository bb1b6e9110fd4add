"""What each event does to a terminal's state."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from quayplan.model import limits
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.events import (
    Amendment,
    CraneResumption,
    CraneStop,
    Departure,
    EventData,
    Progress,
)
from quayplan.model.validation import validate
from quayplan.model.work import require_workable
from quayplan.terminal.backlog import moves_called_for, moves_in
from quayplan.terminal.blocks import with_blocks
from quayplan.terminal.claims import claimed, released
from quayplan.terminal.mending import mended
from quayplan.terminal.progress import with_report
from quayplan.terminal.state import Stop, Terminal, Vessel

_MOST_STOPS = 1000
# The parts of a call that no amendment changes.
_FIXED = {"terminal", "call_id", "berthed_at"}


class NotBerthed(Exception):
    """The event is about a vessel that may still be announced."""


class Outdated(Exception):
    """A newer event has been taken, which this one must not undo."""


def applied(terminal: Terminal, data: EventData, time: datetime) -> Terminal:
    """`terminal` is already at the event's time, or later."""
    if isinstance(data, CraneStop | CraneResumption):
        return _crane_event(terminal, data, time)
    if left := terminal.departed.get(data.call_id):
        message = f"{quoted(data.call_id)} departed at {left.isoformat()}"
        raise BadInput.at("data.call_id", message)
    vessel = terminal.vessels.get(data.call_id)
    if vessel is None:
        if not isinstance(data, Call):
            raise NotBerthed(data.call_id)
        return _berth(terminal, data, time)
    match data:
        case Progress():
            return _progress(terminal, vessel, data, time)
        case Departure():
            return _depart(terminal, data.call_id, time)
        case Call() | Amendment():
            parts = data.model_dump(exclude_unset=True, exclude=_FIXED)
            parts = {name: part for name, part in parts.items() if part is not None}
            return _amend(terminal, vessel, parts, time)


def _berth(terminal: Terminal, call: Call, time: datetime) -> Terminal:
    if len(terminal.vessels) >= limits.MAX_VESSELS:
        message = f"has {limits.MAX_VESSELS} vessels at berth, the limit; report their departures"
        raise BadInput.at("data.terminal", message)
    berthed_at = call.berthed_at or time
    vessel = Vessel(
        call.model_copy(update={"berthed_at": berthed_at}),
        berthed_at,
        last_told=dict.fromkeys(sorted(call.model_fields_set | call.rules.model_fields_set), time),
        reasons=("the vessel berthed",),
    )
    return with_blocks(claimed(terminal, call), vessel).with_vessel(vessel)


def _amend(terminal: Terminal, vessel: Vessel, parts: dict[str, Any], time: datetime) -> Terminal:
    """Each part, and each rule, is as the newest event that gave it says."""
    rules, parts = (
        {name: value for name, value in given.items() if not vessel.is_outdated(name, time)}
        for given in (parts.pop("rules", {}), parts)
    )
    if not (parts or rules):
        raise Outdated("nothing in it is newer than what has been taken")
    last_told = {**vessel.last_told, **dict.fromkeys([*parts, *rules], time)}
    parts["rules"] = vessel.call.rules.model_dump(exclude_unset=True) | rules
    call = validate(Call, vessel.call.model_dump(exclude_unset=True) | parts, "data")
    require_workable(call, "data.")
    called_for, done = moves_called_for(call), moves_in(vessel.done)
    if short := done - called_for:
        raise BadInput(
            FieldError(
                "data.hatches",
                f"hatch {hatch} has {done[hatch, kind]} {kind} moves done, but would have only "
                f"{called_for[hatch, kind]}; give totals, or report the true progress first",
            )
            for hatch, kind in short
        )
    changed = [name for name in parts if getattr(call, name) != getattr(vessel.call, name)]
    vessel = replace(vessel, call=call, last_told=last_told)
    if "cranes" in changed:
        terminal = with_blocks(claimed(terminal, call), vessel)
    if work := [name for name in changed if name in ("hatches", "cranes", "rules", "solver")]:
        reason = f"the call's {' and '.join(work)} changed"
        vessel = mended(terminal, replace(vessel, conventional=None), reason)
    outdated = terminal.tractors_outdated or bool({"tractors", "berth"} & set(changed))
    return released(replace(terminal.with_vessel(vessel), tractors_outdated=outdated))


def _progress(terminal: Terminal, vessel: Vessel, report: Progress, time: datetime) -> Terminal:
    if vessel.is_outdated("progress", time):
        raise Outdated("a newer progress report has been taken")
    told = with_report(vessel, report, vessel.seconds_at(time), terminal.seconds_now(vessel))
    told = replace(told, last_told={**vessel.last_told, "progress": time})
    assumed, done = moves_in(vessel.done), moves_in(told.done)
    if assumed != done:
        gaps = ((assumed - done).total(), "behind"), ((done - assumed).total(), "ahead of")
        how = " and ".join(f"{moves} moves {side}" for moves, side in gaps if moves)
        told = mended(terminal, told, f"progress is {how} the plan")
    return terminal.with_vessel(told)


def _depart(terminal: Terminal, call_id: str, time: datetime) -> Terminal:
    return released(
        replace(
            terminal,
            vessels={name: v for name, v in terminal.vessels.items() if name != call_id},
            departed={**terminal.departed, call_id: time},
            tractors_outdated=terminal.tractors_outdated or bool(terminal.vessels[call_id].plan),
        )
    )


def _crane_event(terminal: Terminal, data: CraneStop | CraneResumption, time: datetime) -> Terminal:
    """A stop that is told late begins now, since the past stands."""
    now, known = terminal.now or time, terminal.stops.get(data.crane)
    if known and time < known.event_time:
        raise Outdated(f"a newer event about {data.crane} has been taken")
    if not known and len(terminal.stops) >= _MOST_STOPS:
        raise BadInput.at("data.crane", f"the terminal knows {_MOST_STOPS:,} cranes, the limit")
    vessel = terminal.vessels.get(terminal.claims.get(data.crane, ""))
    in_force = terminal.stop_in_force(data.crane)
    if isinstance(data, CraneStop) and data.until and data.until <= time:
        raise BadInput.at("data.until", f"must be after the event's time, {time.isoformat()}")
    if isinstance(data, CraneResumption) or (data.until and data.until <= now):
        stop, reason = known or Stop(time, now, now), f"{data.crane} resumed"
        stop = replace(stop, event_time=time, until=now if in_force else stop.until)
    else:
        blocks = in_force.blocks if in_force and not data.movable else None
        stop, reason = Stop(time, now, data.until, data.movable, blocks), f"{data.crane} stopped"
    terminal = replace(terminal, stops={**terminal.stops, data.crane: stop})
    if vessel and (in_force or stop.holds_at(now)):
        terminal = with_blocks(terminal, vessel)
        terminal = terminal.with_vessel(mended(terminal, vessel, reason))
    return terminal
