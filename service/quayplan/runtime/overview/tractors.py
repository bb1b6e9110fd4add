"""The tractors, as the timetable has them and as the live dispatcher does."""

from collections import Counter
from datetime import UTC, datetime

from quayplan.model.tractor_plan import TractorPlan
from quayplan.quay.state import Terminal
from quayplan.report.page.overview import DispatchOverview, PoolOverview
from quayplan.terminal.replan.timetable import standing_tractors
from quayplan.tractors.live.board import Board
from quayplan.tractors.site import seconds_between, site_of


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
