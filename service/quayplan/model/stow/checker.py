"""The rules of a valid sequence of boxes. It shares no code with what makes the sequence.

It plays the lifts in the order of their times on a model of the ship, and sees what stands where.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, PlannedJob, PlannedLift, UnplannedJob
from quayplan.model.stow.boxes import BoxKey, CallBox, Way, ids_in_words

_Stack = tuple[int, int, int]  # A hatch, a 20-foot bay and a row.
_TimedLift = tuple[int, int, PlannedJob, PlannedLift]  # With its start and its end.
_LOAD_FIRST: tuple[Way, ...] = "load", "discharge"


class SequenceFault(NamedTuple):
    """A broken rule, with its hatch, and the kind of job unless the box is in none."""

    message: str
    hatch: int
    kind: JobKind | None = None


class _Box:
    """A box with its place read out, and what has happened to it so far."""

    __slots__ = ("bay", "ends", "hatch", "is_history", "listed", "row", "stacks", "tier")

    def __init__(self, listed: CallBox, hatch_of: Mapping[int, int]) -> None:
        self.listed, code = listed, listed.cell
        self.bay, self.row, self.tier = int(code[:3]), int(code[3:5]), int(code[5:])
        self.hatch = hatch_of.get(self.bay, 0)
        halves = (self.bay,) if self.bay % 2 else (self.bay - 1, self.bay + 1)
        self.stacks = [(self.hatch, half, self.row) for half in halves]
        self.ends: int | None = None  # When its lift does.
        self.is_history = False

    def __str__(self) -> str:
        return f"{self.listed.id} in {self.listed.cell}"


def sequence_faults(
    call: Call,
    boxes: Sequence[CallBox],
    queues: Sequence[CraneQueue],
    unplanned: Sequence[UnplannedJob] = (),
    lifted_alone: Sequence[PlannedLift] = (),
    as_of: int = 0,
    seen: Collection[BoxKey] = (),
) -> list[SequenceFault]:
    """Every way in which the jobs' lifts fail to be a sequence for the boxes.

    Lifts that are over by `as_of`, and those of boxes that were `seen` lifted, are history: they
    must be in the call, but may have come in any order.
    """
    ship = _Ship(call, boxes, seen)
    past: list[_TimedLift] = []
    coming: list[_TimedLift] = []
    for job in (job for queue in queues for job in queue.jobs):
        ship.check_length(job)
        for (start, end), lift in zip(job.lift_times(), job.lifts, strict=False):
            is_over = end <= as_of or job.observed or job.reported
            (past if is_over else coming).append((start, end, job, lift))
    for start, end, job, lift in sorted(past, key=lambda each: each[:2]):
        ship.play(job, lift, start, end, is_over=True)
    for lift in lifted_alone:
        ship.take_as_history(lift)
    for start, end, job, lift in sorted(coming, key=lambda each: each[:2]):
        ship.play(job, lift, start, end, is_over=False)
    for left in unplanned:
        ship.check_length(left)
        for lift in left.lifts:
            ship.set_aside(left, lift)
    ship.check_complete()
    return ship.faults


class _Ship:
    def __init__(self, call: Call, boxes: Sequence[CallBox], seen: Collection[BoxKey]) -> None:
        self._rules, self._seen = call.rules, seen
        self._hatch_of = {bay: hatch.hatch for hatch in call.hatches for bay in hatch.bays}
        self._boxes = {box.key: _Box(box, self._hatch_of) for box in boxes}
        self._hatches = {box.hatch for box in self._boxes.values()}
        self._aboard: dict[_Stack, list[_Box]] = defaultdict(list)
        self._loads: dict[_Stack, list[_Box]] = defaultdict(list)
        self._named: set[_Box] = set()
        self._loaded_ahead: Counter[int] = Counter()  # By hatch, as in a double cycle under way.
        self.faults: list[SequenceFault] = []
        for box in self._boxes.values():
            for stack in box.stacks:
                (self._loads if box.listed.move == "load" else self._aboard)[stack].append(box)

    def check_length(self, job: PlannedJob | UnplannedJob) -> None:
        if len(job.lifts) != job.moves and (job.lifts or job.hatch in self._hatches):
            self._fault(job, f"has {job.moves} moves, but lists {len(job.lifts)} lifts")
        if strange := [bay for bay in job.bays if self._hatch_of.get(bay) != job.hatch]:
            self._fault(job, f"has bay {strange[0]}, which the call does not have at that hatch")

    def take_as_history(self, lift: PlannedLift) -> None:
        for name, cell in zip(lift.boxes, lift.cells, strict=False):
            is_loaded = (name, "load") in self._seen
            box = self._find(name, cell, _LOAD_FIRST if is_loaded else _LOAD_FIRST[::-1])
            if box and box not in self._named:
                self._named.add(box)
                self._loaded_ahead[box.hatch] += box.listed.move == "load"
                self._shift(box, 0, is_history=True)

    def set_aside(self, job: UnplannedJob, lift: PlannedLift) -> None:
        self._boxes_of(job, lift)

    def play(
        self, job: PlannedJob, lift: PlannedLift, start: int, end: int, *, is_over: bool
    ) -> None:
        boxes = self._boxes_of(job, lift, is_over=is_over)
        ways = [box.listed.move for box in boxes]
        is_whole = len(boxes) == len(lift.boxes)
        if job.kind.is_double_cycle and is_whole and ways != sorted(ways, reverse=True):
            self._fault(job, f"lists the discharge of {boxes[0]} before its load")
        for kind in job.kind.box_kinds:
            own = [box for box in boxes if (box.listed.move == "load") == kind.is_load]
            if kind.is_load and boxes and not own and self._loaded_ahead[job.hatch]:
                self._loaded_ahead[job.hatch] -= 1
            elif is_whole and not own:
                self._fault(job, f"has no {kind} in the lift of {ids_in_words(lift.boxes)}")
            is_history = is_over or any(box.listed.key in self._seen for box in own)
            if not is_history:
                for objection in self._objections(own, start):
                    self._fault(job, objection)
            for box in own:
                self._shift(box, end, is_history=is_history)

    def check_complete(self) -> None:
        for box in self._boxes.values():
            if box not in self._named and box.listed.available and not box.listed.cancelled:
                message = f"hatch {box.hatch}: the {box.listed.move} of {box} is in no lift"
                self.faults.append(SequenceFault(message, box.hatch))

    def _fault(self, job: PlannedJob | UnplannedJob, message: str) -> None:
        text = f"hatch {job.hatch}: {job.kind} {message}"
        self.faults.append(SequenceFault(text, job.hatch, job.kind))

    def _find(self, name: str, cell: str, ways: Sequence[Way]) -> _Box | None:
        """A restow is two boxes here. That in the cell is meant, or else the first not moved."""
        if len(ways) == 1:
            return self._boxes.get((name, ways[0]))
        found = [self._boxes[name, way] for way in ways if (name, way) in self._boxes]
        return min(found, key=lambda b: (b.listed.cell != cell, b in self._named), default=None)

    def _boxes_of(
        self, job: PlannedJob | UnplannedJob, lift: PlannedLift, *, is_over: bool = False
    ) -> list[_Box]:
        """Those of the lift's boxes that belong in it."""
        if len(lift.boxes) != len(lift.cells):
            self._fault(job, f"needs a cell for each box in the lift of {ids_in_words(lift.boxes)}")
        kind, found = job.kind, []
        ways = _LOAD_FIRST[:1] if kind.is_load else _LOAD_FIRST[1:]
        for at, (name, cell) in enumerate(zip(lift.boxes, lift.cells, strict=False), 1):
            if kind.is_double_cycle:
                # History may have a restow's load before its landing, so its place must tell.
                is_with_the_first = at < len(lift.boxes) and cell[-4:] == lift.cells[0][-4:]
                ways = _LOAD_FIRST if is_over and is_with_the_first else _LOAD_FIRST[::-1]
            if (box := self._find(name, cell, ways)) is None:
                self._fault(job, f"lifts {name}, which the call does not {' or '.join(ways)}")
            elif box in self._named:
                self._fault(job, f"lifts {box} a second time")
            else:
                self._named.add(box)
                found.append(box)
                if cell.zfill(7) != box.listed.cell:
                    self._fault(job, f"has {name} in {cell}, but its cell is {box.listed.cell}")
                if box.hatch != job.hatch or (box.tier < self._rules.deck_tier) != kind.in_hold:
                    self._fault(job, f"lifts {box}, which belongs to another job")
        return found

    def _shift(self, box: _Box, end: int, *, is_history: bool) -> None:
        box.ends, box.is_history = end, is_history
        for stack in box.stacks:
            if box.listed.move == "load":
                self._aboard[stack].append(box)
            else:
                self._aboard[stack].remove(box)

    def _objections(self, boxes: Sequence[_Box], start: int) -> Iterator[str]:
        if len(boxes) > 1 and (why := self._why_not_together(boxes)):
            yield f"lifts {' with '.join(map(str, boxes))}, but {why}"
        for box in boxes:
            if box.listed.cancelled or not box.listed.available:
                state = "cancelled" if box.listed.cancelled else "held back"
                yield f"lifts {box}, which is {state}"
            elif box.listed.move == "discharge":
                if above := self._in_the_way(box):
                    yield f"lifts {box} from under {above}"
            elif objection := self._objection_to_load(box, start):
                yield f"loads {box} {objection}"

    def _in_the_way(self, box: _Box) -> _Box | None:
        """A box above it, or for a load one that is to leave its cell. History cannot be undone."""
        is_load = box.listed.move == "load"
        for stack in box.stacks:
            for other in self._aboard[stack]:
                fills_its_cell = is_load and other.tier == box.tier and other.ends is None
                if fills_its_cell or (other.tier > box.tier and not other.is_history):
                    return other
        return None

    def _objection_to_load(self, box: _Box, start: int) -> str | None:
        landing = self._boxes.get((box.listed.id, "discharge"))
        if landing and not landing.is_history and (landing.ends is None or landing.ends > start):
            return f"before it has been landed from {landing.listed.cell}"
        if other := self._in_the_way(box):
            return f"{'into the cell of' if other.tier == box.tier else 'under'} {other}"
        floor = self._rules.deck_tier if box.tier >= self._rules.deck_tier else 0
        for stack in box.stacks:
            top = max((o.tier for o in self._aboard[stack] if o.tier < box.tier), default=-1)
            for other in self._loads[stack]:
                if floor <= other.tier < box.tier and other.tier > top:
                    return f"onto air: {other} is not aboard"
        return None

    def _why_not_together(self, boxes: Sequence[_Box]) -> str | None:
        listed, rules = [box.listed for box in boxes], self._rules
        if len({box.cell for box in listed}) == 1:
            is_bundle = all(b.bundle or (b.bundle is None and "empty" in b.marks) for b in listed)
            return None if is_bundle else "they are no bundle"
        one, other = boxes[:2]
        are_in_line = (one.row, one.tier) == (other.row, other.tier) and one.bay % 2
        if len(boxes) > 2 or not are_in_line or abs(one.bay - other.bay) != 2:
            return "they do not stand end to end in two 20-foot cells"
        if not (rules.twin_lift or rules.seconds_per_twin):
            return "the call's rules do not allow twins"
        if any((box.size or 0) > 20 or "oversized" in box.marks for box in listed):
            return "only ordinary 20-foot boxes can be twins"
        if rules.max_twin_kg and not all(box.weight_kg for box in listed):
            return "a weight is not known, and twins have a limit"
        weight = sum(box.weight_kg or 0 for box in listed)
        if rules.max_twin_kg and weight > rules.max_twin_kg:
            return f"they weigh {weight:,} kg, over the limit of {rules.max_twin_kg:,} kg for twins"
        return None
