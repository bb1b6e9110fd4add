"""Vessels that berth, are amended and depart, and the profile that their calls are read with."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from quayplan.model import limits
from quayplan.model.audit import with_row_orders
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError
from quayplan.model.events import Amendment, BoxChange
from quayplan.model.fields import validate
from quayplan.model.hatch import Hatch
from quayplan.model.pieces import (
    Tally,
    boxes_in,
    hold_counts,
    lifts_in,
    moves_called_for,
    pieces_in,
)
from quayplan.model.plan import RowOrder
from quayplan.model.profile import Profile, with_crane_defaults
from quayplan.model.stow.boxes import ids_in_words
from quayplan.model.work import require_workable
from quayplan.quay.boxes.changes import BoxEditor, guessed_anew, listed_anew, without_miscounted
from quayplan.quay.boxes.record import BoxList
from quayplan.quay.boxes.regrouping import named_counts, regrouped
from quayplan.quay.events.clock import likely_error
from quayplan.quay.events.handovers import (
    check_rail,
    release_cranes,
    with_claims_settled,
    with_cranes_freed,
    with_last_lifts_lost,
)
from quayplan.quay.events.refusals import Outdated
from quayplan.quay.events.stops import with_stops_placed
from quayplan.quay.forecast.cranes import seen_of, working_times
from quayplan.quay.forecast.jobs_left import ready_topic
from quayplan.quay.forecast.vessel import forecast_of
from quayplan.quay.observe.observer import settle_sightings
from quayplan.quay.observe.sightings import Sightings
from quayplan.quay.state import Terminal, VesselState
from quayplan.tractors.site import laid_over, left_behind

_WORK = "hatches", "cranes", "rules", "solver"
# The longest usual time from a berthing to the first lift, in which the boxes are unlashed.
_LONGEST_LASHING = timedelta(minutes=45)


def berthed(terminal: Terminal, call: Call, time: datetime, warnings: list[str]) -> Terminal:
    if len(terminal.vessels) >= limits.MAX_VESSELS:
        message = f"has {limits.MAX_VESSELS} vessels at berth, the limit; report their departures"
        raise BadInput.at("data.terminal", message)
    own = call.without_boxes().model_copy(update={"berthed_at": call.berthed_at or time})
    topics = sorted(call.model_fields_set | call.rules.model_fields_set)
    vessel = VesselState(own, own, last_told=dict.fromkeys(topics, time))
    listed = listed_anew(None, call) if call.boxes else None
    vessel = _completed(vessel, own, listed, terminal.profile, Counter())
    terminal = with_cranes_freed(terminal, vessel, vessel.crane_ids, warnings)
    check_rail(terminal, vessel, vessel.crane_ids, warnings)
    return replace(terminal.with_vessel(vessel.because("the vessel berthed")), baselines=None)


def amended(
    terminal: Terminal,
    vessel: VesselState,
    amendment: Call | Amendment,
    time: datetime,
    warnings: list[str],
) -> Terminal:
    """Applies an amendment. For each part of the call, and each rule, the newest event wins."""
    parts = amendment.model_dump(exclude_unset=True, exclude={"terminal", "call_id", "boxes"})
    parts = {name: part for name, part in parts.items() if part is not None}
    rules, parts = (
        {name: value for name, value in given.items() if time >= vessel.last_told.get(name, time)}
        for given in (parts.pop("rules", {}), parts)
    )
    if not (parts or rules):
        raise Outdated("nothing in it is newer than what has been taken")
    told = dict.fromkeys([*parts, *rules], time)
    if (berthed_at := parts.pop("berthed_at", vessel.berthed_at)) != vessel.berthed_at:
        if seen_of(terminal, vessel).pieces:
            warnings.append("Work has been reported, so the time of the berthing stays as it was.")
        else:
            terminal = _berthed_at(terminal, vessel, berthed_at, "the time of the berthing changed")
            vessel = terminal.vessels[vessel.name]
    kept = [crane["id"] for crane in parts["cranes"]] if "cranes" in parts else vessel.crane_ids
    leaving = sorted(set(vessel.crane_ids).difference(kept))
    terminal = with_last_lifts_lost(terminal, vessel, leaving, warnings)
    vessel = terminal.vessels[vessel.name]
    parts["rules"] = vessel.own_call.rules.model_dump(exclude_unset=True) | rules
    listed = vessel.boxes.listed if vessel.boxes else None
    if "hatches" in parts and isinstance(amendment, Call) and amendment.boxes:
        listed = listed_anew(vessel.boxes, amendment)
    elif "hatches" in parts and vessel.boxes:
        hatches = amendment.hatches or ()
        if not hatches or any(hatch.gives_work for hatch in hatches):
            listed = without_miscounted(vessel.boxes, vessel.call, hatches, warnings)
    new = _revised(terminal, vessel, parts, listed)
    own = new.own_call
    was_ready = {hatch.hatch: hatch.ready_seconds for hatch in vessel.call.hatches}
    put_off = (h for h in own.hatches if h.ready_seconds not in (0, was_ready.get(h.hatch)))
    told |= {ready_topic(hatch.hatch): time for hatch in put_off}
    gained = [crane for crane in new.crane_ids if crane not in vessel.crane_ids]
    terminal = with_cranes_freed(terminal, new, gained, warnings)
    if (new.crane_ids, own.berth) != (vessel.crane_ids, vessel.call.berth):
        check_rail(terminal, new, gained, warnings)
    terminal = release_cranes(terminal, vessel, leaving)
    vessel = replace(terminal.vessels[vessel.name], last_told={**vessel.last_told, **told})
    terminal = _with_call(terminal, vessel, new, time, "the call's")
    return with_stops_placed(terminal, terminal.vessels[vessel.name])


def boxes_changed(
    terminal: Terminal,
    vessel: VesselState,
    changes: Sequence[BoxChange],
    time: datetime,
    warnings: list[str],
) -> Terminal:
    names = ids_in_words(change.id for change in changes)
    if vessel.boxes is None:
        message = f"cannot change {names}: the call lists no boxes; amend its counts instead"
        raise BadInput.at("data.boxes", message)
    told = seen_of(terminal, vessel).told
    editor = BoxEditor(vessel.boxes, vessel.call, told, warnings)
    listed = editor.edited(changes, time)
    if not editor.changes_work:
        return terminal.with_vessel(replace(vessel, boxes=replace(vessel.boxes, listed=listed)))
    try:
        terminal = with_boxes(terminal, vessel, listed, time, f"boxes changed: {names}")
    except BadInput as bad:
        raise BadInput.at("data.boxes", f"cannot change {names}: {bad.errors[0].message}") from None
    if new := terminal.vessels[vessel.name].boxes:
        warnings += guessed_anew(vessel.boxes, new, told, vessel.call)
    return terminal


def with_boxes(
    terminal: Terminal, vessel: VesselState, listed: BoxList, time: datetime, reason: str
) -> Terminal:
    new = _revised(terminal, vessel, {}, listed)
    return _with_call(terminal, vessel.because(reason), new, time, None)


def with_double_cycles_cut(
    terminal: Terminal, vessel: VesselState, number: int, most: int
) -> Terminal:
    """The hold of that hatch then allows only so many, whatever its stacks."""
    cut = {"hold_stacks": (), "first_rows": (), "double_cycles": most}
    hatches = tuple(
        h.model_copy(update=cut) if h.hatch == number else h for h in vessel.call.hatches
    )
    own, call = (c.model_copy(update={"hatches": hatches}) for c in (vessel.own_call, vessel.call))
    reason = f"the boxes left at hatch {number} allow fewer double cycles"
    new = replace(vessel, own_call=own, call=call)
    return _with_call(
        terminal, vessel.because(reason), new, terminal.now or vessel.berthed_at, None
    )


def _revised(
    terminal: Terminal, vessel: VesselState, parts: dict[str, Any], listed: BoxList | None
) -> VesselState:
    """The vessel with these parts of its call and these boxes, not yet marked for a replan."""
    done = _work_done(terminal, vessel)
    data = _without_spent_pins(vessel.own_call.model_dump(exclude_unset=True) | parts, done)
    in_turn = partial(with_begun_rows_first, terminal, vessel)
    new = _completed(vessel, validate(Call, data, "data"), listed, terminal.profile, done, in_turn)
    _require_room_for_the_past(terminal, vessel, new)
    return new


def begun_early(
    terminal: Terminal, vessel: VesselState, time: datetime, moves: int, warnings: list[str]
) -> Terminal:
    """Moves the berthing forward, because work is reported on a vessel that was not due yet."""
    latest = time - timedelta(seconds=moves * vessel.call.cranes[0].seconds_per_move)
    berthed_at = vessel.berthed_at - likely_error(
        vessel.berthed_at, None, latest + timedelta(minutes=5)
    )
    if (
        not latest - _LONGEST_LASHING <= berthed_at < time
        or vessel.berthed_at - time < _LONGEST_LASHING
    ):
        berthed_at = latest
    warnings.append(
        f"Work is reported before the berthing, which is now taken as {berthed_at.isoformat()}."
    )
    return with_claims_settled(
        _berthed_at(
            terminal, vessel, berthed_at, "work began before the berthing was due", keeps_plan=True
        )
    )


def departed(terminal: Terminal, vessel: VesselState, time: datetime) -> Terminal:
    terminal = release_cranes(terminal, vessel, vessel.crane_ids)
    return replace(
        terminal,
        vessels={name: v for name, v in terminal.vessels.items() if name != vessel.name},
        departed={**terminal.departed, vessel.name: time},
        inherited_tractors=laid_over(
            left_behind(vessel.call.tractors), terminal.inherited_tractors
        ),
        baselines=None,
        tractors_outdated=terminal.tractors_outdated or bool(vessel.plan),
    )


def configured(
    terminal: Terminal, profile: Profile, time: datetime, warnings: list[str]
) -> Terminal:
    """Replaces the terminal's profile, also for the vessels at berth."""
    if terminal.configured_at and time < terminal.configured_at:
        raise Outdated("a newer profile has been taken")
    outdated = terminal.tractors_outdated or (
        bool(terminal.vessels) and profile.tractors != terminal.profile.tractors
    )
    terminal = replace(
        terminal, profile=profile, configured_at=time, baselines=None, tractors_outdated=outdated
    )
    for vessel in terminal.vessels.values():
        try:
            new = _revised(terminal, vessel, {}, vessel.boxes.listed if vessel.boxes else None)
        except BadInput as bad:
            message = f"does not fit the call {vessel.name}: {bad.errors[0]}"
            raise BadInput.at("data.rules", message) from None
        try:
            check_rail(terminal, vessel, (), warnings)
        except BadInput as bad:
            warnings.append(
                f"The cranes of {vessel.name} do not fit the rail: {bad.errors[0].message}."
            )
        terminal = _with_call(terminal, vessel, new, time, "the profile's")
    return terminal


def _completed(
    vessel: VesselState,
    own: Call,
    listed: BoxList | None,
    profile: Profile,
    done: Tally,
    with_rows: Callable[[Call], Call] = lambda call: call,
) -> VesselState:
    """The vessel with this call, which gets the profile's values, and its counts from the boxes."""

    def with_profile(own: Call) -> Call:
        data = with_crane_defaults(own.model_dump(exclude_unset=True), profile)
        return validate(Call, data, "data")

    boxes = None
    if listed:
        boxes, hatches = regrouped(vessel.boxes, vessel.call, done, listed, with_profile(own))
        own = own.model_copy(update={"hatches": hatches})
    call = with_profile(own := with_rows(own))
    left = {hatch for hatch, _ in moves_called_for(call) - done}
    require_workable(call, "data.", {hatch.hatch for hatch in call.hatches} - left)
    return replace(vessel, own_call=own, call=call, boxes=boxes)


def _work_done(terminal: Terminal, vessel: VesselState) -> Tally:
    """The boxes that have been moved, whether that was seen or is only assumed."""
    return boxes_in(lifts_in(forecast_of(terminal, vessel).past))


def _without_spent_pins(data: dict[str, Any], done: Tally) -> dict[str, Any]:
    """A call's data without the pins that tie finished work to a crane which it no longer lists."""
    cranes, hatches = {None, *(crane["id"] for crane in data["cranes"])}, []
    for hatch in data["hatches"]:
        jobs, needed = hatch.get("jobs") or (), set()
        counted: Tally = Counter()
        for job in Hatch.model_validate(hatch).box_work():
            counted[hatch["hatch"], job.kind] += job.moves
            needed |= {job.crane} if counted - done else set()
        kept = cranes | needed
        jobs = [job if job.get("crane") in kept else job | {"crane": None} for job in jobs]
        hatch = hatch if hatch.get("crane") in kept else hatch | {"crane": None}
        hatches.append(hatch | {"jobs": jobs} if jobs else hatch)
    return data | {"hatches": hatches}


def _with_call(
    terminal: Terminal, vessel: VesselState, revised: VesselState, time: datetime, whose: str | None
) -> Terminal:
    """The vessel takes on the calls and the boxes of `revised`.

    `whose` they are goes into the reason for the replan. With None, the vessel has its reason.
    """
    call, boxes = revised.call, revised.boxes
    old, new = vessel.call.model_dump(), call.model_dump()
    changed = [name for name in Call.model_fields if new.get(name) != old.get(name)]
    before, after = (
        {crane.id: (crane.seconds_per_move, crane.seconds_per_load) for crane in each.cranes}
        for each in (vessel.call, call)
    )
    repaced = {crane for crane, paces in after.items() if before.get(crane, paces) != paces}
    old_times, new_times = (
        (c.rules.rail, c.rules.hatch_cover_seconds) for c in (vessel.call, call)
    )
    if repaced or "hatches" in changed or old_times != new_times:
        # The work so far was done under the old call, so it is timed by that one for good. After
        # a jump of the clock, later sightings are left open, since their times may be corrected.
        until = vessel.seconds_at(time if terminal.leap else terminal.now or time)
        sightings = settle_sightings(
            vessel.call, vessel.sightings, working_times(terminal, vessel), until
        )
        # A pace that is given anew replaces the one learnt from the lifts.
        paces = {c: pace for c, pace in sightings.settled.paces.items() if c not in repaced}
        seen = replace(sightings.settled, paces=paces)
        vessel = replace(vessel, sightings=replace(sightings, settled=seen))
    vessel = replace(vessel, own_call=revised.own_call, call=call, boxes=boxes)
    if boxes:
        vessel = replace(vessel, sightings=replace(vessel.sightings, named=named_counts(boxes)))
        if boxes.edited and not vessel.reasons:
            vessel = vessel.because(f"{whose} boxes changed")
    if work := [name for name in changed if name in _WORK]:
        vessel = replace(vessel, conventional=None, sweep=None)
        vessel = vessel.because(f"{whose} {' and '.join(work)} changed") if whose else vessel
    return replace(
        terminal.with_vessel(vessel),
        baselines=None if changed else terminal.baselines,
        tractors_outdated=terminal.tractors_outdated or bool({"tractors", "berth"} & set(changed)),
    )


def _berthed_at(
    terminal: Terminal,
    vessel: VesselState,
    time: datetime,
    reason: str,
    *,
    keeps_plan: bool = False,
) -> Terminal:
    """Changes the time of the berthing. A plan that has begun moves with it; any other is void."""
    keeps_plan |= terminal.is_at_berth(vessel) and time <= (terminal.now or time)
    moved = replace(
        vessel,
        own_call=vessel.own_call.model_copy(update={"berthed_at": time}),
        call=vessel.call.model_copy(update={"berthed_at": time}),
        sightings=Sightings(),
        idle_since={},
        arrivals={},
        cranes_left={},
        plan_is_void=vessel.plan_is_void or not keeps_plan,
    )
    claims = {
        crane: name for crane, name in terminal.claims.items() if name != vessel.name or keeps_plan
    }
    return replace(
        terminal.with_vessel(moved.because(reason)),
        claims=claims,
        baselines=None,
        tractors_outdated=True,
    )


def _require_room_for_the_past(terminal: Terminal, old: VesselState, new: VesselState) -> None:
    """Refuses an amendment that drops reported moves, or a crane that blocks the rail."""
    called_for = moves_called_for(new.call)
    done = seen_of(terminal, old).told & moves_called_for(old.call)
    errors = [
        FieldError(
            "data.hatches",
            f"hatch {hatch} has {done[hatch, kind]} {kind} moves done, but would have only "
            f"{called_for[hatch, kind]}; give totals, or report the true progress first",
        )
        for hatch, kind in done - called_for
    ]
    for crane in set(old.crane_ids) - set(new.crane_ids):
        stop = terminal.stop_in_force(crane)
        if stop and not stop.movable and stop.call_id == old.name and stop.hatch is not None:
            message = f"must keep {crane}, which blocks the rail until it can move"
            errors.append(FieldError("data.cranes", message))
    if errors:
        raise BadInput(errors)


def with_begun_rows_first(terminal: Terminal, vessel: VesselState, amended: Call) -> Call:
    """The amended call, with the rows that are already begun first in each hold's order.

    A row counts as begun if it was seen or planned to be. Counting one too many does no harm.
    """
    before = {hatch.hatch: hatch for hatch in vessel.call.hatches if hatch.hold_stacks}
    if not before:
        return amended
    now = terminal.seconds_now(vessel)
    planned = (
        piece.cut(piece.lifts_by(now) + (piece.start < now))[0]
        for piece in pieces_in(vessel.plan_in_force)
    )
    moved = boxes_in(lifts_in(filter(None, planned))) | seen_of(terminal, vessel).told
    orders = []
    for hatch in (hatch for hatch in amended.hatches if hatch.hatch in before):
        rows = [row for row, _ in hatch.rows_in_order()]
        begun = [row for row in _begun_rows(before[hatch.hatch], moved) if row in rows]
        if rows[: len(begun)] != begun:
            first = dict.fromkeys((*begun, *hatch.first_rows))
            orders.append(RowOrder(hatch=hatch.hatch, rows=tuple(first)))
    return with_row_orders(amended, orders) if orders else amended


def _begun_rows(hatch: Hatch, moved: Tally) -> list[int]:
    (discharged, loaded), begun = hold_counts(moved, hatch.hatch), []
    for row, (discharges, loads) in hatch.rows_in_order():
        if discharged > 0 or loaded > 0:
            begun.append(row)
        discharged, loaded = discharged - discharges, loaded - loads
    return begun
