"""Decides, from headers, ports and orders, which boxes are this port's work."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from enum import Enum, auto

from quayplan.intake.notes import counted
from quayplan.intake.stowage import summary
from quayplan.intake.stowage.boxes import Box, Kind, Order, Stowage
from quayplan.intake.stowage.exchange import Exchange, from_one_plan, from_two_plans
from quayplan.intake.stowage.orders import from_orders
from quayplan.intake.stowage.places import Places
from quayplan.intake.stowage.ports import Port
from quayplan.model.errors import BadInput, quoted


class Stage(Enum):
    """When a plan was made, by its header."""

    ARRIVAL = auto()
    DEPARTURE = auto()
    ELSEWHERE = auto()  # On leaving another port, for a third or for one that is not named.
    UNKNOWN = auto()


def stage_of(plan: Stowage, port: Port) -> Stage:
    if port.has(plan.left):
        return Stage.DEPARTURE
    if port.has(plan.bound):
        return Stage.ARRIVAL
    is_other = plan.left.port and not port.resembles(plan.left.port)
    return Stage.ELSEWHERE if is_other else Stage.UNKNOWN


def exchange_of(
    first: Sequence[Stowage], second: Sequence[Stowage], port: Port, places: Places
) -> Exchange:
    """`first` is what the main file holds, and `second` what is given for the departure."""
    parts = [*first, *second]
    plans = [part for part in parts if part.kind is Kind.PLAN]
    before = next((part for part in first if part.kind is Kind.PLAN), None)
    after = next((plan for plan in plans if plan is not before), None)
    for part in parts:
        _mark(part, port, is_departure=part is after or _is_lone_departure(part, parts, port))
    if plans and not (port.codes and any(_names(part, port) for part in parts)):
        raise summary.port_fault(port, parts, places.port)
    if before and after:
        _require_in_order(before, after, port)
        return from_two_plans(before.boxes, after.boxes, after.lists_only_loads)
    if before and len(parts) == 1:
        return _from_lone_plan(before, port)
    return _from_orders_and_lists(first, second, port, places)


def _mark(part: Stowage, port: Port, *, is_departure: bool) -> None:
    """A box that is transhipped here leaves the ship that brings it, and boards the next one."""
    is_next_elsewhere = part.kind is Kind.PLAN and part.bound.port not in ("", *port.codes)
    for box in part.boxes:
        changes_ship = port.has(box.transhipment)
        leaves_sooner = is_next_elsewhere and box.transhipment.port == part.bound.port
        box.for_here = (port.has(box.goal) and not leaves_sooner) or (
            changes_ship and not is_departure
        )
        box.from_here = port.has(box.origin) or (changes_ship and is_departure)


def _is_lone_departure(part: Stowage, parts: Sequence[Stowage], port: Port) -> bool:
    is_alone = len(parts) == 1 and part.kind is Kind.PLAN
    return is_alone and port.has(part.left) and not any(port.has(b.goal) for b in part.boxes)


def _names(part: Stowage, port: Port) -> bool:
    is_order_for_it = part.kind is Kind.ORDER and port.has(part.left)
    return is_order_for_it or any(box.for_here or box.from_here for box in part.boxes)


def _from_lone_plan(plan: Stowage, port: Port) -> Exchange:
    stage, left = stage_of(plan, port), plan.left.port[:20]
    loads = [box for box in plan.boxes if box.from_here]
    discharges = sum(box.for_here for box in plan.boxes)
    if stage is Stage.ARRIVAL or (stage is Stage.ELSEWHERE and discharges):
        for box in loads:
            box.from_here = False
        heading = f"the ship has left {left}" if left else "the ship is bound here"
        doubt = f"from this port, not counted: {heading}, so they came aboard on an earlier call"
        boxes = len(loads)
    elif stage is Stage.ELSEWHERE:
        doubt = f"from this port, counted as loads, though the ship has since left {left}"
        boxes = len(loads)
    else:
        doubt = "for this port, counted as discharges, though the header says that it has left"
        boxes = discharges if stage is Stage.DEPARTURE else 0
    exchange = from_one_plan(plan.boxes)
    exchange.doubts[doubt] += boxes
    return exchange


def _require_in_order(arrival: Stowage, departure: Stowage, port: Port) -> None:
    def has_work(first: Stowage, second: Stowage) -> bool:
        return any(b.for_here for b in first.boxes) or any(b.from_here for b in second.boxes)

    if (stage_of(arrival, port), stage_of(departure, port)) == (Stage.DEPARTURE, Stage.ARRIVAL):
        fault = f"is by its header the plan on arrival at {port}, and the other that on departure"
    elif not has_work(arrival, departure) and has_work(departure, arrival):
        fault = f"has nothing from {port}, and the arrival plan nothing for it"
    else:
        return
    raise BadInput.at(departure.place, f"{fault}; swap the two?")


def _from_orders_and_lists(
    first: Sequence[Stowage], second: Sequence[Stowage], port: Port, places: Places
) -> Exchange:
    if second and first[0].kind is Kind.LIST and second[0].kind is not Kind.ORDER:
        _require_in_order(first[0], second[0], port)
    arrival: list[Box] = []
    orders: list[Box] = []
    doubts: Counter[str] = Counter()
    for part in (*first, *second):
        is_first = any(part is each for each in first)
        if part.kind is Kind.PLAN and is_first:
            arrival += part.boxes
            continue
        if part.kind is Kind.ORDER:
            doubts += _sort_out_other_ports(part, port, places)
        usual = (Order.DISCHARGE if is_first else Order.LOAD) if second else None
        for box in part.boxes:
            if (
                box.list_of in (Order.DISCHARGE, Order.LOAD)
                and box.for_here != box.from_here
                and not usual
            ):
                box.list_of = None  # Its ports outweigh a title.
            box.list_of = box.list_of or usual
            if box.order is None:
                orders += _give_order(box, port, part.kind)
                # With both its ports and no title, a list may well be of all that is aboard.
                is_plain = box.origin.port and box.goal.port and not box.list_of
                if box.order is Order.STAY and part.kind is Kind.LIST and not is_plain:
                    doubts["listed with other ports, taken to stay aboard"] += 1
            if box.order is Order.STAY and is_first:
                box.for_here = False
                arrival.append(box)
            else:
                orders.append(box)
    _require_directions(orders, [*first, *second], port, places)
    exchange = from_orders(arrival, [box for box in orders if box.order])
    exchange.doubts += doubts
    if not (exchange.discharges or exchange.loads) and any(b.goal.port for b in arrival + orders):
        raise summary.port_fault(port, [*first, *second], places.port, places.direction)
    return exchange


def _give_order(box: Box, port: Port, kind: Kind) -> list[Box]:
    """By its ports, or else by its list. Returns the load of one that goes both ways."""
    if kind is Kind.ORDER:
        box.order = Order.DISCHARGE if box.for_here else Order.LOAD
    elif box.list_of in (Order.DISCHARGE, Order.LOAD):
        is_load = box.list_of is Order.LOAD
        end, is_ours = (box.origin, box.from_here) if is_load else (box.goal, box.for_here)
        is_ours = is_ours or port.has(box.transhipment)
        box.order = Order.STAY if port.codes and end.port and not is_ours else box.list_of
    elif box.list_of:
        box.order = box.list_of
    elif box.for_here or box.from_here:
        box.order = Order.DISCHARGE if box.for_here else Order.LOAD
        return [replace(box, order=Order.LOAD)] if box.for_here and box.from_here else []
    elif port.codes and (box.origin.port or box.goal.port):
        box.order = Order.STAY
    return []


def _sort_out_other_ports(order: Stowage, port: Port, places: Places) -> Counter[str]:
    """Refuses an order for another port, and marks the loads in this one that are for later."""
    doubts: Counter[str] = Counter()
    loads = [box for box in order.boxes if box.order in (Order.LOAD, None) and box.origin.port]
    foreign = [
        box for box in loads if not (box.from_here or box.for_here or port.has(box.transhipment))
    ]
    is_ours = port.has(order.left) or any(
        box.from_here if box.order is Order.LOAD else box.for_here and box.order is not Order.RESTOW
        for box in order.boxes
    )
    theirs = order.left.port or next((box.origin.port for box in loads), "")
    if not port.codes:
        return doubts
    if theirs and not is_ours:
        both = f"; if that is this port too, give {port},{theirs[:20]}" * port.resembles(theirs)
        raise BadInput.at(places.port, f"the order is for {quoted(theirs)}, not for {port}{both}")
    later = {order.bound.port, *(box.goal.port for box in order.boxes)}
    for box in foreign:
        if port.has(order.left) and box.origin.port not in later:
            doubts["from other ports in this port's load order, counted as loaded"] += 1
        else:
            box.order = Order.OTHER
    return doubts


def _require_directions(
    orders: list[Box], parts: Sequence[Stowage], port: Port, places: Places
) -> None:
    """A box may be listed again with no direction, as on a sheet of reefers."""
    known = {box.number for box in orders if box.order} - {""}
    lost = [box for box in orders if box.order is None and box.number not in known]
    if lost and not port.codes and any(box.origin.port or box.goal.port for box in lost):
        raise summary.port_fault(port, parts, places.port, places.direction)
    if lost:
        place, unit, number, _ = lost[0].source
        boxes = counted(len(lost), "box", "boxes")
        option = f", say it with {places.direction}" if places.direction else ""
        raise BadInput.at(
            place,
            f"nothing says which way {boxes} go, the first in {unit} {number:,}. Add a column of "
            f"directions or of ports{option}, or give the loads as {places.departure}",
        )
