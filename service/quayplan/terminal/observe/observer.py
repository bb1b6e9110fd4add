"""Takes a vessel's reports and lifts in the order of their times, and writes down the work."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.work import problem_with
from quayplan.terminal.observe.box_counts import BoxCounts
from quayplan.terminal.observe.observed_work import ObservedWork
from quayplan.terminal.observe.sightings import (
    Count,
    Credit,
    Lift,
    Report,
    Seen,
    Sightings,
    ToldPlace,
)
from quayplan.terminal.observe.spreading import CraneStep, Timeline, spread
from quayplan.terminal.observe.usual_times import LONGEST_LIFT_SECONDS, UsualTimes
from quayplan.terminal.pieces import Piece, Tally, Work, boxes_in, hold_counts, job_ends
from quayplan.terminal.working_time import WorkingTime


def observe(
    call: Call, sightings: Sightings, times: Mapping[str, WorkingTime], until: int | None = None
) -> Seen:
    """`times` has each crane's breaks and stops. Sightings after `until` are left out."""
    recent: list[Lift | Report] = [*sorted(sightings.lifts, key=_lift_order), *sightings.reports]
    recent = [each for each in recent if until is None or each.time <= until]
    observer = _Observer(call, sightings.settled, times)
    for sighting in sorted(recent, key=lambda sighting: sighting.time):
        if isinstance(sighting, Report):
            observer.take_report(sighting)
        else:
            observer.take_lift(sighting)
    return observer.seen()


def settle_sightings(
    call: Call, sightings: Sightings, times: Mapping[str, WorkingTime], until: int
) -> Sightings:
    """Writes down for good what was told up to a time, so that a long day costs no more."""
    return Sightings(
        observe(call, sightings, times, until),
        tuple(report for report in sightings.reports if report.time > until),
        tuple(lift for lift in sightings.lifts if lift.time > until),
    )


def _lift_order(lift: Lift) -> tuple[int, str, int, int]:
    """Two halves of a double cycle can share their second, so a hold's lifts stay as they came."""
    kind = JobKind.HOLD_DISCHARGE if lift.kind.in_hold else lift.kind
    return lift.time, lift.crane, lift.hatch, list(JobKind).index(kind)


class _Observer:
    def __init__(self, call: Call, before: Seen, times: Mapping[str, WorkingTime]) -> None:
        whole = problem_with(call, {})
        self._cover_seconds, self._rail = whole.hatch_cover_seconds, whole.rail
        self._start_hatches = {crane.id: crane.start_hatch for crane in call.cranes}
        self._ranks = {crane.id: rank for rank, crane in enumerate(call.cranes)}
        self._times = defaultdict(WorkingTime, times)
        self._before, self._record = before, ObservedWork(before.pieces)
        self._counts, self._job_ends = BoxCounts(call, before), job_ends(whole.jobs)
        self._called_for = self._counts.called_for
        self._usual, self._places = UsualTimes(whole, before.paces), dict(before.places)
        self._tells_lifts, self._lifted_at = dict(before.tells_lifts), before.lifted_at

    def seen(self) -> Seen:
        record, counts = self._record, self._counts
        for load in counts.give_up_half_cycles(self._times):
            self._take_move(load)
        for (hatch, kind), moves in list(record.done.items()):
            if kind.is_double_cycle and moves > counts.room(hatch):
                record.take_back((hatch, kind), moves - counts.room(hatch))
        # An amendment can make room for moves that were told beyond the call.
        for work, moves in (counts.boxes() - boxes_in(record.done)).items():
            record.add_earlier(self._likely_crane(work[0]), work, moves)
        for work, moves in (boxes_in(record.done) - self._called_for).items():
            record.take_back(work, moves)
        return replace(
            self._before,
            pieces=tuple(self._record.pieces),
            counts=tuple(Count(*work, moves) for work, moves in counts.told.items() if moves),
            double_cycles=dict(+counts.double_cycles),
            half_cycles=counts.half_cycles,
            paces=self._usual.records,
            places=self._places,
            tells_lifts=self._tells_lifts,
            lifted_at=self._lifted_at,
        )

    def take_lift(self, lift: Lift) -> None:
        time, crane, hatch, kind, _ = lift
        self._tells_lifts[crane], self._lifted_at = True, max(time, self._lifted_at or 0)
        if kind.is_cover:
            # A cover can come off in several panels, of which the first counts.
            is_new = (hatch in self._record.lying_open) == (kind is JobKind.CLOSE_COVER)
            if is_new and self._cover_seconds:
                self._take_move(lift)
        # A lift from before the last report is in that report's count.
        elif (self._before.report_time(hatch) or -1) < time:
            for move in self._counts.take_lift(lift):
                self._take_move(move)

    def _take_move(self, lift: Lift) -> None:
        time, crane, hatch, kind, _ = lift
        record = self._record
        if any(count >= self._called_for[w] for w, count in _boxes((hatch, kind), record.done)):
            return
        if time >= record.free_from(crane):
            self._lay_lift(lift)
        elif not kind.is_cover:
            record.add_earlier(crane, (hatch, kind), 1)
        self._close_finished_holds(time - LONGEST_LIFT_SECONDS)

    def _lay_lift(self, lift: Lift) -> None:
        time, crane, hatch, kind, _ = lift
        last, working, work = self._record.last(crane), self._times[crane], (hatch, kind)
        self._places.pop(crane, None)
        free, moves = self._record.free_from(crane), int(not kind.is_cover)
        gap = working.between(free, time)
        goes_on = bool(last and last.work == work and gap <= self._longest_lift(last))
        if goes_on and gap == time - free:
            usual = self._usual.seconds(crane, work, _boxes_done(work, self._record.done), 1)
            self._add(Piece(crane, hatch, kind, 1, free, time, True))
            self._usual.learn(crane, 1, gap, usual)
            return
        credit = Credit(crane, hatch, kind, moves)
        steps = self._steps(crane, [credit], self._record.done.copy(), set(self._record.lying_open))
        # The lift itself is known to end at its time, even in a break.
        steps[-1].earliest = time - steps[-1].usual_seconds
        if len(steps) > 1 and steps[-2].kind is JobKind.OPEN_COVER:
            steps[-2].due = steps[-1].earliest - steps[-2].usual_seconds
        self._lay([Timeline(crane, None, WorkingTime(), free, time, False, steps)])

    def take_report(self, report: Report) -> None:
        record, before = self._record, self._before
        # If later lifts are written down already, it can only add to them.
        least = self._counts.told.copy() if (self._lifted_at or 0) > report.time else Counter()
        newest = (
            Count(hatch, kind, max(least[hatch, kind], moves))
            for hatch, kind, moves in report.counts
            if (before.report_time(hatch) or 0) <= report.time
        )
        self._counts.take_counts(newest, report)
        wanted = self._counts.moves()
        for work, moves in (record.done - wanted).items():
            if report.speaks_of(work[0]) and not work[1].is_cover:
                record.take_back(work, moves)
        by_crane = self._credits(report, wanted)
        done, lying_open = record.done.copy(), set(record.lying_open)
        # Where two cranes worked one hatch, the first of them lifted its cover.
        turns = sorted(by_crane, key=lambda crane: by_crane[crane][0].due)
        steps = {crane: self._steps(crane, by_crane[crane], done, lying_open) for crane in turns}
        timelines = [self._timeline(report, crane, own, done) for crane, own in steps.items()]
        self._lay(timelines)
        for timeline in timelines:
            self._tells_lifts.setdefault(timeline.crane, False)
            self._learn_from(timeline, report.time)
        self._close_finished_holds(report.time)
        for crane, hatch in report.places.items():
            self._places[crane] = ToldPlace(self._clear_of_work(crane, hatch, report), report.time)
        times = {h: max(report.time, before.report_time(h) or 0) for h in report.hatches or ()}
        self._before = replace(before, partly_reported_at={**before.partly_reported_at, **times})
        if report.hatches is None:
            self._before = replace(before, reported_at=max(report.time, before.reported_at or 0))

    def _clear_of_work(self, crane: str, hatch: int, report: Report) -> int:
        """An idle crane that is placed too close to one at work has made way for it."""

        def at_work(name: str) -> Piece | None:
            last = self._record.last(name)
            if not last or report.places.get(name, last.hatch) != last.hatch:
                return None
            is_recent = self._times[name].between(last.end, report.time) <= self._longest_lift(last)
            is_over = not last.moves or self._is_at_an_end(last.work, self._record.done, report)
            return last if is_recent and not is_over else None

        rank, own = self._ranks.get(crane), at_work(crane)
        if rank is None or (own and own.hatch == hatch):
            return hatch
        for other, other_rank in self._ranks.items():
            if other != crane and (piece := at_work(other)):
                hatch = self._rail.pushed(rank, hatch, other_rank, piece.hatch)
        return hatch

    def _is_at_an_end(self, work: Work, done: Tally, report: Report) -> bool:
        return self._ends_a_job(work, done) or (*work, done[work]) in report.cuts

    def _ends_a_job(self, work: Work, done: Tally) -> bool:
        return not self._job_ends.isdisjoint(_boxes(work, done))

    def _credits(self, report: Report, wanted: Tally) -> dict[str, list[Credit]]:
        """By crane, each with only its new moves. A late sighting can have changed how many."""
        record, by_crane = self._record, defaultdict(list)
        by_count = sorted(report.credits, key=lambda credit: credit.moves)
        last = {(credit.hatch, credit.kind): credit for credit in by_count}
        counted, new = record.done.copy(), {}
        for credit in by_count:
            work = credit.hatch, credit.kind
            count = min(
                credit.moves,
                self._counts.room(work[0])
                if credit.kind.is_double_cycle
                else self._called_for[work],
            )
            if report.speaks_of(credit.hatch):
                count = wanted[work] if last[work] is credit else min(count, wanted[work])
            new[credit] = max(0, count - counted[work])
            counted[work] += new[credit]
        for work, moves in (wanted - counted).items():
            record.add_earlier(self._likely_crane(work[0]), work, moves)
        for credit in filter(new.get, report.credits):
            if credit.correction:
                record.add_earlier(credit.crane, (credit.hatch, credit.kind), new[credit])
            else:
                by_crane[credit.crane].append(credit._replace(moves=new[credit]))
        return by_crane

    def _steps(
        self, crane: str, credits: list[Credit], done: Tally, lying_open: set[int]
    ) -> list[CraneStep]:
        """The credits with the covers that they imply. Updates `done` and `lying_open`."""
        steps: list[CraneStep] = []
        last = self._record.last(crane)
        at = self._whereabouts(crane)

        def add(hatch: int, kind: JobKind, moves: int = 0, due: int = 0) -> None:
            nonlocal at
            seconds = self._usual.seconds(
                crane, (hatch, kind), _boxes_done((hatch, kind), done), moves
            )
            travel = self._rail.travel_seconds(at, hatch)
            steps.append(CraneStep(hatch, kind, moves, seconds or self._cover_seconds, travel, due))
            done[hatch, kind] += moves
            at = hatch

        def close(hatch: int) -> None:
            lying_open.discard(hatch)
            add(hatch, JobKind.CLOSE_COVER)

        for _, hatch, kind, moves, due, _ in credits:
            left = steps[-1].hatch if steps else last.hatch if last else hatch
            if self._cover_seconds:
                if left != hatch and left in lying_open and self._hold_is_done(left, done):
                    close(left)
                if kind is JobKind.DECK_LOAD and hatch in lying_open:
                    close(hatch)
                if kind.in_hold and hatch not in lying_open:
                    lying_open.add(hatch)
                    add(hatch, JobKind.OPEN_COVER, due=due - self._cover_seconds)
            add(hatch, kind, moves, due)
        return steps

    def _timeline(
        self, report: Report, crane: str, steps: list[CraneStep], done: Tally
    ) -> Timeline:
        working, free = self._times[crane], self._record.free_from(crane)
        last, first, final = self._record.last(crane), steps[0], steps[-1]
        start = free
        first_box = next(step for step in steps if step.moves)
        if (earlier := self._before.report_time(first_box.hatch)) is not None:
            same = last if last and last.work == (first.hatch, first.kind) else None
            if not same or working.between(free, earlier) > self._longest_lift(same):
                # Its first box was not done at the last report, but may have been under way.
                lead = sum(
                    s.travel_seconds + s.usual_seconds for s in steps[: steps.index(first_box)]
                )
                pace = first_box.usual_seconds // first_box.moves
                start = max(free, earlier - pace - lead - first_box.travel_seconds)
        for step in steps:
            other = self._record.last_at(step.hatch)
            step.earliest = other.end if other and other.crane != crane else 0
        told = report.places.get(crane, final.hatch)
        work = final.hatch, final.kind
        busy = not self._is_at_an_end(work, done, report) and told == final.hatch
        end = report.last_moves.get(crane, report.time) if busy else report.time
        if end - start < sum(step.usual_seconds for step in steps) / 2:
            end = report.time
        end -= self._rail.travel_seconds(final.hatch, told)
        start = max(free, min(start, end))
        return Timeline(crane, self._ranks.get(crane), working, start, max(start, end), busy, steps)

    def _lay(self, timelines: list[Timeline]) -> None:
        spread(timelines, self._rail)
        pieces = [
            piece for timeline in timelines for step in timeline.steps for piece in step.pieces
        ]
        for piece in sorted(pieces, key=lambda piece: piece.end):
            self._places.pop(piece.crane, None)
            self._add(piece)

    def _add(self, piece: Piece) -> None:
        self._record.add(piece, new_job=self._ends_a_job(piece.work, self._record.done))

    def _close_finished_holds(self, time: int) -> None:
        """No report counts covers, so one is taken as back on once there has been time for it."""
        for hatch in sorted(self._record.lying_open) if self._cover_seconds else ():
            last = self._record.last_at(hatch)
            if last and last is self._record.last(last.crane) and self._hold_is_done(hatch):
                working = self._times[last.crane]
                begun = working.by(last.end)
                *_, (start, end) = working.spans(begun, begun + self._cover_seconds)
                if end <= time and last.kind.in_hold:
                    self._record.add(
                        Piece(last.crane, hatch, JobKind.CLOSE_COVER, 0, start, end, True)
                    )

    def _hold_is_done(self, hatch: int, done: Tally | None = None) -> bool:
        done = self._record.done if done is None else done
        return all(
            count >= self._called_for[work]
            for work, count in _boxes((hatch, JobKind.HOLD_DOUBLE_CYCLE), done)
        )

    def _learn_from(self, timeline: Timeline, time: int) -> None:
        """When a finished job ended is not known, unless it must have been sooner than usual."""
        boxes = [piece for step in timeline.steps for piece in step.pieces if piece.moves]
        moves, seconds = sum(p.moves for p in boxes), sum(p.end - p.start for p in boxes)
        if timeline.busy:
            # From report to report, since the times between them lean on the plan.
            earlier = min(time, self._before.report_time(boxes[0].hatch) or 0)
            seconds += timeline.time.between(timeline.end, time)
            seconds -= max(0, timeline.time.between(boxes[0].start, earlier))
        usual = sum(step.usual_seconds for step in timeline.steps if step.moves)
        if timeline.busy or seconds < usual:
            self._usual.learn(timeline.crane, moves, seconds, usual)

    def _longest_lift(self, last: Piece) -> int:
        """Of the crane that goes on from this piece."""
        return self._usual.longest_lift(
            last.crane, last.work, _boxes_done(last.work, self._record.done)
        )

    def _whereabouts(self, crane: str) -> int | None:
        last = self._record.last(crane)
        return last.hatch if last else self._start_hatches.get(crane)

    def _likely_crane(self, hatch: int) -> str:
        nearest = min(
            reversed(self._record.pieces), key=lambda p: abs(p.hatch - hatch), default=None
        )
        return nearest.crane if nearest else next(iter(self._ranks))


def _boxes(work: Work, done: Tally) -> list[tuple[Work, int]]:
    """The call's counts that the work adds to, and how far each has come."""
    hatch, kind = work
    return [((hatch, each), _boxes_done((hatch, each), done)) for each in kind.box_kinds]


def _boxes_done(work: Work, done: Tally) -> int:
    """How many of that work's boxes are done, singly or in double cycles."""
    hatch, kind = work
    return hold_counts(done, hatch)[kind.is_load] if kind.in_hold else done[work]
