"""What becomes of a vessel's list of boxes when boxes are changed, sent again or only counted."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import Any

from quayplan.model import limits
from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.events import BoxChange
from quayplan.model.hatch import Hatch
from quayplan.model.kinds import JobKind
from quayplan.model.pieces import Tally
from quayplan.model.stow.boxes import BoxKey, CallBox, Way, ids_in_words
from quayplan.model.stow.hatches import bay_hatches, misfits
from quayplan.model.stow.stacks import from_the_bottom, stow_faults
from quayplan.quay.boxes.record import BoxList, VesselBoxes, change_topic

_WAYS: tuple[Way, ...] = ("discharge", "load")
# Of a restow, these are about where and when it goes back, unless the change gives a `move`.
_OF_THE_LOAD = {"cell", "hatch", "available"}
_OF_THE_YARD = {"block", "slot"}


def id_meant(listed: BoxList, name: str) -> str:
    """People write a box's number with spaces, dashes or small letters."""
    plain = name.upper().replace(" ", "").replace("-", "")
    known = (each for each in (name, plain) for way in _WAYS if (each, way) in listed.by_key)
    return next(known, name)


def listed_anew(old: VesselBoxes | None, call: Call) -> BoxList:
    """The call's boxes. Any that were lifted stay as they were, and any held back stay so."""
    boxes = {box.key: box for box in call.boxes}
    hatch_of = bay_hatches(call.hatches)
    if old:
        for key in old.lifted_times():
            boxes[key] = old.listed.by_key[key]
            hatch_of.setdefault(boxes[key].place.bay, old.listed.hatch_of[boxes[key].place.bay])
        for key in (box.key for box in old.listed.boxes if not box.available):
            if key in boxes and "available" not in boxes[key].model_fields_set:
                boxes[key] = boxes[key].model_copy(update={"available": False})
    return BoxList(boxes=tuple(boxes.values()), hatch_of=hatch_of)


def without_miscounted(
    boxes: VesselBoxes, call: Call, hatches: Sequence[Hatch], warnings: list[str]
) -> BoxList:
    """Drops the boxes of each hatch to which an amendment gives other counts than theirs."""
    listed, moves, held = boxes.listed, boxes.moves(call.rules), boxes.held(call.rules)
    with_held = {work: [*moves.get(work, ()), *held.get(work, ())] for work in {**moves, **held}}
    given = {hatch.hatch: hatch for hatch in hatches}
    dropped = {
        number
        for number in listed.hatch_of.values()
        for hatch in [given.get(number, Hatch(hatch=number, jobs=()))]
        if any(misfits(hatch, moves)) and any(misfits(hatch, with_held))
    }
    if not dropped:
        return listed
    numbers = ", ".join(map(str, sorted(dropped)))
    warnings.append(
        f"The new counts do not agree with the boxes at hatch {numbers}, so work there is planned "
        "by counts, with no lifts. To get those back, send the call again with its boxes."
    )
    return listed.without(dropped, call.rules)


def guessed_anew(old: VesselBoxes, new: VesselBoxes, told: Tally, call: Call) -> Iterator[str]:
    """A warning, if a change has put a move that named no box down to another box than before."""

    def taken_as_moved(boxes: VesselBoxes) -> set[str]:
        works = boxes.moves(call.rules).items()
        made = (
            move for work, own in works for move in boxes.made_and_left(work, own, told[work])[0]
        )
        return {name for move in made for name in move.ids}

    before, after = taken_as_moved(old), taken_as_moved(new)
    was, now = ids_in_words(sorted(before - after)), ids_in_words(sorted(after - before))
    if was and now:
        yield (
            f"A move that named no box was put down to {was}. "
            f"Now {now} is taken as moved instead; check that it was."
        )


class BoxEditor:
    """Applies the changes of one event, all or none. `told` are the moves that were seen."""

    def __init__(self, boxes: VesselBoxes, call: Call, told: Tally, warnings: list[str]) -> None:
        self._old, self._call, self._told, self._warnings = boxes, call, told, warnings
        self._lifted = boxes.lifted_times()
        self._boxes = dict(boxes.listed.by_key)
        self._changed_at = dict(boxes.listed.changed_at)
        self._places: dict[BoxKey, str] = {}  # Where in the event each changed box stands.
        self.changes_work = False  # Rather than only places in the yard.

    def edited(self, changes: Sequence[BoxChange], time: datetime) -> BoxList:
        errors: list[FieldError] = []
        for at, change in enumerate(changes):
            try:
                self._take(change, f"data.boxes[{at}]", time)
            except BadInput as bad:
                errors += bad.errors
        if len(self._boxes) > limits.MAX_CALL_BOXES:
            errors.append(FieldError("data.boxes", f"the limit is {limits.MAX_CALL_BOXES:,} boxes"))
        hatch_of = {} if errors else self._hatch_of()
        if errors := errors or list(self._new_faults(hatch_of) if self.changes_work else ()):
            raise BadInput(errors[: limits.MAX_ERRORS_LISTED])
        if self.changes_work:
            self._hold_the_buried(hatch_of)
        boxes = tuple(self._boxes.values())
        return self._old.listed.but(boxes=boxes, hatch_of=hatch_of, changed_at=self._changed_at)

    def _take(self, change: BoxChange, place: str, time: datetime) -> None:
        name = id_meant(self._old.listed, change.id)
        given = change.model_dump(exclude={"id", "move"}, exclude_none=True)
        ways = [way for way in _WAYS if change.move in (None, way) and (name, way) in self._boxes]
        if not ways and (work := self._old.listed.counted_work([name], None)):
            message = f"{name} is at hatch {work[0]}, which is planned by counts; amend those"
            raise BadInput.at(f"{place}.id", message)
        if not ways and not (change.move and change.cell):
            what = change.move or "box"
            message = (
                f"the call has no {what} {quoted(name)}; to add it, give its move and its cell"
            )
            raise BadInput.at(f"{place}.id", message)
        if len(ways) > 1 and self._boxes[name, "load"].cell == name:
            message = f"is needed: a box with no number leaves the cell {name}, and another comes"
            raise BadInput.at(f"{place}.move", message)
        for way in ways or filter(None, [change.move]):
            key = name, way
            own = {
                k: v
                for k, v in given.items()
                if way == "load" or len(ways) < 2 or k not in _OF_THE_LOAD
            }
            if not own:
                continue
            if (first := self._places.setdefault(key, place)) != place:
                raise BadInput.at(f"{place}.id", f"{quoted(name)} is repeated; {first} has it too")
            topics = {field: change_topic(field, key) for field in own}
            own = {k: v for k, v in own.items() if time >= self._changed_at.get(topics[k], time)}
            self._changed_at |= {topics[field]: time for field in own}
            self._change(key, own, is_half=len(ways) > 1 and way == "discharge")

    def _change(self, key: BoxKey, fields: dict[str, Any], *, is_half: bool) -> None:
        name, way = key
        old = self._boxes.get(key)
        data = old.model_dump(exclude_unset=True) if old else {"id": name, "move": way}
        if "cell" in fields:
            data.pop("hatch", None)
        new = CallBox.model_validate(data | fields)
        if old and key in self._lifted and not self._may_follow_its_lift(old, new):
            if not is_half:  # A landed restow that is cancelled simply stays ashore.
                self._warnings.append(f"{name} has been lifted, so it stays in the plan as it was.")
            new = old.model_copy(update={k: fields[k] for k in _OF_THE_YARD & fields.keys()})
        self._boxes[key] = new
        was = old.model_dump(exclude=_OF_THE_YARD) if old else None
        self.changes_work |= was != new.model_dump(exclude=_OF_THE_YARD)
        if old and way == "load" and old.cell != new.cell:
            # Loads above the cell that it leaves must wait until another box is given that cell.
            gap = CallBox(id=f"a box in {old.cell}", move="load", cell=old.cell, cancelled=True)
            self._boxes[gap.key] = gap

    def _may_follow_its_lift(self, old: CallBox, new: CallBox) -> bool:
        """A lifted box may be given the cell where it really was, if that is in the same job."""
        listed, rules = self._old.listed, self._call.rules
        is_in_a_known_bay = new.place.bay in listed.hatch_of
        is_same_work = is_in_a_known_bay and listed.work_of(new, rules) == listed.work_of(
            old, rules
        )
        return is_same_work and new.available and not new.cancelled

    def _new_faults(self, hatch_of: dict[int, int]) -> Iterator[FieldError]:
        """Faults that the call already had are not this event's."""
        deck_tier = self._call.rules.deck_tier
        faults = list(stow_faults(from_the_bottom(self._boxes.values()), hatch_of, deck_tier))
        before = (
            stow_faults(from_the_bottom(self._old.listed.boxes), hatch_of, deck_tier)
            if faults
            else ()
        )
        known = {(box.key, box.cell) for box, _ in before}
        for box, message in faults:
            if (box.key, box.cell) not in known:
                place = self._places.get(box.key)
                yield FieldError(f"{place}.cell" if place else "data.boxes", message)

    def _hatch_of(self) -> dict[int, int]:
        hatch_of = dict(self._old.listed.hatch_of)
        counted = {h.hatch for h in self._call.hatches if h.box_work()} - set(hatch_of.values())
        for key, place in self._places.items():
            box = self._boxes[key]
            try:
                hatch = bay_hatches(self._call.hatches, [box])[box.place.bay]
            except BadInput as bad:
                raise BadInput.at(f"{place}.hatch", bad.errors[0].message) from None
            if hatch in counted:
                message = f"{box.id} is at hatch {hatch}, which is planned by counts; amend those"
                raise BadInput.at(f"{place}.cell", message)
            hatch_of.setdefault(box.place.bay, hatch)
        return hatch_of

    def _hold_the_buried(self, hatch_of: dict[int, int]) -> None:
        """A box that comes too late, for a cell under loaded boxes, would need a restow."""
        old, rules, tops = self._old, self._call.rules, dict[tuple[int, int], int]()
        made = (
            move
            for work, own in old.moves(rules).items()
            if work[1].is_load
            for move in old.made_and_left(work, own, self._told[work])[0]
        )
        for box in (box for move in made for box in move.boxes):
            if box.key in self._lifted or box.key not in self._places:
                cell = self._boxes[box.key].place
                for stack in ((half, cell.row) for half in cell.halves):
                    tops[stack] = max(cell.tier, tops.get(stack, 0))
        buried = []
        for box in self._newly_due(self._places):
            cell = box.place
            is_shut = (
                cell.tier < rules.deck_tier and self._told[hatch_of[cell.bay], JobKind.DECK_LOAD]
            )
            if is_shut or any(tops.get((half, cell.row), 0) > cell.tier for half in cell.halves):
                self._boxes[box.key] = box.model_copy(update={"available": False})
                buried.append(box.id)
        if buried:
            self._warnings.append(
                f"Boxes have been loaded above the cell of {ids_in_words(buried)}, which is "
                "therefore held back. To free a load, send another cell, with available: true."
            )

    def _newly_due(self, keys: Collection[BoxKey]) -> Iterator[CallBox]:
        for key in (key for key in keys if key not in self._lifted):
            box, old = self._boxes[key], self._old.listed.by_key.get(key)
            was_due = old and old.cell == box.cell and key in self._old.order.move_with
            if box.available and not box.cancelled and not was_due:
                yield box
