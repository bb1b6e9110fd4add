"""Gantry travel, and changes of hatch, that no valid plan can beat."""

from collections.abc import Sequence
from itertools import pairwise

from quayplan.model.call import Call
from quayplan.model.plan import CraneQueue
from quayplan.model.problem import Problem


def travels_least(call: Call, queues: Sequence[CraneQueue]) -> bool:
    """Whether no plan for the same hatches spends less time on the rail."""
    rail, starts = call.rules.rail, {crane.id: crane.start_hatch for crane in call.cranes}
    routes = [[starts.get(queue.id), *(job.hatch for job in queue.jobs)] for queue in queues]
    travel = sum(
        rail.travel_seconds(a, b) for route in routes for a, b in pairwise(route) if b is not None
    )
    # Every hatch and every start is on some crane's stretch of rail, so at most one gap fewer
    # than there are cranes is never crossed.
    places = sorted({hatch for route in routes for hatch in route if hatch is not None})
    gaps = sorted((rail.travel_seconds(*pair) for pair in pairwise(places)), reverse=True)
    return travel <= sum(gaps[len(queues) - 1 :])


def hatch_change_bound(problem: Problem) -> int:
    """Every hatch is reached by a change, unless a crane is there already or begins there."""
    worked = [problem.last_worked(crane) for crane in range(len(problem.cranes))]
    return max(0, len({job.hatch for job in problem.jobs} - set(worked)) - worked.count(None))
