"""The order of a hold's stacks that gives the most double cycles.

A stack must be emptied before it is filled, and a crane's cycle can take one box off and put one
on. That is a flow shop of two machines, which Johnson's rule solves exactly.
"""

from collections.abc import Sequence

Stack = tuple[int, int]  # Its discharges, and its loads.


def johnson_order(stacks: Sequence[Stack]) -> list[int]:
    """The stacks that have work, by index. Those that make more room than they take go last."""

    def turn(at: int) -> tuple[bool, int]:
        discharges, loads = stacks[at]
        return (False, discharges) if discharges <= loads else (True, -loads)

    return sorted((at for at, stack in enumerate(stacks) if any(stack)), key=turn)


def most_double_cycles(stacks: Sequence[Stack]) -> int:
    return double_cycles_in_turn([stacks[at] for at in johnson_order(stacks)])


def double_cycles_in_turn(stacks: Sequence[Stack]) -> int:
    emptied = filled = 0  # The cycles until the stacks so far are emptied, and filled.
    for discharges, loads in stacks:
        emptied += discharges
        filled = max(filled, emptied) + loads
    return sum(map(sum, stacks)) - filled
