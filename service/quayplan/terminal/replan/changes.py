"""Words for how a revision differs from the one before."""

from collections import defaultdict
from collections.abc import Iterator

from quayplan.model.kinds import JobKind
from quayplan.model.plan import Plan
from quayplan.model.queues import hatch_changes_of

_MOST_LISTED = 12


def changes_between(old: Plan, new: Plan) -> Iterator[str]:
    for name, before, after in (
        ("stay_seconds", old.stay_seconds, new.stay_seconds),
        ("dual_cycles", old.dual_cycles, new.dual_cycles),
        ("double_cycles", old.double_cycles, new.double_cycles),
        ("hatch_changes", *(hatch_changes_of(plan.cranes) for plan in (old, new))),
        ("unplanned moves", *(sum(job.moves for job in plan.unplanned) for plan in (old, new))),
    ):
        if before != after:
            yield f"{name}: {before} to {after}"
    if old.unplanned != new.unplanned:
        yield f"jobs that no crane can do: now {len(new.unplanned)}"
    if old.deadline_met != new.deadline_met:
        yield f"the deadline is {'now met' if new.deadline_met else 'no longer met'}"
    old_rows = {order.hatch: order.rows for order in old.row_orders}
    for order in new.row_orders:
        if old_rows.get(order.hatch, order.rows) != order.rows:
            yield f"hatch {order.hatch}: the order of the rows has changed"
    was, now = _work_after(old, new.as_of_seconds), _work_after(new, new.as_of_seconds)
    moved, retimed = [], 0
    for hatch, kind in sorted(was.keys() | now.keys()):
        giver, taker = ({crane for crane, *_ in side[hatch, kind]} for side in (was, now))
        if giver == taker or kind.is_cover:
            retimed += was[hatch, kind] != now[hatch, kind]
        else:
            source, target = (", ".join(sorted(cranes)) or "no crane" for cranes in (giver, taker))
            moved.append(f"hatch {hatch} {kind}: from {source} to {target}")
    yield from moved[:_MOST_LISTED]
    if len(moved) > _MOST_LISTED:
        yield f"jobs besides these that changed crane: {len(moved) - _MOST_LISTED}"
    if retimed:
        yield f"other jobs with new times: {retimed}"
    if [queue.id for queue in old.cranes] != [queue.id for queue in new.cranes]:
        yield f"cranes: now {', '.join(queue.id for queue in new.cranes)}"
    paces = {queue.id: queue.seconds_per_move for queue in old.cranes}
    for queue in new.cranes:
        if queue.seconds_per_move not in (None, paces.get(queue.id)):
            yield f"{queue.id} is planned at its observed pace, {queue.seconds_per_move} s a move"
    if old.berthed_at != new.berthed_at and new.berthed_at:
        yield f"berthed_at: now {new.berthed_at.isoformat()}"
    if _past(old, new.as_of_seconds) != _past(new, new.as_of_seconds):
        yield "the past now follows what was reported"


def _work_after(plan: Plan, now: int) -> dict[tuple[int, JobKind], list[tuple[str, int, int]]]:
    work = defaultdict(list)
    for queue in plan.cranes:
        for job in queue.jobs:
            if job.end_seconds > now:
                for kind in job.kind.box_kinds or (job.kind,):
                    work[job.hatch, kind].append((queue.id, job.start_seconds, job.end_seconds))
    return work


def _past(plan: Plan, now: int) -> dict[tuple[int, JobKind], int]:
    """The moves made by now."""
    made: dict[tuple[int, JobKind], int] = defaultdict(int)
    for job in (job for queue in plan.cranes for job in queue.jobs if job.start_seconds <= now):
        length = job.end_seconds - job.start_seconds
        moves = job.moves * min(length, now - job.start_seconds) // length if length else job.moves
        if moves:
            made[job.hatch, job.kind] += moves
    return made
