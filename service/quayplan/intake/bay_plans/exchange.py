"""Which boxes leave the ship at a port, and which come aboard."""

from collections import Counter
from dataclasses import dataclass, field

from quayplan.intake.bay_plans.boxes import Box
from quayplan.intake.bay_plans.stowage_file import by_number
from quayplan.intake.notes import counted


@dataclass
class Exchange:
    """A restow is among both the discharges and the loads. `doubts` count boxes by their cause."""

    discharges: list[Box] = field(default_factory=list)
    loads: list[Box] = field(default_factory=list)
    restows: int = 0
    staying: int = 0
    doubts: Counter[str] = field(default_factory=Counter)

    def restow(self, old: Box, new: Box) -> None:
        self.discharges.append(old)
        self.loads.append(new)
        self.restows += 1

    def leave(self, box: Box) -> None:
        self.staying += 1
        if not box.discharge_port:
            self.doubts["with no port of discharge, taken to stay aboard"] += 1

    def warnings(self) -> list[str]:
        return [f"{counted(n, 'box', 'boxes')} {cause}" for cause, n in self.doubts.items()]


def from_one_plan(boxes: list[Box], port: str) -> Exchange:
    exchange = Exchange(
        discharges=[box for box in boxes if box.discharge_port == port],
        loads=[box for box in boxes if box.load_port == port],
    )
    for box in boxes:
        if port not in (box.load_port, box.discharge_port):
            exchange.leave(box)
    return exchange


def from_two_plans(arrival: list[Box], departure: list[Box], port: str) -> Exchange:
    exchange = Exchange()
    before, after = by_number(arrival), by_number(departure)
    both = before.keys() & after.keys()
    for old, new in ((before[number], after[number]) for number in both):
        if old.discharge_port == port == new.load_port:
            exchange.discharges.append(old)
            exchange.loads.append(new)
        elif old.cell != new.cell:
            exchange.restow(old, new)
        else:
            exchange.staying += 1
            if port in (old.discharge_port, new.load_port):
                exchange.doubts["for or from this port in one cell in both plans, not moved"] += 1
    gone = [box for box in arrival if box.number not in both]
    come = [box for box in departure if box.number not in both]
    exchange.discharges += [box for box in gone if box.discharge_port == port]
    exchange.loads += [box for box in come if box.load_port == port]
    gone = [box for box in gone if box.discharge_port != port]
    come = [box for box in come if box.load_port != port]
    if all(box.load_port == port for box in departure):
        # Such a file lists only what is loaded here, and says nothing of through boxes.
        exchange.staying += len(gone)
    else:
        _match_by_cell(exchange, gone, come)
    return exchange


def _match_by_cell(exchange: Exchange, gone: list[Box], come: list[Box]) -> None:
    """Through boxes whose numbers are blank or differ stay if their cell is full in both plans."""
    kept = {box.cell for box in gone} & {box.cell for box in come}
    exchange.staying += sum(box.cell in kept for box in gone)
    for boxes, moved, cause in (
        (gone, exchange.discharges, "for other ports but gone on departure, counted as discharged"),
        (come, exchange.loads, "from other ports but new on departure, counted as loaded"),
    ):
        if strays := [box for box in boxes if box.cell not in kept]:
            moved += strays
            exchange.doubts[cause] += len(strays)


def from_load_order(arrival: list[Box], orders: list[Box], port: str) -> Exchange:
    """The arrival plan's discharges, with a MOVINS's loads, restows and changes of destination."""
    exchange = Exchange()
    aboard, in_cell = by_number(arrival), {box.cell: box for box in arrival}
    goals: dict[Box, str] = {}
    shifted: dict[Box, Box] = {}
    for box in orders:
        old = aboard.get(box.number) or (None if box.number else in_cell.get(box.cell))
        order = box.order or ("DIS" if box.discharge_port == port else "LOA")
        if order == "LOA" and box.load_port in (port, ""):
            exchange.loads.append(box)
        elif order == "DIS" and not old:
            exchange.discharges.append(box)
        elif order in ("DIS", "COD") and old:
            goals[old] = port if order == "DIS" else box.discharge_port or old.discharge_port
        elif order in ("RES", "SHI"):
            # Listed in its old cell and its new one, a box goes to the new one.
            if (old := old or box) not in shifted or box.cell != old.cell:
                shifted[old] = box
        elif order not in ("VOI", "BAL"):
            exchange.doubts["in the load order for another port or purpose, passed over"] += 1
    for old, new in shifted.items():
        exchange.restow(old, new)
    for box in (box for box in arrival if box not in shifted):
        if goals.get(box, box.discharge_port) == port:
            exchange.discharges.append(box)
        else:
            exchange.leave(box)
    return exchange
