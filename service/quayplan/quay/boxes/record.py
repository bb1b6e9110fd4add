"""A vessel's boxes as the record keeps them, beside a call and a plan that have only counts.

The counts say how many of a job's moves are made, and the lifts that name boxes say which. Any
others are taken to be the first that were left in the published order.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, Self

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind, Work
from quayplan.model.stow.boxes import BoxKey, BoxRules, CallBox, Way, way_of
from quayplan.model.stow.moves import Move, MovesByWork, can_be_worked, in_working_order, move_of
from quayplan.model.stow.stacks import Placed
from quayplan.quay.bulky import Bulky

BoxIds = tuple[str, ...]  # Those of one move.


def change_topic(field: str, key: BoxKey) -> str:
    """The key in `changed_at` for one field of a box."""
    return f"{field} {key[1]} {key[0]}"


class BoxList(Bulky):
    """The boxes, with the hatch of each of their bays. Any other hatch is planned by counts.

    If such a hatch had boxes, `counted` keeps the work of each, so that its lift can be counted.
    """

    boxes: tuple[CallBox, ...]
    hatch_of: Mapping[int, int]
    changed_at: Mapping[str, datetime] = {}  # By box and field, so that the newest change wins.
    counted: Mapping[str, Work] = {}  # By move and id.

    @cached_property
    def by_key(self) -> Mapping[BoxKey, CallBox]:
        return {box.key: box for box in self.boxes}

    def work_of(self, box: CallBox, rules: BoxRules) -> Work:
        return self.hatch_of[box.place.bay], rules.kind_of(box.move, box.place.tier)

    def was_changed(self, box: CallBox) -> bool:
        """Whether an event has added the box, moved it, or changed whether it is due."""
        fields = "cell", "available", "cancelled"
        return any(change_topic(field, box.key) in self.changed_at for field in fields)

    def counted_work(self, ids: Sequence[str], kind: JobKind | None) -> Work | None:
        ways = [way_of(kind)] if kind else ["discharge", "load"]
        return next(filter(None, (self.counted.get(f"{w} {n}") for n in ids for w in ways)), None)

    def but(self, **parts: Any) -> "BoxList":
        """A new list, since a copy would keep this one's index and digest."""
        return BoxList(**{name: getattr(self, name) for name in BoxList.model_fields} | parts)

    def without(self, hatches: Collection[int], rules: BoxRules) -> "BoxList":
        hatch_of = {bay: hatch for bay, hatch in self.hatch_of.items() if hatch not in hatches}
        kept = tuple(box for box in self.boxes if box.place.bay in hatch_of)
        gone = (box for box in self.boxes if box.place.bay not in hatch_of)
        counted = {f"{box.move} {box.id}": self.work_of(box, rules) for box in gone}
        return self.but(boxes=kept, hatch_of=hatch_of, counted={**self.counted, **counted})

    def with_changed(self, boxes: Iterable[CallBox], **fields: bool) -> "BoxList":
        changed = {box.key: box.model_copy(update=fields) for box in boxes}
        return self.but(boxes=tuple({**self.by_key, **changed}.values()))


class OrderedWork(NamedTuple):
    hatch: int
    kind: JobKind
    moves: tuple[BoxIds, ...]


class BoxOrder(Bulky):
    """The moves of each kind at each hatch, in the order that the plan lists them, past included.

    Those that are `held` back are in no count. `waits_for` has the cause for each of their boxes.
    """

    works: tuple[OrderedWork, ...] = ()
    held: tuple[OrderedWork, ...] = ()
    waits_for: tuple[tuple[BoxKey, str], ...] = ()

    @cached_property
    def move_with(self) -> Mapping[BoxKey, BoxIds]:
        """The move of each box that is in the counts."""
        ways = ((way_of(work.kind), work.moves) for work in self.works)
        return {(name, way): ids for way, moves in ways for ids in moves for name in ids}

    def with_works(self, works: tuple[OrderedWork, ...]) -> "BoxOrder":
        if works == self.works:
            return self
        return BoxOrder(works=works, held=self.held, waits_for=self.waits_for)


def ordered_works(moves: MovesByWork) -> tuple[OrderedWork, ...]:
    return tuple(OrderedWork(*work, tuple([m.ids for m in own])) for work, own in moves.items())


class LiftedBoxes(Bulky):
    """The boxes that lifts have named in one kind of work at one hatch, and when."""

    times: Mapping[str, int] = {}


@dataclass(frozen=True)
class VesselBoxes:
    """`edited` are the hatches whose boxes have changed since the last revision.

    At the hatches `in_turn`, a crane may not go on with a job that it took up out of turn, since
    boxes are in the way of that.
    """

    listed: BoxList
    order: BoxOrder = field(default_factory=BoxOrder)
    lifted: Mapping[str, LiftedBoxes] = field(default_factory=dict)  # By `_name_of` the work.
    edited: tuple[int, ...] = ()
    in_turn: tuple[int, ...] = ()

    @property
    def parts(self) -> list[Bulky]:
        return [self.listed, self.order, *self.lifted.values()]

    def lifted_in(self, work: Work) -> Mapping[str, int]:
        own = self.lifted.get(_name_of(work))
        return own.times if own else {}

    def with_lifted(self, work: Work, times: Mapping[str, int]) -> Self:
        own = LiftedBoxes.model_construct(times={**self.lifted_in(work), **times})
        return replace(self, lifted={**self.lifted, _name_of(work): own})

    def lifted_times(self) -> dict[BoxKey, int]:
        ways = ((way_of(JobKind(work.split()[1])), own.times) for work, own in self.lifted.items())
        return {(name, way): time for way, own in ways for name, time in own.items()}

    def named_moves(self, work: Work, until: float = float("inf")) -> int:
        """How many of the work's moves had had all their boxes lifted by then."""
        way, move_with = way_of(work[1]), self.order.move_with
        lifted = {name for name, time in self.lifted_in(work).items() if time <= until}
        return sum(map(lifted.issuperset, {move_with[name, way] for name in lifted}))

    def moves(self, rules: BoxRules) -> MovesByWork:
        return self._as_moves(self.order.works, rules)

    def held(self, rules: BoxRules) -> MovesByWork:
        return self._as_moves(self.order.held, rules)

    def made_and_left(
        self, work: Work, moves: Sequence[Move], count: int
    ) -> tuple[list[Move], list[Move]]:
        """The work's moves that are made if it has that count, and the others, both in order."""
        lifted = self.lifted_in(work)
        are_named = [bool(lifted) and all(box.id in lifted for box in m.boxes) for m in moves]
        unnamed = count - sum(are_named)
        made: list[Move] = []
        left: list[Move] = []
        for move, is_named in zip(moves, are_named, strict=True):
            (made if is_named or unnamed > 0 else left).append(move)
            unnamed -= not is_named
        return made, left

    def split(
        self, moves: MovesByWork, counts: Mapping[Work, int], call: Call
    ) -> tuple[MovesByWork, MovesByWork]:
        """The moves that are made, and those that are left in an order that can be worked.

        That is the published one, unless it took moves for made that are left after all.
        """
        made, left = {}, {}
        for work, own in moves.items():
            made[work], left[work] = self.made_and_left(work, own, counts.get(work, 0))
            if not can_be_worked(left[work]):
                left[work] = in_working_order(left[work], call.rules, call.berth.side)
        return made, left

    def _as_moves(self, works: Iterable[OrderedWork], rules: BoxRules) -> MovesByWork:
        by_key, hatch_of = self.listed.by_key, self.listed.hatch_of

        def move(ids: BoxIds, way: Way) -> Move:
            boxes = (by_key[name, way] for name in ids)
            return move_of([Placed(box.place, box) for box in boxes], hatch_of, rules)

        return {(h, kind): [move(ids, way_of(kind)) for ids in own] for h, kind, own in works}


def _name_of(work: Work) -> str:
    return f"{work[0]} {work[1]}"
