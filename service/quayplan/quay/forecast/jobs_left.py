"""The jobs that a vessel has left: its call, shaped and cut as planned, less what is done."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from quayplan.model.call import Call
from quayplan.model.holds import double_cycles_by_hatch
from quayplan.model.kinds import JobKind, Work
from quayplan.model.limits import MOST_LOST_LIFTS
from quayplan.model.pieces import (
    Tally,
    TimedPiece,
    hold_counts,
    in_time_order,
    lifts_in,
    open_hatches,
    pieces_in,
)
from quayplan.model.problem import Job, Problem
from quayplan.model.work import holds_of, problem_with
from quayplan.model.working_time import WorkingTime
from quayplan.quay.observe.sightings import Seen
from quayplan.quay.state import VesselState

Cut = tuple[Work, int]  # After so many moves of that work.


def jobs_left(
    whole: Problem, past: Sequence[TimedPiece], in_hand: Collection[Work]
) -> tuple[Job, ...]:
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


def next_at(last: TimedPiece, left: Sequence[Job], seen: Seen) -> Work | None:
    """What a crane that has done this piece goes on with as a matter of course, if anything."""
    here = [job for job in left if job.hatch == last.hatch]
    kinds = [job.kind for job in here]
    if last.kind is JobKind.OPEN_COVER or _is_out_of_step(last, here, seen):
        return next(((last.hatch, kind) for kind in kinds if kind.in_hold), None)
    if last.moves and last.kind in kinds:
        return last.work
    return (last.hatch, kinds[0]) if kinds[:1] == [JobKind.CLOSE_COVER] else None


def _is_out_of_step(last: TimedPiece, here: Sequence[Job], seen: Seen) -> bool:
    """Whether a crane has loaded ahead of the room that its double cycles to come will need."""
    if not any(job.kind.is_double_cycle for job in here):
        return False
    due = sum(job.moves for job in here if job.kind is JobKind.HOLD_DISCHARGE)
    # A discharge or two that are missing may be lost lifts. In a report's counts, they are real.
    own = (p.end for p in seen.pieces if (p.crane, p.work) == (last.crane, last.work))
    is_by_lifts = max(own, default=-1) > (seen.report_time(last.hatch) or 0)
    excused = MOST_LOST_LIFTS * is_by_lifts
    return last.kind is JobKind.HOLD_LOAD or (last.kind.is_double_cycle and due > excused)


def ready_topic(hatch: int) -> str:
    """The key in `last_told` for when the hatch's `ready_seconds` were last changed."""
    return f"hatch {hatch} ready"


def ready_as_seen(whole: Problem, vessel: VesselState, seen: Sequence[TimedPiece]) -> Problem:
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


def whole_as_planned(
    call: Call, planned: Sequence[TimedPiece], seen: Sequence[TimedPiece]
) -> Problem:
    """The problem for the whole call, with the double cycles that were made or are planned.

    Boxes that were moved singly can leave room for fewer than were planned.
    """
    made = double_cycles_by_hatch(seen)
    if coming := double_cycles_by_hatch(planned) - made:
        made += coming & double_cycles_left(call, seen)
    return problem_with(call, made)


def double_cycles_left(call: Call, done: Iterable[TimedPiece]) -> Counter[int]:
    """By hatch, the most double cycles that can follow these pieces."""
    moves, holds = lifts_in(done), holds_of(call).items()
    return Counter({at: hold.double_cycles_left(*hold_counts(moves, at)) for at, hold in holds})


def double_cycles_on_offer(
    vessel: VesselState, past: Sequence[TimedPiece], settled: Sequence[TimedPiece]
) -> dict[int, int]:
    """By hatch, the double cycles that a solver may still plan.

    A double cycle needs an empty stack to load into. So a hold gets none if its discharge was
    begun with no order of rows.
    """
    in_order = double_cycles_by_hatch([*pieces_in(vessel.plan_in_force), *past])
    at_will = {piece.hatch for piece in past if piece.kind.in_hold} - in_order.keys()
    left = double_cycles_left(vessel.call, settled)
    return {hatch: count for hatch, count in left.items() if hatch not in at_will}


def planned_cuts(
    whole: Problem, planned: Sequence[TimedPiece], times: Mapping[str, WorkingTime]
) -> set[Cut]:
    """Where the plan, in time order, cuts jobs. A pause for the crane's break is no cut."""
    cuts: set[Cut] = set()
    counts: Tally = Counter()
    latest: dict[Work, int] = {}
    for at, piece in enumerate(planned if whole.split_jobs else ()):
        before = latest.get(piece.work)
        is_later_piece = before is not None and piece.moves and not piece.observed
        if is_later_piece and _is_cut(whole, planned[before : at + 1], times):
            cuts.add((piece.work, counts[piece.work]))
        latest[piece.work] = at
        counts[piece.work] += piece.moves
    return cuts


def _is_cut(whole: Problem, run: Sequence[TimedPiece], times: Mapping[str, WorkingTime]) -> bool:
    first, *between, second = run
    ranks = {crane.id: rank for rank, crane in enumerate(whole.cranes)}
    if first.crane != second.crane or first.crane not in ranks:
        return True
    rank = ranks[first.crane]
    others = (piece for piece in between if piece.crane in ranks and piece.start >= first.end)
    if any(whole.clearance(rank, first.hatch, ranks[p.crane], p.hatch) is not None for p in others):
        return True
    time = times[first.crane] if whole.split_at_breaks else WorkingTime()
    return not first.observed and time.between(first.end, second.start) >= second.lift_seconds


def in_pieces(
    jobs: Sequence[Job], cuts: Collection[Cut], done: Tally
) -> tuple[tuple[Job, ...], frozenset[int]]:
    """The jobs that are left after `done`, cut; and which of them go on from the one before."""
    pieces: list[Job] = []
    rests, counts = set(), done.copy()
    for job in jobs:
        work = job.hatch, job.kind
        first, last = counts[work], counts[work] + job.moves
        for count in sorted(n for cut, n in cuts if cut == work and first < n < last):
            pieces.append(replace(job, moves=count - first))
            rests.add(len(pieces))
            first = count
        pieces.append(job if last - first == job.moves else replace(job, moves=last - first))
        counts[work] = last
    return tuple(pieces), frozenset(rests)
