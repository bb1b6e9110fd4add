"""What each crane does from its first minute to its last: jobs, and what lies between them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.problem import Crane
from quayplan.model.rail import Rail
from quayplan.model.work import crane_of
from quayplan.report.rows import Rows, rows_by_job, rows_in_words

TRAVEL, WAIT, BREAK = "travel", "wait", "break"
_NOTICEABLE_SECONDS = 180


class Activity(NamedTuple):
    """`kind` is a kind of job, TRAVEL, WAIT or BREAK. Only travel has another `from_hatch`."""

    kind: str
    start_seconds: int
    end_seconds: int
    from_hatch: int
    hatch: int
    moves: int = 0
    rows: str = ""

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
    cranes = {crane.id: crane_of(crane) for crane in call.cranes}
    starts = {crane.id: crane.start_hatch for crane in call.cranes}
    rail, rows = call.rules.rail, rows_by_job(call, queues)
    return [
        Itinerary(
            queue.id,
            list(_activities(queue, cranes.get(queue.id), starts.get(queue.id), rail, rows)),
        )
        for queue in queues
    ]


def _activities(
    queue: CraneQueue,
    crane: Crane | None,
    start_hatch: int | None,
    rail: Rail,
    rows: Mapping[PlannedJob, Rows],
) -> Iterator[Activity]:
    if not queue.jobs:
        return
    first = queue.jobs[0]
    hatch = first.hatch if start_hatch is None else start_hatch
    free = min(crane.ready_seconds, first.start_seconds) if crane else first.start_seconds
    for job in queue.jobs:
        # A plan does not say when a crane travels; it is shown leaving just in time.
        leaves = max(free, job.start_seconds - rail.travel_seconds(hatch, job.hatch))
        yield from _pause(free, leaves, job.start_seconds, hatch, crane.breaks if crane else ())
        if job.hatch != hatch:
            yield Activity(TRAVEL, leaves, job.start_seconds, hatch, job.hatch)
        hatch, free = job.hatch, job.end_seconds
        words = rows_in_words(rows.get(job, {}))
        yield Activity(job.kind.value, job.start_seconds, free, hatch, hatch, job.moves, words)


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
