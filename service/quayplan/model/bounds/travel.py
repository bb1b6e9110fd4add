"""Gantry travel that no valid plan can beat."""

from collections.abc import Sequence
from itertools import pairwise

from quayplan.model.call import Call
from quayplan.model.plan import CraneQueue


def travels_least(call: Call, queues: Sequence[CraneQueue]) -> bool:
    """Whether no plan for the same hatches spends less time on the rail."""
    starts = {crane.id: crane.start_hatch for crane in call.cranes}
    routes = [[starts.get(queue.id), *(job.hatch for job in queue.jobs)] for queue in queues]
    travel = sum(
        abs(a - b)
        for route in routes
        for a, b in pairwise(route)
        if a is not None and b is not None
    )
    # Every hatch and every start is on some crane's stretch of rail, so at most one gap fewer
    # than there are cranes is never crossed.
    places = sorted({hatch for route in routes for hatch in route if hatch is not None})
    gaps = sorted((high - low for low, high in pairwise(places)), reverse=True)
    return not call.rules.gantry_seconds_per_hatch or travel <= sum(gaps[len(queues) - 1 :])
