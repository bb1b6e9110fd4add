"""Fits a solver's plan to the restows between hatches, which no solver needs to know of."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from heapq import heappop, heappush

from quayplan.model.problem import Assignment, Decision, Problem
from quayplan.model.queues import as_cut
from quayplan.planning.bookings import Bookings, book, follows, ready_for_restows


def ways_to_keep_restows(
    problem: Problem, decisions: Sequence[Decision]
) -> Iterator[list[Decision]]:
    """Plans with the same cranes, in which each restow is landed before it is put back.

    If the decisions are such a plan, they are the only one. There is none if the hatches' own
    orders rule it out.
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
    needs = {
        job: [job - 1] * follows(problem, job)
        + [wait.source for wait in problem.restow_waits.get(job, ()) if wait.source is not None]
        for job, _, _ in in_turn
    }
    try:
        causes_first = list(TopologicalSorter(needs).static_order())
    except CycleError:
        return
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


def ready_as_in(problem: Problem, decisions: Sequence[Decision]) -> Problem:
    """The problem for another search, in which each load waits as long as this plan needs."""
    decisions = sorted(decisions, key=lambda each: (each.job, each.start_seconds))
    cut, assignments = as_cut(problem, decisions)
    bookings: Bookings = book(cut, sorted(assignments, key=lambda each: each.start_seconds))
    jobs = list(problem.jobs)
    for at, (job, crane, _) in enumerate(assignments):
        first = decisions[job].job
        if at == 0 or decisions[at - 1].job != first:
            ready = max(
                jobs[first].ready_seconds, ready_for_restows(cut, job, crane, bookings) or 0
            )
            jobs[first] = replace(jobs[first], ready_seconds=ready)
    return replace(problem, jobs=tuple(jobs)).with_current(decisions)
