"""Which boxes leave the ship at a port, and which come aboard, by one bay plan or two."""

from collections import Counter
from dataclasses import dataclass, field

from quayplan.intake.notes import counted
from quayplan.intake.stowage.boxes import Box, by_number


@dataclass
class Exchange:
    """A restow is among both the discharges and the loads. `doubts` count boxes by their cause."""

    discharges: list[Box] = field(default_factory=list)
    loads: list[Box] = field(default_factory=list)
    staying: list[Box] = field(default_factory=list)
    restows: int = 0
    doubts: Counter[str] = field(default_factory=Counter)

    def restow(self, old: Box, new: Box) -> None:
        self.discharges.append(old)
        self.loads.append(new)
        self.restows += 1

    def leave(self, box: Box) -> None:
        self.staying.append(box)
        if not (box.goal.port or box.order):
            self.doubts["with no port of discharge, taken to stay aboard"] += 1

    def warnings(self) -> list[str]:
        return [f"{counted(n, 'box', 'boxes')} {cause}" for cause, n in (+self.doubts).items()]


def from_one_plan(boxes: list[Box]) -> Exchange:
    exchange = Exchange(
        discharges=[box for box in boxes if box.for_here],
        loads=[box for box in boxes if box.from_here],
    )
    for box in boxes:
        if not (box.for_here or box.from_here):
            exchange.leave(box)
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
