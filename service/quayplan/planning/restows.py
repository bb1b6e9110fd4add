"""Fits a solver's plan to the restows between hatches, if the solver knows nothing of them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from graphlib import TopologicalSorter
from heapq import heappop, heappush

from quayplan.model.problem import Assignment, Decision, Problem
from quayplan.model.queues import as_cut
from quayplan.planning.bookings import book


def ways_to_keep_restows(
    problem: Problem, decisions: Sequence[Decision]
) -> Iterator[list[Decision]]:
    """Plans with the same cranes, in which each restow is landed before it is put back.

    If the decisions are such a plan, they are the only one.
    """
    decisions = sorted(decisions, key=lambda each: (each.job, each.start_seconds))
    cut, assignments = as_cut(problem, decisions)
    in_turn = sorted(assignments, key=lambda each: each.start_seconds)
    if book(cut, in_turn) == book(replace(cut, restows=()), in_turn):
        yield decisions
        return
    for order in (in_turn, *_reordered(cut, in_turn)):
        # The solver's own waits are there for dual cycles, but may now cost time.
        for targets in (order, [target._replace(start_seconds=0) for target in order]):
            if len(bookings := book(cut, targets)) == len(decisions):
                starts = (bookings[at].start for at in range(len(decisions)))
                timed = zip(decisions, starts, strict=True)
                yield [decision._replace(start_seconds=start) for decision, start in timed]


def _reordered(problem: Problem, in_turn: Sequence[Assignment]) -> Iterator[list[Assignment]]:
    """Two orders: one puts off the jobs that would wait, and one brings forward their causes."""
    needs = problem.jobs_before(problem.restow_waits)
    causes_first = list(TopologicalSorter(needs).static_order())
    turns = {target.job: at for at, target in enumerate(in_turn)}
    soonest = dict(turns)
    for job in reversed(causes_first):
        for cause in needs[job]:
            soonest[cause] = min(soonest[cause], soonest[job])
    for priority in (turns, soonest):
        sorter, order = TopologicalSorter(needs), []
        free: list[tuple[int, int, int]] = []
        sorter.prepare()
        while sorter.is_active():
            for job in sorter.get_ready():
                heappush(free, (priority[job], turns[job], job))
            *_, job = heappop(free)
            sorter.done(job)
            order.append(in_turn[turns[job]])
        yield order
