"""Cranes that stop and resume."""

from collections.abc import Collection, KeysView
from dataclasses import replace
from datetime import datetime, timedelta

from quayplan.intake.documents import plain_name
from quayplan.model.errors import BadInput, quoted
from quayplan.model.events import CraneResumption, CraneStop
from quayplan.model.pieces import lifts_in, pieces_in
from quayplan.model.work import fastest_paces
from quayplan.quay.events.refusals import Outdated
from quayplan.quay.forecast.cranes import working_times
from quayplan.quay.forecast.travel import hatch_abreast, in_the_way
from quayplan.quay.observe.sightings import Lift, Report, Seen
from quayplan.quay.state import Stop, Terminal, VesselState

FAR_OFF = timedelta(minutes=150)  # No event is this late in the ordinary way.

_MOST_CRANES, _MOST_STOPS_KEPT = 1000, 20
_MOVES_THAT_PROVE_WORK = 3


def with_crane_event(
    terminal: Terminal, data: CraneStop | CraneResumption, time: datetime, warnings: list[str]
) -> Terminal:
    known, now = known_cranes(terminal), terminal.now or time
    crane = crane_meant(data.crane, known, warnings)
    if crane not in known:
        crane = crane_meant(crane, terminal.stops, [])
        warnings.append(f"No vessel has the crane {quoted(crane)}, nor does the profile's rail.")
    if crane not in terminal.stops and len(terminal.stops) >= _MOST_CRANES:
        raise BadInput.at("data.crane", f"the terminal knows {_MOST_CRANES:,} cranes, the limit")
    vessel, newer = (
        terminal.vessel_served_by(crane),
        [s for s in terminal.stops.get(crane, ()) if s.time > time],
    )
    is_far_off = now - time >= FAR_OFF
    if (
        is_far_off
        and isinstance(data, CraneResumption)
        and len(newer) == len(terminal.stops.get(crane, ()))
        and terminal.stop_in_force(crane)
    ):
        warnings.append(
            f"{crane} had no stop to end at {time.isoformat()}; it is taken as resumed now."
        )
        time, newer = now, []
    since = now if is_far_off and not newer else time
    if isinstance(data, CraneResumption):
        stop, reason = Stop(time, since, since), f"{crane} resumed"
    else:
        if (until := data.until) and until <= time:
            warnings.append(
                f"{crane} cannot be stopped until {until.isoformat()}, which is past; "
                "it stays stopped until it is resumed."
            )
            until = None
        if vessel and not newer and (worked := _last_at_work(vessel, crane)):
            since = max(since, vessel.time_at(worked))
        stop = Stop(
            time,
            since,
            until and max(until, since),
            data.movable,
            None,
            data.hatch,
            data.hatch is not None,
        )
        reason = f"{crane} stopped"
        if vessel:
            stop = _placed(terminal, vessel, crane, stop, data.hatch)
    changed = _with_stop(terminal, crane, stop, reason)
    if newer and changed.vessels == terminal.vessels:
        raise Outdated(f"a newer event about {crane} has been taken", changed)
    return changed


def with_stops_placed(terminal: Terminal, vessel: VesselState) -> Terminal:
    """Finds the hatch of each crane that stopped before it came to this vessel.

    Such a stop may have been told under another spelling of the crane's name.
    """
    stops = dict(terminal.stops)
    for name in terminal.stops.keys() - known_cranes(terminal):
        if (crane := crane_meant(name, vessel.crane_ids, [])) not in stops:
            stops[crane] = stops.pop(name)
    terminal = replace(terminal, stops=stops)
    for crane in vessel.crane_ids:
        stop = terminal.stop_in_force(crane)
        is_here = terminal.claims.get(crane) == vessel.name
        if stop and is_here and (stop.call_id != vessel.name or stop.hatch is None):
            stops[crane] = (*stops[crane][:-1], _placed(terminal, vessel, crane, stop, None))
    return replace(terminal, stops=stops)


def resumed_by_work(
    terminal: Terminal,
    vessel: VesselState,
    sighting: Report | Lift,
    before: Seen | None,
    warnings: list[str],
) -> Terminal:
    """Ends the stop of each crane that is seen at work, even if nobody said that it resumed."""
    for crane in vessel.call.cranes:
        if not (stop := terminal.stop_in_force(crane.id)):
            continue
        pace, since = crane.seconds_per_move, vessel.seconds_at(stop.since)
        if isinstance(sighting, Lift):
            # A lift just after the stop is no sign of work: the box in the air had to be set down.
            moves = int(sighting.crane == crane.id and sighting.time > since + 2 * pace)
        else:
            moves = _moves_unaccounted(terminal, vessel, crane.id, sighting, before or Seen())
            moves *= moves >= _MOVES_THAT_PROVE_WORK
        if moves and sighting.time > since:
            time = max(stop.time, stop.since, vessel.time_at(sighting.time - moves * pace))
            warnings.append(f"{crane.id} was stopped, but is at work; it is taken as resumed.")
            terminal = _with_stop(terminal, crane.id, Stop(time, time, time), f"{crane.id} resumed")
    return terminal


def _moves_unaccounted(
    terminal: Terminal, vessel: VesselState, crane: str, report: Report, before: Seen
) -> int:
    """How many of a report's moves the crane cannot have made before its stop."""
    done, moves, since = lifts_in(before.pieces), 0, report.time
    for credit in sorted(report.credits, key=lambda credit: credit.moves):
        if credit.crane == crane:
            moves += credit.moves - done[credit.hatch, credit.kind]
            since = min(since, before.known_until(crane, credit.hatch) or 0)
        done[credit.hatch, credit.kind] = credit.moves
    pace = fastest_paces(vessel.call)[crane]
    return moves - 2 * working_times(terminal, vessel)[crane].between(since, report.time) // pace


def _with_stop(terminal: Terminal, crane: str, stop: Stop, reason: str) -> Terminal:
    own = sorted((*terminal.stops.get(crane, ()), stop), key=lambda each: each.time)
    changed = replace(terminal, stops={**terminal.stops, crane: tuple(own[-_MOST_STOPS_KEPT:])})
    states = [
        (t.stopped_times(crane)[-_MOST_STOPS_KEPT // 2 :], t.stop_in_force(crane))
        for t in (terminal, changed)
    ]
    for vessel in terminal.vessels.values() if states[0] != states[1] else ():
        if crane in vessel.crane_ids or crane in (
            *in_the_way(terminal, vessel),
            *in_the_way(changed, vessel),
        ):
            idle_since = {name: time for name, time in vessel.idle_since.items() if name != crane}
            changed = changed.with_vessel(replace(vessel, idle_since=idle_since).because(reason))
    return changed


def _last_at_work(vessel: VesselState, crane: str) -> int:
    """When the crane was last known to work. A stop that is told late begins no sooner."""
    times = [lift.time for lift in vessel.sightings.lifts if lift.crane == crane]
    reports = sorted(vessel.sightings.reports, key=lambda report: report.time)
    since = vessel.sightings.settled.reported_at
    for report in reports:
        if since and any(c.crane == crane and not c.correction for c in report.credits):
            times.append(since)
        since = report.time
    return max(times, default=0)


def _placed(
    terminal: Terminal, vessel: VesselState, crane: str, stop: Stop, told: int | None
) -> Stop:
    """The stop with the hatch at which the crane stands.

    That is the one `told`, or else that of its stop before, or else a guess from the call.
    """
    earlier = terminal.stop_in_force(crane)
    if (
        told is None
        and earlier
        and earlier.call_id in (None, vessel.name)
        and earlier.hatch is not None
    ):
        return replace(stop, call_id=vessel.name, hatch=earlier.hatch, told=earlier.told)
    parked = terminal.parked.get(crane)
    guesses = (
        told,
        vessel.call.cranes[vessel.crane_ids.index(crane)].start_hatch,
        next((piece.hatch for piece in pieces_in(vessel.plan) if piece.crane == crane), None),
        parked and hatch_abreast(parked, vessel),
    )
    hatch = next((guess for guess in guesses if guess is not None), None)
    return replace(stop, call_id=vessel.name, hatch=hatch, told=told is not None)


def known_cranes(terminal: Terminal) -> KeysView[str]:
    """In the order of the rail, and then by vessel."""
    listed = (crane for vessel in terminal.vessels.values() for crane in vessel.crane_ids)
    return dict.fromkeys([*terminal.profile.rail, *listed, *terminal.parked]).keys()


def crane_meant(name: str, known: Collection[str], warnings: list[str]) -> str:
    """The one known crane that differs only in spelling, or else the name as it is."""
    if name in known:
        return name
    alike = [crane for crane in known if plain_name(crane) == plain_name(name)]
    if len(alike) != 1:
        return name
    warnings.append(f"The crane {quoted(name)} is taken to be {alike[0]}.")
    return alike[0]
