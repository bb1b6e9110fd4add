"""The problem that a vessel's backlog makes, given where its cranes are and which are stopped."""

from collections.abc import Iterable
from dataclasses import replace

from quayplan.model.problem import Assignment, Problem, Stand
from quayplan.model.queues import planned_parts
from quayplan.model.work import problem_of
from quayplan.terminal.backlog import backlog
from quayplan.terminal.state import JobKey, Piece, Terminal, Vessel


class Situation:
    """`problem` has every job left, and `keys` names them. It sets no `now` and has no zones, so
    that it also admits work that is under way, or was planned under earlier zones.
    """

    def __init__(self, terminal: Terminal, vessel: Vessel, now: int) -> None:
        whole, jobs = problem_of(vessel.call), backlog(vessel, now)
        self.keys: list[JobKey] = list(jobs)
        self.ranks = {crane.id: rank for rank, crane in enumerate(whole.cranes)}
        cranes, stands = list(whole.cranes), [*whole.stands, *self.stands_of(vessel.done)]
        for rank, crane in enumerate(whole.cranes):
            stop = terminal.stops.get(crane.id)
            if terminal.claims.get(crane.id, vessel.call.call_id) != vessel.call.call_id:
                cranes[rank] = replace(crane, in_service=False)
            elif stop and (stop.until is None or stop.until > stop.since):
                until = vessel.seconds_at(stop.until) if stop.until else None
                ready = max(crane.ready_seconds, until or 0)
                cranes[rank] = replace(crane, ready_seconds=ready, in_service=until is not None)
                if (hatch := stop.hatch_on(vessel.call.call_id)) is not None:
                    stands.append(Stand(rank, hatch, vessel.seconds_at(stop.since), until))
        self.problem: Problem = replace(
            whole,
            jobs=tuple(jobs.values()),
            cranes=tuple(cranes),
            stands=tuple(stands),
            contiguous_zones=False,
        )

    def stands_of(self, pieces: Iterable[Piece]) -> list[Stand]:
        return [
            Stand(self.ranks[piece.crane], piece.key.hatch, piece.start, piece.end)
            for piece in pieces
            if piece.crane in self.ranks and not piece.reported
        ]


def pieces_of(
    problem: Problem, keys: list[JobKey], assignments: Iterable[Assignment]
) -> list[Piece]:
    return [
        Piece(keys[job], problem.cranes[crane].id, p.moves, p.start_seconds, p.end_seconds)
        for job, crane, start in assignments
        for p in planned_parts(problem, Assignment(job, crane, start))
    ]
