"""Groups bays into hatches, and shows the grouping as a table."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

from quayplan.model.kinds import BOX_KINDS


def hatches_of(bays: Iterable[int]) -> dict[int, int]:
    """Each bay's hatch: 01, 02 and 03 are hatch 1. An empty hatch keeps its number."""
    middles = _middles(set(bays))
    numbers: dict[int, int] = {}
    hatch, before = 0, -2
    for middle in sorted(set(middles.values())):
        hatch += max(1, (middle - before) // 4)
        numbers[middle], before = hatch, middle
    return {bay: numbers[middle] for bay, middle in middles.items()}


def look_like_bays(numbers: Iterable[int]) -> bool:
    """Hatches go 1, 2, 3. Bays go 2, 6, 10, or 1, 3, 5, 7, or 1, 2, 3, 5, 6, 7."""
    own = sorted(numbers)
    steps = [after - before for before, after in pairwise(own)]
    if len(own) >= 2 and all(number % 2 == 0 for number in own):
        return min(steps) >= 4
    if len(own) >= 4 and all(number % 2 for number in own):
        return True
    return len(own) >= 6 and all(number % 4 for number in own)


def _middles(bays: set[int]) -> dict[int, int]:
    """The 40-foot bay that each bay is part of: usually 02 for 01 and 03.

    Some ships skip a number, so that 04 spans 03 and 05. The even bays in use show where.
    """
    forties = sorted(bay for bay in bays if bay % 2 == 0)
    middles = {bay: bay for bay in forties}
    for bay in sorted(bays.difference(forties)):
        if bay in middles:
            continue
        usual, other = (bay + 1, bay - 1) if bay % 4 == 1 else (bay - 1, bay + 1)
        at = bisect(forties, bay)
        rhythms = {forty % 4 for forty in forties[max(0, at - 1) : at + 1]}
        if usual in bays or other in bays:
            middles[bay] = usual if usual in bays else other
        elif len(rhythms) == 2 and bay + 2 in bays and bay + 3 not in bays:
            # The numbering skips near here, and these two 20-foot bays can only be a pair.
            middles[bay] = middles[bay + 2] = bay + 1
        else:
            middles[bay] = other if rhythms == {0} else usual
    return middles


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
