"""Progress reports and single lifts: they are kept as sightings, and compared with the plan."""

from collections import Counter
from dataclasses import replace
from datetime import datetime
from itertools import starmap
from math import floor

from quayplan.model.errors import BadInput, quoted
from quayplan.model.events import CraneMove, NamedLift, Progress
from quayplan.model.pieces import (
    Tally,
    lifts_in,
    moves_called_for,
    pauses_in,
    pieces_in,
    remaining_after,
)
from quayplan.model.stow.boxes import ids_in_words
from quayplan.quay.boxes.naming import lifted_before, named_boxes
from quayplan.quay.events.calls import begun_early
from quayplan.quay.events.crediting import credit_to_cranes
from quayplan.quay.events.doubts import believed_report
from quayplan.quay.events.handovers import seen_serving
from quayplan.quay.events.named_boxes import with_boxes_lifted, with_named_counts, with_named_moves
from quayplan.quay.events.refusals import Outdated
from quayplan.quay.events.replan_triggers import lifts_against_plan, report_against_plan
from quayplan.quay.events.stops import crane_meant, resumed_by_work
from quayplan.quay.forecast.cranes import seen_of, working_times
from quayplan.quay.observe.observer import settle_sightings
from quayplan.quay.observe.sightings import Lift, Report, Seen, ToldCount, counts_in, taken_as_lost
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal, VesselState

# A sighting that comes later than this can no longer take its turn among the others.
_RECENT_SECONDS = 3600
_MOST_RECENT_LIFTS = 40
_MOST_LISTED = 12
_NOT_THE_NEWEST = "a newer progress report has been taken"


def with_report(
    terminal: Terminal, vessel: VesselState, progress: Progress, time: datetime, warnings: list[str]
) -> Terminal:
    if time < vessel.berthed_at:
        moves = max((count.moves for count in counts_in(progress)), default=0)
        if terminal.is_at_berth(vessel) or not moves:
            berthing = vessel.berthed_at.isoformat()
            warnings.append(f"The report is from before the berthing, at {berthing}.")
            raise Outdated("the report is from before the berthing")
        terminal = begun_early(terminal, vessel, time, moves, warnings)
        vessel = terminal.vessels[vessel.name]
    places = {}
    for place in (place for place in progress.cranes if place.hatch is not None):
        if (crane := crane_meant(place.id, vessel.crane_ids, warnings)) in vessel.crane_ids:
            places[crane] = place.hatch or 0
        else:
            warnings.append(f"The call has no crane {quoted(place.id)}, so its place is ignored.")
    named = tuple(hatch.hatch for hatch in progress.hatches)
    report = Report(
        vessel.seconds_at(time), counts_in(progress), named if progress.partial else None, places
    )
    before, old = seen_of(terminal, vessel), vessel.sightings
    newer = [
        count for count in report.counts if (before.report_time(count.hatch) or 0) > report.time
    ]
    is_late = bool(newer) or (before.reported_at or 0) > report.time
    told = before.told
    too_late = (old.settled.reported_at or 0) > report.time
    recounted = {(c.hatch, c.kind) for r in old.reports if r.time > report.time for c in r.counts}
    if too_late or any(
        moves > told[h, kind] and (h, kind) in recounted for h, kind, moves in newer
    ):
        raise Outdated(_NOT_THE_NEWEST)
    report = with_named_moves(vessel, report, warnings)
    vessel, report = believed_report(terminal, vessel, report, warnings)
    vessel = _without_repeats(_with_miscounts_corrected(vessel, report), report, told)
    then = seen_of(terminal, vessel, report.time)
    report = credit_to_cranes(report, vessel, then, working_times(terminal, vessel))
    terminal = resumed_by_work(terminal, vessel, report, then, warnings)
    vessel = replace(terminal.vessels[vessel.name], sightings=vessel.sightings)
    vessel = _with_sightings(terminal, vessel, reports=(report,))
    seen = seen_of(terminal, vessel)
    if is_late and seen.told == told:
        raise Outdated(_NOT_THE_NEWEST, terminal.with_vessel(vessel))
    warnings += _remarks(vessel, report, named, lifts_in(then.pieces))
    return terminal.with_vessel(report_against_plan(terminal, vessel, seen))


def _with_miscounts_corrected(vessel: VesselState, newest: Report) -> VesselState:
    """Lowers any earlier count that is above the newest, to a value between its neighbours."""
    sightings, counts = vessel.sightings, {(h, kind): moves for h, kind, moves in newest.counts}
    settled_at = sightings.settled.latest or 0
    last_right = {work: (settled_at, moves) for work, moves in sightings.settled.told.items()}
    reports = []
    for report in sorted(sightings.reports, key=lambda report: report.time):
        corrected = []
        for hatch, kind, moves in report.counts:
            time, before = last_right.get((hatch, kind), (settled_at, 0))
            right = counts.get((hatch, kind), moves)
            if report.time <= newest.time and right < moves:
                share = (report.time - time) / max(1, newest.time - time)
                moves = min(right, before + round((right - before) * share))
            else:
                last_right[hatch, kind] = report.time, moves
            corrected.append(ToldCount(hatch, kind, moves))
        reports.append(replace(report, counts=tuple(corrected)))
    return replace(vessel, sightings=replace(sightings, reports=tuple(reports)))


def _without_repeats(vessel: VesselState, report: Report, told: Tally) -> VesselState:
    """Where a report has fewer moves than were told, lifts that look alike were told twice.

    Otherwise the latest lifts would be taken back, and the crane would seem to have been quicker.
    """
    surplus = Counter({(h, kind): told[h, kind] - moves for h, kind, moves in report.counts})
    surplus.subtract((e.hatch, e.kind) for e in vessel.sightings.lifts if e.time > report.time)
    kept: list[Lift] = []
    for lift in vessel.sightings.lifts:
        if surplus[lift.hatch, lift.kind] > 0 and lift.time <= report.time and lift in kept:
            surplus[lift.hatch, lift.kind] -= 1
        else:
            kept.append(lift)
    return replace(vessel, sightings=replace(vessel.sightings, lifts=tuple(kept)))


def lifts_told(
    terminal: Terminal,
    vessel: VesselState,
    move: CraneMove | NamedLift,
    time: datetime,
    warnings: list[str],
    *,
    is_timed: bool,
) -> tuple[VesselState, list[Lift], tuple[str, ...]]:
    """The event as a lift for each job that it has boxes of, and what is to be said of those.

    A lift's time is below 0 if the vessel is not due yet.
    """
    crane = crane_meant(move.crane, vessel.crane_ids, warnings)
    if crane not in vessel.crane_ids and crane not in vessel.cranes_left:
        holder = terminal.claims.get(crane)
        still = f" It is still planned on {holder}." if holder else ""
        warnings.append(f"{quoted(crane)} makes lifts, but is not among the call's cranes.{still}")
    if time < vessel.berthed_at and terminal.is_at_berth(vessel):
        time = terminal.now or time
    seconds, remarks = floor((time - vessel.berthed_at).total_seconds()), tuple[str, ...]()
    if isinstance(move, NamedLift) and vessel.boxes:
        seen, named = seen_of(terminal, vessel), move.model_copy(update={"crane": crane})
        found = named_boxes(vessel.boxes, vessel.call, seen, named, seconds)
        remarks = tuple(found.remarks(vessel.boxes, move))
        if found.new or found.repeated:
            lifts = (
                Lift(seconds, crane, *w, move.tractor, tuple(ids)) for w, ids in found.new.items()
            )
            return vessel, list(lifts), remarks
        if move.hatch is None and (work := vessel.boxes.listed.counted_work(move.boxes, move.kind)):
            move, remarks = move.model_copy(update={"hatch": work[0], "kind": work[1]}), ()
    names = ids_in_words(move.boxes if isinstance(move, NamedLift) else ())
    if move.hatch is None or move.kind is None:
        message = f"the call has no box {names}; add it with boxes.changed, or give hatch and kind"
        raise BadInput.at("data.boxes", message)
    lift, told = Lift(seconds, crane, move.hatch, move.kind, move.tractor), vessel.sightings
    # Where times are to the minute, two lifts in a row can look alike, unless they name a tractor.
    has_gone_on = any(each.crane == crane and each.time > seconds for each in told.lifts)
    is_known = lift in (*told.lifts, *told.settled.last_lifts)
    if is_timed and is_known and (lift.tractor or has_gone_on):
        raise Outdated("the lift has been told before")
    # A filler such as TBN stands for many boxes, but a number has digits.
    if any(map(str.isdigit, names)):
        if (entry := f"{move.hatch} {move.kind} {names}") in told.unlisted:
            return vessel, [], (lifted_before(names),)
        unlisted = (*told.unlisted, entry)[-_MOST_RECENT_LIFTS:]
        vessel = replace(vessel, sightings=replace(told, unlisted=unlisted))
    return vessel, [lift], remarks


def with_lifts(
    terminal: Terminal,
    vessel: VesselState,
    lifts: tuple[Lift, ...],
    policy: Policy,
    warnings: list[str],
) -> tuple[Terminal, tuple[Lift, ...]]:
    """Records one crane's believed lifts, and returns them as recorded."""
    terminal, name, berthing = terminal.with_vessel(vessel), vessel.name, vessel.berthed_at
    if not lifts:
        return terminal, ()
    if not terminal.is_at_berth(vessel):
        terminal = begun_early(terminal, vessel, vessel.time_at(lifts[0].time), 1, warnings)
        vessel = terminal.vessels[name]
    sooner = vessel.seconds_at(berthing)
    lifts = tuple(lift._replace(time=max(0, lift.time + sooner)) for lift in lifts)
    terminal, lifts = with_boxes_lifted(terminal, name, lifts)
    if not lifts:
        return terminal, ()
    last, vessel = lifts[-1], terminal.vessels[name]
    terminal = seen_serving(terminal, vessel, last.crane, vessel.time_at(last.time), warnings)
    for lift in lifts:
        terminal = resumed_by_work(terminal, terminal.vessels[name], lift, None, warnings)
    before = seen_of(terminal, terminal.vessels[name])
    vessel = _with_sightings(terminal, _with_pauses(terminal.vessels[name], before), lifts=lifts)
    seen, called_for = seen_of(terminal, vessel), moves_called_for(vessel.call)
    warnings += starmap(taken_as_lost, (seen.untold - before.untold).items())
    for kind in last.kind.box_kinds:
        if seen.told[last.hatch, kind] > (total := called_for[last.hatch, kind]):
            warnings.append(
                f"Hatch {last.hatch} has had more {kind} lifts than the call's {total}."
            )
    vessel = lifts_against_plan(terminal, vessel, seen, last.crane, policy)
    return terminal.with_vessel(vessel), lifts


def _with_pauses(vessel: VesselState, seen: Seen) -> VesselState:
    """Notes each job that stands at a count where the plan breaks it off, as `Sightings` says."""
    told, known = seen.told, vessel.sightings.pauses
    planned = (ToldCount(*work, moves) for work, moves in pauses_in(vessel.plan_in_force))
    new = [p for p in planned if told[p.hatch, p.kind] == p.moves and p not in known]
    return (
        replace(vessel, sightings=replace(vessel.sightings, pauses=(*known, *new)))
        if new
        else vessel
    )


def _with_sightings(
    terminal: Terminal,
    vessel: VesselState,
    reports: tuple[Report, ...] = (),
    lifts: tuple[Lift, ...] = (),
) -> VesselState:
    """Adds the sightings, and settles those that are too old to be reordered."""
    old = with_named_counts(vessel, [(lift.hatch, lift.kind) for lift in lifts]).sightings
    sightings = replace(old, reports=(*old.reports, *reports), lifts=(*old.lifts, *lifts))
    until = terminal.seconds_now(vessel) - _RECENT_SECONDS
    if len(sightings.lifts) > _MOST_RECENT_LIFTS:
        until = max(
            until, sorted(lift.time for lift in sightings.lifts)[-_MOST_RECENT_LIFTS // 2] - 1
        )
    if jump := terminal.leap:  # What came after it may yet have to be restamped.
        until = min(until, vessel.seconds_at(jump.before) - 1 if jump.before else -1)
    if any(lift.time <= until for lift in old.lifts) or any(r.time <= until for r in old.reports):
        sightings = settle_sightings(vessel.call, sightings, working_times(terminal, vessel), until)
    return replace(vessel, sightings=sightings)


def _remarks(vessel: VesselState, report: Report, named: tuple[int, ...], done: Tally) -> list[str]:
    called_for = moves_called_for(vessel.call)
    remarks = [
        f"Hatch {hatch} is reported with {moves} {kind} moves, but the call has "
        f"{called_for[hatch, kind]}; amend the call if the report is right."
        for hatch, kind, moves in report.counts
        if moves > called_for[hatch, kind]
    ][:_MOST_LISTED]
    unseen = remaining_after(pieces_in(vessel.plan_in_force), done)
    due = {piece.hatch for piece in unseen if piece.moves and piece.lifts_by(report.time) > 1}
    if report.hatches is None and (left_out := sorted(due - set(named))):
        remarks.append(
            f"The report leaves out hatch {', '.join(map(str, left_out))}, so no move is taken as "
            "made there since the last report. To speak only of some hatches, send partial: true."
        )
    return remarks
