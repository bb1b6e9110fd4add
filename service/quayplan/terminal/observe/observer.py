"""Takes a vessel's reports and lifts in the order of their times, to find the work done."""

from collections.abc import Mapping
from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.working_time import WorkingTime
from quayplan.terminal.observe.pace import LONGEST_LIFT_SECONDS
from quayplan.terminal.observe.recorder import Recorder, box_counts_of, boxes_done
from quayplan.terminal.observe.reports import take_report
from quayplan.terminal.observe.sightings import Credit, Lift, Report, Seen, Sightings, ToldCount
from quayplan.terminal.observe.spreading import CraneTimeline
from quayplan.terminal.pieces import Piece, boxes_in


def observe(
    call: Call, sightings: Sightings, times: Mapping[str, WorkingTime], until: int | None = None
) -> Seen:
    """The work that the sightings show, leaving out those after `until`.

    `times` has each crane's breaks and stops.
    """
    recent: list[Lift | Report] = [*sorted(sightings.lifts, key=_lift_order), *sightings.reports]
    recent = [each for each in recent if until is None or each.time <= until]
    recorder = Recorder(call, sightings.settled, times)
    for sighting in sorted(recent, key=lambda sighting: sighting.time):
        if isinstance(sighting, Report):
            take_report(recorder, sighting)
        else:
            _take_lift(recorder, sighting)
    return _seen(recorder)


def settle_sightings(
    call: Call, sightings: Sightings, times: Mapping[str, WorkingTime], until: int
) -> Sightings:
    """Moves the sightings up to `until` into `settled`, so that they are not gone through again."""
    return Sightings(
        observe(call, sightings, times, until),
        tuple(report for report in sightings.reports if report.time > until),
        tuple(lift for lift in sightings.lifts if lift.time > until),
    )


def _lift_order(lift: Lift) -> tuple[int, str, int, int]:
    """A sort key. A hold's lifts in one second stay as they came: they may be one double cycle."""
    kind = JobKind.HOLD_DISCHARGE if lift.kind.in_hold else lift.kind
    return lift.time, lift.crane, lift.hatch, list(JobKind).index(kind)


def _take_lift(recorder: Recorder, lift: Lift) -> None:
    time, crane, hatch, kind, _ = lift
    recorder.tells_lifts[crane], recorder.lifted_at = True, max(time, recorder.lifted_at or 0)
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
    time, crane, hatch, kind, _ = lift
    observed = recorder.observed
    if any(
        count >= recorder.called_for[w] for w, count in box_counts_of((hatch, kind), observed.done)
    ):
        return
    if time >= observed.free_from(crane):
        _add_lift(recorder, lift)
    elif not kind.is_cover:
        observed.add_earlier(crane, (hatch, kind), 1)
    recorder.close_finished_holds(time - LONGEST_LIFT_SECONDS)


def _add_lift(recorder: Recorder, lift: Lift) -> None:
    time, crane, hatch, kind, _ = lift
    last, working, work = recorder.observed.last(crane), recorder.times[crane], (hatch, kind)
    recorder.places.pop(crane, None)
    free, moves = recorder.observed.free_from(crane), int(not kind.is_cover)
    gap = working.between(free, time)
    goes_on = bool(last and last.work == work and gap <= recorder.longest_lift(last))
    if goes_on and gap == time - free:
        usual = recorder.usual.seconds(crane, work, boxes_done(work, recorder.observed.done), 1)
        recorder.add(Piece(crane, hatch, kind, 1, free, time, True))
        recorder.usual.learn(crane, 1, gap, usual)
        return
    credit = Credit(crane, hatch, kind, moves)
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
    # An amendment can make room for moves that were told beyond the call.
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
    )
