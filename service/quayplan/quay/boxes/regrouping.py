"""Groups and orders a vessel's boxes anew after a change, around the moves that are made."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice

from quayplan.model.call import Call
from quayplan.model.hatch import Hatch
from quayplan.model.kinds import Work
from quayplan.model.pieces import Tally
from quayplan.model.stow.boxes import BoxKey
from quayplan.model.stow.hatches import fitted
from quayplan.model.stow.moves import Move, MovesByWork, can_be_worked, stow_of
from quayplan.model.stow.stacks import from_the_bottom
from quayplan.quay.boxes.record import BoxList, BoxOrder, VesselBoxes, ordered_works
from quayplan.quay.observe.sightings import ToldCount


def regrouped(
    old: VesselBoxes | None, old_call: Call, done: Tally, listed: BoxList, call: Call
) -> tuple[VesselBoxes, tuple[Hatch, ...]]:
    """The record for the `listed` boxes under the rules of `call`, and its hatches recounted.

    `done` are the moves that are seen or assumed to be made.
    """
    old = old or VesselBoxes(listed)
    before, lifted = old.moves(old_call.rules), old.lifted_times()
    made = [
        _keys(move)
        for work, own in before.items()
        for move in _begun(old, work, own, done[work])
        if all(box.key in listed.by_key for box in move.boxes)
        if all(listed.by_key[b.key].cell == b.cell or b.key in lifted for b in move.boxes)
    ]
    placed = from_the_bottom(listed.boxes)
    stow = stow_of(placed, listed.hatch_of, call.rules, call.berth.side, lifted, made)
    turns = {keys: at for at, keys in enumerate(made)}
    is_reordered = _way_of_working(old_call) != _way_of_working(call)
    moves: dict[Work, Sequence[Move]] = {}
    for work, own in stow.moves.items():
        if not is_reordered and _cells(own) == _cells(before.get(work, ())):
            moves[work] = before[work]  # As it was published, which may be row by row.
        else:
            past = sorted((m for m in own if _keys(m) in turns), key=lambda m: turns[_keys(m)])
            rest = [move for move in own if _keys(move) not in turns]
            moves[work] = past + _likeliest_first(rest, done[work] - len(past), listed)
    order = BoxOrder(
        works=ordered_works(moves),
        held=ordered_works(stow.held),
        waits_for=tuple(stow.waits_for.items()),
    )
    edited = _edited(before, moves) | _edited(old.held(old_call.rules), stow.held)
    new = replace(old, listed=listed, order=order, lifted={})
    for work, own in moves.items():
        if times := {b.id: lifted[b.key] for move in own for b in move.boxes if b.key in lifted}:
            new = new.with_lifted(work, times)
    hatches = fitted(call.hatches, moves, listed.hatch_of, call.rules)
    return replace(new, edited=tuple(sorted({*old.edited, *edited}))), hatches


def named_counts(boxes: VesselBoxes) -> tuple[ToldCount, ...]:
    works = ((work.hatch, work.kind) for work in boxes.order.works)
    return tuple(ToldCount(*work, n) for work in works if (n := boxes.named_moves(work)))


def _keys(move: Move) -> tuple[BoxKey, ...]:
    return tuple(box.key for box in move.boxes)


def _begun(boxes: VesselBoxes, work: Work, moves: Sequence[Move], count: int) -> list[Move]:
    """The moves that are made, and the twins of which one is."""
    (made, left), lifted = boxes.made_and_left(work, moves, count), boxes.lifted_in(work)
    return made + [move for move in left if any(box.id in lifted for box in move.boxes)]


def _likeliest_first(moves: list[Move], made: int, listed: BoxList) -> list[Move]:
    """So many of these moves were `made`, since the boxes that they were put down to were not.

    A box that an event has added or freed may not even have been there at the time.
    """
    unchanged = (move for move in moves if not any(map(listed.was_changed, move.boxes)))
    first = {move.ids for move in islice(unchanged, max(0, made))}
    likelier = sorted(moves, key=lambda move: move.ids not in first)
    return likelier if can_be_worked(likelier) else moves


def _way_of_working(call: Call) -> tuple[object, ...]:
    return call.rules.box_order, call.rules.seconds_per_twin is None, call.berth.side


def _cells(moves: Sequence[Move]) -> Mapping[tuple[str, ...], list[str]]:
    return {move.ids: [box.cell for box in move.boxes] for move in moves}


def _edited(before: MovesByWork, after: MovesByWork) -> set[int]:
    def listing(moves: MovesByWork, work: Work) -> list[tuple[tuple[str, ...], list[str]]]:
        return list(_cells(moves.get(work, ())).items())

    return {w[0] for w in before.keys() | after.keys() if listing(before, w) != listing(after, w)}
