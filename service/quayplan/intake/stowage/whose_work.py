"""Decides which boxes leave the ship at this port and which come aboard.

It goes by the headers, ports and titles of the bay plans, orders and lists.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import zip_longest

from quayplan.intake.notes import counted
from quayplan.intake.stowage.boxes import (
    Box,
    BoxAction,
    InputNames,
    Listing,
    ListingKind,
    by_number,
)
from quayplan.intake.stowage.ports import CallPort, port_fault
from quayplan.model.errors import BadInput, quoted


@dataclass
class Exchange:
    """The boxes that leave the ship, come aboard and stay aboard at this port.

    A restow is both a discharge and a load, and is in `restowed` as that pair. `doubts` counts
    boxes by the warning that they cause.
    """

    discharges: list[Box] = field(default_factory=list)
    loads: list[Box] = field(default_factory=list)
    staying: list[Box] = field(default_factory=list)
    restowed: list[tuple[Box, Box]] = field(default_factory=list)
    doubts: Counter[str] = field(default_factory=Counter)

    def restow(self, old: Box, new: Box) -> None:
        self.discharges.append(old)
        self.loads.append(new)
        self.restowed.append((old, new))
        old.learn_from(new)
        new.learn_from(old)

    def keep_aboard(self, box: Box) -> None:
        self.staying.append(box)
        if not (box.goal.port or box.order):
            self.doubts["with no port of discharge, taken to stay aboard"] += 1

    def warnings(self) -> list[str]:
        return [f"{counted(n, 'box')} {cause}" for cause, n in (+self.doubts).items()]


class PlanStage(Enum):
    """When a bay plan was made, judged by the ports in its header."""

    ARRIVAL = auto()
    DEPARTURE = auto()
    ELSEWHERE = auto()  # On leaving another port, with the next port not this one or not named.
    UNKNOWN = auto()


def stage_of(plan: Listing, port: CallPort) -> PlanStage:
    if port.has(plan.left):
        return PlanStage.DEPARTURE
    if port.has(plan.bound):
        return PlanStage.ARRIVAL
    is_other = plan.left.port and not port.resembles(plan.left.port)
    return PlanStage.ELSEWHERE if is_other else PlanStage.UNKNOWN


def exchange_of(
    first: Sequence[Listing], second: Sequence[Listing], port: CallPort, places: InputNames
) -> Exchange:
    """`first` is what the main file holds, and `second` what is given for the departure."""
    parts = [*first, *second]
    plans = [part for part in parts if part.kind is ListingKind.PLAN]
    before = next((part for part in first if part.kind is ListingKind.PLAN), None)
    after = next((plan for plan in plans if plan is not before), None)
    for part in parts:
        has_left = len(parts) == 1 and part is before and port.has(part.left)
        _mark_for_and_from_here(part, port, is_departure=part is after or has_left)
    if plans and not (port.codes and any(_mentions_port(part, port) for part in parts)):
        raise port_fault(port, parts, places.port)
    if before and after:
        _require_in_order(before, after, port)
        exchange = _from_two_plans(before.boxes, after.boxes, after.lists_only_loads)
        if stage_of(after, port) is PlanStage.ELSEWHERE:
            later = f"in a departure plan that was made on leaving {after.left.port[:20]}, not here"
            exchange.doubts[later] += len(after.boxes)
        return exchange
    if before and len(parts) == 1:
        return _from_lone_plan(before, port)
    if second and first[0].kind is ListingKind.LIST and second[0].kind is not ListingKind.ORDER:
        _require_in_order(first[0], second[0], port)
    return _from_orders_and_lists(first, second, port, places)


def _mark_for_and_from_here(part: Listing, port: CallPort, *, is_departure: bool) -> None:
    """A box that is transhipped here leaves the ship that brings it, and boards the next one."""
    is_next_elsewhere = part.kind is ListingKind.PLAN and part.bound.port not in ("", *port.codes)
    for box in part.boxes:
        changes_ship = port.has(box.transhipment)
        leaves_sooner = is_next_elsewhere and box.transhipment.port == part.bound.port
        box.for_here = (port.has(box.goal) and not leaves_sooner) or (
            changes_ship and not is_departure
        )
        box.from_here = port.has(box.origin) or (changes_ship and is_departure)


def _mentions_port(part: Listing, port: CallPort) -> bool:
    is_order_for_it = part.kind is ListingKind.ORDER and port.has(part.left)
    return is_order_for_it or any(box.for_here or box.from_here for box in part.boxes)


def _from_lone_plan(plan: Listing, port: CallPort) -> Exchange:
    stage, left = stage_of(plan, port), plan.left.port[:20]
    loads = [box for box in plan.boxes if box.from_here]
    discharges = sum(box.for_here for box in plan.boxes)
    if stage is PlanStage.ARRIVAL or (stage is PlanStage.ELSEWHERE and discharges):
        for box in loads:
            box.from_here = False
        heading = f"the ship has left {left}" if left else "the ship is bound here"
        doubt = f"from this port, not counted: {heading}, so they came aboard on an earlier call"
        boxes = len(loads)
    elif stage is PlanStage.ELSEWHERE:
        doubt = f"from this port, counted as loads, though the ship has since left {left}"
        boxes = len(loads)
    else:
        doubt = "for this port, counted as discharges, though the header says that it has left"
        boxes = discharges if stage is PlanStage.DEPARTURE else 0
    exchange = _from_one_plan(plan.boxes)
    exchange.doubts[doubt] += boxes
    if stage is PlanStage.DEPARTURE and discharges:
        changing = sum(port.has(box.transhipment) for box in loads)
        exchange.doubts["transhipped here, counted as loads since the ship has left"] += changing
    return exchange


def _require_in_order(arrival: Listing, departure: Listing, port: CallPort) -> None:
    def has_work(first: Listing, second: Listing) -> bool:
        return any(b.for_here for b in first.boxes) or any(b.from_here for b in second.boxes)

    stages = stage_of(arrival, port), stage_of(departure, port)
    if stages == (PlanStage.DEPARTURE, PlanStage.ARRIVAL):
        fault = f"is by its header the plan on arrival at {port}, and the other that on departure"
    elif not has_work(arrival, departure) and has_work(departure, arrival):
        fault = f"has nothing from {port}, and the arrival plan nothing for it"
    else:
        return
    raise BadInput.at(departure.place, f"{fault}; swap the two?")


def _from_orders_and_lists(
    first: Sequence[Listing], second: Sequence[Listing], port: CallPort, places: InputNames
) -> Exchange:
    arrival: list[Box] = []
    orders: list[Box] = []
    doubts: Counter[str] = Counter()
    for part in (*first, *second):
        is_first = any(part is each for each in first)
        if part.kind is ListingKind.PLAN and is_first:
            arrival += part.boxes
            continue
        if part.kind is ListingKind.ORDER:
            doubts += _sort_out_other_ports(part, arrival, port, places)
        of_file = (BoxAction.DISCHARGE if is_first else BoxAction.LOAD) if second else None
        for box in part.boxes:
            if box.order is None:
                orders += _give_order(box, port, part.kind, of_file)
            if part.kind is ListingKind.LIST and (doubt := _doubt(box, port, of_file)):
                doubts[doubt] += 1
            if box.order is BoxAction.STAY and is_first:
                box.for_here = False
                arrival.append(box)
            else:
                orders.append(box)
    _require_directions(orders, [*first, *second], port, places)
    directed = [box for box in orders if box.order]
    again = by_number([box for box in orders if not box.order])
    for box in directed:
        box.learn_from(again.get(box.number))
    exchange = _Orders(arrival, directed).exchange
    exchange.doubts += doubts
    if not (exchange.discharges or exchange.loads) and any(b.goal.port for b in arrival + orders):
        raise port_fault(port, [*first, *second], places.port, places.direction)
    return exchange


def _give_order(
    box: Box, port: CallPort, kind: ListingKind, of_file: BoxAction | None
) -> list[Box]:
    """Sets the box's order from its ports, or else from its list's title or from `of_file`.

    `of_file` is DISCHARGE in the first of two files, and LOAD in the second. For a box that is both
    discharged and loaded here, it returns a copy that is the load.
    """
    way = box.title_says or of_file
    # In a pair of files, a box from here in the first came aboard on an earlier call.
    is_up_to_its_list = way and (of_file or way is BoxAction.RESTOW or port.has(box.transhipment))
    if kind is ListingKind.ORDER:
        box.order = BoxAction.DISCHARGE if box.for_here else BoxAction.LOAD
    elif not way and box.for_here and box.from_here:
        box.order = BoxAction.DISCHARGE
        return [replace(box, order=BoxAction.LOAD)]
    elif box.for_here != box.from_here and not is_up_to_its_list:
        box.order = BoxAction.DISCHARGE if box.for_here else BoxAction.LOAD
    elif way:
        box.order = BoxAction.STAY if _is_another_ports(box, way, port) else way
    elif port.codes and (box.origin.port or box.goal.port):
        box.order = BoxAction.DISCHARGE if box.changes_ship and box.origin.port else BoxAction.STAY
    return []


def _is_another_ports(box: Box, way: BoxAction | None, port: CallPort) -> bool:
    if not port.codes or box.changes_ship or port.has(box.transhipment):
        return False
    if way is BoxAction.LOAD:
        return bool(box.origin.port) and not box.from_here
    return way is BoxAction.DISCHARGE and bool(box.goal.port) and not box.for_here


def _doubt(box: Box, port: CallPort, of_file: BoxAction | None) -> str:
    """The warning for a listed box whose ports are not this one, or "".

    A list with both ports and no title may show all that is aboard, so its through boxes get none.
    """
    if box.order is not BoxAction.STAY:
        is_odd = _is_another_ports(box, box.order, port)
        return "with other ports, counted as the list says all the same" if is_odd else ""
    is_plain = box.origin.port and box.goal.port and not (box.title_says or of_file)
    has_ports = box.origin.port or box.goal.port
    return "listed with other ports, taken to stay aboard" if has_ports and not is_plain else ""


def _sort_out_other_ports(
    order: Listing, arrival: list[Box], port: CallPort, places: InputNames
) -> Counter[str]:
    """Refuses an order for another port, and sets aside loads that are for later ports."""
    doubts: Counter[str] = Counter()
    loads = [box for box in order.boxes if box.order in (BoxAction.LOAD, None) and box.origin.port]
    foreign = [
        box for box in loads if not (box.from_here or box.for_here or port.has(box.transhipment))
    ]
    is_ours = port.has(order.left) or any(
        box.from_here
        if box.order is BoxAction.LOAD
        else box.for_here and box.order is not BoxAction.RESTOW
        for box in order.boxes
    )
    theirs = order.left.port or next((box.origin.port for box in loads), "")
    if not port.codes:
        return doubts
    if port.has(order.bound) and not (is_ours or loads):
        doubts["in an order whose header has this port as the next, counted"] += len(order.boxes)
    elif theirs and not is_ours:
        both = f"; if that is this port too, give {port},{theirs[:20]}" * port.resembles(theirs)
        raise BadInput.at(places.port, f"the order is for {quoted(theirs)}, not for {port}{both}")
    later = {order.bound.port, *(box.goal.port for box in order.boxes)}
    landed = [box for box in order.boxes if box.order in (BoxAction.RESTOW, BoxAction.DISCHARGE)]
    restowed = {box.number for box in landed + arrival} - {""}
    for box in (box for box in foreign if box.number not in restowed):
        if port.has(order.left) and box.origin.port not in later:
            doubts["from other ports in this port's load order, counted as loaded"] += 1
        else:
            box.order = BoxAction.OTHER
    return doubts


def _require_directions(
    orders: list[Box], parts: Sequence[Listing], port: CallPort, places: InputNames
) -> None:
    """Refuses a box with no direction, unless it is listed twice, as on a sheet of reefers."""
    known = {box.number for box in orders if box.order} - {""}
    lost = [box for box in orders if box.order is None and box.number not in known]
    if lost and not port.codes and any(box.origin.port or box.goal.port for box in lost):
        raise port_fault(port, parts, places.port, places.direction)
    if lost:
        place, unit, number, _ = lost[0].source
        boxes = counted(len(lost), "box")
        option = f", say it with {places.direction}" if places.direction else ""
        raise BadInput.at(
            place,
            f"nothing gives the direction of {boxes}, the first in {unit} {number:,}. Add a "
            f"column of directions or of ports{option}, or give the loads as {places.departure}",
        )


def _from_one_plan(boxes: list[Box]) -> Exchange:
    exchange = Exchange(
        discharges=[box for box in boxes if box.for_here],
        loads=[box for box in boxes if box.from_here],
    )
    for box in boxes:
        if not (box.for_here or box.from_here):
            exchange.keep_aboard(box)
    return exchange


def _from_two_plans(arrival: list[Box], departure: list[Box], lists_only_loads: bool) -> Exchange:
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


class _Orders:
    """Applies each kind of order in turn to the boxes aboard. The result is `exchange`.

    An order wins over a box's port in the arrival plan.
    """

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
                old.learn_from(box)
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
                old.learn_from(*listings, off.get(number))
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
                old.learn_from(box)
                old.number = old.number or box.number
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
