"""Which boxes leave the ship at a port and which come aboard, from bay plans or from orders."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import zip_longest

from quayplan.intake.notes import counted
from quayplan.intake.stowage.boxes import Box, BoxAction, by_number


@dataclass
class Exchange:
    """The boxes that leave the ship, come aboard and stay aboard at this port.

    A restow is both a discharge and a load. `doubts` counts boxes by the warning that they cause.
    """

    discharges: list[Box] = field(default_factory=list)
    loads: list[Box] = field(default_factory=list)
    staying: list[Box] = field(default_factory=list)
    restows: int = 0
    doubts: Counter[str] = field(default_factory=Counter)

    def restow(self, old: Box, new: Box) -> None:
        self.discharges.append(old)
        self.loads.append(new)
        self.restows += 1

    def keep_aboard(self, box: Box) -> None:
        self.staying.append(box)
        if not (box.goal.port or box.order):
            self.doubts["with no port of discharge, taken to stay aboard"] += 1

    def warnings(self) -> list[str]:
        return [f"{counted(n, 'box')} {cause}" for cause, n in (+self.doubts).items()]


def from_one_plan(boxes: list[Box]) -> Exchange:
    exchange = Exchange(
        discharges=[box for box in boxes if box.for_here],
        loads=[box for box in boxes if box.from_here],
    )
    for box in boxes:
        if not (box.for_here or box.from_here):
            exchange.keep_aboard(box)
    return exchange


def from_two_plans(arrival: list[Box], departure: list[Box], lists_only_loads: bool) -> Exchange:
    exchange = Exchange()
    before, after = by_number(arrival), by_number(departure)
    both = {number: (old, after[number]) for number, old in before.items() if number in after}
    for old, new in both.values():
        if old.for_here and new.from_here:
            exchange.discharges.append(old)
            exchange.loads.append(new)
        elif old.cell != new.cell or lists_only_loads:
            exchange.restow(old, new)
        else:
            exchange.staying.append(old)
            if old.for_here or new.from_here:
                exchange.doubts["for or from this port in one cell in both plans, not moved"] += 1
    gone = [box for box in arrival if box.number not in both]
    come = [box for box in departure if box.number not in both]
    exchange.discharges += [box for box in gone if box.for_here]
    exchange.loads += [box for box in come if box.from_here]
    gone = [box for box in gone if not box.for_here]
    come = [box for box in come if not box.from_here]
    if lists_only_loads or not (come or exchange.staying):
        # Such a file lists only what comes aboard here, and says nothing of through boxes.
        exchange.staying += gone
        exchange.loads += come
        exchange.doubts["from other ports in a plan of loads only, counted as loaded"] += len(come)
    else:
        _match_by_cell(exchange, gone, come)
    return exchange


def _match_by_cell(exchange: Exchange, gone: list[Box], come: list[Box]) -> None:
    """Through boxes whose numbers are blank or differ stay if their cell is full in both plans."""
    kept = {box.cell for box in gone} & {box.cell for box in come}
    exchange.staying += [box for box in gone if box.cell in kept]
    for boxes, moved, cause in (
        (gone, exchange.discharges, "for other ports but gone on departure, counted as discharged"),
        (come, exchange.loads, "from other ports but new on departure, counted as loaded"),
    ):
        strays = [box for box in boxes if box.cell not in kept]
        moved += strays
        exchange.doubts[cause] += len(strays)


def from_orders(arrival: list[Box], orders: list[Box]) -> Exchange:
    """The work that orders or lists give. An order wins over a box's port in the arrival plan."""
    return _Orders(arrival, orders).exchange


class _Orders:
    """Applies each kind of order in turn to the boxes aboard. The result is `exchange`."""

    def __init__(self, arrival: list[Box], orders: list[Box]) -> None:
        self.exchange = Exchange()
        self._aboard = by_number(arrival)
        self._in_cell = {box.cell: box for box in arrival if box.cell}
        self._leaving = {box for box in arrival if box.for_here}
        self._restowed: set[Box] = set()
        self._given: dict[BoxAction | None, list[Box]] = defaultdict(list)
        for box in orders:
            self._given[box.order].append(box)
        self._redirect()
        self._restow()
        self._discharge()
        self._load()
        listed = self._compare_those_staying()
        for box in (box for box in arrival + listed if box not in self._restowed):
            if box in self._leaving:
                self.exchange.discharges.append(box)
            else:
                self.exchange.keep_aboard(box)
        other = "in the load order for another port or purpose, passed over"
        self.exchange.doubts[other] += len(self._given[BoxAction.OTHER])

    def _on_arrival(self, box: Box) -> Box | None:
        """The same box in the arrival plan: by number, or by cell if either has no number."""
        there = self._in_cell.get(box.cell) if box.cell else None
        is_another = there and box.number and there.number in self._aboard
        return self._aboard.get(box.number) or (None if is_another else there)

    def _redirect(self) -> None:
        for box in self._given[BoxAction.REDIRECT]:
            if not (old := self._on_arrival(box)):
                self._given[BoxAction.DISCHARGE if box.for_here else BoxAction.OTHER].append(box)
            elif box.for_here:
                self._leaving.add(old)
            elif box.goal.port:
                self._leaving.discard(old)

    def _restow(self) -> None:
        """Finds each restow's old and new cell.

        An order may list the box in either cell or in both, and again as a discharge or a load.
        """
        named: dict[str, list[Box]] = defaultdict(list)
        for box in self._given[BoxAction.RESTOW]:
            named[box.number].append(box)
        unnamed = [box for n, boxes in named.items() if not n or len(boxes) > 2 for box in boxes]
        off, on = (by_number(self._given[way]) for way in (BoxAction.DISCHARGE, BoxAction.LOAD))
        absorbed: set[Box | None] = set()
        for number, listings in named.items():
            if number and len(listings) <= 2:
                known = self._aboard.get(number) or off.get(number)
                old = known or next(filter(None, map(self._through, listings)), listings[0])
                elsewhere = (box for box in listings if box.cell and box.cell != old.cell)
                self._move(old, on.get(number) or next(elsewhere, old))
                absorbed |= {off.get(number), on.get(number)}
        olds = list(dict.fromkeys(filter(None, map(self._through, unnamed))))
        for old in [old for old in olds if old.number in on]:
            self._move(old, on[old.number])
            absorbed.add(on[old.number])
            olds.remove(old)
        for old, new in zip_longest(olds, [box for box in unnamed if not self._through(box)]):
            self._move(old or new, new or old)
        for way in (BoxAction.DISCHARGE, BoxAction.LOAD):
            self._given[way] = [box for box in self._given[way] if box not in absorbed]

    def _through(self, box: Box) -> Box | None:
        """The through box that a restow names; None if it names a cell that a discharge empties."""
        old = self._on_arrival(box)
        return None if old in self._leaving else old

    def _move(self, old: Box, new: Box) -> None:
        self._restowed.add(old)
        self.exchange.restow(old, new)

    def _discharge(self) -> None:
        for box in self._given[BoxAction.DISCHARGE]:
            if old := self._aboard.get(box.number) or (box.cell and self._in_cell.get(box.cell)):
                self._leaving.add(old)
            else:
                self.exchange.discharges.append(box)

    def _load(self) -> None:
        landed = by_number(self._given[BoxAction.DISCHARGE])
        for box in self._given[BoxAction.LOAD]:
            old = self._aboard.get(box.number)
            if old is None or old in self._leaving:
                self.exchange.loads.append(box)
                if (same := landed.get(box.number)) and same.cell == box.cell:
                    twice = "to be discharged from a cell and loaded into it, counted as both"
                    self.exchange.doubts[twice] += 1
            elif old.cell != box.cell:
                self._move(old, box)
            else:
                self.exchange.doubts["to be loaded but in that cell already, not moved"] += 1

    def _compare_those_staying(self) -> list[Box]:
        """A through box in a new cell is a restow. Returns those that the arrival plan lacks."""
        unknown = []
        for box in self._given[BoxAction.STAY]:
            if (old := self._on_arrival(box)) is None:
                unknown.append(box)
            elif old.cell != box.cell and box.cell and old not in self._restowed:
                self._move(old, box)
        return unknown
