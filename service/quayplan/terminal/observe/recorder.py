"""Writes a crane's moves down as timed pieces, with the covers and the travel that they imply."""

from collections import defaultdict
from collections.abc import Mapping

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.work import problem_with
from quayplan.model.working_time import WorkingTime
from quayplan.terminal.observe.box_counts import BoxCounts
from quayplan.terminal.observe.observed_work import ObservedWork
from quayplan.terminal.observe.pace import UsualTimes
from quayplan.terminal.observe.sightings import Credit, Seen
from quayplan.terminal.observe.spreading import CraneStep, CraneTimeline, spread
from quayplan.terminal.pieces import Piece, Tally, Work, hold_counts, job_ends


class Recorder:
    """A `Seen` in the making, which reports and lifts add to in turn. It starts from `before`."""

    def __init__(self, call: Call, before: Seen, times: Mapping[str, WorkingTime]) -> None:
        whole = problem_with(call, {})
        self.cover_seconds, self.rail = whole.hatch_cover_seconds, whole.rail
        self._start_hatches = {crane.id: crane.start_hatch for crane in call.cranes}
        self.ranks = {crane.id: rank for rank, crane in enumerate(call.cranes)}
        self.times = defaultdict(WorkingTime, times)
        self.before, self.observed = before, ObservedWork(before.pieces)
        self.counts, self._job_ends = BoxCounts(call, before), job_ends(whole.jobs)
        self.called_for = self.counts.called_for
        self.usual, self.places = UsualTimes(whole, before.paces), dict(before.places)
        self.tells_lifts, self.lifted_at = dict(before.tells_lifts), before.lifted_at

    def steps(
        self, crane: str, credits: list[Credit], done: Tally, lying_open: set[int]
    ) -> list[CraneStep]:
        """A crane's credits as steps, with their covers. Updates `done` and `lying_open`."""
        steps: list[CraneStep] = []
        last = self.observed.last(crane)
        at = self._whereabouts(crane)

        def add(hatch: int, kind: JobKind, moves: int = 0, due: int = 0) -> None:
            nonlocal at
            seconds = self.usual.seconds(
                crane, (hatch, kind), boxes_done((hatch, kind), done), moves
            )
            travel = self.rail.travel_seconds(at, hatch)
            steps.append(CraneStep(hatch, kind, moves, seconds or self.cover_seconds, travel, due))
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

    def add(self, piece: Piece) -> None:
        self.observed.add(piece, new_job=self.ends_a_job(piece.work, self.observed.done))

    def close_finished_holds(self, time: int) -> None:
        """No report counts covers, so one is taken as back on once there has been time for it."""
        for hatch in sorted(self.observed.lying_open) if self.cover_seconds else ():
            last = self.observed.last_at(hatch)
            if last and last is self.observed.last(last.crane) and self._hold_is_done(hatch):
                working = self.times[last.crane]
                begun = working.by(last.end)
                *_, (start, end) = working.spans(begun, begun + self.cover_seconds)
                if end <= time and last.kind.in_hold:
                    self.observed.add(
                        Piece(last.crane, hatch, JobKind.CLOSE_COVER, 0, start, end, True)
                    )

    def ends_a_job(self, work: Work, done: Tally) -> bool:
        return not self._job_ends.isdisjoint(box_counts_of(work, done))

    def longest_lift(self, last: Piece) -> int:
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
