"""Progress reports and single lifts: they are kept as sightings, and compared with the plan."""

from dataclasses import replace
from datetime import datetime

from quayplan.model.errors import quoted
from quayplan.model.events import CraneMove, Progress
from quayplan.model.kinds import BOX_KINDS
from quayplan.quay.events.crediting import credit_to_cranes
from quayplan.quay.events.refusals import Outdated
from quayplan.quay.events.replan_triggers import lifts_against_plan, report_against_plan
from quayplan.quay.events.stops import crane_meant, resumed_by_work
from quayplan.quay.forecast.cranes import seen_of, working_times
from quayplan.quay.observe.observer import settle_sightings
from quayplan.quay.observe.sightings import Lift, Report, ToldCount
from quayplan.quay.pieces import Tally, lifts_in, moves_called_for, pieces_in, remaining_after
from quayplan.quay.policy import Policy
from quayplan.quay.state import Terminal, VesselState

# A sighting that comes later than this can no longer take its turn among the others.
_RECENT_SECONDS = 3600
_MOST_RECENT_LIFTS = 40
_MOST_LISTED = 12
_NOT_THE_NEWEST = "a newer progress report has been taken"


def counts_in(progress: Progress) -> tuple[ToldCount, ...]:
    return tuple(
        ToldCount(hatch.hatch, kind, moves)
        for hatch in progress.hatches
        for kind in BOX_KINDS
        if (moves := getattr(hatch, kind)) is not None
    )


def with_report(
    terminal: Terminal, vessel: VesselState, progress: Progress, time: datetime, warnings: list[str]
) -> Terminal:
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
    vessel = _with_miscounts_corrected(vessel, report)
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


def with_lift(
    terminal: Terminal,
    vessel: VesselState,
    move: CraneMove,
    time: datetime,
    policy: Policy,
    warnings: list[str],
) -> Terminal:
    said: list[str] = []
    crane = crane_meant(move.crane, vessel.crane_ids, said)
    if crane not in vessel.crane_ids and crane not in vessel.cranes_left:
        holder = (
            f" It is still planned on {terminal.claims[crane]}." if crane in terminal.claims else ""
        )
        said.append(f"{quoted(crane)} makes lifts, but is not among the call's cranes.{holder}")
    lift = Lift(vessel.seconds_at(time), crane, move.hatch, move.kind, move.tractor)
    if lift.tractor and lift in vessel.sightings.lifts:
        raise Outdated("the lift has been told before")
    terminal = resumed_by_work(terminal, vessel, lift, None, warnings)
    vessel = _with_sightings(terminal, terminal.vessels[vessel.name], lifts=(lift,))
    seen, called_for = seen_of(terminal, vessel), moves_called_for(vessel.call)
    for kind in move.kind.box_kinds:
        if seen.told[move.hatch, kind] > (total := called_for[move.hatch, kind]):
            said.append(f"Hatch {move.hatch} has had more {kind} lifts than the call's {total}.")
    warnings += said
    return terminal.with_vessel(lifts_against_plan(terminal, vessel, seen, crane, policy))


def _with_sightings(
    terminal: Terminal,
    vessel: VesselState,
    reports: tuple[Report, ...] = (),
    lifts: tuple[Lift, ...] = (),
) -> VesselState:
    """Adds the sightings, and settles those that are too old to be reordered."""
    old = vessel.sightings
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
