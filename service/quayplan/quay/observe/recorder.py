"""Writes a crane's moves down as timed pieces, with the covers and the travel that they imply."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind, Work
from quayplan.model.pieces import Tally, TimedPiece, hold_counts, job_ends, lifts_in, open_hatches
from quayplan.model.work import problem_with
from quayplan.model.working_time import WorkingTime
from quayplan.quay.observe.box_counts import BoxCounts
from quayplan.quay.observe.pace import UsualTimes
from quayplan.quay.observe.sightings import CreditedMoves, Sightings
from quayplan.quay.observe.spreading import CraneTimeline, UntimedStep, spread

# Two pieces become one if a steady pace explains the count between them to within so many moves.
_STEADY_MOVES = 2.0


class Recorder:
    """Builds a `Seen`: it starts from `before`, and reports and lifts are added in time order."""

    def __init__(self, call: Call, sightings: Sightings, times: Mapping[str, WorkingTime]) -> None:
        whole, before = problem_with(call, {}), sightings.settled
        self.named = Counter({(hatch, kind): moves for hatch, kind, moves in sightings.named})
        self.pauses = sightings.pauses
        self.cover_seconds, self.rail = whole.hatch_cover_seconds, whole.rail
        self._start_hatches = {crane.id: crane.start_hatch for crane in call.cranes}
        self.ranks = {crane.id: rank for rank, crane in enumerate(call.cranes)}
        self.times = defaultdict(WorkingTime, times)
        self.before, self.observed = before, ObservedWork(before.pieces)
        self.counts, self._job_ends = BoxCounts(call, before), job_ends(whole.jobs)
        self.called_for = self.counts.called_for
        self.usual, self.places = UsualTimes(whole, before.paces), dict(before.places)
        self.tells_lifts, self.lifted_at = dict(before.tells_lifts), before.lifted_at
        self.last_lifts = {(lift.hatch, lift.kind): lift for lift in before.last_lifts}

    def steps(
        self, crane: str, credits: list[CreditedMoves], done: Tally, lying_open: set[int]
    ) -> list[UntimedStep]:
        """A crane's credits as steps, with their covers. Updates `done` and `lying_open`."""
        steps: list[UntimedStep] = []
        last = self.observed.last(crane)
        at = self._whereabouts(crane)

        def add(hatch: int, kind: JobKind, moves: int = 0, due: int = 0) -> None:
            nonlocal at
            seconds = self.usual.seconds(
                crane, (hatch, kind), boxes_done((hatch, kind), done), moves
            )
            travel = self.rail.travel_seconds(at, hatch)
            steps.append(
                UntimedStep(hatch, kind, moves, seconds or self.cover_seconds, travel, due)
            )
            done[hatch, kind] += moves
            at = hatch

        def close(hatch: int) -> None:
            lying_open.discard(hatch)
            add(hatch, JobKind.CLOSE_COVER)

        for _, hatch, kind, moves, due, _ in credits:
            left = steps[-1].hatch if steps else last.hatch if last else hatch
            if self.cover_seconds:
                if left != hatch and left in lying_open and self._hold_is_done(left, done):
                    close(left)
                if kind is JobKind.DECK_LOAD and hatch in lying_open:
                    close(hatch)
                if kind.in_hold and hatch not in lying_open:
                    lying_open.add(hatch)
                    add(hatch, JobKind.OPEN_COVER, due=due - self.cover_seconds)
            add(hatch, kind, moves, due)
        return steps

    def add_timelines(self, timelines: list[CraneTimeline]) -> None:
        spread(timelines, self.rail)
        pieces = [
            piece for timeline in timelines for step in timeline.steps for piece in step.pieces
        ]
        for piece in sorted(pieces, key=lambda piece: piece.end):
            self.places.pop(piece.crane, None)
            self.add(piece)

    def add(self, piece: TimedPiece) -> None:
        self.observed.add(piece, new_job=self.ends_a_job(piece.work, self.observed.done))

    def close_finished_holds(self, time: int, only: int | None = None) -> None:
        """No report counts covers, so one is taken as back on once there has been time for it."""
        for hatch in sorted(self.observed.lying_open) if self.cover_seconds else ():
            last = self.observed.last_at(hatch) if only in (None, hatch) else None
            if last and last is self.observed.last(last.crane) and self._hold_is_done(hatch):
                working = self.times[last.crane]
                begun = working.by(last.end)
                *_, (start, end) = working.spans(begun, begun + self.cover_seconds)
                if end <= time and last.kind.in_hold:
                    self.observed.add(
                        TimedPiece(last.crane, hatch, JobKind.CLOSE_COVER, 0, start, end, True)
                    )

    def ends_a_job(self, work: Work, done: Tally) -> bool:
        return not self._job_ends.isdisjoint(box_counts_of(work, done))

    def longest_lift(self, last: TimedPiece) -> int:
        """The longest gap after this piece that still counts as one lift, and not as a stall."""
        return self.usual.longest_lift(
            last.crane, last.work, boxes_done(last.work, self.observed.done)
        )

    def likely_crane(self, hatch: int) -> str:
        nearest = min(
            reversed(self.observed.pieces), key=lambda p: abs(p.hatch - hatch), default=None
        )
        return nearest.crane if nearest else next(iter(self.ranks))

    def _hold_is_done(self, hatch: int, done: Tally | None = None) -> bool:
        done = self.observed.done if done is None else done
        return all(
            count >= self.called_for[work]
            for work, count in box_counts_of((hatch, JobKind.HOLD_DOUBLE_CYCLE), done)
        )

    def _whereabouts(self, crane: str) -> int | None:
        last = self.observed.last(crane)
        return last.hatch if last else self._start_hatches.get(crane)


def box_counts_of(work: Work, done: Tally) -> list[tuple[Work, int]]:
    """The call's counts that the work adds to, and how far each has come."""
    hatch, kind = work
    return [((hatch, each), boxes_done((hatch, each), done)) for each in kind.box_kinds]


def boxes_done(work: Work, done: Tally) -> int:
    """How many of that work's boxes are done, singly or in double cycles."""
    hatch, kind = work
    return hold_counts(done, hatch)[kind.is_load] if kind.in_hold else done[work]


class ObservedWork:
    """The pieces so far, with the counts that are `done` and the hatches `lying_open`."""

    def __init__(self, pieces: Iterable[TimedPiece]) -> None:
        self.pieces = list(pieces)
        self._recount()

    def last(self, crane: str) -> TimedPiece | None:
        return self.pieces[self._last[crane]] if crane in self._last else None

    def last_at(self, hatch: int) -> TimedPiece | None:
        return self.pieces[self._last_at[hatch]] if hatch in self._last_at else None

    def free_from(self, crane: str) -> int:
        return last.end if (last := self.last(crane)) else 0

    def add(self, piece: TimedPiece, *, new_job: bool = False) -> None:
        """The piece must not start before its crane is free."""
        self.done[piece.work] += piece.lifts
        if piece.kind is JobKind.CLOSE_COVER:
            self.lying_open.discard(piece.hatch)
        elif piece.kind is JobKind.OPEN_COVER or piece.kind.in_hold:
            self.lying_open.add(piece.hatch)
        last = self.last(piece.crane)
        if last and not new_job and _steady(last, piece):
            joined = last._replace(moves=last.moves + piece.moves, end=piece.end)
            self.pieces[self._last[piece.crane]] = joined
        else:
            self._last[piece.crane] = len(self.pieces)
            self.pieces.append(piece)
        if piece.end >= (self.last_at(piece.hatch) or piece).end:
            self._last_at[piece.hatch] = self._last[piece.crane]

    def add_earlier(self, crane: str, work: Work, moves: int) -> None:
        """Adds moves that were made before the crane's last work, at a time that is not known."""
        same = [at for at, piece in enumerate(self.pieces) if piece.work == work]
        if same:
            piece = self.pieces[same[-1]]
            self.pieces[same[-1]] = piece._replace(moves=piece.moves + moves)
        else:
            time = last.start if (last := self.last(crane)) else 0
            self.pieces.insert(
                self._last.get(crane, 0), TimedPiece(crane, *work, moves, time, time, True)
            )
        self._recount()

    def take_back(self, work: Work, moves: int) -> None:
        """Removes the latest moves, and the lifts of their hatch's cover that only they implied."""
        kept, later = (
            [],
            set[JobKind](),
        )  # The kinds of work that stand after a piece, at the hatch.
        for piece in reversed(self.pieces):
            rest: TimedPiece | None = piece
            if piece.work == work:
                rest, moves = piece.cut(piece.moves - moves)[0], max(0, moves - piece.moves)
            elif piece.hatch == work[0] and piece.kind.is_cover:
                rest = piece if later else None
                if piece.kind is JobKind.OPEN_COVER and work[1].in_hold:
                    rest = piece if any(kind.in_hold for kind in later) else None
            if rest:
                kept.append(rest)
                later |= {rest.kind} if rest.hatch == work[0] else set()
        is_opened = JobKind.OPEN_COVER in later
        self.pieces = [
            p for p in reversed(kept) if is_opened or p.work != (work[0], JobKind.CLOSE_COVER)
        ]
        self._recount()

    def _recount(self) -> None:
        self.done, self.lying_open = lifts_in(self.pieces), open_hatches(self.pieces)
        by_end = sorted(range(len(self.pieces)), key=lambda at: self.pieces[at].end)
        self._last = {self.pieces[at].crane: at for at in by_end}
        self._last_at = {self.pieces[at].hatch: at for at in by_end}


def _steady(first: TimedPiece, second: TimedPiece) -> bool:
    if first.work != second.work or first.end != second.start or not first.moves:
        return False
    seconds, moves = second.end - first.start, first.moves + second.moves
    expected = moves * (first.end - first.start)
    return abs(first.moves * seconds - expected) <= _STEADY_MOVES * seconds
