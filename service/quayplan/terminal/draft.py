"""A vessel's next revision in the making: what is fixed, and the problem that is left open."""

from dataclasses import replace

from quayplan.model.checker import violations
from quayplan.model.plan import CraneQueue, UnplannedJob
from quayplan.model.problem import Assignment, Flow, Problem
from quayplan.model.queues import flows_of, queues_of
from quayplan.model.work import unworkable_jobs
from quayplan.terminal.mending import mended
from quayplan.terminal.policy import Policy
from quayplan.terminal.situation import Situation, pieces_of
from quayplan.terminal.state import JobKey, Piece, Terminal, Vessel
from quayplan.terminal.timeline import queues_of_pieces


class InvalidRevision(Exception):
    """A revision failed its own check. That is a fault in quayplan, not in the input."""


class Draft:
    """`assignments` solve `problem`. They start as the plan in force, or None if that fails."""

    def __init__(self, terminal: Terminal, vessel: Vessel, policy: Policy) -> None:
        # Time may have passed since the last event that touched it, in the same burst.
        vessel = mended(terminal, vessel)
        self.vessel, self.now = vessel, terminal.seconds_now(vessel)
        # A berthing told days late is a record or a test, not work that is waiting to begin.
        if (
            vessel.plan is None
            and not vessel.done
            and self.now > policy.max_clock_jump.total_seconds()
        ):
            self.now = 0
        self._situation = situation = Situation(terminal, vessel, self.now)
        self._frozen = _frozen(terminal, vessel, self.now, self.now + policy.freeze_seconds)
        fixed, frozen_keys = [*vessel.done, *self._frozen], {piece.key for piece in self._frozen}
        jobs = dict(zip(situation.keys, situation.problem.jobs, strict=True))
        self._keys = [key for key in jobs if key not in frozen_keys]
        problem = replace(
            situation.problem,
            jobs=tuple(jobs[key] for key in self._keys),
            stands=(*situation.problem.stands, *situation.stands_of(self._frozen)),
            contiguous_zones=vessel.call.rules.zones == "contiguous",
            now_seconds=self.now,
            background=tuple(flows_of(self._queues(fixed))),
            stay_floor_seconds=max((piece.end for piece in fixed), default=0),
        )
        stuck = {self._keys[job] for job in unworkable_jobs(problem)}
        self._keys = [key for key in self._keys if key not in stuck]
        self.problem: Problem = replace(problem, jobs=tuple(jobs[key] for key in self._keys))
        self.unplanned = tuple(
            UnplannedJob(hatch=job.hatch, kind=job.kind, moves=job.moves)
            for key, job in jobs.items()
            if key in stuck
        )
        self._doable = tuple(job for key, job in jobs.items() if key not in stuck)
        self._written: dict[tuple[Assignment, ...], tuple[CraneQueue, ...]] = {}
        self.hint = self._in_force()
        holds = not violations(self.problem, queues_of(self.problem, self.hint))
        self.assignments: tuple[Assignment, ...] | None = self.hint if holds else None

    def ahead(self, assignments: tuple[Assignment, ...]) -> list[Piece]:
        return [*self._frozen, *pieces_of(self.problem, self._keys, assignments)]

    def queues(self, assignments: tuple[Assignment, ...]) -> tuple[CraneQueue, ...]:
        """The whole plan, with its past."""
        if assignments not in self._written:
            self._written[assignments] = self._queues([*self.vessel.done, *self.ahead(assignments)])
        return self._written[assignments]

    def flows_for(self, other: "Draft") -> list[Flow]:
        """This vessel's moves as the draft stands, on the other one's clock."""
        shift = round((self.vessel.berthed_at - other.vessel.berthed_at).total_seconds())
        return flows_of(self.queues(self.assignments or ()), shift)

    def check(self, assignments: tuple[Assignment, ...]) -> None:
        """Runs the checker over all the work to come, the frozen jobs too."""
        problem = replace(self._situation.problem, jobs=self._doable)
        if broken := violations(problem, self._queues(self.ahead(assignments))):
            raise InvalidRevision(f"{self.vessel.call.call_id}: {'; '.join(broken[:3])}")

    def _queues(self, pieces: list[Piece]) -> tuple[CraneQueue, ...]:
        return queues_of_pieces(pieces, self._situation.ranks)

    def _in_force(self) -> tuple[Assignment, ...]:
        first: dict[JobKey, Piece] = {piece.key: piece for piece in reversed(self.vessel.ahead)}
        return tuple(
            Assignment(job, self._situation.ranks[first[key].crane], first[key].start)
            for job, key in enumerate(self._keys)
            if key in first
        )


def _frozen(terminal: Terminal, vessel: Vessel, now: int, horizon: int) -> list[Piece]:
    """Jobs under way or about to start, unless their crane has stopped or they wait for one."""
    keys: set[JobKey] = set()
    open_hatches: set[int] = set()
    for piece in sorted(vessel.ahead, key=lambda piece: piece.start):
        if terminal.stop_in_force(piece.crane) or piece.key.hatch in open_hatches:
            open_hatches.add(piece.key.hatch)
        elif piece.start < horizon or (piece.start <= now and _begun(vessel, piece)):
            keys.add(piece.key)
    return [piece for piece in vessel.ahead if piece.key in keys]


def _begun(vessel: Vessel, piece: Piece) -> bool:
    return any(done.key == piece.key for done in vessel.done)
