"""A terminal's clock: the latest event time, unless other events show that time to be wrong."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from math import ceil
from typing import NamedTuple, TypeVar

from quayplan.model.call import Call
from quayplan.model.errors import BadInput
from quayplan.model.events import FREQUENT_EVENTS, TRACTOR_EVENTS, Event, EventData, Progress
from quayplan.model.pieces import pieces_in
from quayplan.model.profile import Profile
from quayplan.model.work import fastest_paces
from quayplan.quay.events.stops import FAR_OFF
from quayplan.quay.forecast.cranes import seen_of
from quayplan.quay.observe.pace import FASTEST
from quayplan.quay.observe.sightings import Seen, counts_in
from quayplan.quay.policy import Policy
from quayplan.quay.state import ClockJump, Stop, Terminal, VesselState

_PUNCTUAL = timedelta(minutes=2)
_ON_TIME = timedelta(minutes=10)  # An event that is less late than this is just late.
_JUMP = timedelta(minutes=20)  # A step of the clock this long is noted, in case it was wrong.
_LATE = timedelta(minutes=40)  # An event this far behind a jump makes the jump suspect.
_WITNESSES = 2  # A jump stands once more than so many events have agreed with it.
_SAME_DAY = timedelta(hours=12)
_PUT_RIGHT = "a wrong time was put right"
_T = TypeVar("_T")
_Correction = Callable[[datetime], datetime]


class DoubtedTime(BadInput):
    """An event is days ahead of the clock. It is refused, but believed if another confirms it."""

    time: datetime


class Stamped(NamedTuple):
    terminal: Terminal
    time: datetime


def stamp_event(
    terminal: Terminal, event: Event, received_at: datetime, policy: Policy, warnings: list[str]
) -> Stamped:
    """When the event happened, and the terminal with its clock set by that."""
    is_watched = terminal.has_tractors and event.type in FREQUENT_EVENTS
    if event.type in TRACTOR_EVENTS and not terminal.has_tractors:
        terminal = replace(terminal, has_tractors=True)
    if (time := event.time) is None:
        now = terminal.now
        # Orders fall due by the minute, so a dispatcher's clock must not stand still.
        is_frequent = terminal.has_tractors and event.type in FREQUENT_EVENTS
        if now and is_frequent and abs(received_at - now) <= _SAME_DAY:
            time = max(now, received_at.astimezone(now.tzinfo).replace(microsecond=0))
            later = _advanced(terminal, event, time, received_at, policy)
            return Stamped(replace(later, leap=None), time)  # The wall clock needs no witness.
        if terminal.now and (terminal.vessels or is_frequent or isinstance(event.data, Profile)):
            return Stamped(terminal, terminal.now)
        # A ship that is announced for later is announced now.
        berthed_at = event.data.berthed_at if isinstance(event.data, Call) else None
        time = min(berthed_at or received_at, received_at)
    try:
        _refuse_days_ahead(terminal, time, received_at, policy)
    except BadInput as refusal:
        if event.type not in TRACTOR_EVENTS:
            raise
        # Refusing the event would leave the tractor with no order.
        warnings.append(f"A tractor's event is taken as now: {refusal.errors[0].message}.")
        doubted = time if isinstance(refusal, DoubtedTime) else terminal.doubted_time
        now = terminal.now or received_at.replace(microsecond=0)
        return Stamped(replace(terminal, now=now, doubted_time=doubted), now)
    now, since = terminal.now, terminal.punctual_since
    if now is None or (not terminal.vessels and now - time > policy.max_clock_jump):
        terminal = restamped(terminal, None, time) if now else terminal
        return Stamped(
            _advanced(replace(terminal, now=None), event, time, received_at, policy), time
        )
    if since and now - since >= _ON_TIME and time - received_at >= _JUMP:
        arrived = max(now, received_at.astimezone(time.tzinfo).replace(microsecond=0))
        warnings.append(
            f"{time.isoformat()} has not come yet; it is taken as {arrived.isoformat()}."
        )
        time = arrived
    if now - time >= _ON_TIME and _shows_too_much(terminal, event.data, time):
        hours = (now - time) // timedelta(hours=1) + 1
        warnings.append(
            f"The report shows too much work for {time.isoformat()}; "
            f"it is taken as {hours} h later."
        )
        time += timedelta(hours=hours)
    if is_watched and (due := _doubted_jump(terminal, time, received_at)):
        warnings.append(
            f"The time {time.isoformat()} is in doubt, since nothing was heard of the work before "
            f"it. It is taken as {due.isoformat()} unless a second event agrees."
        )
        return Stamped(replace(terminal, now=due, doubted_time=time), due)
    if time >= now:
        return Stamped(_advanced(terminal, event, time, received_at, policy), time)
    terminal = _with_late_event(terminal, event.data, time, policy, warnings)
    # A lift or a freed tractor must count even if its time is far too early, so it is taken as now.
    latest = _LATE if event.type in TRACTOR_EVENTS else FAR_OFF
    now = terminal.now or time
    return Stamped(
        terminal, now if event.type in FREQUENT_EVENTS and now - time >= latest else time
    )


def is_time_sure(terminal: Terminal) -> bool:
    """False after a long step of the clock that later events have yet to bear out."""
    jump = terminal.leap
    return not (jump and jump.before and not jump.witnesses)


def _doubted_jump(terminal: Terminal, time: datetime, received_at: datetime) -> datetime | None:
    """When the next move was due, if a lone lift or tractor's event comes long after that.

    Tractors that were at work would have been heard of meanwhile, so its time is likely wrong.
    """
    now, doubted = terminal.now, terminal.doubted_time
    if now is None or time - now <= _JUMP or abs(time - received_at) <= _PUNCTUAL:
        return None
    if doubted and time != doubted and time > doubted - _ON_TIME:
        return None
    starts = (
        max(now, vessel.time_at(piece.start))
        for vessel in terminal.vessels.values()
        for piece in pieces_in(vessel.plan_in_force)
        if piece.moves and piece.end > terminal.seconds_now(vessel)
    )
    due = min(starts, default=time)
    return due.astimezone(now.tzinfo) if time - due > _JUMP else None


def _refuse_days_ahead(
    terminal: Terminal, time: datetime, received_at: datetime, policy: Policy
) -> None:
    furthest, now = policy.max_clock_jump, terminal.now
    too_far = f"{time.isoformat()} is over {policy.max_clock_jump_hours:g} hours"
    if time - received_at > furthest:
        raise BadInput.at("time", f"{too_far} in the future; check the sender's clock")
    witnesses = filter(None, (now, received_at, terminal.doubted_time))
    if now and terminal.vessels and time > now and all(abs(time - w) > furthest for w in witnesses):
        message = f"{too_far} after the terminal's last event, at {now.isoformat()}"
        doubt = DoubtedTime.at("time", f"{message}; if that is right, send it again")
        doubt.time = time
        raise doubt


def _advanced(
    terminal: Terminal, event: Event, time: datetime, received_at: datetime, policy: Policy
) -> Terminal:
    """Moves the clock on, notes a long jump in case it was wrong, and forgets what is old."""
    now, jump, is_berthing = terminal.now, terminal.leap, isinstance(event.data, Call)
    if jump and jump.witnesses < _WITNESSES:
        jump = ClockJump(jump.before, jump.by_berthing and is_berthing, jump.witnesses + 1)
    else:
        jump = None
    # After a jump from 08:00 to 17:00, a step to 17:30 may be the same sender's same mistake. So
    # the clock can still be put back to 08:00.
    doubt_stands = jump and jump.before and now and now - jump.before >= FAR_OFF
    if now is None or (time - now >= _JUMP and not doubt_stands):
        jump = ClockJump(now, is_berthing, witnesses=int(terminal.doubted_time is not None))
    punctual = event.time is not None and abs(time - received_at) <= _PUNCTUAL
    forget_before = time - timedelta(hours=policy.retention_hours)
    return replace(
        terminal,
        now=time,
        leap=None if punctual else jump,
        doubted_time=None,
        punctual_since=(terminal.punctual_since or time)
        if abs(time - received_at) <= _PUNCTUAL
        else None,
        departed={name: left for name, left in terminal.departed.items() if left >= forget_before},
        parked={crane: at for crane, at in terminal.parked.items() if at.since >= forget_before},
        stops={c: own for c, own in terminal.stops.items() if own[-1].holds_at(forget_before)},
    )


def _with_late_event(
    terminal: Terminal, data: EventData, time: datetime, policy: Policy, warnings: list[str]
) -> Terminal:
    """Puts the clock back if this event shows that its last jump was wrong."""
    jump, now = terminal.leap, terminal.now
    assert now is not None
    behind = now - time
    if not jump or not _ON_TIME <= behind <= policy.max_clock_jump:
        return terminal
    if jump.before and time < jump.before - _ON_TIME:
        return terminal
    more = _moves_beyond_later_reports(terminal, data, time)
    if _work_bears_out(terminal, jump, time) if more is None else more < 0:
        return terminal
    if jump.before or not terminal.vessels:
        wrong = bool(more) or behind >= (_LATE if jump.by_berthing else FAR_OFF)
    else:
        wrong = jump.by_berthing and isinstance(data, Call) and behind >= _LATE
    dissent = sorted({*jump.dissent, time})
    if not wrong and len(dissent) < (2 if behind >= _LATE else 3):
        return replace(terminal, leap=replace(jump, dissent=tuple(dissent)))
    if not jump.by_berthing:
        warnings.append(
            f"An earlier event's time, {now.isoformat()}, was wrong; the clock is put back."
        )
    return replace(restamped(terminal, jump.before, dissent[0]), now=dissent[-1])


def _moves_beyond_later_reports(terminal: Terminal, data: EventData, time: datetime) -> int | None:
    """How many more moves a report has than those stamped later. None if there are no such.

    Counts only grow, so more than 0 shows that the later ones had a wrong time.
    """
    if not isinstance(data, Progress) or (vessel := terminal.vessels.get(data.call_id)) is None:
        return None
    counts, seconds = counts_in(data), vessel.seconds_at(time)
    later = {
        (hatch, kind): moves
        for report in vessel.sightings.reports
        for hatch, kind, moves in report.counts
        if report.time > seconds
    }
    shared = [moves - later[hatch, kind] for hatch, kind, moves in counts if (hatch, kind) in later]
    return sum(shared) if shared else None


def _shows_too_much(terminal: Terminal, data: EventData, time: datetime) -> bool:
    """Whether a late report has more moves than any so far, and than could be made by its time."""
    if not isinstance(data, Progress) or (vessel := terminal.vessels.get(data.call_id)) is None:
        return False
    told = Counter({(hatch, kind): moves for hatch, kind, moves in counts_in(data)})
    seen, seconds = seen_of(terminal, vessel), vessel.seconds_at(time)
    known = seen.told
    has_fewer = any(moves < known[work] for work, moves in told.items())  # A count of 0 too.
    if seen.latest is None or has_fewer or not told - known:
        return False
    then = seen_of(terminal, vessel, seconds)
    return _is_too_much(vessel, (told - then.told).total(), seconds - (then.latest or 0))


def _work_bears_out(terminal: Terminal, jump: ClockJump, time: datetime) -> bool:
    """Whether more has been reported since the jump than could have been done by this time."""
    for vessel in terminal.vessels.values() if jump.before else ():
        before = seen_of(terminal, vessel, vessel.seconds_at(jump.before or time))
        moves = (seen_of(terminal, vessel).told - before.told).total()
        if _is_too_much(vessel, moves, vessel.seconds_at(time) - (before.latest or 0)):
            return True
    return False


def _is_too_much(vessel: VesselState, moves: int, seconds: int) -> bool:
    paces = fastest_paces(vessel.call).values()
    return moves > sum(FASTEST * max(0, seconds) / pace + 1 for pace in paces)


def restamped(terminal: Terminal, before: datetime | None, latest: datetime) -> Terminal:
    """Moves every time after `latest` back, to between `before` and `latest`."""
    shift = likely_error(terminal.now or latest, before, latest)
    terminal = _handovers_undone(terminal, latest)

    def correct(time: datetime) -> datetime:
        return time if time <= latest else min(latest, max(time - shift, before or time - shift))

    stops = {
        c: tuple(sorted((_stop(s, correct) for s in own), key=lambda s: s.time))
        for c, own in terminal.stops.items()
    }
    changed = {crane for crane in stops if stops[crane] != terminal.stops[crane]}
    return replace(
        terminal,
        now=latest,
        leap=None,
        configured_at=terminal.configured_at and correct(terminal.configured_at),
        vessels={
            name: _vessel(v, correct, latest, changed) for name, v in terminal.vessels.items()
        },
        departed={name: correct(time) for name, time in terminal.departed.items()},
        parked={
            crane: at._replace(since=correct(at.since)) for crane, at in terminal.parked.items()
        },
        stops=stops,
        tractors_due=terminal.tractors_due and latest,
    )


def _handovers_undone(terminal: Terminal, latest: datetime) -> Terminal:
    """Gives back each crane that left a vessel only because its work seemed to be over."""
    for name in reversed(list(terminal.vessels)):
        for crane, left in terminal.vessels[name].cranes_left.items():
            giver, taker = terminal.vessels[name], terminal.vessel_served_by(crane)
            if giver.time_at(left) <= latest or crane not in giver.crane_ids or not taker:
                continue
            for vessel in (
                replace(giver, cranes_left=_without(giver.cranes_left, crane)),
                replace(taker, arrivals=_without(taker.arrivals, crane)),
            ):
                terminal = terminal.with_vessel(vessel.because(_PUT_RIGHT))
            claims, parked = {**terminal.claims, crane: name}, _without(terminal.parked, crane)
            terminal = replace(terminal, claims=claims, parked=parked)
    return terminal


def _without(by_crane: Mapping[str, _T], crane: str) -> dict[str, _T]:
    return {name: value for name, value in by_crane.items() if name != crane}


def likely_error(wrong: datetime, before: datetime | None, latest: datetime) -> timedelta:
    """How far ahead a wrong time probably was.

    A wrong time zone is out by whole or half hours. Failing that, the right time is taken to be
    midway between `before` and `latest`.
    """
    for unit in (timedelta(hours=1), timedelta(minutes=30)):
        error = ceil((wrong - latest) / unit) * unit
        if before is None or wrong - error > before:
            return error
    return wrong - latest + (latest - min(before or latest, latest)) // 2


def _stop(stop: Stop, correct: _Correction) -> Stop:
    error = stop.time - correct(stop.time)
    since = correct(stop.since)
    until = stop.until and (since if stop.until == stop.since else stop.until - error)
    return replace(stop, time=stop.time - error, since=since, until=until)


def _vessel(
    vessel: VesselState, correct: _Correction, latest: datetime, restamped_cranes: set[str]
) -> VesselState:
    def seconds(time: int) -> int:
        return vessel.seconds_at(correct(vessel.time_at(time)))

    old, now = vessel.sightings, vessel.seconds_at(latest)
    reports = (
        r if r.time <= now else replace(r, time=seconds(r.time), last_moves={}) for r in old.reports
    )
    lifts = tuple(lift._replace(time=seconds(lift.time)) for lift in old.lifts)
    doubted = tuple(lift for lift in old.doubts.lifts if lift.time <= now)
    corrected = replace(
        vessel,
        sightings=replace(
            old,
            settled=_over_by(old.settled, now),
            reports=tuple(reports),
            lifts=lifts,
            doubts=replace(old.doubts, lifts=doubted),
        ),
        last_told={topic: correct(time) for topic, time in vessel.last_told.items()},
        idle_since={} if any(r.time > now for r in old.reports) else vessel.idle_since,
        arrivals={c: a._replace(seconds=seconds(a.seconds)) for c, a in vessel.arrivals.items()},
        cranes_left={crane: seconds(time) for crane, time in vessel.cranes_left.items()},
    )
    misplanned = vessel.plan is not None and vessel.plan.as_of_seconds > now
    if misplanned or corrected.sightings != old or restamped_cranes & set(vessel.crane_ids):
        return corrected.because(_PUT_RIGHT)
    return corrected


def _over_by(seen: Seen, now: int) -> Seen:
    """Ends settled work by `now`. An amendment with the wrong time may have settled it later."""
    return replace(
        seen,
        pieces=tuple(p._replace(start=min(p.start, now), end=min(p.end, now)) for p in seen.pieces),
        places={c: place._replace(time=min(place.time, now)) for c, place in seen.places.items()},
        reported_at=seen.reported_at and min(seen.reported_at, now),
        partly_reported_at={h: min(time, now) for h, time in seen.partly_reported_at.items()},
        lifted_at=seen.lifted_at and min(seen.lifted_at, now),
        half_cycles={h: at._replace(time=min(at.time, now)) for h, at in seen.half_cycles.items()},
        last_lifts=tuple(lift._replace(time=min(lift.time, now)) for lift in seen.last_lifts),
    )
