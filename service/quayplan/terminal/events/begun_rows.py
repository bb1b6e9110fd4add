"""Rows of a hold that have been worked keep their turn when its stacks are amended."""

from quayplan.model.call import Call
from quayplan.model.hatch import Hatch
from quayplan.model.plan import RowOrder
from quayplan.model.stack_rules import with_row_orders
from quayplan.terminal.pieces import Tally, boxes_in, hold_counts, lifts_in, pieces_in
from quayplan.terminal.project.cranes import seen_of
from quayplan.terminal.state import Terminal, VesselState


def with_begun_rows_first(terminal: Terminal, vessel: VesselState, amended: Call) -> Call:
    """The amended call, with the rows that are already begun first in each hold's order.

    A row counts as begun if it was reported or planned to be, since only too few would do harm.
    """
    before = {hatch.hatch: hatch for hatch in vessel.call.hatches if hatch.hold_stacks}
    if not before:
        return amended
    now = terminal.seconds_now(vessel)
    planned = (
        piece.cut(piece.lifts_by(now) + (piece.start < now))[0]
        for piece in pieces_in(vessel.plan_in_force)
    )
    moved = boxes_in(lifts_in(filter(None, planned))) | seen_of(terminal, vessel).told
    orders = []
    for hatch in (hatch for hatch in amended.hatches if hatch.hatch in before):
        rows = [row for row, _ in hatch.rows_in_order()]
        begun = [row for row in _begun_rows(before[hatch.hatch], moved) if row in rows]
        if rows[: len(begun)] != begun:
            first = dict.fromkeys((*begun, *hatch.first_rows))
            orders.append(RowOrder(hatch=hatch.hatch, rows=tuple(first)))
    return with_row_orders(amended, orders) if orders else amended


def _begun_rows(hatch: Hatch, moved: Tally) -> list[int]:
    (discharged, loaded), begun = hold_counts(moved, hatch.hatch), []
    for row, (discharges, loads) in hatch.rows_in_order():
        if discharged > 0 or loaded > 0:
            begun.append(row)
        discharged, loaded = discharged - discharges, loaded - loads
    return begun
