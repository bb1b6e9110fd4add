"""Makes a vessel's past agree with a progress report."""

from collections import Counter
from dataclasses import replace

from quayplan.model.errors import BadInput, FieldError
from quayplan.model.events import Progress
from quayplan.model.kinds import BOX_KINDS, JobKind
from quayplan.terminal.backlog import Tally, backlog, moves_called_for, moves_in
from quayplan.terminal.state import JobKey, Piece, Vessel


def with_report(vessel: Vessel, report: Progress, at: int, now: int) -> Vessel:
    """`at` is the report's time. From then until now, the plan is taken as followed."""
    called_for = moves_called_for(vessel.call)
    reported = Counter({(hatch, kind): moves for hatch, kind, moves in vessel.reported})
    reported = Counter(dict(reported) | _counts(report, called_for))
    done, wanted, since = moves_in(vessel.done), reported.copy(), _moves_since(vessel, at)
    behind: set[int] = set()
    for place, total in called_for.items():
        # Work assumed after a late report cannot have begun in a hatch that was behind.
        if place[0] not in behind:
            wanted[place] = min(total, reported[place] + since[place])
        if wanted[place] < done[place]:
            behind.add(place[0])
    vessel = _take_back(vessel, done - wanted)
    vessel = _credit(vessel, wanted - done, now)
    return replace(vessel, reported=tuple((*place, moves) for place, moves in reported.items()))


def _counts(report: Progress, called_for: Tally) -> dict[tuple[int, JobKind], int]:
    counts, errors = {}, []
    for at, hatch in enumerate(report.hatches):
        for kind in BOX_KINDS:
            if (moves := getattr(hatch, kind)) is None:
                continue
            counts[hatch.hatch, kind] = moves
            if moves > (total := called_for[hatch.hatch, kind]):
                message = (
                    f"{moves} moves are reported, but the call has {total} at hatch {hatch.hatch}"
                )
                errors.append(
                    FieldError(f"data.hatches[{at}].{kind}", f"{message}; amend it first")
                )
    if errors:
        raise BadInput(errors)
    return counts


def _moves_since(vessel: Vessel, time: int) -> Tally:
    return moves_in(
        piece._replace(moves=piece.moves - max(0, time - piece.start) // piece.step_seconds)
        for piece in vessel.done
        if piece.end > time and piece.moves and not piece.reported
    )


def _take_back(vessel: Vessel, excess: Tally) -> Vessel:
    """Moves that were assumed but not made go back to their crane as overdue, the latest first."""
    kept: list[Piece] = []
    overdue: list[Piece] = []
    settled: set[int] = set()  # Hatches in which a later move stands, and so the covers before it.
    for piece in reversed(vessel.done):
        hatch, kind, _ = piece.key
        if kind.is_cover:
            owed = any(excess[hatch, box] for box in BOX_KINDS)
            (overdue if owed and hatch not in settled else kept).append(piece)
            continue
        taken = min(piece.moves, excess[hatch, kind])
        excess[hatch, kind] -= taken
        cut = piece.end - taken * piece.step_seconds
        if taken:
            overdue.append(piece._replace(moves=taken, start=cut, reported=False))
        if taken < piece.moves:
            kept.append(piece._replace(moves=piece.moves - taken, end=cut))
            settled.add(hatch)
    return replace(vessel, done=(*reversed(kept),), ahead=(*reversed(overdue), *vessel.ahead))


def _credit(vessel: Vessel, extra: Tally, now: int) -> Vessel:
    """Moves beyond the plan, and the covers that they imply. When they were made is not known."""
    done, covers = list(vessel.done), []
    for key, job in backlog(vessel, 0).items():
        if key.kind.is_cover:
            covers.append(key)
        elif moves := min(job.moves, extra[key.hatch, key.kind]):
            extra[key.hatch, key.kind] -= moves
            for cover in (cover for cover in covers if cover.hatch == key.hatch):
                done.append(_reported(vessel, done, cover, 0, now))
            done.append(_reported(vessel, done, key, moves, now))
            covers = []
    return replace(vessel, done=tuple(done))


def _reported(vessel: Vessel, done: list[Piece], key: JobKey, moves: int, now: int) -> Piece:
    """On the crane that had the job or the nearest one, just before the move it is making now."""
    nearest = min(
        (*vessel.ahead, *done),
        key=lambda piece: (piece.key != key, abs(piece.key.hatch - key.hatch)),
        default=None,
    )
    crane = nearest.crane if nearest else vessel.call.cranes[0].id
    making = (p.start for p in vessel.ahead if p.crane == crane and now < p.start + p.step_seconds)
    before = (piece.end for piece in done if piece.crane == crane or piece.key.hatch == key.hatch)
    time = max([min([now, *making]), *before])
    return Piece(key, crane, moves, time, time, reported=True)
