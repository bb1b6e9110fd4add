"""Boxes that no lift has named, though later lifts show that they were moved, or now cannot be.

A load stands on the loads under it, in a stack that has been emptied, and a discharge came from
under those above it. But real feeds tell up to a quarter of a stack's discharges in an impossible
order, and name the skipped box many lifts later. So nothing is concluded while its job goes on.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from quayplan.model.kinds import JobKind, Work
from quayplan.model.stow.boxes import BoxRules, CallBox, way_of
from quayplan.quay.boxes.record import VesselBoxes

_LIFTS_OF_OTHER_JOBS = 5  # So many in a row at its hatch show that a job is over.
_FEW_LEFT = 4  # If a job lacks no more moves, one such lift shows it.


class PassedOver(NamedTuple):
    """A box of a job that is over, and the boxes of its stack that were lifted, with the times."""

    work: Work
    box: CallBox
    neighbours: list[tuple[CallBox, int]]

    def moved_by(self, rules: BoxRules) -> int | None:
        """A time by which the box must have been moved, if those lifts show any."""
        proofs = (time for other, time in self.neighbours if _needed(self.box, other, rules))
        return None if (first := min(proofs, default=None)) is None else max(0, first - 1)

    def is_shut_in(self, rules: BoxRules) -> bool:
        """Whether it is a load for a hold, and the deck above its cell has been loaded."""
        above = (rules.kind_of(other.move, other.place.tier) for other, _ in self.neighbours)
        return self.work[1] is JobKind.HOLD_LOAD and JobKind.DECK_LOAD in above


def passed_over(boxes: VesselBoxes) -> Iterator[PassedOver]:
    listed, lifted = boxes.listed, boxes.lifted_times()
    in_stack: dict[tuple[int, int], list[tuple[CallBox, int]]] = defaultdict(list)
    lifts: dict[int, list[int]] = defaultdict(list)
    for key, time in lifted.items():
        cell = (box := listed.by_key[key]).place
        lifts[listed.hatch_of[cell.bay]].append(time)
        for half in cell.halves:
            in_stack[half, cell.row].append((box, time))
    for hatch, kind, moves in boxes.order.works:
        work = hatch, kind
        last = max(boxes.lifted_in(work).values(), default=-1)
        since = sum(time > last for time in lifts[hatch])
        named = boxes.named_moves(work)
        has_few_left = named > 0 and len(moves) - named <= _FEW_LEFT
        if since < (1 if has_few_left else _LIFTS_OF_OTHER_JOBS):
            continue
        keys = ((name, way_of(kind)) for ids in moves for name in ids)
        for box in (listed.by_key[key] for key in keys if key not in lifted):
            near = [o for half in box.place.halves for o in in_stack.get((half, box.place.row), ())]
            if (box.id, "load") in lifted:
                near.append((listed.by_key[box.id, "load"], lifted[box.id, "load"]))
            yield PassedOver(work, box, near)


def _needed(box: CallBox, lifted: CallBox, rules: BoxRules) -> bool:
    """Whether a lift in the same stack, or a restow's load, could only come after this box's."""
    if lifted.id == box.id:
        return box.move == "discharge"
    tier, other = box.place.tier, lifted.place.tier
    if box.move == "discharge":
        return other < tier or (other == tier and lifted.move == "load")
    is_same_level = (tier < rules.deck_tier) == (other < rules.deck_tier)
    return lifted.move == "load" and other > tier and is_same_level
