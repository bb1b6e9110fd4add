"""How each crane's observed work compares with the published plan."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from quayplan.model.pieces import TimedPiece, last_of_each_crane, lifts_in
from quayplan.model.working_time import WorkingTime
from quayplan.quay.observe.sightings import Seen


@dataclass
class Deviation:
    """How far one crane's observed work is from its plan.

    `made` is the part of a planned piece that ends with the crane's last move that was seen. `due`
    is the planned piece that starts with its first move that was not. A crane has `strayed` if it
    was seen at other work, or in another place, than the plan's order gives.
    """

    moves_ahead: int = 0
    moves_behind: int = 0
    seconds_late: int = 0  # Below 0 if it is early.
    strayed: bool = False
    made: TimedPiece | None = None
    due: TimedPiece | None = None
    last: TimedPiece | None = None  # The work that it was last seen at.
    between_pieces: bool = True

    @property
    def job_out_of_turn(self) -> TimedPiece | None:
        """The crane's last work, unless that is the job which the plan's order has it at."""
        made, due = self.made, self.due
        in_turn = [due, made if made and not (due and due.start < made.start) else None]
        is_in_turn = self.last and any(job and job.work == self.last.work for job in in_turn)
        return None if is_in_turn else self.last

    @property
    def is_off(self) -> bool:
        return bool(self.moves_ahead or self.moves_behind or self.strayed)


def deviations_by_crane(
    planned: Sequence[TimedPiece], seen: Seen, times: Mapping[str, WorkingTime]
) -> dict[str, Deviation]:
    """Compares the boxes seen with those planned. Covers are left out: no report counts them."""
    deviations: dict[str, Deviation] = defaultdict(Deviation)
    boxes = [piece for piece in seen.pieces if piece.moves]
    uncounted, last_seen = lifts_in(boxes), last_of_each_crane(boxes)
    for piece in (piece for piece in planned if piece.moves):
        deviation, counted = deviations[piece.crane], min(piece.moves, uncounted[piece.work])
        uncounted[piece.work] -= counted
        known = seen.known_until(piece.crane, piece.hatch)
        due = piece.moves if piece.observed else piece.lifts_by(-1 if known is None else known)
        deviation.moves_behind += max(0, due - counted)
        if counted > due and (last := last_seen.get(piece.crane)):
            due = max(due, piece.lifts_by(last.end))
        deviation.moves_ahead += max(0, counted - due)
        made, rest = piece.cut(counted)
        if made:
            deviation.strayed |= deviation.due is not None
            deviation.made, deviation.between_pieces = made, rest is None
        deviation.due = deviation.due or rest
    for crane, last in last_seen.items():
        deviation = deviations[crane]
        deviation.last = last
        deviation.strayed |= (
            not deviation.made or deviation.made.work != last.work or uncounted[last.work] > 0
        )
    for crane, deviation in deviations.items():
        deviation.seconds_late = _lateness(crane, deviation, seen, last_seen.get(crane), times)
    for crane, place in seen.places.items():
        deviation = deviations[crane]
        way = [piece.hatch for piece in (deviation.made, deviation.due) if piece]
        deviation.strayed |= deviation.due is not None and not min(way) <= place.hatch <= max(way)
    return deviations


def _lateness(
    crane: str,
    deviation: Deviation,
    seen: Seen,
    last: TimedPiece | None,
    times: Mapping[str, WorkingTime],
) -> int:
    time = times.get(crane, WorkingTime())
    if deviation.due and deviation.moves_behind:
        known = seen.known_until(crane, deviation.due.hatch) or 0
        return max(0, time.between(deviation.due.start + deviation.due.lift_seconds, known))
    if deviation.strayed or not deviation.made or not last:
        return 0  # A job out of turn has no planned time to be early for.
    return time.between(deviation.made.end, last.end)
