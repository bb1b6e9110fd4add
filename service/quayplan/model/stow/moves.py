"""Groups a call's boxes into crane moves, and puts each job's moves in working order."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from quayplan.model.kinds import JobKind, Work
from quayplan.model.stow.boxes import BoxKey, BoxRules, CallBox, Side, Way
from quayplan.model.stow.cells import Cell, from_port_side
from quayplan.model.stow.stacks import Placed, held_back, is_bundle

_TWENTY_FEET = 20


class Move(NamedTuple):
    """What a crane lifts at once: a box, a bundle in one cell, or twins end to end.

    For twins, `cell` is the 40-foot one that they fill together.
    """

    hatch: int
    kind: JobKind
    cell: Cell
    boxes: tuple[CallBox, ...]
    is_twin: bool = False

    @property
    def ids(self) -> tuple[str, ...]:
        return tuple(box.id for box in self.boxes)


MovesByWork = Mapping[Work, Sequence[Move]]


@dataclass(frozen=True)
class Stow:
    """The `moves` to make, in working order, and those that are `held` back.

    `waits_for` has, for each box that is held back, the id of the box that is the cause.
    """

    moves: MovesByWork
    held: MovesByWork
    waits_for: Mapping[BoxKey, str]


def stow_of(
    placed: Sequence[Placed],
    hatch_of: Mapping[int, int],
    rules: BoxRules,
    side: Side,
    lifted: Collection[BoxKey] = (),
    made: Iterable[Sequence[BoxKey]] = (),
) -> Stow:
    """`lifted` boxes cannot be held back. Each group in `made` stays one move, if none of it is."""
    waits_for = held_back(placed, hatch_of, rules.deck_tier, lifted)
    free = {each.box.key: each for each in placed if not each.box.cancelled}
    held = [free.pop(key) for key in waits_for]
    groups = [[free.pop(key) for key in keys] for keys in made if all(k in free for k in keys)]
    groups += _grouped(free.values(), hatch_of, rules)
    moves, waiting = (
        _by_work(own, hatch_of, rules, side) for own in (groups, _grouped(held, hatch_of, rules))
    )
    return Stow(moves, waiting, waits_for)


def _grouped(
    placed: Iterable[Placed], hatch_of: Mapping[int, int], rules: BoxRules
) -> Iterator[list[Placed]]:
    in_cell: dict[tuple[Cell, Way], list[Placed]] = defaultdict(list)
    for each in placed:
        in_cell[each.cell, each.box.move].append(each)
    for cell, way in sorted(in_cell) if rules.lifts_twins else ():
        aft = cell._replace(bay=cell.bay + 2), way
        if cell.bay % 2 and (cell, way) in in_cell and aft in in_cell:
            pair = in_cell[cell, way] + in_cell[aft]
            if hatch_of[cell.bay] == hatch_of[cell.bay + 2] and _can_be_twins(pair, rules):
                del in_cell[cell, way], in_cell[aft]
                yield pair
    for own in in_cell.values():
        if len(own) == 1 or is_bundle([each.box for each in own]):
            yield own
        else:
            yield from ([each] for each in own)


def _can_be_twins(pair: Sequence[Placed], rules: BoxRules) -> bool:
    boxes = [each.box for each in pair]
    if len(boxes) > 2 or any((b.size or 0) > _TWENTY_FEET or "oversized" in b.marks for b in boxes):
        return False
    weights = [box.weight_kg for box in boxes if box.weight_kg]
    return rules.max_twin_kg is None or (len(weights) == 2 and sum(weights) <= rules.max_twin_kg)


def move_of(group: Sequence[Placed], hatch_of: Mapping[int, int], rules: BoxRules) -> Move:
    (cell, first), last = group[0], group[-1].cell
    kind, is_twin = rules.kind_of(first.move, cell.tier), last.bay != cell.bay
    middle = cell._replace(bay=cell.bay + 1) if is_twin else cell
    return Move(hatch_of[cell.bay], kind, middle, tuple([each.box for each in group]), is_twin)


def _by_work(
    groups: Iterable[Sequence[Placed]], hatch_of: Mapping[int, int], rules: BoxRules, side: Side
) -> MovesByWork:
    moves: dict[Work, list[Move]] = defaultdict(list)
    for group in groups:
        move = move_of(group, hatch_of, rules)
        moves[move.hatch, move.kind].append(move)
    return {work: in_working_order(moves[work], rules, side) for work in sorted(moves)}


def in_working_order(moves: Sequence[Move], rules: BoxRules, side: Side) -> list[Move]:
    """One job's moves: bay by bay, and in each bay by tiers or by stacks.

    A crane must travel to change bays, so it stays in one while it can. 40-foot boxes stand on
    20-foot ones, so their bay is discharged first and loaded last. Where boxes stand the other way
    round, the crane goes through the bays in further passes.
    """
    if not moves:
        return []
    is_load = moves[0].kind.is_load
    upward = 1 if is_load else -1
    # Discharging starts at the quay and loading at the water, so no box passes over a full row.
    across = 1 if (side == "port") != is_load else -1
    latest: dict[tuple[int, int], tuple[int, tuple[int, int]]] = {}  # By stack: pass and bay.
    turns = []
    for move in sorted(moves, key=lambda move: upward * move.cell.tier):
        bay, row, tier = move.cell
        # Twins with a pace of their own are a job by themselves, under all the rest.
        depth = 2 if move.is_twin and rules.seconds_per_twin else bay % 2
        in_bay, passes = (-upward * depth, bay), 0
        stacks = [(half, row) for half in move.cell.halves]
        for stack in stacks:
            if before := latest.get(stack):
                passes = max(passes, before[0] + (before[1] > in_bay))
        for stack in stacks:
            latest[stack] = passes, in_bay
        place = upward * tier, across * from_port_side(row)
        turns.append((passes, in_bay, place if rules.box_order == "by_tier" else place[::-1], move))
    return [turn[-1] for turn in sorted(turns, key=lambda turn: turn[:-1])]


def can_be_worked(moves: Iterable[Move]) -> bool:
    """Whether one job's moves, in this order, go down each stack, or for loads up."""
    latest: dict[tuple[int, int], int] = {}
    for move in moves:
        level = move.cell.tier if move.kind.is_load else -move.cell.tier
        for half in move.cell.halves:
            if level < latest.get((half, move.cell.row), level):
                return False
            latest[half, move.cell.row] = level
    return True
