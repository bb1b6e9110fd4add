"""What events and new plans change on the board. Any of them may be lost, late or repeated."""

from collections.abc import Mapping

from quayplan.model.errors import BadInput
from quayplan.model.events import CraneMove, TractorFreed
from quayplan.model.limits import MOST_LOST_LIFTS
from quayplan.model.tractor_inputs import MAX_TRACTORS
from quayplan.tractors.live.board import Board, LiftCount, OrderedTrip, TractorState
from quayplan.tractors.live.work import SeenCount, WorkList, work_key
from quayplan.tractors.roads import Spot

_JUMP_SECONDS = 2400
_LATE_SECONDS = 900
_LEARNING = 0.03  # The weight of the latest laden trip.
_FORGET_SECONDS = 24 * 3600


def set_clock(board: Board, time: int) -> int:
    """Moves the board's clock on, and returns when the event happened.

    A lone time that is far from the others is not believed.
    """
    is_busy = any(tractor.trip for tractor in board.tractors.values())
    far_ahead = is_busy and time > max(board.now, board.next_event_at or 0) + _JUMP_SECONDS
    far_behind = time < board.now - _JUMP_SECONDS
    if not (far_ahead or far_behind):
        board.now, board.doubted_time = max(board.now, time), None
        return time
    doubted, board.doubted_time = board.doubted_time, time
    if doubted is None or not 0 < time - doubted <= _JUMP_SECONDS:
        return board.now
    board.now, board.doubted_time = time, None
    if far_behind:
        _put_back(board, time)
    return time


def _put_back(board: Board, now: int) -> None:
    board.lifted_at = {crane: min(time, now) for crane, time in board.lifted_at.items()}
    for progress in board.progress.values():
        progress.recent = [min(time, now) for time in progress.recent]
    for tractor in board.tractors.values():
        tractor.heard_at, tractor.rests_until = min(tractor.heard_at, now), 0
        if (trip := tractor.trip) and trip.given_at > now:
            trip.given_at, trip.due = now, trip.due - trip.given_at + now
            trip.lifted_at = trip.lifted_at and now


def take_work(board: Board, work: WorkList, counts: Mapping[str, SeenCount]) -> None:
    """Takes the planner's work list and counts.

    A new report settles a count. Otherwise the higher one is right, since lifts can get lost.
    """
    board.work = work
    trips = list(board.open_trips().values())
    ordered = {trip.job.key for trip in trips}
    board.progress = {
        key: own for key, own in board.progress.items() if key in counts or key in ordered
    }
    for key, (lifts, reported_at, known_until) in counts.items():
        if lifts or key in board.progress:
            own = board.progress.setdefault(key, LiftCount())
            before = own.lifts
            if reported_at != own.reported_at:
                own.unconfirmed = [each for each in own.unconfirmed if each[0] > known_until]
                own.lifts, own.reported_at = (
                    lifts + sum(time > known_until for time in own.recent),
                    reported_at,
                )
            own.lifts = max(own.lifts, lifts)
            # The moves that only the planner knew of were made with the tractors that were there.
            there = [t for t in trips if t.job.key == key and t.due <= known_until]
            for trip in there[: max(0, own.lifts - before)]:
                _lifted(board, trip, known_until)
                trip.guessed = True
    listed = {job.key for job in work.jobs}
    for key in board.progress.keys() - listed:
        board.progress[key].recent = board.progress[key].recent[-1:]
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
        wrong.lifted_at, wrong.guessed, wrong.dual_cycle = None, False, False  # Counted already.
        _lifted(board, trip, time)
        return
    progress = board.progress.setdefault(job.key, LiftCount())
    progress.unconfirmed = [*(progress.unconfirmed if board.tells_lifts else ()), (freed_at, name)]
    time = max(trip.given_at, freed_at - (0 if job.kind.is_load else board.laden_seconds(job)))
    _lifted(board, trip, time)
    progress.add(time)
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


def take_lift(board: Board, move: CraneMove, time: int, *, is_timed: bool) -> None:
    kinds = move.kind.box_kinds or (move.kind,)
    is_worked = any(job.call_id == move.call_id for job in board.work.jobs)
    tractor = board.tractors.get(move.tractor or "")
    latest = work_key(move.call_id, move.hatch, kinds[-1]), time
    if is_worked and not (is_timed and tractor and tractor.last_lift == latest):
        for kind in kinds:
            _take_box(board, move.model_copy(update={"kind": kind}), time)


def _take_box(board: Board, move: CraneMove, time: int) -> None:
    key, tractor = (
        work_key(move.call_id, move.hatch, move.kind),
        board.tractors.get(move.tractor or ""),
    )
    progress = board.progress.setdefault(key, LiftCount())
    board.tells_lifts = True
    board.lifted_at[move.crane] = max(time, board.lifted_at.get(move.crane, 0))
    if tractor:
        tractor.last_lift, tractor.strikes, tractor.presumed_free = (key, time), 0, False
        _continue_double_cycle(board, tractor, key, time)
        if (trip := tractor.trip) and trip.job.key != key and time >= trip.given_at:
            trip.unheard = True  # It was already taking this box when its order was replaced.
    # A lift may be told after its tractor has left, but not once that could be back with another.
    late = _LATE_SECONDS if tractor or move.kind.is_load else 0
    if tractor and tractor.trip and tractor.trip.job.key == key:
        late = min(late, 2 * (tractor.trip.due - tractor.trip.given_at) // 3)
    for freed_at, name in progress.unconfirmed:
        if time <= freed_at + late and name and (name == move.tractor or not tractor):
            progress.unconfirmed.remove((freed_at, name))
            return
    for name, trip in board.open_trips().items():
        if trip.job.key == key and (name == move.tractor or not tractor):
            _lifted(board, trip, time)
            trip.guessed = not tractor
            break
    if passed := [each for each in progress.unconfirmed if not each[1] and time <= each[0] + late]:
        progress.unconfirmed.remove(passed[0])
        return
    progress.add(time)
    _complete_earlier_jobs(board, move.call_id, move.crane, key)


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
        and board.lifts(job) < job.last + (job.key == key)
    ]
    earlier = own[: next((at for at, job in enumerate(own) if job.key == key), 0)]
    earlier = [job for job in earlier if not (job.other_half and job.other_half[0] == key)]
    boxes = [job for job in earlier if not job.kind.is_cover]
    if all(job.last - MOST_LOST_LIFTS <= board.lifts(job) > 0 for job in boxes):
        for job in earlier:
            progress = board.progress.setdefault(job.key, LiftCount())
            # They may yet be told, and must then not count toward a later part of the same work.
            progress.unconfirmed += [(board.now, "")] * (job.last - progress.lifts)
            progress.lifts = job.last


def _lifted(board: Board, trip: OrderedTrip, time: int) -> None:
    trip.lifted_at, crane = time, trip.job.crane
    board.pairs_driven += trip.dual_cycle
    board.lifted_at[crane] = max(time, board.lifted_at.get(crane, 0))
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
