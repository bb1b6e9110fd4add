"""Finds the work that a lift belongs to, from the boxes that it names."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.model.events import NamedLift
from quayplan.model.kinds import Work
from quayplan.model.pieces import last_of_each_crane, moves_called_for
from quayplan.model.stow.boxes import CallBox, ids_in_words, way_of
from quayplan.quay.boxes.changes import id_meant
from quayplan.quay.boxes.record import VesselBoxes
from quayplan.quay.observe.sightings import Seen

_SOONEST_BACK_SECONDS = 60  # No restow is put back sooner after it was landed.


class NamedBoxes(NamedTuple):
    """A lift's boxes: the `new` ones by their work, with loads first, and the others."""

    new: dict[Work, list[str]]
    repeated: list[str]
    unknown: list[str]

    def remarks(self, boxes: VesselBoxes, lift: NamedLift) -> Iterator[str]:
        if self.repeated:
            yield lifted_before(ids_in_words(self.repeated))
        # A hatch that is planned by counts has no boxes to know.
        is_counted = lift.hatch is not None and lift.hatch not in boxes.listed.hatch_of.values()
        if self.unknown and not is_counted:
            taken = "it is left out" if self.new or self.repeated else "the lift names no box"
            yield f"The call has no box {ids_in_words(self.unknown)}, so {taken}."
        for (hatch, kind), names in self.new.items():
            is_other_kind = lift.kind is not None and kind not in lift.kind.box_kinds
            if lift.hatch not in (None, hatch) or is_other_kind:
                where = f"{kind} at hatch {hatch}"
                yield f"The lift of {ids_in_words(names)} is taken as the call has it: {where}."


def lifted_before(names: str) -> str:
    return f"{names} has been lifted before, and counts only once."


def named_boxes(
    boxes: VesselBoxes, call: Call, seen: Seen, lift: NamedLift, time: int
) -> NamedBoxes:
    listed, found = boxes.listed, NamedBoxes(defaultdict(list), [], [])
    for name in dict.fromkeys(id_meant(listed, name) for name in lift.boxes):
        landing, loading = (listed.by_key.get(key) for key in ((name, "discharge"), (name, "load")))
        if landing and loading:
            box = _half_meant(boxes, call, seen, lift, time, (landing, loading))
        elif (only := landing or loading) is None:
            found.unknown.append(name)
            continue
        else:
            box = only
        work = listed.work_of(box, call.rules)
        (found.repeated if name in boxes.lifted_in(work) else found.new[work]).append(name)
    return found._replace(new=dict(sorted(found.new.items(), key=lambda w: not w[0][1].is_load)))


def _half_meant(
    boxes: VesselBoxes,
    call: Call,
    seen: Seen,
    lift: NamedLift,
    time: int,
    restow: tuple[CallBox, CallBox],
) -> CallBox:
    """Whether a restow is being landed or put back. A repeat of its landing must not load it."""
    landing, loading = restow
    source, target = (boxes.listed.work_of(box, call.rules) for box in restow)
    if lift.kind and len(lift.kind.box_kinds) == 1:
        return loading if way_of(lift.kind) == "load" else landing
    if source[0] != target[0] and lift.hatch in (source[0], target[0]):
        return loading if lift.hatch == target[0] else landing
    if landing.key not in boxes.order.move_with:
        return landing
    landed_at = boxes.lifted_in(source).get(landing.id)
    if landed_at is not None and time < landed_at + _SOONEST_BACK_SECONDS:
        return landing
    last = last_of_each_crane(piece for piece in seen.pieces if piece.moves).get(lift.crane)
    in_hand = {(last.hatch, kind) for kind in last.kind.box_kinds} if last else set()
    is_discharged = seen.told[source] >= moves_called_for(call)[source]
    if landed_at is None:  # It may have been landed by a lift that named no box.
        return loading if is_discharged or in_hand == {target} else landing
    is_one_hold = source[0] == target[0] and source[1].in_hold and target[1].in_hold
    return landing if in_hand == {source} and not (is_discharged or is_one_hold) else loading
