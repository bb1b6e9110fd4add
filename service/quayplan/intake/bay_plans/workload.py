"""From the text of bay plans to the moves at each hatch."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from quayplan.intake.bay_plans import exchange as rules
from quayplan.intake.bay_plans import summary
from quayplan.intake.bay_plans.boxes import Box, Cell, Stowage, code
from quayplan.intake.bay_plans.exchange import Exchange
from quayplan.intake.bay_plans.hatches import hatches_of, twins_in
from quayplan.intake.bay_plans.stowage_file import read_stowage_file, require_one_ship
from quayplan.intake.notes import Notes, counted
from quayplan.model import limits
from quayplan.model.bay_plan import BayPlan
from quayplan.model.errors import BadInput, quoted
from quayplan.model.kinds import BOX_KINDS

# No hold is this deep, so such a tier below the deck's is a sign of a wrong threshold.
_IMPLAUSIBLE_HOLD_TIER = 50
# ISO 6346 size codes of boxes over 20 feet.
_LONG = tuple("349ABCDEFGHKLMNP")


class Places(NamedTuple):
    """What messages call each part of the input."""

    text: str
    departure: str
    port: str
    deck_tier: str


def read_bay_plan(
    plan: BayPlan, places: Places, notes: Notes, port_codes: Sequence[str] = ()
) -> dict[str, Any]:
    """The `hatches`, `vessel` and `call_id` of a call's data, as far as the text gives them."""
    arrival, departure, is_order = _stowages(plan, places, notes)
    parts = [arrival, departure] if departure else [arrival]
    codes = [code(each) for each in port_codes]
    port = code(plan.port or next(iter(codes), ""))
    for part in parts if port in codes else ():
        part.boxes = [_under_one_code(box, codes, port) for box in part.boxes]
    summary.require_port(port, parts, places.port)
    if departure is None:
        exchange = rules.from_one_plan(arrival.boxes, port)
    elif is_order:
        exchange = rules.from_load_order(arrival.boxes, departure.boxes, port)
    else:
        _require_in_order(arrival, departure, port, places)
        exchange = rules.from_two_plans(arrival.boxes, departure.boxes, port)
    hatch_of = hatches_of(bay for part in parts for bay in part.bays)
    notes.say(summary.boxes_line(port, exchange))
    moves, twins = _moves(exchange, hatch_of, plan, places, notes)
    for line in [*summary.passed_over(exchange, parts), *summary.hatch_lines(moves, hatch_of)]:
        notes.say(line)
    for warning in exchange.warnings():
        notes.warn(places.text, warning)
    hatches = [
        {"hatch": hatch, **_work(moves[hatch], twins[hatch], plan.seconds_per_twin)}
        for hatch in sorted(moves)
    ]
    return _names(parts) | {"hatches": hatches}


def _work(moves: Counter[str], twins: Counter[str], twin_pace: int | None) -> dict[str, Any]:
    """20-foot boxes stand under 40-foot ones, so twins leave last and come aboard first."""
    if not (twin_pace and twins):
        return {kind.value: moves[kind] for kind in BOX_KINDS}
    jobs: list[dict[str, Any]] = []
    for kind in BOX_KINDS:
        singly = {"kind": kind.value, "moves": moves[kind] - twins[kind]}
        in_pairs = {"kind": kind.value, "moves": twins[kind], "seconds_per_move": twin_pace}
        jobs += (in_pairs, singly) if kind.is_load else (singly, in_pairs)
    return {"jobs": [job for job in jobs if job["moves"]]}


def _under_one_code(box: Box, codes: Sequence[str], port: str) -> Box:
    return box._replace(
        load_port=port if box.load_port in codes else box.load_port,
        discharge_port=port if box.discharge_port in codes else box.discharge_port,
    )


def _stowages(plan: BayPlan, places: Places, notes: Notes) -> tuple[Stowage, Stowage | None, bool]:
    """The ship on arrival, what is known of its departure, and whether that is a load order."""
    first = read_stowage_file(plan.text, places.text, notes)
    if plan.departure is None:
        return first.baplie or Stowage(), first.movins, True
    if first.movins or not first.baplie:
        message = "holds a MOVINS; beside a departure file it must be the BAPLIE on arrival"
        raise BadInput.at(places.text, message)
    second = read_stowage_file(plan.departure, places.departure, notes)
    if second.baplie and second.movins:
        raise BadInput.at(places.departure, "holds a BAPLIE and a MOVINS; give one of the two")
    departure = second.baplie or second.movins or Stowage()
    require_one_ship(first.baplie, departure, places.departure)
    return first.baplie, departure, second.movins is not None


def _require_in_order(arrival: Stowage, departure: Stowage, port: str, places: Places) -> None:
    def work(first: Stowage, second: Stowage) -> bool:
        return any(box.discharge_port == port for box in first.boxes) or any(
            box.load_port == port for box in second.boxes
        )

    if not work(arrival, departure) and work(departure, arrival):
        message = f"has nothing from {port}, and the arrival plan nothing for it; swap the two?"
        raise BadInput.at(places.departure, message)


def _moves(
    exchange: Exchange, hatch_of: Mapping[int, int], plan: BayPlan, places: Places, notes: Notes
) -> tuple[dict[int, Counter[str]], dict[int, Counter[str]]]:
    """By hatch and kind: all moves, and those of them that lift twins."""
    moves: dict[int, Counter[str]] = defaultdict(Counter)
    in_pairs: dict[int, Counter[str]] = defaultdict(Counter)
    lifts_twins = plan.twin_lift or plan.seconds_per_twin is not None
    bundled = twinned = 0
    doubtful: set[int] = set()
    load_place = places.text if plan.departure is None else places.departure
    for way, boxes, place in (
        ("discharge", exchange.discharges, places.text),
        ("load", exchange.loads, load_place),
    ):
        sizes = {_cell_of(box, place): box.size for box in boxes}
        twenties = {c for c, size in sizes.items() if c.bay % 2 and not size.startswith(_LONG)}
        twins = twins_in(twenties, hatch_of) if lifts_twins else set()
        for cell in sizes.keys() - twins:
            level = "deck" if cell.tier >= plan.deck_tier else "hold"
            moves[hatch_of[cell.bay]][f"{level}_{way}"] += 1
            if cell._replace(bay=cell.bay + 2) in twins:
                in_pairs[hatch_of[cell.bay]][f"{level}_{way}"] += 1
        bundled, twinned = bundled + len(boxes) - len(sizes), twinned + len(twins)
        doubtful |= {c.tier for c in sizes if _IMPLAUSIBLE_HOLD_TIER <= c.tier < plan.deck_tier}
    if bundled:
        notes.say(f"Bundles: {counted(bundled, 'box', 'boxes')} lifted with another in its cell")
    if lifts_twins:
        notes.say(f"Twin lifts: {counted(twinned, 'pair')}, each one move")
    if doubtful:
        advice = f"if it is on deck, set this to {min(doubtful)}"
        notes.warn(places.deck_tier, f"tier {min(doubtful)} is counted as hold; {advice}")
    return moves, in_pairs


def _cell_of(box: Box, place: str) -> Cell:
    if box.cell is None:
        where = f"segment {box.slot.number:,}: the cell {quoted(box.slot.value(2))}"
        raise BadInput.at(place, f"{where} is not a bay, row and tier such as 0140682")
    return box.cell


def _names(parts: list[Stowage]) -> dict[str, Any]:
    ship = next((part for part in parts if part.vessel or part.vessel_id), None)
    if ship is None:
        return {}
    name = (ship.vessel or ship.vessel_id)[: limits.MAX_NAME_LENGTH]
    is_imo = len(ship.vessel_id) == 7 and ship.vessel_id.isdigit()
    return {
        "call_id": f"{name} {ship.voyage}"[: limits.MAX_NAME_LENGTH].strip(),
        "vessel": {"name": name} | ({"imo": ship.vessel_id} if is_imo else {}),
    }
