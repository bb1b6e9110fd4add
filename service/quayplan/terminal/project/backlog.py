"""The jobs that a vessel has left: its call, less what is done."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from quayplan.model.kinds import JobKind
from quayplan.model.limits import MOST_LOST_LIFTS
from quayplan.model.problem import Job, Problem
from quayplan.terminal.observe.sightings import Seen
from quayplan.terminal.pieces import Piece, Tally, Work, in_time_order, lifts_in, open_hatches
from quayplan.terminal.state import VesselState


def jobs_left(whole: Problem, past: Sequence[Piece], in_hand: Collection[Work]) -> tuple[Job, ...]:
    """The jobs still to do after `past`, by rising hatch and in working order.

    A job that is `in_hand`, which a crane has begun, goes on even if it is out of turn.
    """
    uncounted = lifts_in(past)
    lying_open = open_hatches(past) if whole.hatch_cover_seconds else set()
    called_for = {at: list(jobs) for at, jobs in groupby(whole.jobs, lambda job: job.hatch)}
    left: list[Job] = []
    for hatch in sorted(called_for.keys() | lying_open):
        listed = called_for.get(hatch, [])
        jobs = list(_boxes_left(listed, uncounted))
        begun = next((at for at, job in enumerate(jobs) if (hatch, job.kind) in in_hand), 0)
        jobs = [*jobs[begun : begun + 1], *jobs[:begun], *jobs[begun + 1 :]]
        if whole.hatch_cover_seconds:
            pin = next((job.pinned_crane for job in listed if job.kind.is_cover), None)
            ready = listed[0].ready_seconds if listed else 0
            closing = Job(hatch, JobKind.CLOSE_COVER, 0, pin, ready_seconds=ready)
            in_hold = [at for at, job in enumerate(jobs) if job.kind.in_hold]
            if in_hold or hatch in lying_open:
                jobs.insert(in_hold[-1] + 1 if in_hold else 0, closing)
            if in_hold and hatch not in lying_open:
                jobs.insert(in_hold[0], replace(closing, kind=JobKind.OPEN_COVER))
        left += jobs
    return tuple(left)


def next_at(last: Piece, left: Sequence[Job], seen: Seen) -> Work | None:
    """What a crane that has done this piece goes on with as a matter of course, if anything."""
    here = [job for job in left if job.hatch == last.hatch]
    kinds = [job.kind for job in here]
    if last.kind is JobKind.OPEN_COVER or _is_out_of_step(last, here, seen):
        return next(((last.hatch, kind) for kind in kinds if kind.in_hold), None)
    if last.moves and last.kind in kinds:
        return last.work
    return (last.hatch, kinds[0]) if kinds[:1] == [JobKind.CLOSE_COVER] else None


def _is_out_of_step(last: Piece, here: Sequence[Job], seen: Seen) -> bool:
    """Whether a crane has loaded ahead of the room that its double cycles to come will need."""
    if not any(job.kind.is_double_cycle for job in here):
        return False
    due = sum(job.moves for job in here if job.kind is JobKind.HOLD_DISCHARGE)
    # A lift can get lost, but a report's counts are right.
    own = (p.end for p in seen.pieces if (p.crane, p.work) == (last.crane, last.work))
    is_by_lifts = max(own, default=-1) > (seen.report_time(last.hatch) or 0)
    excused = MOST_LOST_LIFTS * is_by_lifts
    return last.kind is JobKind.HOLD_LOAD or (last.kind.is_double_cycle and due > excused)


def ready_topic(hatch: int) -> str:
    """The key in `last_told` for when the hatch's `ready_seconds` were last changed."""
    return f"hatch {hatch} ready"


def ready_as_seen(whole: Problem, vessel: VesselState, seen: Sequence[Piece]) -> Problem:
    """The problem without the `ready_seconds` of hatches that have since been seen worked."""
    begun = {
        hatch
        for hatch, end in {piece.hatch: piece.end for piece in in_time_order(seen)}.items()
        if (told := vessel.last_told.get(ready_topic(hatch))) is None
        or end > vessel.seconds_at(told)
    }
    if not any(job.ready_seconds and job.hatch in begun for job in whole.jobs):
        return whole
    jobs = (replace(job, ready_seconds=0) if job.hatch in begun else job for job in whole.jobs)
    return replace(whole, jobs=tuple(jobs))


def _boxes_left(jobs: list[Job], uncounted: Tally) -> Iterator[Job]:
    """The moves done of each kind count toward that kind's jobs in their order."""
    for job in jobs:
        done = min(job.moves, uncounted[job.hatch, job.kind])
        uncounted[job.hatch, job.kind] -= done
        if done < job.moves:
            yield replace(job, moves=job.moves - done)
