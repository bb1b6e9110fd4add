"""Takes a vessel's reports and lifts in the order of their times, to find the work done."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind, Work
from quayplan.model.pieces import Tally, TimedPiece, boxes_in
from quayplan.model.working_time import WorkingTime
from quayplan.quay.observe.pace import LONGEST_LIFT_SECONDS, most_lost_lifts, seem_lost
from quayplan.quay.observe.recorder import Recorder, box_counts_of, boxes_done
from quayplan.quay.observe.sightings import (
    CreditedMoves,
    Lift,
    Report,
    Seen,
    Sightings,
    ToldCount,
    ToldPlace,
)
from quayplan.quay.observe.spreading import CraneTimeline, UntimedStep


def observe(
    call: Call, sightings: Sightings, times: Mapping[str, WorkingTime], until: int | None = None
) -> Seen:
    """The work that the sightings show, leaving out those after `until`.

    `times` has each crane's breaks and stops.
    """
    recent: list[Lift | Report] = [*sorted(sightings.lifts, key=_lift_order), *sightings.reports]
    recent = [each for each in recent if until is None or each.time <= until]
    recorder = Recorder(call, sightings, times)
    for sighting in sorted(recent, key=lambda sighting: sighting.time):
        if isinstance(sighting, Report):
            take_report(recorder, sighting)
        else:
            _take_lift(recorder, sighting)
    if until is None:
        recorder.counts.told |= recorder.named
    return _seen(recorder)


def settle_sightings(
    call: Call, sightings: Sightings, times: Mapping[str, WorkingTime], until: int
) -> Sightings:
    """Moves the sightings up to `until` into `settled`, so that they are not gone through again."""
    return replace(
        sightings,
        settled=observe(call, sightings, times, until),
        reports=tuple(report for report in sightings.reports if report.time > until),
        lifts=tuple(lift for lift in sightings.lifts if lift.time > until),
    )


def _lift_order(lift: Lift) -> tuple[int, str, int, int]:
    """A sort key. A hold's lifts in one second stay as they came: they may be one double cycle."""
    kind = JobKind.HOLD_DISCHARGE if lift.kind.in_hold else lift.kind
    return lift.time, lift.crane, lift.hatch, list(JobKind).index(kind)


def _take_lift(recorder: Recorder, lift: Lift) -> None:
    time, crane, hatch, kind, *_ = lift
    recorder.tells_lifts[crane], recorder.lifted_at = True, max(time, recorder.lifted_at or 0)
    for each in kind.box_kinds or (kind,):
        if time >= recorder.last_lifts.get((hatch, each), lift).time:
            recorder.last_lifts[hatch, each] = lift._replace(kind=each)
    if kind.is_cover:
        # A cover can come off in several panels, of which the first counts.
        is_new = (hatch in recorder.observed.lying_open) == (kind is JobKind.CLOSE_COVER)
        if is_new and recorder.cover_seconds:
            _take_move(recorder, lift)
    # A lift from before the last report is in that report's count.
    elif (recorder.before.report_time(hatch) or -1) < time:
        for move in recorder.counts.take_lift(lift):
            _take_move(recorder, move)


def _take_move(recorder: Recorder, lift: Lift) -> None:
    time, crane, hatch, kind, *_ = lift
    observed = recorder.observed
    if any(
        count >= recorder.called_for[w] for w, count in box_counts_of((hatch, kind), observed.done)
    ):
        return
    if time >= observed.free_from(crane):
        _complete_jobs_left(recorder, lift)
        _add_lift(recorder, lift)
    elif not kind.is_cover:
        observed.add_earlier(crane, (hatch, kind), 1)
    recorder.close_finished_holds(time - LONGEST_LIFT_SECONDS)


def _complete_jobs_left(recorder: Recorder, lift: Lift) -> None:
    """Takes a job's last lift or two as lost, if this lift shows that its crane has gone on.

    That crane is the lifter itself, or a neighbour inside whose safety gap the lifter begins work.
    The next report settles whether the boxes were really moved. Where every lift named its box, the
    others are left, until the boxes around them show otherwise.
    """
    observed, ranks, own = recorder.observed, recorder.ranks, recorder.observed.last(lift.crane)
    if lift.crane not in ranks or (own and own.work == (lift.hatch, lift.kind)):
        return
    for crane, rank in ranks.items():
        last = observed.last(crane)
        if last is None or last.end >= lift.time or not recorder.tells_lifts.get(crane):
            continue
        is_in_gap = recorder.rail.clearance(ranks[lift.crane], lift.hatch, rank, last.hatch)
        is_same_hold = last.hatch == lift.hatch and last.kind.in_hold and lift.kind.in_hold
        may_be_mixed = is_same_hold and recorder.counts.may_double_cycle(last.hatch)
        # A report from after the crane left is right, and a stop explains why boxes are left.
        is_settled = (
            recorder.before.report_time(last.hatch) or 0
        ) > last.end + LONGEST_LIFT_SECONDS
        is_stopped = any(
            start < lift.time and end > last.end for start, end in recorder.times[crane].absences
        )
        if is_in_gap is None or may_be_mixed or is_settled or is_stopped:
            continue
        for work, done in box_counts_of(last.work, observed.done):
            left = recorder.called_for[work] - done
            if (*work, done) in recorder.pauses or recorder.named[work] >= done:
                continue
            if seem_lost(left, done) or (0 < left <= most_lost_lifts(done) and _needs(lift, last)):
                observed.add_earlier(crane, work, left)
        if crane != lift.crane and observed.last_at(last.hatch) is last:
            recorder.close_finished_holds(lift.time, last.hatch)


def _needs(lift: Lift, job: TimedPiece) -> bool:
    """Whether the lift needs that job to be complete, because the hatch's cover comes between."""
    if lift.hatch != job.hatch:
        return False
    if job.kind is JobKind.DECK_DISCHARGE:
        return lift.kind.in_hold or lift.kind is JobKind.OPEN_COVER
    return job.kind.in_hold and lift.kind in (JobKind.CLOSE_COVER, JobKind.DECK_LOAD)


def _add_lift(recorder: Recorder, lift: Lift) -> None:
    time, crane, hatch, kind, *_ = lift
    last, working, work = recorder.observed.last(crane), recorder.times[crane], (hatch, kind)
    recorder.places.pop(crane, None)
    free, moves = recorder.observed.free_from(crane), int(not kind.is_cover)
    gap = working.between(free, time)
    goes_on = bool(moves and last and last.work == work and gap <= recorder.longest_lift(last))
    if goes_on and gap == time - free:
        usual = recorder.usual.seconds(crane, work, boxes_done(work, recorder.observed.done), 1)
        recorder.add(TimedPiece(crane, hatch, kind, 1, free, time, True))
        recorder.usual.learn(crane, 1, gap, usual)
        return
    credit = CreditedMoves(crane, hatch, kind, moves)
    steps = recorder.steps(
        crane, [credit], recorder.observed.done.copy(), set(recorder.observed.lying_open)
    )
    # The lift itself is known to end at its time, even in a break.
    steps[-1].earliest = time - steps[-1].usual_seconds
    if len(steps) > 1 and steps[-2].kind is JobKind.OPEN_COVER:
        steps[-2].due = steps[-1].earliest - steps[-2].usual_seconds
    recorder.add_timelines([CraneTimeline(crane, None, WorkingTime(), free, time, False, steps)])


def _seen(recorder: Recorder) -> Seen:
    observed, counts = recorder.observed, recorder.counts
    for load in counts.give_up_half_cycles(recorder.times):
        _take_move(recorder, load)
    for (hatch, kind), moves in list(observed.done.items()):
        if kind.is_double_cycle and moves > counts.room(hatch):
            observed.take_back((hatch, kind), moves - counts.room(hatch))
    # Lifts beyond the call's count were left out. They count once an amendment raises it.
    for work, moves in (counts.boxes() - boxes_in(observed.done)).items():
        observed.add_earlier(recorder.likely_crane(work[0]), work, moves)
    for work, moves in (boxes_in(observed.done) - recorder.called_for).items():
        observed.take_back(work, moves)
    return replace(
        recorder.before,
        pieces=tuple(recorder.observed.pieces),
        counts=tuple(ToldCount(*work, moves) for work, moves in counts.told.items() if moves),
        double_cycles=dict(+counts.double_cycles),
        half_cycles=counts.half_cycles,
        paces=recorder.usual.records,
        places=recorder.places,
        tells_lifts=recorder.tells_lifts,
        lifted_at=recorder.lifted_at,
        last_lifts=tuple(recorder.last_lifts.values()),
    )


def take_report(recorder: Recorder, report: Report) -> None:
    observed, before = recorder.observed, recorder.before
    # A late report cannot take back lifts that were told after it.
    least = recorder.counts.told.copy() if (recorder.lifted_at or 0) > report.time else Counter()
    newest = (
        ToldCount(hatch, kind, max(least[hatch, kind], moves))
        for hatch, kind, moves in report.counts
        if (before.report_time(hatch) or 0) <= report.time
    )
    recorder.counts.take_counts(newest, report)
    wanted = recorder.counts.moves()
    for work, moves in (observed.done - wanted).items():
        if report.speaks_of(work[0]) and not work[1].is_cover:
            observed.take_back(work, moves)
    by_crane = _credits(recorder, report, wanted)
    done, lying_open = observed.done.copy(), set(observed.lying_open)
    # Where two cranes worked one hatch, the first of them lifted its cover.
    turns = sorted(by_crane, key=lambda crane: by_crane[crane][0].due)
    steps = {crane: recorder.steps(crane, by_crane[crane], done, lying_open) for crane in turns}
    timelines = [_timeline(recorder, report, crane, own, done) for crane, own in steps.items()]
    recorder.add_timelines(timelines)
    for timeline in timelines:
        recorder.tells_lifts.setdefault(timeline.crane, False)
        _learn_from(recorder, timeline, report.time)
    recorder.close_finished_holds(report.time)
    for crane, hatch in report.places.items():
        recorder.places[crane] = ToldPlace(
            _clear_of_work(recorder, crane, hatch, report), report.time
        )
    times = {h: max(report.time, before.report_time(h) or 0) for h in report.hatches or ()}
    recorder.before = replace(before, partly_reported_at={**before.partly_reported_at, **times})
    if report.hatches is None:
        recorder.before = replace(before, reported_at=max(report.time, before.reported_at or 0))


def _credits(recorder: Recorder, report: Report, wanted: Tally) -> dict[str, list[CreditedMoves]]:
    """The report's credits by crane, each with only the moves that are not yet recorded."""
    observed, by_crane = recorder.observed, defaultdict(list)
    by_count = sorted(report.credits, key=lambda credit: credit.moves)
    last = {(credit.hatch, credit.kind): credit for credit in by_count}
    counted, new = observed.done.copy(), {}
    for credit in by_count:
        work = credit.hatch, credit.kind
        count = min(
            credit.moves,
            recorder.counts.room(work[0])
            if credit.kind.is_double_cycle
            else recorder.called_for[work],
        )
        if report.speaks_of(credit.hatch):
            count = wanted[work] if last[work] is credit else min(count, wanted[work])
        new[credit] = max(0, count - counted[work])
        counted[work] += new[credit]
    for work, moves in (wanted - counted).items():
        observed.add_earlier(recorder.likely_crane(work[0]), work, moves)
    for credit in filter(new.get, report.credits):
        if credit.correction:
            observed.add_earlier(credit.crane, (credit.hatch, credit.kind), new[credit])
        else:
            by_crane[credit.crane].append(credit._replace(moves=new[credit]))
    return by_crane


def _timeline(
    recorder: Recorder, report: Report, crane: str, steps: list[UntimedStep], done: Tally
) -> CraneTimeline:
    """When the crane can have begun and ended its steps."""
    working, free = recorder.times[crane], recorder.observed.free_from(crane)
    last, first, final = recorder.observed.last(crane), steps[0], steps[-1]
    start = free
    first_box = next(step for step in steps if step.moves)
    if (earlier := recorder.before.report_time(first_box.hatch)) is not None:
        same = last if last and last.work == (first.hatch, first.kind) else None
        if not same or working.between(free, earlier) > recorder.longest_lift(same):
            # Its first box was not done at the last report, but may have been under way.
            lead = sum(s.travel_seconds + s.usual_seconds for s in steps[: steps.index(first_box)])
            pace = first_box.usual_seconds // first_box.moves
            start = max(free, earlier - pace - lead - first_box.travel_seconds)
    for step in steps:
        other = recorder.observed.last_at(step.hatch)
        step.earliest = other.end if other and other.crane != crane else 0
    told = report.places.get(crane, final.hatch)
    work = final.hatch, final.kind
    busy = not _is_at_an_end(recorder, work, done, report) and told == final.hatch
    end = report.last_moves.get(crane, report.time) if busy else report.time
    if end - start < sum(step.usual_seconds for step in steps) / 2:
        end = report.time
    end -= recorder.rail.travel_seconds(final.hatch, told)
    start = max(free, min(start, end))
    return CraneTimeline(
        crane, recorder.ranks.get(crane), working, start, max(start, end), busy, steps
    )


def _learn_from(recorder: Recorder, timeline: CraneTimeline, time: int) -> None:
    """Updates the crane's pace. When a finished job ended is not known, so it counts only if
    it must have been quicker than usual.
    """
    boxes = [piece for step in timeline.steps for piece in step.pieces if piece.moves]
    moves, seconds = sum(p.moves for p in boxes), sum(p.end - p.start for p in boxes)
    if timeline.busy:
        # The pace is taken from one report to the next: the times between them are guesses.
        earlier = min(time, recorder.before.report_time(boxes[0].hatch) or 0)
        seconds += timeline.time.between(timeline.end, time)
        seconds -= max(0, timeline.time.between(boxes[0].start, earlier))
    usual = sum(step.usual_seconds for step in timeline.steps if step.moves)
    if timeline.busy or seconds < usual:
        recorder.usual.learn(timeline.crane, moves, seconds, usual)


def _clear_of_work(recorder: Recorder, crane: str, hatch: int, report: Report) -> int:
    """Where a crane stands that is reported at this hatch: if idle, clear of those at work."""

    def at_work(name: str) -> TimedPiece | None:
        last = recorder.observed.last(name)
        if not last or report.places.get(name, last.hatch) != last.hatch:
            return None
        idle, done = recorder.times[name].between(last.end, report.time), recorder.observed.done
        is_recent = idle <= recorder.longest_lift(last)
        is_over = not last.moves or _is_at_an_end(recorder, last.work, done, report)
        return last if is_recent and not is_over else None

    rank, own = recorder.ranks.get(crane), at_work(crane)
    if rank is None or (own and own.hatch == hatch):
        return hatch
    for other, other_rank in recorder.ranks.items():
        if other != crane and (piece := at_work(other)):
            hatch = recorder.rail.pushed(rank, hatch, other_rank, piece.hatch)
    return hatch


def _is_at_an_end(recorder: Recorder, work: Work, done: Tally, report: Report) -> bool:
    return recorder.ends_a_job(work, done) or (*work, done[work]) in report.cuts
