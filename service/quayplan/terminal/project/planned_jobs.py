"""The call's jobs as the plan in force has shaped them, with its double cycles and its cuts."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.holds import double_cycles_by_hatch
from quayplan.model.problem import Job, Problem
from quayplan.model.work import holds_of, problem_with
from quayplan.model.working_time import WorkingTime
from quayplan.terminal.pieces import Piece, Tally, Work, hold_counts, lifts_in, pieces_in
from quayplan.terminal.state import VesselState

Cut = tuple[Work, int]  # After so many moves of that work.


def whole_as_planned(call: Call, planned: Sequence[Piece], seen: Sequence[Piece]) -> Problem:
    """The problem for the whole call, with the double cycles that were made or are planned.

    Boxes that were moved singly can leave room for fewer than were planned.
    """
    made = double_cycles_by_hatch(seen)
    if coming := double_cycles_by_hatch(planned) - made:
        made += coming & double_cycles_left(call, seen)
    return problem_with(call, made)


def double_cycles_left(call: Call, done: Iterable[Piece]) -> Counter[int]:
    """By hatch, the most double cycles that can follow these pieces."""
    moves, holds = lifts_in(done), holds_of(call).items()
    return Counter({at: hold.double_cycles_left(*hold_counts(moves, at)) for at, hold in holds})


def double_cycles_on_offer(
    vessel: VesselState, past: Sequence[Piece], settled: Sequence[Piece]
) -> dict[int, int]:
    """By hatch, the double cycles that a solver may still plan.

    A hold that was begun with no order of rows gets none, since no stack in it need be empty.
    """
    in_order = double_cycles_by_hatch([*pieces_in(vessel.plan_in_force), *past])
    at_will = {piece.hatch for piece in past if piece.kind.in_hold} - in_order.keys()
    left = double_cycles_left(vessel.call, settled)
    return {hatch: count for hatch, count in left.items() if hatch not in at_will}


def planned_cuts(
    whole: Problem, planned: Sequence[Piece], times: Mapping[str, WorkingTime]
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
