"""The HTML pages, made from the store alone, so that every replica shows the same.

`Pages` reads the store. The functions below it turn a terminal's state into what its page shows.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache, partial

from quayplan.model.pieces import (
    Tally,
    TimedPiece,
    boxes_in,
    last_of_each_crane,
    lifts_in,
    moves_called_for,
    pieces_in,
)
from quayplan.model.plan import Plan
from quayplan.model.remembering import remembered
from quayplan.model.tractor_plan import TractorPlan
from quayplan.model.working_time import WorkingTime
from quayplan.planning.bookings import BookedJob
from quayplan.planning.vessel import VesselPlan
from quayplan.quay.events.stops import known_cranes
from quayplan.quay.forecast.cranes import working_times
from quayplan.quay.forecast.deviations import Deviation, deviations_by_crane
from quayplan.quay.forecast.vessel import Forecast, forecast_of
from quayplan.quay.observe.pace import LONGEST_LIFT_SECONDS, stall_seconds
from quayplan.quay.state import Terminal
from quayplan.report.page.render import render_page
from quayplan.report.page.terminal import (
    STALE_SECONDS,
    CraneOverview,
    CraneStatus,
    DispatchOverview,
    FirstPlan,
    JobOverview,
    MoveCounts,
    NoticeOverview,
    PoolOverview,
    TerminalOverview,
    VesselOverview,
    render_terminal,
    render_terminals,
    terminal_url,
)
from quayplan.runtime.records import Record, Records
from quayplan.runtime.store.revisions import TRACTORS, Notice
from quayplan.runtime.store.store import Store
from quayplan.terminal.dispatching import view_of
from quayplan.terminal.replan.timetable import standing_tractors
from quayplan.tractors.live.board import Board, board_from_json
from quayplan.tractors.site import seconds_between, site_of

_MOST_LISTED = 1000
_MOST_REVISIONS = 10_000
_ANSWERS_READ = 200
_STATES_KEPT = 16
_MOST_EARLIER = 12
# A standstill is told again with each revision, and only its length differs.
_MINUTES = re.compile(r"\d+ minutes")


class Pages:
    """`root` is the relative way from a page up to `/`. None means that there is no such page."""

    def __init__(self, store: Store, records: Records) -> None:
        self._store, self._records = store, records
        # Pages are polled, and a forecast costs far more than reading the record.
        self._overview = remembered(self._overview_of)
        self._timetable = lru_cache(_STATES_KEPT)(self._timetable_of)

    def terminals(self, root: str) -> str:
        store = self._store
        calls: dict[str, list[str]] = defaultdict(list)
        for listed in store.revisions.listing(_MOST_LISTED, is_current=True):
            calls[listed.terminal] += [listed.call_id] if listed.call_id != TRACTORS else []
        names = {*store.leases.names(_MOST_LISTED), *store.boards.names(_MOST_LISTED)}
        strays = stray_overviews(store.notices.latest_of_others(names, _ANSWERS_READ))
        return render_terminals({name: sorted(calls[name]) for name in sorted(names)}, strays, root)

    def terminal(self, name: str, root: str) -> str | None:
        store = self._store
        record, stored = self._records.read(name), store.boards.board(name)
        if record.stored is None and stored is None:
            return None
        overview = self._overview(record.terminal)
        board = board_from_json(stored, view_of(record.terminal)) if stored else None
        notices = notice_overviews(overview, store.notices.latest(name, _ANSWERS_READ))
        dispatch = dispatch_overview(board) if board else None
        whole = replace(overview, dispatch=dispatch, notices=notices)
        return render_terminal(whole, datetime.now(UTC), root)

    def vessel(self, name: str, call_id: str, root: str) -> str | None:
        record = self._records.read(name)
        terminal, published = record.terminal, _published(record, call_id)
        if published is None or (vessel := terminal.vessels.get(call_id)) is None:
            return None
        tractors = self._timetable(name, terminal.tractor_revision)
        stay = forecast_of(terminal, vessel).stay_seconds
        url = terminal_url(root, name)
        beside = terminal_url(root, name, call_id).removesuffix("page")
        return render_page(
            published,
            tractors,
            terminal_url=url,
            expected_stay=stay,
            sheets_url=f"{beside}sheets" if published.call.boxes else None,
            box_csv_url=f"{beside}boxes.csv" if published.call.boxes else None,
        )

    def with_boxes(self, name: str, call_id: str) -> VesselPlan | None:
        """What the sequence sheets and the CSV are made from. None for a call of counts."""
        published = _published(self._records.read(name), call_id)
        return published if published and published.call.boxes else None

    def _overview_of(self, terminal: Terminal) -> TerminalOverview:
        timetable = self._timetable(terminal.name, terminal.tractor_revision)
        return terminal_overview(terminal, partial(self._first_plan, terminal), timetable)

    def _first_plan(self, terminal: Terminal, call_id: str) -> Plan | None:
        """The earliest plan kept. If the berthing has moved, the first made for its new time."""
        revisions, vessel = self._store.revisions, terminal.vessels.get(call_id)
        body = revisions.body(terminal.name, call_id, earliest=True)
        plan = _without_lifts(body) if body else None
        if plan is None or vessel is None or plan.berthed_at == vessel.berthed_at:
            return plan
        kept = revisions.listing(_MOST_REVISIONS, terminal=terminal.name, call_id=call_id)
        fitting = [
            listed.revision
            for listed in kept
            if datetime.fromisoformat(listed.figures["berthed_at"]) == vessel.berthed_at
        ]
        body = revisions.body(terminal.name, call_id, min(fitting)) if fitting else None
        return _without_lifts(body) if body else plan

    def _timetable_of(self, name: str, revision: int) -> TractorPlan | None:
        timetable = self._store.revisions.timetable(name, revision)
        return timetable.summary if timetable else None


def _published(record: Record, call_id: str) -> VesselPlan | None:
    """From the stored state, in which the order of the boxes is that of the plan."""
    vessel = record.stored.vessels.get(call_id) if record.stored else None
    return vessel.published_with_boxes() if vessel and vessel.plan else None


def _without_lifts(body: bytes) -> Plan:
    """The terminal's page has no use for them, and is made far more often than a plan."""
    data = json.loads(body)
    for job in (job for queue in data["cranes"] for job in queue["jobs"]):
        job.pop("lifts", None)
    return Plan.model_validate(data)


def terminal_overview(
    terminal: Terminal, first_plan: Callable[[str], Plan | None], timetable: TractorPlan | None
) -> TerminalOverview:
    """Each vessel is projected as for a replan, so the page and the planner see the same quay."""
    forecasts = {name: forecast_of(terminal, vessel) for name, vessel in terminal.vessels.items()}
    vessels = [
        vessel_overview(forecast, terminal.now or forecast.vessel.berthed_at, first_plan(name))
        for name, forecast in forecasts.items()
    ]
    pool = pool_overview(terminal, timetable) if timetable and vessels else None
    cranes = crane_overviews(terminal, forecasts)
    # With no vessel at berth, the page's clock keeps the zone of the last one to leave.
    departed = sorted(terminal.departed, key=terminal.departed.__getitem__, reverse=True)
    earlier = (plan.berthed_at for plan in map(first_plan, departed) if plan)
    berthed_at = vessels[-1].berthed_at if vessels else next(earlier, None)
    zone = berthed_at.tzinfo if berthed_at else None
    return TerminalOverview(terminal.name, terminal.now, vessels, cranes, pool, zone=zone)


def vessel_overview(forecast: Forecast, now: datetime, first: Plan | None) -> VesselOverview:
    vessel, latest = forecast.vessel, forecast.seen.latest
    stay = forecast.stay_seconds
    called_for = moves_called_for(vessel.call)
    # A double cycle's load is told before the cycle is over, and so is in no piece yet.
    done = (boxes_in(lifts_in(forecast.past)) | forecast.seen.told) & called_for
    return VesselOverview(
        call=vessel.call,
        berthed_at=vessel.berthed_at,
        is_announced=vessel.berthed_at > now,
        plan=vessel.plan,
        hatches=_hatches(forecast, called_for, done),
        seen_at=None if latest is None else vessel.time_at(latest),
        departure=None if stay is None else vessel.time_at(stay),
        first_plan=_first_plan(forecast, first, called_for, done) if first else None,
    )


def _hatches(forecast: Forecast, called_for: Tally, done: Tally) -> dict[int, MoveCounts]:
    vessel, told = forecast.vessel, forecast.seen.told & called_for
    out_of_reach: Tally = Counter()
    for job in vessel.plan.unplanned if vessel.plan else ():
        out_of_reach[job.hatch, job.kind] += job.moves
    unplanned = boxes_in(out_of_reach) & (called_for - done)
    counts = [_by_hatch(tally) for tally in (called_for, told, done - told, unplanned)]
    hatches = sorted(hatch.hatch for hatch in vessel.call.hatches)
    return {hatch: MoveCounts(*(count[hatch] for count in counts)) for hatch in hatches}


def _by_hatch(tally: Tally) -> Counter[int]:
    return Counter(hatch for hatch, _ in tally.elements())


def _first_plan(forecast: Forecast, plan: Plan, called_for: Tally, done: Tally) -> FirstPlan:
    """Progress against the first plan. It counts only boxes that are in both plan and call."""
    vessel, pieces = forecast.vessel, pieces_in(plan)
    planned = boxes_in(lifts_in(pieces))
    due: Tally = Counter()
    for piece in pieces:
        due[piece.work] += piece.lifts_by(forecast.now)
    return FirstPlan(
        revision=plan.revision,
        moves_due=(boxes_in(due) & called_for).total(),
        moves_made=(done & planned).total(),
        cancelled=(planned - called_for).total(),
        added=(called_for - planned).total(),
        departure=None if plan.unplanned else vessel.time_at(plan.stay_seconds),
    )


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


def pool_overview(terminal: Terminal, timetable: TractorPlan) -> PoolOverview:
    now, shortage = seconds_between(timetable.origin, terminal.now), timetable.shortage
    coming = [window for window in timetable.pools if window.end_seconds > now]
    delays = {s.call_id: s.delay_seconds for s in timetable.crane_plans if s.delay_seconds}
    is_short = shortage and (delays or any(w.end_seconds > now for w in shortage.windows))
    calls = (vessel.call for vessel in terminal.vessels.values())
    return PoolOverview(
        dual_cycles=timetable.dual_cycles,
        at_work=sum(window.tractors for window in coming if window.start_seconds <= now),
        peak=max((window.tractors for window in coming), default=0),
        available=site_of(calls, standing_tractors(terminal)).available,
        needed=shortage.needed if shortage and is_short else None,
        delays=delays,
        is_outdated=terminal.tractors_outdated,
    )


def dispatch_overview(board: Board) -> DispatchOverview:
    on_duty = [tractor for tractor in board.tractors.values() if tractor.on_duty]
    heard = [tractor for tractor in on_duty if not tractor.is_doubted]
    trips = [tractor.trip for tractor in heard if tractor.trip]
    discharges = [trip for trip in trips if not trip.job.kind.is_load]
    heard_at = max((tractor.heard_at for tractor in board.tractors.values()), default=0)
    return DispatchOverview(
        dual_cycles=board.pairs_driven,
        discharging=len(discharges),
        loading=len(trips) - len(discharges),
        waiting=len(heard) - len(trips),
        unheard=len(on_duty) - len(heard),
        off_duty=len(board.tractors) - len(on_duty),
        in_dual_cycle=sum(trip.dual_cycle for trip in discharges),
        by_crane=Counter(trip.job.crane for trip in board.open_trips().values()),
        starved_cranes=board.starved_cranes,
        heard_at=datetime.fromtimestamp(heard_at, UTC) if heard_at > 0 else None,
    )


def notice_overviews(
    terminal: TerminalOverview | None, published: Sequence[Notice]
) -> list[NoticeOverview]:
    """The current plans' warnings, then earlier notices, each once. `published` is latest first."""
    carried = _carried(terminal, published) if terminal else ()
    in_force = _merged(sorted(carried, key=lambda notice: notice.time, reverse=True))
    earlier = [notice for key, notice in _merged(published).items() if key not in in_force]
    return [n._replace(in_force=True) for n in in_force.values()] + earlier[:_MOST_EARLIER]


def stray_overviews(published: Sequence[Notice]) -> list[NoticeOverview]:
    """The rejections that no terminal's page shows, each with the terminal that it named."""
    by_terminal: dict[str, list[Notice]] = {}
    for notice in (notice for notice in published if notice.is_rejection):
        by_terminal.setdefault(notice.terminal, []).append(notice)
    merged = (
        notice._replace(terminal=terminal)
        for terminal, own in by_terminal.items()
        for notice in _merged(own).values()
    )
    return sorted(merged, key=lambda notice: notice.time, reverse=True)[:_MOST_EARLIER]


def _carried(terminal: TerminalOverview, published: Sequence[Notice]) -> Iterator[Notice]:
    published_at = {(notice.call_id, notice.text): notice.time for notice in reversed(published)}
    for vessel in terminal.vessels:
        if plan := vessel.plan:
            # An announced vessel's plan is as of its berthing, which is still to come.
            as_of = vessel.berthed_at + timedelta(seconds=plan.as_of_seconds)
            as_of = min(as_of, terminal.now or as_of)
            for text in plan.warnings:
                yield Notice(text, published_at.get((plan.call_id, text), as_of), plan.call_id)


def _merged(notices: Iterable[Notice]) -> dict[str, NoticeOverview]:
    merged: dict[str, NoticeOverview] = {}
    for text, time, call_id, is_rejection, event_id, _ in notices:
        key = _MINUTES.sub("", text)
        new = NoticeOverview(text, time, (), False, is_rejection, event_id, repeats=0)
        known = merged.get(key, new)
        call_ids = tuple(dict.fromkeys(filter(None, [*known.call_ids, call_id])))
        merged[key] = known._replace(call_ids=call_ids, repeats=known.repeats + 1)
    return merged
