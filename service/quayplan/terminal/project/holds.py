"""Which of each hold's boxes go in double cycles, by the plan in force and the work as seen."""

from collections import Counter
from collections.abc import Iterable, Sequence

from quayplan.model.call import Call
from quayplan.model.holds import double_cycles_by_hatch
from quayplan.model.problem import Problem
from quayplan.model.work import holds_of, problem_with
from quayplan.terminal.pieces import Piece, hold_counts, lifts_in, pieces_in
from quayplan.terminal.state import VesselState


def whole_as_planned(call: Call, planned: Sequence[Piece], seen: Sequence[Piece]) -> Problem:
    """Boxes that were moved singly can leave room for fewer double cycles than were planned."""
    made = double_cycles_by_hatch(seen)
    if coming := double_cycles_by_hatch(planned) - made:
        made += coming & double_cycles_left(call, seen)
    return problem_with(call, made)


def double_cycles_left(call: Call, done: Iterable[Piece]) -> Counter[int]:
    """By hatch, the most that can follow these pieces."""
    moves, holds = lifts_in(done), holds_of(call).items()
    return Counter({at: hold.double_cycles_left(*hold_counts(moves, at)) for at, hold in holds})


def double_cycles_on_offer(
    vessel: VesselState, past: Sequence[Piece], settled: Sequence[Piece]
) -> dict[int, int]:
    """None in a hold that was begun with no order of rows, where no stack need be empty."""
    in_order = double_cycles_by_hatch([*pieces_in(vessel.plan_in_force), *past])
    at_will = {piece.hatch for piece in past if piece.kind.in_hold} - in_order.keys()
    left = double_cycles_left(vessel.call, settled)
    return {hatch: count for hatch, count in left.items() if hatch not in at_will}
