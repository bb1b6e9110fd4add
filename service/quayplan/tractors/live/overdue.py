"""Tractors that are not heard of, and cranes that have stopped unannounced."""

from collections.abc import Iterator

from quayplan.model.limits import MOST_LOST_LIFTS
from quayplan.tractors.live.board import Board, OrderedTrip, TractorState
from quayplan.tractors.live.demand import Demand, Need
from quayplan.tractors.live.updates import finish

_OVERDUE_SECONDS = 900
# A discharge is given up soon, which costs an empty drive. A load's box would have to go back.
_SOON_SECONDS = 300
_MOST_OVERTAKEN, _MOST_STRIKES = 4, 6


def review_stalls(board: Board) -> None:
    """Clears the stalls of cranes that have lifted, and takes back lifts that were only inferred.

    A crane that does not go on to its next job may still have those to make.
    """
    board.stalled = {c: at for c, at in board.stalled.items() if board.last_lift_of(c) < at}
    for job in (job for job in board.work.jobs if job.key in board.untold):
        untold, last_lift = board.untold[job.key], board.last_lift_of(job.crane)
        # Where no lifts are told, only the last trip can have been misread.
        doubtful = untold.latest[0 if board.tells_lifts else -1 :]
        is_latest = board.last_lift_at(job.key) >= last_lift
        if is_latest and 0 <= board.lifts(job.key) - job.last < len(doubtful):
            # Taking back a load sends for another box, so that needs one more sign.
            signs = job.kind.is_discharge + board.tells_lifts + (job.crane in board.stalled)
            for lift in doubtful if signs >= 2 and board.now > last_lift + _OVERDUE_SECONDS else ():
                untold.remove(lift)


def needs_despite_stalls(board: Board, demand: Demand) -> list[Need]:
    """The needs to serve. A stalled crane gets just one tractor, to show when it works again.

    Near a job's end the next job gets one too, since the last lifts may have been missed.
    """
    needs = [need for need in demand.needs if need.job.crane not in board.stalled]
    for crane in board.stalled:
        tried = {trip.job.key for trip in board.open_trips().values() if trip.job.crane == crane}
        for need in [n for n in demand.needs if n.job.crane == crane][: MOST_LOST_LIFTS + 1]:
            if need.job.key not in tried:
                tried.add(need.job.key)
                needs.append(need)
    return needs


def give_up_on_the_overdue(board: Board, demand: Demand) -> dict[str, str]:
    """Ends the trips of tractors that are long overdue, and returns the reasons by tractor."""
    reasons = {}
    for name, tractor in board.tractors.items():
        if (trip := tractor.trip) and trip.lifted_at is not None:
            laden = 0 if trip.job.kind.is_load else board.laden_seconds(trip.job)
            if board.now > trip.lifted_at + 2.5 * laden + _SOON_SECONDS:
                finish(tractor, trip)
                tractor.presumed_free = True
                reasons[name] = "Its last trip must be over"
        elif trip and _has_not_come(board, trip):
            _strike(tractor, board.now)
            reasons[name] = f"It has not come to {trip.job.crane}"
    for crane, since in demand.standing_since.items():
        for name in list(_at_a_standstill(board, demand, crane, since)):
            _strike(board.tractors[name], board.now)
            minutes = (board.now - (board.last_lift_of(crane) or since)) // 60
            reasons[name] = f"{crane} has made no lift for {minutes} minutes"
    return reasons


def trusted_among(board: Board, free: list[str]) -> list[str]:
    """The free tractors that are not doubted; or all of them, if every tractor is."""
    heard = {n for n, t in board.tractors.items() if t.on_duty and not t.is_doubted}
    return [name for name in free if name in heard or not heard]


def _at_a_standstill(board: Board, demand: Demand, crane: str, since: int) -> Iterator[str]:
    """The tractors to release from a crane that should have lifted."""
    standing = board.now - max(since, board.last_lift_of(crane))
    if standing <= _SOON_SECONDS:
        return
    there = {name: trip for name, trip in board.open_trips().items() if trip.job.crane == crane}
    next_up = [name for name in there if name in demand.lifts and name not in demand.out_of_turn]
    if not next_up:
        return
    first = there[min(next_up, key=demand.lifts.__getitem__)]
    same_job = [name for name, trip in there.items() if trip.job.key == first.job.key]
    # With only one tractor ordered, it is as likely to be missing as the crane to have stopped.
    are_missed = sum(not there[name].is_overtaken for name in same_job) <= 1
    # But one that stays for a double cycle's discharge is known to be there.
    are_missed &= not (first.job.ends_double_cycles and first.dual_cycle)
    if are_missed and crane not in board.stalled and standing > _grace_seconds(board, first):
        board.stalled[crane] = board.now
        yield from same_job
    elif standing > _OVERDUE_SECONDS + _unheard_seconds(board, first):
        board.stalled[crane] = board.now
        # Tractors with a box stay for the crane, but no more than a third of the fleet.
        staying = [name for name, trip in there.items() if trip.job.kind.is_load][1:]
        for name in staying:
            there[name].lift_due = board.now
        room = board.on_duty() // 3
        yield from (name for name in there if name not in staying[:room])


def _has_not_come(board: Board, trip: OrderedTrip) -> bool:
    due = max(trip.due, trip.lift_due)
    return trip.overtaken > _MOST_OVERTAKEN and board.now > due + _grace_seconds(board, trip)


def _grace_seconds(board: Board, trip: OrderedTrip) -> int:
    laden = board.laden_seconds(trip.job) if trip.job.kind.is_load else 0
    return _SOON_SECONDS + 3 * laden // 2 + _unheard_seconds(board, trip)


def _unheard_seconds(board: Board, trip: OrderedTrip) -> int:
    """Without lifts, a discharge is heard of only when its tractor has been to the yard."""
    return 0 if board.tells_lifts or trip.job.kind.is_load else 3 * board.laden_seconds(trip.job)


def _strike(tractor: TractorState, now: int) -> None:
    """Cancels the trip. From the second time on, the tractor is also left alone for a while."""
    tractor.trip, tractor.strikes = None, min(tractor.strikes + 1, _MOST_STRIKES)
    tractor.rests_until = now + _OVERDUE_SECONDS * (2 ** (tractor.strikes - 1) - 1)
