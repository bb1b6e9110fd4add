"""What events and new plans change on the board. Any of them may be lost, late or repeated."""

from collections.abc import Sequence

from quayplan.model.call import MAX_TRACTORS
from quayplan.model.dual_cycles import Handover
from quayplan.model.errors import BadInput
from quayplan.model.events import CraneMove, TractorFreed
from quayplan.model.limits import MOST_LOST_LIFTS
from quayplan.tractors.live.board import Board, OrderedTrip, TractorState, UntoldLift, UntoldLifts
from quayplan.tractors.live.work import QuayView, ToldLifts, work_key
from quayplan.tractors.roads import Spot

_LATE_SECONDS = 900
_LEARNING = 0.03  # The weight of the latest laden trip.
_FORGET_SECONDS = 24 * 3600


def take_view(board: Board, quay: QuayView, lifts_told: Sequence[CraneMove] = ()) -> None:
    """Brings the board up to the record. `lifts_told` are those that are new in it.

    A new report settles a count, so that only the untold lifts after it still add to it.
    """
    reported = [
        key
        for key, told in quay.told.items()
        if told.reported_at != board.quay.told.get(key, ToldLifts()).reported_at
    ]
    before = {key: board.lifts(key) for key in reported}
    if 0 < quay.now < board.last_event_at:
        _put_back(board, quay.now)
    is_replanned, board.quay = quay.work is not board.work, quay
    board.now, board.last_event_at = max(board.now, quay.now), quay.now
    for key in reported:
        reported_at = quay.told[key].reported_at
        later = [u for u in board.untold.pop(key, UntoldLifts()).latest if u.time > reported_at]
        board.untold |= {key: UntoldLifts(len(later), later)} if later else {}
        new = board.lifts(key) - before[key] - sum(key in _keys(move) for move in lifts_told)
        # The moves that only the report shows were made with the tractors that were there.
        trips = board.open_trips().values() if new > 0 else ()
        for trip in [t for t in trips if t.job.key == key and t.due <= reported_at][:new]:
            _lifted(board, trip, reported_at)
            trip.guessed = True
    if is_replanned:
        _forget_the_past(board)


def _keys(move: CraneMove) -> list[str]:
    return [
        work_key(move.call_id, move.hatch, kind) for kind in move.kind.box_kinds or (move.kind,)
    ]


def _put_back(board: Board, now: int) -> None:
    """The record's clock had followed a wrong time, and is right again."""
    board.now = now
    board.served_at = {crane: min(time, now) for crane, time in board.served_at.items()}
    board.stalled = {crane: time for crane, time in board.stalled.items() if time <= now}
    for untold in board.untold.values():
        untold.latest = [lift._replace(time=min(lift.time, now)) for lift in untold.latest]
    for tractor in board.tractors.values():
        tractor.heard_at, tractor.rests_until = min(tractor.heard_at, now), 0
        if (trip := tractor.trip) and (early := trip.given_at - now) > 0:
            trip.given_at, trip.due, trip.lift_due = now, trip.due - early, trip.lift_due - early
        if trip and trip.lifted_at is not None:
            trip.lifted_at = min(trip.lifted_at, now)


def _forget_the_past(board: Board) -> None:
    wanted = {job.key for job in board.work.jobs} | board.quay.told.keys()
    board.untold = {key: own for key, own in board.untold.items() if key in wanted}
    forget_before = board.now - _FORGET_SECONDS
    board.tractors = {
        n: t for n, t in board.tractors.items() if t.on_duty or t.heard_at > forget_before
    }


def take_freed(board: Board, freed: TractorFreed, time: int) -> bool:
    """Takes a `tractor.freed` event. False if it is older than what is known of the tractor."""
    tractor = _tractor_named(board, freed.tractor, time)
    trip = tractor.trip
    if time < tractor.heard_at or (trip and time < trip.given_at):
        return False
    tractor.heard_at, tractor.on_duty, tractor.strikes, tractor.rests_until = time, True, 0, 0
    tractor.presumed_free = False
    if trip and trip.lifted_at is None and _was_made(board, trip, freed, time):
        _infer_lift(board, freed.tractor, trip, time)
    elif trip and trip.lifted_at is not None and not trip.job.kind.is_load:
        usual = board.work.roads.laden_seconds(trip.job.block)
        extra = min(time - trip.lifted_at - usual, 2 * usual)
        board.extra_laden_seconds += _LEARNING * (extra - board.extra_laden_seconds)
    if trip and trip.lifted_at is not None:
        board.count_handover(freed.tractor, Handover(trip.lifted_at, trip.job.kind.is_load))
        finish(tractor, trip)
    if (
        freed.block is not None
        or freed.crane is not None
        or not (tractor.trip or _is_in_yard(tractor))
    ):
        tractor.spot = _spot(board, freed)
    if tractor.spot.lane_metres is None:
        tractor.loaded = None
    return True


def _infer_lift(board: Board, name: str, trip: OrderedTrip, freed_at: int) -> None:
    """Counts the lift of a finished trip, which was not told or was put down to another."""
    job = trip.job
    trips = (tractor.trip for tractor in board.tractors.values())
    if guesses := [t for t in trips if t and t.guessed and t.job.key == job.key]:
        wrong = min(guesses, key=lambda guess: guess.due)
        time = wrong.lifted_at or freed_at
        wrong.lifted_at, wrong.guessed = None, False
        _lifted(board, trip, time)
        return
    time = max(trip.given_at, freed_at - (0 if job.kind.is_load else board.laden_seconds(job)))
    _lifted(board, trip, time)
    if time > board.quay.told.get(job.key, ToldLifts()).reported_at:  # Or the report has it.
        board.untold.setdefault(job.key, UntoldLifts()).add(UntoldLift(time, freed_at, name))
    if job.crane in board.stalled:
        _complete_earlier_jobs(board, job.call_id, job.crane, job.key)


def finish(tractor: TractorState, trip: OrderedTrip) -> None:
    """Ends the trip, and leaves the tractor free at its end."""
    job, tractor.trip = trip.job, None
    tractor.spot = Spot(job.lane_metres) if job.kind.is_load else Spot(None, job.block)
    tractor.loaded = (job.crane, trip.lifted_at or trip.due) if job.kind.is_load else None


def take_stop(board: Board, name: str, time: int) -> None:
    tractor = _tractor_named(board, name, time)
    if time >= tractor.heard_at:
        tractor.heard_at, tractor.on_duty, tractor.trip, tractor.loaded = time, False, None, None


def take_lift(board: Board, move: CraneMove, time: int) -> None:
    """Finds the trip of a lift that the record has just taken."""
    if any(job.call_id == move.call_id for job in board.work.jobs):
        board.tells_lifts = True
        for kind, key in zip(move.kind.box_kinds or (move.kind,), _keys(move), strict=True):
            _take_box(board, move, key, kind.is_load, time)


def _take_box(board: Board, move: CraneMove, key: str, is_load: bool, time: int) -> None:
    tractor, untold = board.tractors.get(move.tractor or ""), board.untold.get(key, UntoldLifts())
    if tractor:
        tractor.strikes, tractor.presumed_free = 0, False
        _continue_double_cycle(board, tractor, key, time)
        if (trip := tractor.trip) and trip.job.key != key and time >= trip.given_at:
            trip.unheard = True  # It was already taking this box when its order was replaced.
    # A lift can be told after its tractor was freed, and is then one of the untold ones. That no
    # longer holds once the tractor could be back for its next box.
    late = _LATE_SECONDS if tractor or is_load else 0
    if tractor and tractor.trip and tractor.trip.job.key == key:
        late = min(late, 2 * (tractor.trip.due - tractor.trip.given_at) // 3)
    noticed = [lift for lift in untold.latest if time <= lift.noticed_at + late]
    for lift in noticed:
        if lift.tractor and (lift.tractor == move.tractor or not tractor):
            return untold.remove(lift)
    for name, trip in board.open_trips().items():
        if trip.job.key == key and (name == move.tractor or not tractor):
            _lifted(board, trip, time)
            trip.guessed = not tractor
            break
    if passed := [lift for lift in noticed if not lift.tractor]:
        return untold.remove(passed[0])
    return _complete_earlier_jobs(board, move.call_id, move.crane, key)


def _continue_double_cycle(board: Board, tractor: TractorState, key: str, time: int) -> None:
    """In a double cycle, a tractor may take the discharge without saying that it was free."""
    if (trip := tractor.trip) and trip.lifted_at is not None and trip.job.kind.is_load:
        halves = (j for j in board.work.jobs if j.ends_double_cycles and j.crane == trip.job.crane)
        if job := next((job for job in halves if job.key == key), None):
            tractor.trip = OrderedTrip(job._replace(after=()), time, time, time, dual_cycle=True)


def _complete_earlier_jobs(board: Board, call_id: str, crane: str, key: str) -> None:
    """Counts a job's last lift or two as made, once its crane has gone on to a later job."""
    own = [
        job
        for job in board.work.jobs
        if (job.call_id, job.crane) == (call_id, crane)
        and board.lifts(job.key) < job.last + (job.key == key)
    ]
    earlier = own[: next((at for at, job in enumerate(own) if job.key == key), 0)]
    earlier = [job for job in earlier if not (job.other_half and job.other_half[0] == key)]
    boxes = [job for job in earlier if not job.kind.is_cover]
    if all(job.last - MOST_LOST_LIFTS <= board.lifts(job.key) > 0 for job in boxes):
        for job in earlier:
            # Each is listed, so that one which is told after all is not counted twice.
            for _ in range(job.last - board.lifts(job.key)):
                board.untold.setdefault(job.key, UntoldLifts()).add(UntoldLift(0, board.now, ""))


def _lifted(board: Board, trip: OrderedTrip, time: int) -> None:
    trip.lifted_at, crane = time, trip.job.crane
    board.served_at[crane] = max(time, board.served_at.get(crane, 0))
    board.crane_spots[crane] = trip.job.lane_metres
    for other in board.open_trips().values():
        other.overtaken += other.job.key == trip.job.key and other.due < trip.due


def _was_made(board: Board, trip: OrderedTrip, freed: TractorFreed, time: int) -> bool:
    """Whether the tractor is where the trip ends, after enough time."""
    if trip.unheard:
        return False  # It is more likely the end of the trip before.
    if trip.job.kind.is_load:
        return (
            freed.crane == trip.job.crane and 4 * (time - trip.given_at) >= trip.due - trip.given_at
        )
    usual = trip.due - trip.given_at + board.work.roads.laden_seconds(trip.job.block)
    return freed.crane is None and 3 * (time - trip.given_at) >= usual


def _is_in_yard(tractor: TractorState) -> bool:
    return tractor.spot.lane_metres is None


def _spot(board: Board, freed: TractorFreed) -> Spot:
    if freed.crane is None:
        return Spot(None, freed.block)
    planned = (job.lane_metres for job in board.work.jobs if job.crane == freed.crane)
    return Spot(board.crane_spots.get(freed.crane, next(planned, 0.0)))


def _tractor_named(board: Board, name: str, time: int) -> TractorState:
    if name not in board.tractors:
        if len(board.tractors) >= MAX_TRACTORS:
            raise BadInput.at(
                "data.tractor", f"the terminal knows {MAX_TRACTORS:,} tractors, the limit"
            )
        board.tractors[name] = TractorState(time)
    return board.tractors[name]
