"""A vessel's jobs that are still to do: the call, less what is done."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby

from quayplan.model.call import Call
from quayplan.model.kinds import JobKind
from quayplan.model.problem import Job
from quayplan.model.work import problem_of
from quayplan.terminal.state import JobKey, Piece, Vessel

Tally = Counter[tuple[int, JobKind]]


def moves_in(pieces: Iterable[Piece]) -> Tally:
    tally: Tally = Counter()
    for piece in pieces:
        tally[piece.key.hatch, piece.key.kind] += piece.moves
    return tally


def moves_called_for(call: Call) -> Tally:
    tally: Tally = Counter()
    for hatch in call.hatches:
        for job in hatch.box_jobs():
            tally[hatch.hatch, JobKind(job.kind)] += job.moves
    return tally


def backlog(vessel: Vessel, now: int) -> dict[JobKey, Job]:
    """By rising hatch, and within a hatch in the order that they are to be worked."""
    uncounted = moves_in(vessel.done)
    last_cover = {p.key.hatch: p.key.kind for p in vessel.done if p.key.kind.is_cover}
    lying_open = {hatch for hatch, kind in last_cover.items() if kind is JobKind.OPEN_COVER}
    begun = [p.key for p in sorted(vessel.ahead, key=lambda p: p.start) if p.start < now]
    by_hatch = {at: list(jobs) for at, jobs in groupby(problem_of(vessel.call).jobs, _hatch_of)}
    left: dict[JobKey, Job] = {}
    for hatch in sorted(by_hatch.keys() | lying_open):
        jobs = dict(_less_done(by_hatch.get(hatch, []), uncounted))
        opening, closing = (JobKey(hatch, k, 0) for k in (JobKind.OPEN_COVER, JobKind.CLOSE_COVER))
        hold_work = any(key.kind.in_hold for key in jobs)
        if hatch in lying_open or not hold_work:
            jobs.pop(opening, None)
        if hatch not in lying_open and not hold_work:
            jobs.pop(closing, None)
        elif closing not in jobs and vessel.call.rules.hatch_cover_seconds:
            # An amendment took away all the hold work under a cover that is already off.
            jobs = {closing: Job(hatch, JobKind.CLOSE_COVER, 0)} | jobs
        # A job under way goes on, even if an amendment has put new work before it.
        first = [key for key in begun if key in jobs][:1]
        if first and not first[0].kind.is_cover and not (first[0].kind.in_hold and opening in jobs):
            left[first[0]] = jobs[first[0]]
        left |= jobs
    return left


def _hatch_of(job: Job) -> int:
    return job.hatch


def _less_done(jobs: list[Job], uncounted: Tally) -> Iterator[tuple[JobKey, Job]]:
    """The moves done of each kind count toward that kind's jobs in their order."""
    seen: Counter[JobKind] = Counter()
    for job in jobs:
        done = min(job.moves, uncounted[job.hatch, job.kind])
        uncounted[job.hatch, job.kind] -= done
        if job.kind.is_cover or done < job.moves:
            yield JobKey(job.hatch, job.kind, seen[job.kind]), replace(job, moves=job.moves - done)
        seen[job.kind] += 1
