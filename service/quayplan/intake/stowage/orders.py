"""The work that orders and lists give, beside whatever is known to be aboard on arrival."""

from collections import defaultdict
from itertools import zip_longest

from quayplan.intake.stowage.boxes import Box, BoxAction, by_number
from quayplan.intake.stowage.exchange import Exchange


def from_orders(arrival: list[Box], orders: list[Box]) -> Exchange:
    """An order outweighs the port that the arrival plan gives a box."""
    return _Orders(arrival, orders).exchange


class _Orders:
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
                self.exchange.leave(box)
        other = "in the load order for another port or purpose, passed over"
        self.exchange.doubts[other] += len(self._given[BoxAction.OTHER])

    def _on_arrival(self, box: Box) -> Box | None:
        """By its number, or by its cell if one of the two has no number to tell them apart."""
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
        """A box may be listed in its old cell, its new one or both, also under other orders."""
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
        """The through box that a listing means. A cell emptied here can only be its new one."""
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
        """One in a new cell is a restow. Returns those that the arrival does not have."""
        unknown = []
        for box in self._given[BoxAction.STAY]:
            if (old := self._on_arrival(box)) is None:
                unknown.append(box)
            elif old.cell != box.cell and box.cell and old not in self._restowed:
                self._move(old, box)
        return unknown
