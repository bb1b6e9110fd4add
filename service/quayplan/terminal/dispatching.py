"""Joins the live dispatcher to the record: events and plans go in, and orders come out."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from math import floor
from typing import Any, NamedTuple

from quayplan.model.call import Call, Tractors
from quayplan.model.dual_cycles import Handover
from quayplan.model.errors import BadInput
from quayplan.model.events import CraneMove, Event, NamedLift, TractorFreed, TractorStop
from quayplan.model.pieces import boxes_in, lifts_in, moves_called_for
from quayplan.model.profile import Profile
from quayplan.model.remembering import remembered
from quayplan.quay.events.applying import Verdict
from quayplan.quay.events.clock import is_time_sure
from quayplan.quay.forecast.cranes import seen_of
from quayplan.quay.observe.sightings import Seen
from quayplan.quay.state import Terminal
from quayplan.terminal.answers import Answer, order_answer, rejection
from quayplan.tractors.live.board import Board
from quayplan.tractors.live.dispatcher import Dispatcher
from quayplan.tractors.live.updates import take_view
from quayplan.tractors.live.work import (
    PlannedVessel,
    QuayView,
    ToldLifts,
    WorkList,
    work_key,
    work_list,
)
from quayplan.tractors.site import laid_over

_OPEN_ENDED_SECONDS = 366 * 86400


class Dispatched(NamedTuple):
    answers: list[Answer]
    refused: dict[str, BadInput]  # By event id.
    pairs_driven: int


def dispatch(
    board: Board,
    terminal: Terminal,
    judged: Sequence[tuple[Event, Verdict]] = (),
    *,
    replanned: bool = False,
    wall_clock: int = 0,
) -> Dispatched:
    """Brings the board up to the record, in place, and returns the orders that follow.

    `judged` are the events that have just been applied to the record.
    """
    dispatcher, pairs, refused = Dispatcher(board), board.pairs_driven, {}
    taken = [(event, verdict) for event, verdict in judged if not verdict.errors]
    lifts = [list(_believed_lifts(terminal, *each)) for each in taken]
    take_view(board, view_of(terminal), [move for own in lifts for move, _ in own])
    board.now = max(board.now, wall_clock)
    for (event, verdict), believed in zip(taken, lifts, strict=True):
        data, time = event.data, _seconds(verdict.time)
        for lift in believed:
            dispatcher.take(*lift)
        # A lift that is in doubt, most likely for its hatch, still passed a box.
        if isinstance(data, CraneMove | NamedLift) and data.tractor:
            for kind in verdict.handovers:
                board.count_handover(data.tractor, Handover(time, kind.is_load))
        elif isinstance(data, TractorFreed | TractorStop):
            try:
                # An event with no time of its own is never older than an order.
                dispatcher.take(data, time if verdict.time == event.time else board.now)
            except BadInput as bad:
                refused[event.id] = bad
    orders = dispatcher.orders(replanned=replanned)
    now = datetime.fromtimestamp(board.now, terminal.now.tzinfo if terminal.now else UTC)
    events = [event for event, _ in taken]
    answers = [rejection(refused[e.id].errors, e, terminal.name) for e in events if e.id in refused]
    causes = [event for event in events if event.id not in refused]
    answers += (order_answer(order, causes, now) for order in orders)
    return Dispatched(answers, refused, board.pairs_driven - pairs)


def view_of(terminal: Terminal) -> QuayView:
    now, told, lifted_at = _seconds(terminal.now), dict[str, ToldLifts](), dict[str, int]()
    for vessel in terminal.vessels.values():
        seen = seen_of(terminal, vessel)
        told |= _told_lifts(vessel.call, seen)
        for lift in seen.last_lifts:
            time = _seconds(vessel.berthed_at) + lift.time
            lifted_at[lift.crane] = max(time, lifted_at.get(lift.crane, 0))
    stopped_until = {
        crane: _seconds(stop.until) or now + _OPEN_ENDED_SECONDS
        for crane in terminal.stops
        if (stop := terminal.stop_in_force(crane))
    }
    plans = (part for v in terminal.vessels.values() if v.plan for part in (v.call, v.plan))
    work = _work_list(terminal.profile, terminal.inherited_tractors, *plans)
    return QuayView(now, work, told, lifted_at, stopped_until, is_time_sure(terminal))


@remembered
def _work_list(profile: Profile, inherited: Tractors, *calls_and_plans: Any) -> WorkList:
    calls, plans = calls_and_plans[::2], calls_and_plans[1::2]
    vessels = [
        PlannedVessel(call, plan.cranes, plan.as_of_seconds)
        for call, plan in zip(calls, plans, strict=True)
    ]
    return work_list(vessels, laid_over(profile.tractors, inherited))


@remembered
def _told_lifts(call: Call, seen: Seen) -> Mapping[str, ToldLifts]:
    def moment(seconds: int | None) -> int:
        return 0 if seconds is None else _seconds(call.berthed_at) + seconds

    moves = lifts_in(seen.pieces)
    covers = Counter({work: count for work, count in moves.items() if work[1].is_cover})
    counts = covers + (boxes_in(moves) | seen.told)
    times = {(lift.hatch, lift.kind): lift.time for lift in seen.last_lifts}
    return {
        work_key(call.call_id, *work): ToldLifts(
            counts[work], moment(times.get(work)), moment(seen.report_time(work[0]))
        )
        for work in {**moves_called_for(call), **counts}
    }


def _believed_lifts(
    terminal: Terminal, event: Event, verdict: Verdict
) -> Iterator[tuple[CraneMove, int]]:
    """The lifts that an event added to the record, each with its time."""
    move = event.data
    if isinstance(move, CraneMove | NamedLift) and (vessel := terminal.vessels.get(move.call_id)):
        for lift in verdict.lifts:
            as_taken = lift._asdict()
            time = _seconds(vessel.berthed_at) + as_taken.pop("time")
            yield CraneMove.model_construct(call_id=move.call_id, **as_taken), time


def _seconds(time: datetime | None) -> int:
    return floor(time.timestamp()) if time else 0
