"""Checks that no double cycle loads a stack which has not been emptied."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from quayplan.model.call import Call
from quayplan.model.job_index import HatchMoves
from quayplan.model.kinds import JobKind
from quayplan.model.limits import MOST_LOST_LIFTS
from quayplan.model.plan import RowOrder
from quayplan.model.work import holds_of


def room_violations(
    call: Call, done: Iterable[HatchMoves], coming: Iterable[HatchMoves]
) -> Iterator[str]:
    """Each coming run of double cycles that would load before there is room.

    `done` and `coming` are in time order. A run that goes on may be short of a few discharges,
    whose events were lost.
    """
    holds, boxes = holds_of(call), Counter[tuple[int, JobKind]]()
    goes_on: dict[int, bool] = {}
    for is_done, jobs in ((True, done), (False, coming)):
        for job in (job for job in jobs if job.moves):
            hatch, is_double = job.hatch, job.kind.is_double_cycle
            if is_double and not is_done:
                counts = boxes[hatch, JobKind.HOLD_DISCHARGE], boxes[hatch, JobKind.HOLD_LOAD]
                left = holds[hatch].double_cycles_left(*counts) if hatch in holds else 0
                name = f"hatch {hatch}: {job.kind}"
                excused = MOST_LOST_LIFTS if goes_on.get(hatch) else 0
                if job.moves > left:
                    yield f"{name} has {job.moves} moves, but the hold allows {left}"
                elif (due := holds[hatch].discharges_due(*counts)) > excused:
                    yield f"{name} starts {due} discharges before there is room"
            goes_on[hatch] = is_double and (is_done or goes_on.get(hatch, False))
            boxes.update({(hatch, kind): job.moves for kind in job.kind.box_kinds})


def row_order_violations(call: Call, orders: Sequence[RowOrder]) -> Iterator[str]:
    hatches = {hatch.hatch: hatch for hatch in call.hatches}
    for order in orders:
        hatch, name = hatches.get(order.hatch), f"hatch {order.hatch}: row_orders"
        if not (hatch and hatch.hold_stacks):
            yield f"{name} names rows, but the call gives no hold_stacks"
            continue
        rows = [row for row, _ in hatch.rows_in_order()]
        first = [row for row in rows if row in hatch.first_rows]
        if sorted(order.rows) != sorted(rows):
            yield f"{name} has rows {list(order.rows)}, but those with work are {sorted(rows)}"
        elif list(order.rows[: len(first)]) != first:
            yield f"{name} does not begin with the call's first_rows, {first}"


def with_row_orders(call: Call, orders: Sequence[RowOrder]) -> Call:
    """The call with those holds bound to these orders of rows, whatever they cost."""
    rows = {order.hatch: order.rows for order in orders}
    hatches = (
        h.model_copy(update={"first_rows": rows.get(h.hatch, h.first_rows)}) for h in call.hatches
    )
    return call.model_copy(update={"hatches": tuple(hatches)})
