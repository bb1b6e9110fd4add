"""Gives a revision its lifts: the moves that were made, and then those that are left, in order."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

from quayplan.model.holds import double_cycles_by_hatch
from quayplan.model.kinds import JobKind, Work
from quayplan.model.pieces import TimedPiece, pieces_in
from quayplan.model.plan import Plan
from quayplan.model.stow.boxes import ids_in_words
from quayplan.model.stow.checker import SequenceFault, sequence_faults
from quayplan.model.stow.hatches import most_double_cycles_in
from quayplan.model.stow.moves import Move
from quayplan.planning.sequence import InvalidSequence, for_double_cycles
from quayplan.quay.boxes.record import VesselBoxes, ordered_works
from quayplan.quay.events.calls import with_boxes, with_double_cycles_cut
from quayplan.quay.state import Terminal, VesselState

BY_COUNTS = "work is now planned by counts"


class NoSequence(Exception):
    """The boxes that are really left do not allow the jobs as they were planned from the counts.

    `double_cycles` are the most that those boxes allow at the hatch, counted from its beginning.
    """

    def __init__(self, call_id: str, fault: SequenceFault, double_cycles: int) -> None:
        self.call_id, self.fault, self.double_cycles = call_id, fault, double_cycles


def sequenced(vessel: VesselState, plan: Plan) -> tuple[VesselBoxes | None, list[str]]:
    """The vessel's boxes in the plan's order, checked, and how that differs from the last one."""
    if (boxes := vessel.boxes) is None:
        return None, []
    call, now = vessel.call, plan.as_of_seconds
    cuts = [piece.cut(piece.lifts_by(now)) for piece in pieces_in(plan)]
    past, coming = ([part for cut in cuts if (part := cut[side])] for side in (0, 1))
    before, ends = boxes.moves(call.rules), _ends_of_moves(past)
    made, left = boxes.split(before, {work: len(own) for work, own in ends.items()}, call)
    doubled = double_cycles_by_hatch(coming)
    for (hatch, kind), own in made.items():
        # Such a load waits for the discharge of its cycle. As a single move it would look undone.
        if len(own) > len(ends.get((hatch, kind), ())) and not doubled[hatch]:
            message = f"hatch {hatch}: {ids_in_words(own[-1].ids)} is lifted, but still to come"
            raise NoSequence(
                vessel.name, SequenceFault(message, hatch, JobKind.HOLD_DOUBLE_CYCLE), 0
            )
    left = for_double_cycles(call, left, coming)
    moves = {
        work: [*_as_they_came(made[work], boxes.lifted_in(work), ends.get(work, ())), *left[work]]
        for work in before
    }
    changed = set(boxes.edited)
    changed |= {work[0] for work in before if list(left[work]) != before[work][len(made[work]) :]}
    order = boxes.order.with_works(ordered_works(moves))
    boxes = replace(boxes, order=order, edited=())
    whole = replace(vessel, boxes=boxes, plan=plan).plan_with_lifts()
    listing = boxes.listed.boxes, whole.cranes, whole.unplanned, whole.lifted_alone
    if faults := sequence_faults(call, *listing, now, boxes.lifted_times()):
        hatch = faults[0].hatch
        out, back = (hatch, JobKind.HOLD_DISCHARGE), (hatch, JobKind.HOLD_LOAD)
        most = most_double_cycles_in(left.get(out, ()), left.get(back, ()))
        raise NoSequence(vessel.name, faults[0], most + len(ends.get(back, ())))
    hatches = ", ".join(map(str, sorted(changed)))
    return boxes, [f"the boxes to come, or their order, at hatch {hatches}"] * bool(changed)


def _ends_of_moves(pieces: Sequence[TimedPiece]) -> dict[Work, list[int]]:
    ends: dict[Work, list[int]] = {}
    for piece in pieces:
        for kind in piece.kind.box_kinds:
            own = (piece.start + n * piece.lift_seconds for n in range(1, piece.moves + 1))
            ends.setdefault((piece.hatch, kind), []).extend(own)
    return ends


def _as_they_came(
    made: Sequence[Move], lifted: Mapping[str, int], ends: Sequence[int]
) -> list[Move]:
    """The named moves by their times, and the others in the turns that those leave free."""
    times = [max(lifted.get(box.id, -1) for box in move.boxes) for move in made]
    named = deque(sorted((time, at) for at, time in enumerate(times) if time >= 0))
    others = deque(at for at, time in enumerate(times) if time < 0)
    turns = []
    for end, next_end in zip(ends, [*ends[1:], float("inf")], strict=False):
        is_due = named and (not others or named[0][0] < (end + next_end) / 2)
        turns.append(named.popleft()[1] if is_due else others.popleft())
    return [made[at] for at in (*turns, *others, *(at for _, at in named))]


def with_plainer_work(terminal: Terminal, stuck: NoSequence) -> Terminal:
    """Takes one freedom from the next search, so that its jobs come nearer to the boxes' order.

    Boxes that were lifted out of turn can leave less room for double cycles than the counts show.
    And a job that a crane took up out of turn may have boxes in its way.
    """
    vessel, (message, number, kind) = terminal.vessels[stuck.call_id], stuck.fault
    boxes, hatches = vessel.boxes, {hatch.hatch: hatch for hatch in vessel.call.hatches}
    if boxes is None or number not in boxes.listed.hatch_of.values():
        raise InvalidSequence(f"{vessel.name}: {message}")
    allowed, is_all_in_turn = (
        hatches[number].allowed_double_cycles(),
        hatches.keys() <= set(boxes.in_turn),
    )
    if allowed and ((kind and kind.is_double_cycle) or is_all_in_turn):
        is_enough = hatches[number].hold_stacks or stuck.double_cycles < allowed
        most = min(allowed, stuck.double_cycles) if is_enough else 0
        return with_double_cycles_cut(terminal, vessel, number, most)
    if is_all_in_turn:  # Or else this fault would stop every later plan at the terminal.
        reason = f"{BY_COUNTS} at hatch {number}, by a fault in quayplan ({message})"
        time = terminal.now or vessel.berthed_at
        return with_boxes(
            terminal, vessel, boxes.listed.without({number}, vessel.call.rules), time, reason
        )
    in_turn = tuple(hatches) if number in boxes.in_turn else (*boxes.in_turn, number)
    vessel = replace(vessel, boxes=replace(boxes, in_turn=in_turn))
    return terminal.with_vessel(vessel.because(f"boxes are in the way at hatch {number}"))
