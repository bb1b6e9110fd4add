"""Where each crane is, what it has in hand, and what it does next."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from quayplan.model.working_time import WorkingTime
from quayplan.report.page.overview import STALE_SECONDS, CraneOverview, CraneStatus, JobOverview
from quayplan.terminal.events.crane_names import known_cranes
from quayplan.terminal.observe.pace import LONGEST_LIFT_SECONDS, stall_seconds
from quayplan.terminal.pieces import Piece, last_of_each_crane, pieces_in
from quayplan.terminal.project.bookings import Booking
from quayplan.terminal.project.cranes import working_times
from quayplan.terminal.project.deviations import Deviation, deviations_by_crane
from quayplan.terminal.project.projection import Projection
from quayplan.terminal.state import Terminal


def crane_overviews(
    terminal: Terminal, projections: Mapping[str, Projection]
) -> list[CraneOverview]:
    """In the order of the rail, and then by vessel."""
    serving = {c.name: c for p in projections.values() for c in _serving(terminal, p)}
    jobs: dict[str, list[JobOverview]] = defaultdict(list)
    for projection in projections.values():
        for piece in _jobs_left(projection):
            jobs[piece.crane].append(_job(projection, piece))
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


def _serving(terminal: Terminal, projection: Projection) -> list[CraneOverview]:
    """The cranes that the vessel has now. Idle ones have made way for the others."""
    vessel = projection.vessel
    cranes = dict(_at_berth(terminal, projection)) if terminal.is_at_berth(vessel) else {}
    fixed = {
        rank: crane.hatch
        for rank, crane in cranes.items()
        if crane.in_hand or ((stop := terminal.stop_in_force(crane.name)) and not stop.movable)
    }
    for rank in cranes.keys() - fixed.keys():
        hatch = cranes[rank].hatch
        for other, other_hatch in fixed.items():
            if hatch is not None and other_hatch is not None:
                hatch = projection.problem.rail.pushed(rank, hatch, other, other_hatch)
        cranes[rank] = replace(cranes[rank], hatch=hatch)
    return list(cranes.values())


def _at_berth(terminal: Terminal, projection: Projection) -> Iterator[tuple[int, CraneOverview]]:
    vessel, seen, now = projection.vessel, projection.seen, projection.now
    times, last_seen = working_times(terminal, vessel), last_of_each_crane(seen.pieces)
    deviations = deviations_by_crane(pieces_in(vessel.plan_in_force), seen, times)
    begun = [projection.bookings[job] for job in projection.in_hand]
    for rank, name in enumerate(vessel.crane_ids):
        if terminal.claims.get(name) != vessel.name:
            continue
        crane = CraneOverview(name, CraneStatus.FREE, vessel.name)
        hatch, queue = projection.problem.position(rank), _queue(projection, name)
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
            crane = replace(crane, hatch=first.hatch, in_hand=_job(projection, first.whole))
            if last and last.work == first.whole.work:
                crane = replace(crane, seen_at=vessel.time_at(last.end))
        breaks = projection.problem.cranes[rank].breaks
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


def _seconds_late(deviation: Deviation, last: Piece, time: WorkingTime) -> int:
    """By how long its next move is overdue, or by how late its last one came, if that is more."""
    if deviation.made and deviation.made.work == last.work:
        return max(deviation.seconds_late, time.between(deviation.made.end, last.end))
    return deviation.seconds_late


def _queue(projection: Projection, crane: str) -> list[Booking]:
    own = (b for b in projection.bookings.values() if b.parts[0].crane == crane)
    return sorted(own, key=lambda booking: booking.start)


def _jobs_left(projection: Projection) -> Iterator[Piece]:
    """After work out of turn, a job may have no booking. It then keeps the plan's times."""
    yield from (booking.whole for booking in projection.bookings.values())
    unbooked = {(job.hatch, job.kind) for job in projection.unbooked.values()}
    for piece in pieces_in(projection.vessel.plan_in_force):
        if piece.work in unbooked and piece.end > projection.now:
            yield piece


def _job(projection: Projection, job: Piece) -> JobOverview:
    vessel = projection.vessel
    times = vessel.time_at(job.start), vessel.time_at(job.end)
    return JobOverview(vessel.name, job.hatch, job.kind, job.moves, *times)
