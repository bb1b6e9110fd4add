"""Moves a vessel's work from ahead to done as time passes, and writes it out as queues."""

from collections.abc import Iterable
from dataclasses import replace

from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.terminal.state import Piece, Vessel


def advanced(vessel: Vessel, now: int) -> Vessel:
    """Takes it that the plan was followed. A move or a cover under way is not done yet."""
    done, ahead = list(vessel.done), []
    for piece in sorted(vessel.ahead, key=lambda piece: piece.start):
        if piece.end <= now:
            done.append(piece)
        elif (moves := (now - piece.start) // piece.step_seconds) > 0:
            cut = piece.start + moves * piece.step_seconds
            done.append(piece._replace(moves=moves, end=cut))
            ahead.append(piece._replace(moves=piece.moves - moves, start=cut))
        else:
            ahead.append(piece)
    return replace(vessel, done=tuple(joined(done)), ahead=tuple(ahead))


def joined(pieces: Iterable[Piece]) -> list[Piece]:
    """Makes one piece of the parts of a job that went on without a pause."""
    whole: list[Piece] = []
    latest: dict[str, int] = {}
    for piece in pieces:
        at = latest.get(piece.crane)
        if at is not None and _continues(whole[at], piece):
            whole[at] = whole[at]._replace(moves=whole[at].moves + piece.moves, end=piece.end)
        else:
            latest[piece.crane] = len(whole)
            whole.append(piece)
    return whole


def queues_of_pieces(pieces: Iterable[Piece], cranes: Iterable[str]) -> tuple[CraneQueue, ...]:
    """A queue for each of the cranes, and after them for any other that has worked."""
    jobs: dict[str, list[PlannedJob]] = {crane: [] for crane in cranes}
    for key, crane, moves, start, end, reported in joined(sorted(pieces, key=_in_time)):
        job = PlannedJob(
            hatch=key.hatch,
            kind=key.kind,
            moves=moves,
            start_seconds=start,
            end_seconds=end,
            reported=reported,
        )
        jobs.setdefault(crane, []).append(job)
    return tuple(CraneQueue(id=crane, jobs=tuple(own)) for crane, own in jobs.items())


def _in_time(piece: Piece) -> tuple[int, int]:
    return piece.start, piece.end


def _continues(first: Piece, second: Piece) -> bool:
    same_job = first.key == second.key and first.moves > 0 and first.end == second.start
    return same_job and first.step_seconds == second.step_seconds
