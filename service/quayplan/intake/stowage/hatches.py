"""Tells bays from hatches, and shows how a call's bays and boxes were grouped."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import get_args

from quayplan.intake.notes import counted
from quayplan.model.call import Call
from quayplan.model.kinds import BOX_KINDS
from quayplan.model.stow.boxes import Mark


def look_like_bays(numbers: Iterable[int]) -> bool:
    """Hatches go 1, 2, 3. Bays go 2, 6, 10, or 1, 3, 5, 7, or 1, 2, 3, 5, 6, 7."""
    own = sorted(numbers)
    steps = [after - before for before, after in pairwise(own)]
    if len(own) >= 2 and all(number % 2 == 0 for number in own):
        return min(steps) >= 4
    if len(own) >= 4 and all(number % 2 for number in own):
        return True
    return len(own) >= 6 and all(number % 4 for number in own)


def move_lines(call: Call) -> Iterator[str]:
    """What a call has made of the boxes that a file gave it, all of which are to be moved."""
    moves = {hatch.hatch: Counter[str]() for hatch in call.hatches}
    for hatch in call.hatches:
        for job in hatch.box_work():
            moves[hatch.hatch][job.kind] += job.moves
    in_bundles = [(box.move, box.cell) for box in call.boxes if box.bundle]
    if bundled := len(in_bundles) - len(set(in_bundles)):
        yield f"Bundles: {counted(bundled, 'box')} lifted with another in its cell"
    if call.rules.lifts_twins:
        pairs = len(call.boxes) - bundled - sum(own.total() for own in moves.values())
        yield f"Twin lifts: {counted(pairs, 'pair')}, each one move"
    if marks := Counter(mark for box in call.boxes for mark in box.marks):
        yield "Marked: " + ", ".join(f"{marks[m]:,} {m}" for m in get_args(Mark) if marks[m])
    yield from hatch_lines(moves, {bay: h.hatch for h in call.hatches for bay in h.bays})


def hatch_lines(moves: Mapping[int, Counter[str]], hatch_of: Mapping[int, int]) -> Iterator[str]:
    """A table of moves, in which a planner can check how the bays were grouped."""
    headings = [kind.replace("_", " ") for kind in BOX_KINDS]

    def line(hatch: object, bays: str, cells: Sequence[object]) -> str:
        columns = (f"{cell:>{len(name)}}" for cell, name in zip(cells, headings, strict=True))
        return f"{hatch:>5}  {bays:<8}  {'  '.join(columns)}"

    yield line("hatch", "bays", headings)
    for hatch in sorted(moves):
        bays = " ".join(f"{bay:02}" for bay in sorted(hatch_of) if hatch_of[bay] == hatch)
        yield line(hatch, bays, [moves[hatch][kind] for kind in BOX_KINDS])
    yield line("moves", "", [sum(each[kind] for each in moves.values()) for kind in BOX_KINDS])
