"""Boxes that no lift has named, though later lifts show that they must have been moved.

A load stands on the loads under it, in a stack that has been emptied, and a discharge came from
under those above it. But real feeds tell up to a quarter of a stack's discharges in an impossible
order, and name the skipped box many lifts later. So nothing is concluded while its job goes on.
"""

from collections import defaultdict
from collections.abc import Iterator

from quayplan.model.kinds import Work
from quayplan.model.stow.boxes import BoxRules, CallBox, way_of
from quayplan.quay.boxes.record import VesselBoxes

_LIFTS_OF_OTHER_JOBS = 5  # So many in a row at its hatch show that a job is over.
_FEW_LEFT = 4  # If a job lacks no more moves, one such lift shows it.


def must_have_been_moved(boxes: VesselBoxes, rules: BoxRules) -> Iterator[tuple[Work, str, int]]:
    """Each such box's work and id, and a time by which it was moved."""
    listed, lifted = boxes.listed, boxes.lifted_times()
    in_stack: dict[tuple[int, int], list[CallBox]] = defaultdict(list)
    lifts: dict[int, list[int]] = defaultdict(list)
    for key, time in lifted.items():
        cell = (box := listed.by_key[key]).place
        lifts[listed.hatch_of[cell.bay]].append(time)
        for half in cell.halves:
            in_stack[half, cell.row].append(box)
    for hatch, kind, moves in boxes.order.works:
        work = hatch, kind
        last = max(boxes.lifted_in(work).values(), default=-1)
        since = sum(time > last for time in lifts[hatch])
        named = boxes.named_moves(work)
        has_few_left = named > 0 and len(moves) - named <= _FEW_LEFT
        if since < (1 if has_few_left else _LIFTS_OF_OTHER_JOBS):
            continue
        for box in (listed.by_key[name, way_of(kind)] for ids in moves for name in ids):
            near = (o for half in box.place.halves for o in in_stack.get((half, box.place.row), ()))
            proofs = [lifted[other.key] for other in near if _needed(box, other, rules)]
            if kind.is_discharge and (box.id, "load") in lifted:
                proofs.append(lifted[box.id, "load"])
            if proofs and box.key not in lifted:
                yield work, box.id, max(0, min(proofs) - 1)


def _needed(box: CallBox, lifted: CallBox, rules: BoxRules) -> bool:
    """Whether the lift of a box in the same stack could only come after this one's."""
    tier, other = box.place.tier, lifted.place.tier
    if box.move == "discharge":
        return other < tier or (other == tier and lifted.move == "load")
    is_same_level = (tier < rules.deck_tier) == (other < rules.deck_tier)
    return lifted.move == "load" and other > tier and is_same_level
