"""What each crane does from first to last: its jobs, their rows, and what lies between them."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.queues import double_cycles_of
from quayplan.model.work import crane_of

Rows = dict[JobKind, list[int]]  # For the job's loads, its discharges, or both.
TRAVEL, WAIT, BREAK = "travel", "wait", "break"
_NOTICEABLE_SECONDS = 180


def rows_by_job(call: Call, queues: Sequence[CraneQueue]) -> dict[PlannedJob, Rows]:
    """The rows that each job works, in the holds whose double cycles depend on their order."""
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


class Activity(NamedTuple):
    """`kind` is a kind of job, TRAVEL, WAIT or BREAK. Only travel has another `from_hatch`."""

    kind: str
    start_seconds: int
    end_seconds: int
    from_hatch: int
    hatch: int
    moves: int = 0
    rows: str = ""
    job: PlannedJob | None = None

    @property
    def seconds(self) -> int:
        return self.end_seconds - self.start_seconds

    @property
    def is_job(self) -> bool:
        return self.kind not in (TRAVEL, WAIT, BREAK)

    @property
    def words(self) -> str:
        return self.kind.replace("_", " ").capitalize()


class Itinerary(NamedTuple):
    crane: str
    activities: list[Activity]

    @property
    def moves(self) -> int:
        """A double cycle counts as two."""
        return sum(s.moves * len(JobKind(s.kind).box_kinds) for s in self.activities if s.is_job)

    @property
    def hatches(self) -> list[int]:
        return sorted({activity.hatch for activity in self.activities if activity.is_job})

    @property
    def listed_activities(self) -> list[Activity]:
        """The rows of a work list: jobs, and the pauses that are long enough to notice."""
        return [
            activity
            for activity in self.activities
            if activity.is_job
            or (activity.kind != TRAVEL and activity.seconds >= _NOTICEABLE_SECONDS)
        ]

    @property
    def waiting_seconds(self) -> int:
        return sum(activity.seconds for activity in self.activities if activity.kind == WAIT)


def itineraries_of(call: Call, queues: Sequence[CraneQueue]) -> list[Itinerary]:
    """One for each queue. That may be the past work of a crane that the call no longer has."""
    rows = rows_by_job(call, queues)
    return [Itinerary(queue.id, list(_activities(call, queue, rows))) for queue in queues]


def _activities(call: Call, queue: CraneQueue, rows: dict[PlannedJob, Rows]) -> Iterator[Activity]:
    if not queue.jobs:
        return
    hatch, free = queue.jobs[0].hatch, queue.jobs[0].start_seconds
    breaks: Sequence[tuple[int, int]] = ()
    if listed := next((crane for crane in call.cranes if crane.id == queue.id), None):
        crane = crane_of(listed)
        hatch = hatch if listed.start_hatch is None else listed.start_hatch
        free, breaks = min(crane.ready_seconds, free), crane.breaks
    rail = call.rules.rail
    for job in queue.jobs:
        # A plan does not say when a crane travels; it is shown leaving just in time.
        leaves = max(free, job.start_seconds - rail.travel_seconds(hatch, job.hatch))
        yield from _pause(free, leaves, job.start_seconds, hatch, breaks)
        if job.hatch != hatch:
            yield Activity(TRAVEL, leaves, job.start_seconds, hatch, job.hatch)
        hatch, free = job.hatch, job.end_seconds
        words = rows_in_words(rows.get(job, {}))
        yield Activity(job.kind.value, job.start_seconds, free, hatch, hatch, job.moves, words, job)


def _pause(
    start: int, leaves: int, resumes: int, hatch: int, breaks: Sequence[tuple[int, int]]
) -> Iterator[Activity]:
    """The time between two jobs as breaks and waiting. Travel may overlap a break."""
    for begins, ends in breaks:
        begins, ends = max(begins, start), min(ends, resumes)
        if begins < ends:
            if start < min(begins, leaves):
                yield Activity(WAIT, start, min(begins, leaves), hatch, hatch)
            yield Activity(BREAK, begins, ends, hatch, hatch)
            start = ends
    if start < leaves:
        yield Activity(WAIT, start, leaves, hatch, hatch)
