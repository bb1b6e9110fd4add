"""Each box of a plan with its crane, its lift's number and its time, for all the paperwork."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count, takewhile
from typing import Literal, NamedTuple

from quayplan.model.kinds import JobKind
from quayplan.model.plan import Plan, PlannedJob, PlannedLift
from quayplan.model.stow.boxes import CallBox, Way, way_of

Status = Literal["planned", "done", "held_back", "unplanned"]
SPECIAL_MARKS = ("dangerous", "reefer", "oversized")  # Those that someone must prepare for.


class BoxLift(NamedTuple):
    """One box on its way off or on. Its `marks` also tell a twin, a bundle and a restow.

    A box that is in no crane's list has nothing from `crane` on.
    """

    box: CallBox
    marks: tuple[str, ...]
    hatch: int | None
    status: Status
    crane: str | None = None
    job: PlannedJob | None = None
    sequence: int | None = None
    start_seconds: int | None = None

    @property
    def special_marks(self) -> list[str]:
        return [mark for mark in SPECIAL_MARKS if mark in self.marks]


def box_lifts(plan: Plan, boxes: Sequence[CallBox]) -> list[BoxLift]:
    """Crane by crane in working order, and then the boxes that no crane has."""
    listed, found = _Listed(boxes), []
    for queue in plan.cranes:
        numbers = count(1)
        for job in queue.jobs:
            for lift, (start, end), number in zip(
                job.lifts, job.lift_times(), numbers, strict=False
            ):
                is_over = job.observed or job.reported or end <= plan.as_of_seconds
                status: Status = "done" if is_over else "planned"
                found += [
                    BoxLift(box, marks, job.hatch, status, queue.id, job, number, start)
                    for box, marks in listed.boxes_of(lift, job.kind)
                ]
    for left in plan.unplanned:
        found += [
            BoxLift(box, marks, left.hatch, "held_back" if left.held_back else "unplanned")
            for lift in left.lifts
            for box, marks in listed.boxes_of(lift, left.kind)
        ]
    return found + list(_lifted_alone(plan, listed, found))


class _Listed:
    """A call's boxes, to be looked up by the lifts that name them."""

    def __init__(self, boxes: Sequence[CallBox]) -> None:
        self.boxes = {box.key: box for box in boxes}
        ways = Counter(box.id for box in boxes if not box.cancelled)
        self._restows = {name for name in ways if ways[name] > 1}

    def marks_of(self, box: CallBox, *more: str) -> tuple[str, ...]:
        return *dict.fromkeys(box.marks), *more, *(("restow",) if box.id in self._restows else ())

    def boxes_of(
        self, lift: PlannedLift, kind: JobKind
    ) -> Iterator[tuple[CallBox, tuple[str, ...]]]:
        named = list(zip(lift.boxes, lift.cells, strict=True))
        ways: dict[Way, list[tuple[str, str]]] = {way_of(kind): named}
        if kind.is_double_cycle:
            loads = list(takewhile(lambda each: self._is_loaded(*each, lift), named))
            ways = {"load": loads, "discharge": named[len(loads) :]}
        for way, own in ways.items():
            together = () if len(own) < 2 else ("bundle" if own[0][1] == own[1][1] else "twin",)
            for name, cell in own:
                if (box := self.boxes.get((name, way))) and not box.cancelled:
                    # The call may be newer than the plan, whose order holds for its own cells.
                    placed = box if box.cell == cell else box.model_copy(update={"cell": cell})
                    yield placed, self.marks_of(box, *together)

    def _is_loaded(self, name: str, cell: str, cycle: PlannedLift) -> bool:
        """A restow is listed both ways, so its cell must tell which half of the cycle it is."""
        load, discharge = (self.boxes.get((name, way)) for way in ("load", "discharge"))
        if not (load and discharge):
            return load is not None
        if load.cell != discharge.cell:
            return cell != discharge.cell
        # Boxes that are loaded together share their row and tier.
        return cell[3:] == cycle.cells[0][3:]


def _lifted_alone(plan: Plan, listed: _Listed, found: Sequence[BoxLift]) -> Iterator[BoxLift]:
    """The plan names these with no way and no hatch."""
    alone = {name for lift in plan.lifted_alone for name in lift.boxes}
    taken = {lift.box.key for lift in found if lift.box.id in alone}
    hatch_of = {bay: lift.hatch for lift in found if alone and lift.job for bay in lift.job.bays}
    for key, box in listed.boxes.items():
        if box.id in alone and key not in taken and not box.cancelled:
            yield BoxLift(box, listed.marks_of(box), hatch_of.get(box.place.bay), "done")


def by_job(lifts: Iterable[BoxLift]) -> dict[PlannedJob, list[BoxLift]]:
    found = defaultdict(list)
    for lift in lifts:
        if lift.job:
            found[lift.job].append(lift)
    return dict(found)


def specials_in_words(lifts: Iterable[BoxLift]) -> str:
    """`2 dangerous, 1 reefer`, or nothing. A restow counts once."""
    marked = {(lift.box.id, mark) for lift in lifts for mark in lift.special_marks}
    counts = Counter(mark for _, mark in marked)
    return ", ".join(f"{counts[mark]:,} {mark}" for mark in SPECIAL_MARKS if counts[mark])


def specials_by_job(lifts: Iterable[BoxLift]) -> dict[PlannedJob, str]:
    special = by_job(lift for lift in lifts if lift.special_marks)
    return {job: specials_in_words(own) for job, own in special.items()}
