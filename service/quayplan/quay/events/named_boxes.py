"""Records which boxes are lifted, and keeps the counts from falling below those."""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from quayplan.model.errors import BadInput
from quayplan.model.kinds import Work
from quayplan.model.stow.boxes import ids_in_words, way_of
from quayplan.quay.boxes.passed_over import passed_over
from quayplan.quay.events.calls import with_boxes
from quayplan.quay.forecast.cranes import seen_of
from quayplan.quay.observe.sightings import Lift, Report, ToldCount
from quayplan.quay.state import Terminal, VesselState


def with_boxes_in_doubt(terminal: Terminal, name: str, lift: Lift) -> Terminal:
    """A lift's boxes were moved, even while it is in doubt which crane could have done that."""
    terminal, _ = with_boxes_lifted(terminal, name, (lift,))
    return terminal.with_vessel(
        with_named_counts(terminal.vessels[name], [(lift.hatch, lift.kind)])
    )


def with_boxes_passed_over(terminal: Terminal, vessel: VesselState) -> Terminal:
    """Settles the boxes that later lifts show to be lifted or shut in. It goes through all."""
    if not ((boxes := vessel.boxes) and boxes.lifted):
        return terminal
    rules, shut_in = vessel.call.rules, []
    moved: dict[Work, dict[str, int]] = defaultdict(dict)
    for each in passed_over(boxes):
        if (time := each.moved_by(rules)) is not None:
            moved[each.work][each.box.id] = time
        elif each.is_shut_in(rules):
            shut_in.append(each)
    for work, times in moved.items():
        boxes = boxes.with_lifted(work, times)
    seen = seen_of(terminal, vessel)
    if untold := [n for w in moved if boxes.named_moves(w) > seen.told[w] for n in moved[w]]:
        reason = f"later lifts show that these were moved untold: {ids_in_words(untold)}"
        vessel = vessel.because(reason, upset=False)
    vessel = with_named_counts(replace(vessel, boxes=boxes), moved) if moved else vessel
    terminal, done = terminal.with_vessel(vessel), seen.moved
    # Where a move has named no box, that may have been the one.
    if held := [each.box for each in shut_in if boxes.named_moves(each.work) >= done[each.work]]:
        names = ids_in_words(box.id for box in held)
        reason = f"the deck has been loaded above {names}, which no lift has named"
        listed, now = boxes.listed.with_changed(held, available=False), terminal.now
        with suppress(BadInput):  # They then stay in the plan, with its warning.
            return with_boxes(terminal, vessel, listed, now or vessel.berthed_at, reason)
    return terminal


def with_named_counts(vessel: VesselState, works: Iterable[Work]) -> VesselState:
    """Brings the sightings' counts of named moves up to date, for these works."""
    if vessel.boxes is None:
        return vessel
    named = {(hatch, kind): moves for hatch, kind, moves in vessel.sightings.named}
    named |= {work: vessel.boxes.named_moves(work) for work in works}
    counts = tuple(ToldCount(*work, moves) for work, moves in named.items() if moves)
    return replace(vessel, sightings=replace(vessel.sightings, named=counts))


def with_boxes_lifted(
    terminal: Terminal, name: str, lifts: tuple[Lift, ...]
) -> tuple[Terminal, tuple[Lift, ...]]:
    """Records the boxes that the lifts name, and returns a lift for each move that they complete.

    That is none for the first of two twins, and two for boxes that were planned apart.
    """
    moves: list[Lift] = []
    for lift in lifts:
        vessel, work = terminal.vessels[name], (lift.hatch, lift.kind)
        if not (lift.boxes and vessel.boxes):
            moves.append(lift)
            continue
        # The boxes may have changed while the lift was in doubt.
        listed, rules = vessel.boxes.listed, vessel.call.rules
        known = filter(None, (listed.by_key.get((box, way_of(lift.kind))) for box in lift.boxes))
        own = [box for box in known if listed.work_of(box, rules) == work]
        own = [box for box in own if box.id not in vessel.boxes.lifted_in(work)]
        before = vessel.boxes.named_moves(work)
        boxes = vessel.boxes.with_lifted(work, {box.id: lift.time for box in own})
        vessel = replace(vessel, boxes=boxes)
        terminal = terminal.with_vessel(vessel)
        if unplanned := [box for box in own if box.key not in boxes.order.move_with]:
            reason = f"{ids_in_words(box.id for box in unplanned)} was lifted after all"
            time = vessel.time_at(lift.time)
            listed = listed.with_changed(unplanned, available=True, cancelled=False)
            terminal = with_boxes(terminal, vessel, listed, time, reason)
            boxes = terminal.vessels[name].boxes or boxes
        moves += [lift._replace(boxes=())] * (boxes.named_moves(work) - before)
    return terminal, tuple(moves)


def with_named_moves(vessel: VesselState, report: Report, warnings: list[str]) -> Report:
    """A box that a lift has named was moved, even if a report has not counted it."""
    counts = []
    for hatch, kind, moves in report.counts:
        named = vessel.boxes.named_moves((hatch, kind), report.time) if vessel.boxes else 0
        counts.append(ToldCount(hatch, kind, max(moves, named)))
        if named > moves:
            warnings.append(
                f"Hatch {hatch} is reported with {moves} {kind} moves, but lifts have named the "
                f"boxes of {named}. That count is kept."
            )
    return replace(report, counts=tuple(counts))
