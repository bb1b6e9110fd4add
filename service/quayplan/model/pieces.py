"""Pieces of work on a vessel, in seconds after its berthing, and how a plan lists them."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.model.holds import double_cycles_by_hatch
from quayplan.model.kinds import JobKind, Work
from quayplan.model.plan import CraneQueue, Plan, PlannedJob
from quayplan.model.problem import Flow, HatchMoves
from quayplan.model.remembering import remembered
from quayplan.model.work import problem_with

Tally = Counter[Work]


class TimedPiece(NamedTuple):
    """A job, or a part of one, that a crane does at a steady pace."""

    crane: str
    hatch: int
    kind: JobKind
    moves: int
    start: int
    end: int
    observed: bool = False

    @property
    def work(self) -> Work:
        return self.hatch, self.kind

    @property
    def lifts(self) -> int:
        """Its moves, or 1 for a cover."""
        return self.moves or 1

    @property
    def lift_seconds(self) -> int:
        return (self.end - self.start) // self.lifts

    def lifts_by(self, time: int) -> int:
        """How many of its lifts are complete by then."""
        if time >= self.end:
            return self.lifts
        return min(self.lifts - 1, max(0, time - self.start) // max(1, self.lift_seconds))

    def cut(self, lifts: int) -> tuple["TimedPiece | None", "TimedPiece | None"]:
        """The first so many lifts, and the rest."""
        if lifts <= 0:
            return None, self
        if lifts >= self.lifts:
            return self, None
        at = self.start + lifts * (self.end - self.start) // self.moves
        return self._replace(moves=lifts, end=at), self._replace(moves=self.moves - lifts, start=at)


def lifts_in(pieces: Iterable[TimedPiece]) -> Tally:
    tally: Tally = Counter()
    for piece in pieces:
        tally[piece.hatch, piece.kind] += piece.moves or 1
    return tally


def moves_in(jobs: Iterable[HatchMoves]) -> Tally:
    return Counter(dict(_running_counts(jobs)))


def boxes_in(moves: Mapping[Work, int]) -> Tally:
    """Moves counted as boxes: a double cycle is a load and a discharge, and a cover is nothing."""
    boxes: Tally = Counter()
    for (hatch, kind), count in moves.items():
        for box_kind in kind.box_kinds:
            boxes[hatch, box_kind] += count
    return boxes


def hold_counts(moves: Tally, hatch: int) -> tuple[int, int]:
    """The boxes discharged from a hold and those loaded, singly or in double cycles."""
    doubled = moves[hatch, JobKind.HOLD_DOUBLE_CYCLE]
    singly = moves[hatch, JobKind.HOLD_DISCHARGE], moves[hatch, JobKind.HOLD_LOAD]
    return singly[0] + doubled, singly[1] + doubled


@remembered
def moves_called_for(call: Call) -> Tally:
    """The call's moves with every box lifted singly, in the order that each hatch is worked."""
    moves: Tally = Counter()
    for hatch in call.hatches:
        for job in hatch.box_work():
            moves[hatch.hatch, job.kind] += job.moves
    return moves


def job_ends(jobs: Iterable[HatchMoves]) -> set[tuple[Work, int]]:
    """The counts at which a job is complete. A hatch can have several jobs of one kind."""
    return set(_running_counts(jobs))


def _running_counts(jobs: Iterable[HatchMoves]) -> Iterator[tuple[Work, int]]:
    counts: Tally = Counter()
    for job in (job for job in jobs if job.moves):
        counts[job.hatch, job.kind] += job.moves
        yield (job.hatch, job.kind), counts[job.hatch, job.kind]


def in_time_order(pieces: Iterable[TimedPiece]) -> list[TimedPiece]:
    return sorted(pieces, key=lambda piece: (piece.start, piece.end))


def last_of_each_crane(pieces: Iterable[TimedPiece]) -> dict[str, TimedPiece]:
    return {piece.crane: piece for piece in in_time_order(pieces)}


def open_hatches(pieces: Iterable[TimedPiece]) -> set[int]:
    """The hatches whose cover is off after these pieces."""
    last = {p.hatch: p.kind for p in in_time_order(pieces) if p.kind.is_cover or p.kind.in_hold}
    return {hatch for hatch, kind in last.items() if kind is not JobKind.CLOSE_COVER}


def remaining_after(pieces: Iterable[TimedPiece], done: Tally) -> list[TimedPiece]:
    """What is left of the pieces once the first lifts of each kind are done."""
    uncounted, left = done.copy(), []
    for piece in pieces:
        if rest := piece.cut(uncounted[piece.work])[1]:
            left.append(rest)
        uncounted[piece.work] -= min(piece.lifts, uncounted[piece.work])
    return left


def pop_lifts(pieces: deque[TimedPiece], lifts: int) -> list[TimedPiece]:
    """Takes the pieces that make up so many lifts off the front."""
    parts: list[TimedPiece] = []
    while pieces and lifts > 0:
        part, rest = pieces.popleft().cut(lifts)
        pieces.extendleft(filter(None, [rest]))
        parts += filter(None, [part])
        lifts -= parts[-1].lifts
    return parts


def hatch_changes_in(pieces: Iterable[TimedPiece]) -> int:
    by_crane = sorted(in_time_order(pieces), key=lambda piece: piece.crane)
    return sum(a.crane == b.crane and a.hatch != b.hatch for a, b in pairwise(by_crane))


def flows_in(pieces: Iterable[TimedPiece], shift_seconds: int = 0) -> list[Flow]:
    return [
        Flow(p.start + shift_seconds, p.end + shift_seconds, kind.is_load, p.lift_seconds)
        for p in pieces
        if p.moves and p.lift_seconds
        for kind in p.kind.box_kinds
    ]


@remembered
def pieces_in(plan: Plan | None) -> Sequence[TimedPiece]:
    """A plan's jobs as pieces, in time order."""
    return in_time_order(
        TimedPiece(
            q.id, j.hatch, j.kind, j.moves, j.start_seconds, j.end_seconds, j.observed or j.reported
        )
        for q in (plan.cranes if plan else ())
        for j in q.jobs
    )


@remembered
def pauses_in(plan: Plan | None) -> Sequence[tuple[Work, int]]:
    """The counts of boxes at which a crane leaves the rest of a job for later, or to another."""
    pieces, pauses = pieces_in(plan), []
    total, done = boxes_in(lifts_in(pieces)), Counter[Work]()
    for at, piece in enumerate(pieces):
        following = next((p for p in pieces[at + 1 :] if p.crane == piece.crane), None)
        goes_on = boxes_in({following.work: 1}) if following else ()
        for work in boxes_in({piece.work: 1}):
            done[work] += piece.moves
            pauses += (
                [(work, done[work])] if work not in goes_on and done[work] < total[work] else []
            )
    return pauses


def queues_of_pieces(
    pieces: Sequence[TimedPiece], call: Call, paces: Mapping[str, int]
) -> tuple[CraneQueue, ...]:
    """A queue for each of the call's cranes, and after them for any other that has worked."""
    queues: dict[str, list[TimedPiece]] = {crane.id: [] for crane in call.cranes}
    ends = job_ends(problem_with(call, double_cycles_by_hatch(pieces)).jobs)
    done: Tally = Counter()
    for piece in in_time_order(pieces):
        own = queues.setdefault(piece.crane, [])
        if own and _continues(own[-1], piece) and (piece.work, done[piece.work]) not in ends:
            own[-1] = own[-1]._replace(moves=own[-1].moves + piece.moves, end=piece.end)
        else:
            own.append(piece)
        done[piece.work] += piece.moves
    learnt = {c.id: paces[c.id] for c in call.cranes if paces[c.id] != c.seconds_per_move}
    return tuple(
        CraneQueue(id=crane, seconds_per_move=learnt.get(crane), jobs=tuple(map(_job, own)))
        for crane, own in queues.items()
    )


def _continues(first: TimedPiece, second: TimedPiece) -> bool:
    same_job = first.work == second.work and first.moves > 0 and first.end == second.start
    planned = not (first.observed or second.observed)
    return same_job and planned and first.lift_seconds == second.lift_seconds


def _job(piece: TimedPiece) -> PlannedJob:
    return PlannedJob(
        hatch=piece.hatch,
        kind=piece.kind,
        moves=piece.moves,
        start_seconds=piece.start,
        end_seconds=piece.end,
        reported=piece.observed and piece.start == piece.end,
        observed=piece.observed and piece.start < piece.end,
    )
