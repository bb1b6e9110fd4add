"""Corrects the times in a terminal's state, once an event's time has turned out to be wrong."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta
from math import ceil

from quayplan.terminal.observe.sightings import Seen, Sightings
from quayplan.terminal.state import Stop, Terminal, VesselState

_Correction = Callable[[datetime], datetime]


def restamped(terminal: Terminal, before: datetime | None, latest: datetime) -> Terminal:
    """Moves every time after `latest` back, to between `before` and `latest`."""
    shift = likely_error(terminal.now or latest, before, latest)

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
    corrected = replace(
        vessel,
        sightings=Sightings(_over_by(old.settled, now), tuple(reports), lifts),
        last_told={topic: correct(time) for topic, time in vessel.last_told.items()},
        idle_since={} if any(r.time > now for r in old.reports) else vessel.idle_since,
        arrivals={c: a._replace(seconds=seconds(a.seconds)) for c, a in vessel.arrivals.items()},
        cranes_left={crane: seconds(time) for crane, time in vessel.cranes_left.items()},
    )
    misplanned = vessel.plan is not None and vessel.plan.as_of_seconds > now
    if misplanned or corrected.sightings != old or restamped_cranes & set(vessel.crane_ids):
        return corrected.because("a wrong time was put right")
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
    )
