"""Where the plan in force cuts jobs, so that their pieces are kept as jobs of their own."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from quayplan.model.problem import Job, Problem
from quayplan.terminal.pieces import Piece, Tally, Work
from quayplan.terminal.working_time import WorkingTime

Cut = tuple[Work, int]  # After so many moves of that work.


def planned_cuts(
    whole: Problem, planned: Sequence[Piece], times: Mapping[str, WorkingTime]
) -> set[Cut]:
    """`planned` is in time order. A job that only stops for its crane's break is not cut."""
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


def _is_cut(whole: Problem, run: Sequence[Piece], times: Mapping[str, WorkingTime]) -> bool:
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
