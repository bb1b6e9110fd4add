"""Counts the moves at each hatch from the boxes of any file, and says what was counted."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from quayplan.intake.notes import Notes, counted
from quayplan.intake.stowage.boxes import InputNames, Listing, cells_named
from quayplan.intake.stowage.exchange import Exchange
from quayplan.intake.stowage.hatches import hatch_lines, hatches_of
from quayplan.intake.stowage.lifts import LiftCounts, lifts_of, loads_into_full_cells, overstows
from quayplan.intake.stowage.ports import CallPort, check_terminals, likely_codes
from quayplan.intake.stowage.whose_work import exchange_of
from quayplan.model import limits
from quayplan.model.bay_plan import DEFAULT_DECK_TIER, Counting
from quayplan.model.kinds import BOX_KINDS

_ByHatch = dict[int, Counter[str]]


def count_work(
    first: Sequence[Listing],
    second: Sequence[Listing],
    port: CallPort,
    how: Counting,
    places: InputNames,
    notes: Notes,
) -> dict[str, Any]:
    """The `hatches`, `vessel` and `call_id` of a call's data, as far as the files give them."""
    parts = [*first, *second]
    about_port = list(check_terminals(port, parts, places.port))
    exchange = exchange_of(first, second, port, places)
    about_port += _other_codes(port, parts, exchange)
    for warning in about_port:
        notes.warn(places.port, warning)
    hatch_of = hatches_of(bay for part in parts for bay in part.bays)
    _check_stacks(exchange, hatch_of, how, places, notes)
    in_twins = how.twin_lift or how.seconds_per_twin is not None
    lifts = {
        way: lifts_of(boxes, hatch_of, in_twins=in_twins)
        for way, boxes in (("discharge", exchange.discharges), ("load", exchange.loads))
    }
    moves, twins = _by_hatch(lifts, hatch_of, how.deck_tier)
    notes.say(_boxes_line(port, exchange, [own.repeated for own in lifts.values()]))
    if bundled := sum(own.bundled for own in lifts.values()):
        notes.say(f"Bundles: {counted(bundled, 'box')} lifted with another in its cell")
    if in_twins:
        pairs = sum(len(own.twins) for own in lifts.values())
        notes.say(f"Twin lifts: {counted(pairs, 'pair')}, each one move")
    for line in (_passed_over_line(exchange, parts), *hatch_lines(moves, hatch_of)):
        notes.say(line)
    _warn_of_counts(exchange, lifts, how.deck_tier, places, notes)
    stacks = _hold_stacks(lifts, hatch_of, how.deck_tier)
    hatches = [
        {"hatch": hatch, **_work(moves[hatch], twins[hatch], how.seconds_per_twin)}
        | ({"hold_stacks": stacks[hatch]} if hatch in stacks else {})
        for hatch in sorted(moves)
    ]
    return _call_names(parts) | {"hatches": hatches}


def _other_codes(port: CallPort, parts: Sequence[Listing], exchange: Exchange) -> Iterator[str]:
    # Ports of loading matter only if the files can show this call's loads. An arrival plan cannot.
    has_left = [port.has(part.left) or port.resembles(part.left.port) for part in parts]
    has_loads = any(has_left) or len(parts) > 1 or not parts[0].left.port
    staying = exchange.staying
    unclaimed = [end.port for box in staying for end in (box.goal, box.transhipment)]
    yield from likely_codes(port, parts, unclaimed + [b.origin.port for b in staying if has_loads])
    named = {end.port for part in parts for end in (part.left, part.bound)}
    if not any(port.has(end) for part in parts for end in (part.left, part.bound)):
        for other in sorted(name for name in named if port.surely_resembles(name)):
            yield f"the header names {other[:20]}, likely this port too; if so, give both"
    if optional := [box for box in staying if any(map(port.has, box.optional_goals))]:
        boxes = counted(len(optional), "box")
        yield f"{boxes} with this port only as an option, not counted: {cells_named(optional)}"


def _check_stacks(
    exchange: Exchange, hatch_of: Mapping[int, int], how: Counting, places: InputNames, notes: Notes
) -> None:
    if full := loads_into_full_cells(exchange):
        loads = counted(len(full), "load")
        notes.warn(places.text, f"{loads} where the cell is still full: {cells_named(full)}")
    in_the_way = overstows(exchange, hatch_of, how.deck_tier)
    boxes = counted(len(in_the_way), "through box")
    if in_the_way and how.count_overstows:
        notes.say(f"Overstows: {boxes} in the way, each landed and put back")
        moved = set(in_the_way)
        exchange.staying = [box for box in exchange.staying if box not in moved]
        for box in in_the_way:
            exchange.restow(box, box)
    elif in_the_way:
        notes.warn(
            places.text,
            f"{boxes} in the way, above cells that are worked: {cells_named(in_the_way)}. "
            f"They are not counted; {places.count_overstows} counts them as restows",
        )


def _by_hatch(
    lifts: Mapping[str, LiftCounts], hatch_of: Mapping[int, int], deck_tier: int
) -> tuple[_ByHatch, _ByHatch]:
    """By hatch and kind: all moves, and those of them that lift twins."""
    moves: _ByHatch = defaultdict(Counter)
    twins: _ByHatch = defaultdict(Counter)
    for way, own in lifts.items():
        for cell, count in own.moves.items():
            kind = f"{'deck' if cell.tier >= deck_tier else 'hold'}_{way}"
            moves[hatch_of[cell.bay]][kind] += count
            if cell in own.twins:
                twins[hatch_of[cell.bay]][kind] += 1
    return moves, twins


def _hold_stacks(
    lifts: Mapping[str, LiftCounts], hatch_of: Mapping[int, int], deck_tier: int
) -> dict[int, list[dict[str, int]]]:
    """The moves in each row of the holds with work both ways. A hatch's row is one stack."""
    rows: dict[int, dict[int, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
    for way, own in lifts.items():
        for cell, count in own.moves.items():
            if cell.tier < deck_tier:
                rows[hatch_of[cell.bay]][cell.row][way] += count
    return {
        hatch: [{"row": row, **{way: own[row][way] for way in lifts}} for row in sorted(own)]
        for hatch, own in rows.items()
        if all(any(moves[way] for moves in own.values()) for way in lifts)
    }


def _warn_of_counts(
    exchange: Exchange,
    lifts: Mapping[str, LiftCounts],
    deck_tier: int,
    places: InputNames,
    notes: Notes,
) -> None:
    for warning in (*exchange.warnings(), *(w for way in lifts for w in lifts[way].warnings(way))):
        notes.warn(places.text, warning)
    tiers = {cell.tier for own in lifts.values() for cell in own.moves}
    if doubtful := min((t for t in tiers if DEFAULT_DECK_TIER <= t < deck_tier), default=None):
        advice = f"if it is on deck, set this to {doubtful}"
        notes.warn(places.deck_tier, f"tier {doubtful} is counted as hold; {advice}")


def _work(moves: Counter[str], twins: Counter[str], twin_pace: int | None) -> dict[str, Any]:
    """A hatch's four counts, or its list of jobs if twins have a pace of their own.

    20-foot boxes stand under 40-foot ones, so twins leave last and come aboard first.
    """
    if not (twin_pace and twins):
        return {kind.value: moves[kind] for kind in BOX_KINDS}
    jobs: list[dict[str, Any]] = []
    for kind in BOX_KINDS:
        singly = {"kind": kind.value, "moves": moves[kind] - twins[kind]}
        in_pairs = {"kind": kind.value, "moves": twins[kind], "seconds_per_move": twin_pace}
        jobs += (in_pairs, singly) if kind.is_load else (singly, in_pairs)
    return {"jobs": [job for job in jobs if job["moves"]]}


def _call_names(parts: Sequence[Listing]) -> dict[str, Any]:
    ship = next((part.ship for part in parts if part.ship.name or part.ship.id), None)
    if ship is None:
        return {}
    name = (ship.name or ship.id)[: limits.MAX_NAME_LENGTH]
    is_imo = len(ship.id) == 7 and ship.id.isdigit()
    return {
        "call_id": f"{name} {ship.voyage}"[: limits.MAX_NAME_LENGTH].strip(),
        "vessel": {"name": name} | ({"imo": ship.id} if is_imo else {}),
    }


def _boxes_line(port: CallPort, exchange: Exchange, repeats: Sequence[int]) -> str:
    """`repeats` are the discharges and the loads that were listed again."""
    discharges = counted(len(exchange.discharges) - exchange.restows - repeats[0], "discharge")
    loads = counted(len(exchange.loads) - exchange.restows - repeats[1], "load")
    restows = f", and {counted(exchange.restows, 'restow')} at two moves each"
    where = f" at {port}" if port.codes else ""
    return f"Counted{where}: {discharges} and {loads}{restows if exchange.restows else ''}"


def _passed_over_line(exchange: Exchange, parts: Sequence[Listing]) -> str:
    things = Counter({("box that stays aboard", "boxes that stay aboard"): len(exchange.staying)})
    for part in parts:
        things += part.passed_over
    listed = "; ".join(counted(number, *names) for names, number in things.items())
    return f"Passed over: {listed or 'nothing'}"
