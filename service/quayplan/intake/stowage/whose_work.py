"""Decides, from headers and ports, which boxes are this port's work."""

from collections.abc import Sequence
from enum import Enum, auto

from quayplan.intake.stowage import summary
from quayplan.intake.stowage.boxes import InputNames, Stowage, StowageKind
from quayplan.intake.stowage.directions import from_orders_and_lists
from quayplan.intake.stowage.exchange import Exchange, from_one_plan, from_two_plans
from quayplan.intake.stowage.ports import Port
from quayplan.model.errors import BadInput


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
    first: Sequence[Stowage], second: Sequence[Stowage], port: Port, places: InputNames
) -> Exchange:
    """`first` is what the main file holds, and `second` what is given for the departure."""
    parts = [*first, *second]
    plans = [part for part in parts if part.kind is StowageKind.PLAN]
    before = next((part for part in first if part.kind is StowageKind.PLAN), None)
    after = next((plan for plan in plans if plan is not before), None)
    for part in parts:
        has_left = len(parts) == 1 and part is before and port.has(part.left)
        _mark(part, port, is_departure=part is after or has_left)
    if plans and not (port.codes and any(_names(part, port) for part in parts)):
        raise summary.port_fault(port, parts, places.port)
    if before and after:
        _require_in_order(before, after, port)
        exchange = from_two_plans(before.boxes, after.boxes, after.lists_only_loads)
        if stage_of(after, port) is Stage.ELSEWHERE:
            later = f"in a departure plan that was made on leaving {after.left.port[:20]}, not here"
            exchange.doubts[later] += len(after.boxes)
        return exchange
    if before and len(parts) == 1:
        return _from_lone_plan(before, port)
    if second and first[0].kind is StowageKind.LIST and second[0].kind is not StowageKind.ORDER:
        _require_in_order(first[0], second[0], port)
    return from_orders_and_lists(first, second, port, places)


def _mark(part: Stowage, port: Port, *, is_departure: bool) -> None:
    """A box that is transhipped here leaves the ship that brings it, and boards the next one."""
    is_next_elsewhere = part.kind is StowageKind.PLAN and part.bound.port not in ("", *port.codes)
    for box in part.boxes:
        changes_ship = port.has(box.transhipment)
        leaves_sooner = is_next_elsewhere and box.transhipment.port == part.bound.port
        box.for_here = (port.has(box.goal) and not leaves_sooner) or (
            changes_ship and not is_departure
        )
        box.from_here = port.has(box.origin) or (changes_ship and is_departure)


def _names(part: Stowage, port: Port) -> bool:
    is_order_for_it = part.kind is StowageKind.ORDER and port.has(part.left)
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
    if stage is Stage.DEPARTURE and discharges:
        changing = sum(port.has(box.transhipment) for box in loads)
        exchange.doubts["transhipped here, counted as loads since the ship has left"] += changing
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
