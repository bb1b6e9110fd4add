"""How boxes stand on each other: cells that cannot be right, and boxes that wait for others.

Stacks are counted by 20-foot bay, so a 40-foot box stands in two of them. Boxes that stay aboard
are not in a call, so a cell that it says nothing of is taken to be as the ship's planner meant it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from quayplan.model.stow.boxes import BoxKey, CallBox, Way
from quayplan.model.stow.cells import TIER_STEP, Cell

MOST_IN_A_BUNDLE = 8

_Stack = tuple[int, int, int, bool]  # A hatch, a 20-foot bay, a row, and whether it is on deck.


class Placed(NamedTuple):
    """A box with its cell, which is read only once."""

    cell: Cell
    box: CallBox


class StowFault(NamedTuple):
    box: CallBox
    message: str


def from_the_bottom(boxes: Iterable[CallBox]) -> list[Placed]:
    return sorted((Placed(box.place, box) for box in boxes), key=lambda each: each.cell.tier)


def is_bundle(boxes: Sequence[CallBox]) -> bool:
    """Whether boxes in one cell are folded flats, locked together and lifted as one."""
    return len(boxes) <= MOST_IN_A_BUNDLE and all(
        "empty" in box.marks if box.bundle is None else box.bundle for box in boxes
    )


def stow_faults(
    placed: Sequence[Placed], hatch_of: Mapping[int, int], deck_tier: int
) -> Iterator[StowFault]:
    """Boxes that no order of work could lift: in a cell that is taken, or loaded onto air."""
    yield from _across_hatches(placed, hatch_of)
    taken: dict[tuple[Way, _Stack, int], Placed] = {}
    top: dict[_Stack, int] = {}  # The highest tier so far that is full when the ship leaves.
    emptied: dict[_Stack, int] = {}  # The lowest tier that is discharged.
    for each in placed:
        cell, box = each
        for stack in _stacks(cell, hatch_of, deck_tier):
            if box.cancelled:
                top[stack] = cell.tier  # What it blocks is held back, and so no fault.
                continue
            there = taken.setdefault((box.move, stack, cell.tier), each)
            if there is not each and not _share_a_cell(there, each):
                where = f"{there.box.id} is to be {box.move.rstrip('e')}ed at {there.box.cell}"
                yield StowFault(box, f"{box.id} has no room in {box.cell}: {where}")
                break
            if box.move == "discharge":
                emptied.setdefault(stack, cell.tier)
                continue
            under, top[stack] = top.get(stack), cell.tier
            if cell.tier > (emptied.get(stack, cell.tier) if under is None else under + TIER_STEP):
                yield StowFault(box, f"{box.id} would be loaded onto air in {box.cell}")
                top |= dict.fromkeys(_stacks(cell, hatch_of, deck_tier), cell.tier)
                break


def _across_hatches(placed: Sequence[Placed], hatch_of: Mapping[int, int]) -> Iterator[StowFault]:
    """Bays such as 14 and 16 overlap, yet are worked apart. A box may say so by its `hatch`."""
    first: dict[tuple[int, int], Placed] = {}
    for each in (each for each in placed if not (each.box.hatch or each.box.cancelled)):
        cell, box = each
        for half in cell.halves:
            other = first.setdefault((half, cell.row), each)
            if hatch_of[other.cell.bay] != hatch_of[cell.bay]:
                where = f"{other.box.id} in {other.box.cell}, which is at another hatch"
                yield StowFault(box, f"{box.id} in {box.cell} shares a stack with {where}")
                break


def _share_a_cell(one: Placed, other: Placed) -> bool:
    are_meant_to = (box.bundle is not None or "empty" in box.marks for box in (one.box, other.box))
    return one.cell == other.cell and all(are_meant_to)


def held_back(
    placed: Sequence[Placed],
    hatch_of: Mapping[int, int],
    deck_tier: int,
    lifted: Collection[BoxKey] = (),
) -> dict[BoxKey, str]:
    """The boxes that cannot be lifted for now, each with the id of the box that it waits for.

    That is its own if it is not available. A discharge that does not take place blocks all that
    is under it, and a load that does not come leaves a gap under the loads above it.
    """
    if all(box.available and not box.cancelled for _, box in placed):
        return {}
    left = [each for each in placed if each.box.key not in lifted]
    held = {box.key: box.id for _, box in left if not (box.available or box.cancelled)}
    staying: dict[_Stack, list[Placed]] = defaultdict(list)
    on_covers: dict[tuple[int, int], str] = {}  # By hatch and row, a deck box that stays.

    def in_the_way(cell: Cell, is_load: bool) -> str | None:
        for stack in _stacks(cell, hatch_of, deck_tier):
            for other in staying.get(stack, ()):
                # A load may stand on a box that stays for good, but must not bury a delayed one.
                buries = is_load and (other.cell.tier == cell.tier or not other.box.cancelled)
                if other.cell.tier > cell.tier or buries:
                    return held.get(other.box.key, other.box.id)
        return on_covers.get((hatch_of[cell.bay], cell.row)) if cell.tier < deck_tier else None

    for cell, box in reversed(left):
        if box.move == "discharge":
            if not box.cancelled and (cause := in_the_way(cell, is_load=False)):
                held.setdefault(box.key, cause)
            if box.cancelled or box.key in held:
                for stack in _stacks(cell, hatch_of, deck_tier):
                    staying[stack].append(Placed(cell, box))
                if cell.tier >= deck_tier:
                    on_covers.setdefault((hatch_of[cell.bay], cell.row), held.get(box.key, box.id))
    aboard = {each.box.id for own in staying.values() for each in own}
    gaps: dict[_Stack, str] = {}  # The box for want of which a stack has a gap.
    for tier, level in groupby(placed, lambda each: each.cell.tier):
        filled = {s for s, own in staying.items() if any(o.cell.tier == tier for o in own)}
        unfilled: dict[_Stack, str] = {}
        for cell, box in (each for each in level if each.box.move == "load"):
            stacks = _stacks(cell, hatch_of, deck_tier)
            cause = next((gaps[stack] for stack in stacks if stack in gaps), None)
            if box.id in aboard:
                cause = held.get((box.id, "discharge"), box.id)
            cause = cause or in_the_way(cell, is_load=True)
            if cause and not box.cancelled and box.key not in lifted:
                held.setdefault(box.key, cause)
            if box.cancelled or box.key in held:
                unfilled |= dict.fromkeys(stacks, held.get(box.key, box.id))
            else:
                filled.update(stacks)
        gaps = {stack: name for stack, name in (unfilled | gaps).items() if stack not in filled}
    return held


def _stacks(cell: Cell, hatch_of: Mapping[int, int], deck_tier: int) -> list[_Stack]:
    return [(hatch_of[cell.bay], half, cell.row, cell.tier >= deck_tier) for half in cell.halves]
