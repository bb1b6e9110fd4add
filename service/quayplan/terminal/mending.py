"""Keeps as much of a vessel's plan as still works, with no search: same cranes, same order."""

from dataclasses import replace

from quayplan.model.problem import Assignment
from quayplan.model.queues import start_clear_of_breaks
from quayplan.terminal.situation import Situation, pieces_of
from quayplan.terminal.state import JobKey, Piece, Terminal, Vessel


def mended(terminal: Terminal, vessel: Vessel, *reasons: str) -> Vessel:
    """Jobs start later where they must. One that its crane can no longer do is left out."""
    situation = Situation(terminal, vessel, now := terminal.seconds_now(vessel))
    problem, index = situation.problem, {key: job for job, key in enumerate(situation.keys)}
    wishes: dict[JobKey, Piece] = {}
    for piece in sorted(vessel.ahead, key=lambda piece: piece.start):
        wishes.setdefault(piece.key, piece)
    reported = [piece for piece in vessel.done if piece.reported]
    placed: dict[int, list[Piece]] = {}
    left_at: dict[tuple[int, int], int] = {}  # When each crane is last at each hatch.
    for key, wish in wishes.items():
        job, crane = index.get(key), situation.ranks.get(wish.crane)
        if job is None or crane is None or (ready := problem.earliest_start(job, crane)) is None:
            continue
        if job and problem.jobs[job - 1].hatch == key.hatch and job - 1 not in placed:
            continue
        start = max(
            wish.start,
            ready,
            *(p.end for p in reported if p.crane == wish.crane or p.key.hatch == key.hatch),
            *(
                end + clearance
                for other, end in left_at.items()
                if (clearance := problem.clearance(crane, key.hatch, *other)) is not None
            ),
        )
        step = problem.seconds(job, crane) // max(1, problem.jobs[job].moves)
        under_way = start == wish.start and now < start + min(step, wish.step_seconds)
        if not under_way or start_clear_of_breaks(problem, job, crane, start) != start:
            start = start_clear_of_breaks(problem, job, crane, max(start, now))
        placed[job] = pieces_of(problem, situation.keys, [Assignment(job, crane, start)])
        left_at[crane, key.hatch] = placed[job][-1].end
    ahead = tuple(piece for pieces in placed.values() for piece in pieces)
    return replace(vessel, ahead=ahead, reasons=(*vessel.reasons, *reasons))
