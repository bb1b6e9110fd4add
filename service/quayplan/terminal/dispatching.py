"""Joins the live dispatcher to a terminal: its plans go in, and orders come out as answers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from quayplan.model.errors import BadInput
from quayplan.model.events import CraneMove, Event, Inbound, TractorFreed, TractorStop
from quayplan.quay.forecast.cranes import seen_of
from quayplan.quay.pieces import boxes_in, lifts_in
from quayplan.quay.state import Terminal
from quayplan.terminal.answers import Answer, order_answer, rejection
from quayplan.terminal.replan.timetable import standing_tractors
from quayplan.tractors.live.board import Board
from quayplan.tractors.live.dispatcher import Dispatcher, DispatchRule
from quayplan.tractors.live.matching import best_matches
from quayplan.tractors.live.updates import set_clock, take_work
from quayplan.tractors.live.work import VesselProgress, work_list

# These never reach the planner. A lift goes to both.
TRACTOR_EVENTS = Inbound.TRACTOR_FREED, Inbound.TRACTOR_STOPPED
_OPEN_ENDED_SECONDS = 366 * 86400


class Dispatched(NamedTuple):
    answers: list[Answer]
    refused: dict[str, BadInput]  # By event id.
    pairs_driven: int


def new_board(name: str, terminal: Terminal | None) -> Board:
    """The dispatcher's first state for a terminal, made when its first tractor reports."""
    board = Board(name)
    if terminal:
        _take_plans(board, terminal)
    return board


def dispatch_events(
    board: Board,
    events: Sequence[Event],
    replanned: Terminal | None = None,
    clock: int | None = None,
    rule: DispatchRule = best_matches,
) -> Dispatched:
    """Applies the events to the board, in place, and returns the orders that follow.

    `replanned` is the terminal, if its plans have changed. `clock` is the time for events that give
    none.
    """
    dispatcher, pairs, refused = Dispatcher(board, rule), board.pairs_driven, {}
    if clock is not None:
        board.now = max(board.now, clock)
    for event in events:
        if isinstance(event.data, TractorFreed | TractorStop | CraneMove):
            try:
                dispatcher.take(event.data, int(event.time.timestamp()) if event.time else None)
            except BadInput as bad:
                refused[event.id] = bad
    if replanned:
        _take_plans(board, replanned)
    orders = dispatcher.orders(replanned=replanned is not None)
    zone = next((event.time.tzinfo for event in events if event.time), UTC)
    now = datetime.fromtimestamp(board.now, zone)
    causes = [event for event in events if event.id not in refused]
    answers = [
        rejection(refused[e.id].errors, e, board.terminal) for e in events if e.id in refused
    ]
    answers += (order_answer(order, causes, now) for order in orders)
    return Dispatched(answers, refused, board.pairs_driven - pairs)


def _take_plans(board: Board, terminal: Terminal) -> None:
    vessels = []
    for vessel in terminal.vessels.values():
        if plan := vessel.plan:
            seen = seen_of(terminal, vessel)
            reported = max(
                filter(None, [seen.reported_at, *seen.partly_reported_at.values()]), default=None
            )
            moves = lifts_in(seen.pieces)
            lifts = Counter({work: n for work, n in moves.items() if work[1].is_cover})
            lifts += boxes_in(moves) + Counter(
                (load.hatch, load.kind) for load in seen.half_cycles.values()
            )
            counts = lifts, reported, seen.latest or 0
            vessels.append(VesselProgress(vessel.call, plan.cranes, plan.as_of_seconds, *counts))
    if terminal.now and terminal.now.timestamp() > board.now:
        set_clock(board, int(terminal.now.timestamp()))
    work, seen_counts = work_list(vessels, standing_tractors(terminal))
    stopped = {
        crane: int(stop.until.timestamp()) if stop.until else board.now + _OPEN_ENDED_SECONDS
        for crane in {job.crane for job in work.jobs}
        if (stop := terminal.stop_in_force(crane))
    }
    take_work(board, replace(work, stopped_until=stopped), seen_counts)
