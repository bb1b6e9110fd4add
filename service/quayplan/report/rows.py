"""The rows of a hold that each job works, where the plan's double cycles depend on their order."""

from collections import deque
from collections.abc import Sequence

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.queues import double_cycles_of

Rows = dict[JobKind, list[int]]  # For the job's loads, its discharges, or both.


def rows_by_job(call: Call, queues: Sequence[CraneQueue]) -> dict[PlannedJob, Rows]:
    doubled = double_cycles_of(queues)
    boxes = {
        (hatch.hatch, kind): deque(row for row, stack in rows for _ in range(stack[kind.is_load]))
        for hatch in call.hatches
        if doubled[hatch.hatch] and (rows := hatch.rows_in_order())
        for kind in JobKind.HOLD_DOUBLE_CYCLE.box_kinds
    }
    found: dict[PlannedJob, Rows] = {}
    for job in sorted((j for queue in queues for j in queue.jobs), key=lambda j: j.start_seconds):
        for kind in job.kind.box_kinds:
            if left := boxes.get((job.hatch, kind)):
                own = dict.fromkeys(left.popleft() for _ in range(min(job.moves, len(left))))
                found.setdefault(job, {})[kind] = list(own)
    return found


def row_numbers(rows: Sequence[int]) -> str:
    return " ".join(f"{row:02}" for row in rows)


def rows_in_words(rows: Rows) -> str:
    ways = sorted(rows, key=lambda kind: kind.is_load)
    return "; ".join(f"{'into' if k.is_load else 'from'} row {row_numbers(rows[k])}" for k in ways)
