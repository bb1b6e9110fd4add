"""Where each crane is, what it has in hand, and what it does next."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from quayplan.model.working_time import WorkingTime
from quayplan.quay.events.stops import known_cranes
from quayplan.quay.forecast.bookings import BookedJob
from quayplan.quay.forecast.cranes import working_times
from quayplan.quay.forecast.deviations import Deviation, deviations_by_crane
from quayplan.quay.forecast.vessel import Forecast
from quayplan.quay.observe.pace import LONGEST_LIFT_SECONDS, stall_seconds
from quayplan.quay.pieces import TimedPiece, last_of_each_crane, pieces_in
from quayplan.quay.state import Terminal
from quayplan.report.page.overview import STALE_SECONDS, CraneOverview, CraneStatus, JobOverview


def crane_overviews(terminal: Terminal, forecasts: Mapping[str, Forecast]) -> list[CraneOverview]:
    """In the order of the rail, and then by vessel."""
    serving = {c.name: c for p in forecasts.values() for c in _serving(terminal, p)}
    jobs: dict[str, list[JobOverview]] = defaultdict(list)
    for forecast in forecasts.values():
        for piece in _jobs_left(forecast):
            jobs[piece.crane].append(_job(forecast, piece))
    cranes = []
    for name in known_cranes(terminal):
        crane = serving.get(name) or CraneOverview(name, CraneStatus.FREE)
        begun = crane.in_hand
        coming = (j for j in jobs[name] if not begun or (j != begun and j.start >= begun.start))
        crane = replace(crane, next_job=min(coming, key=lambda job: job.start, default=None))
        if crane.hatch is None and (parked := terminal.parked.get(name)):
            crane = replace(crane, metres=parked.metres)
        if stop := terminal.stop_in_force(name):
            stopped = replace(crane, status=CraneStatus.STOPPED, blocks_rail=not stop.movable)
            crane = replace(stopped, since=stop.since, until=stop.until)
        elif crane.status is CraneStatus.FREE and crane.next_job:
            crane = replace(crane, status=CraneStatus.WAITING)
        cranes.append(crane)
    return cranes


def _serving(terminal: Terminal, forecast: Forecast) -> list[CraneOverview]:
    """The cranes that the vessel has now. Idle ones have made way for the others."""
    vessel = forecast.vessel
    cranes = dict(_at_berth(terminal, forecast)) if terminal.is_at_berth(vessel) else {}
    fixed = {
        rank: crane.hatch
        for rank, crane in cranes.items()
        if crane.in_hand or ((stop := terminal.stop_in_force(crane.name)) and not stop.movable)
    }
    for rank in cranes.keys() - fixed.keys():
        hatch = cranes[rank].hatch
        for other, other_hatch in fixed.items():
            if hatch is not None and other_hatch is not None:
                hatch = forecast.problem.rail.pushed(rank, hatch, other, other_hatch)
        cranes[rank] = replace(cranes[rank], hatch=hatch)
    return list(cranes.values())


def _at_berth(terminal: Terminal, forecast: Forecast) -> Iterator[tuple[int, CraneOverview]]:
    vessel, seen, now = forecast.vessel, forecast.seen, forecast.now
    times, last_seen = working_times(terminal, vessel), last_of_each_crane(seen.pieces)
    deviations = deviations_by_crane(pieces_in(vessel.plan_in_force), seen, times)
    begun = [forecast.bookings[job] for job in forecast.in_hand]
    for rank, name in enumerate(vessel.crane_ids):
        if terminal.claims.get(name) != vessel.name:
            continue
        crane = CraneOverview(name, CraneStatus.FREE, vessel.name)
        hatch, queue = forecast.problem.position(rank), _queue(forecast, name)
        stop = terminal.stop_in_force(name)
        if hatch is None and stop and stop.call_id == vessel.name:
            hatch = stop.hatch
        if stop or not queue:
            yield rank, replace(crane, hatch=hatch)
            continue
        first, last = queue[0], last_seen.get(name)
        crane = replace(crane, hatch=first.hatch if hatch is None else hatch)
        known = seen.known_until(name, first.hatch)
        is_fresh = known is not None and now - known < STALE_SECONDS
        owed_since, lift_seconds = vessel.idle_since.get(name), first.parts[0].lift_seconds
        idle = 0 if owed_since is None else times[name].between(owed_since, seen.latest or 0)
        if is_fresh and last and name in deviations:
            late = _seconds_late(deviations[name], last, times[name])
            crane = replace(crane, seconds_late=late)
        if is_fresh and idle > lift_seconds:
            # Each revision starts the owed move afresh, and so would hide the standstill.
            crane = replace(crane, seconds_late=max(crane.seconds_late or 0, idle - lift_seconds))
        if first in begun or first.start <= now:
            crane = replace(crane, hatch=first.hatch, in_hand=_job(forecast, first.whole))
            if last and last.work == first.whole.work:
                crane = replace(crane, seen_at=vessel.time_at(last.end))
        breaks = forecast.problem.cranes[rank].breaks
        if resumes := next((end for start, end in breaks if start <= now < end), None):
            crane = replace(crane, status=CraneStatus.ON_BREAK, until=vessel.time_at(resumes))
        elif idle >= stall_seconds(lift_seconds):
            since = vessel.time_at(owed_since or 0)
            crane = replace(crane, status=CraneStatus.SILENT, since=since)
            crane = replace(crane, seconds_late=None, seconds_idle=idle if is_fresh else None)
        elif crane.in_hand and first.start <= now + LONGEST_LIFT_SECONDS:
            crane = replace(crane, status=CraneStatus.WORKING)
        else:
            crane = replace(crane, status=CraneStatus.WAITING, until=vessel.time_at(first.start))
        yield rank, crane


def _seconds_late(deviation: Deviation, last: TimedPiece, time: WorkingTime) -> int:
    """By how long its next move is overdue, or by how late its last one came, if that is more."""
    if deviation.made and deviation.made.work == last.work:
        return max(deviation.seconds_late, time.between(deviation.made.end, last.end))
    return deviation.seconds_late


def _queue(forecast: Forecast, crane: str) -> list[BookedJob]:
    own = (b for b in forecast.bookings.values() if b.parts[0].crane == crane)
    return sorted(own, key=lambda booking: booking.start)


def _jobs_left(forecast: Forecast) -> Iterator[TimedPiece]:
    """After work out of turn, a job may have no booking. It then keeps the plan's times."""
    yield from (booking.whole for booking in forecast.bookings.values())
    unbooked = {(job.hatch, job.kind) for job in forecast.unbooked.values()}
    for piece in pieces_in(forecast.vessel.plan_in_force):
        if piece.work in unbooked and piece.end > forecast.now:
            yield piece


def _job(forecast: Forecast, job: TimedPiece) -> JobOverview:
    vessel = forecast.vessel
    times = vessel.time_at(job.start), vessel.time_at(job.end)
    return JobOverview(vessel.name, job.hatch, job.kind, job.moves, *times)
