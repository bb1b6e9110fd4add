"""A small plan with one of everything that a report shows, written out so that no solver runs."""

from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.plan import CraneQueue, PlannedJob, SolverReport
from quayplan.model.work import problem_of
from quayplan.planning.solve import Comparisons
from quayplan.planning.vessel import VesselPlan, assemble_plan

BERTHED_AT = "2026-03-02T23:30:00+09:00"


def queue(crane, *jobs):
    keys = ("hatch", "kind", "moves", "start_seconds", "end_seconds")
    return CraneQueue(id=crane, jobs=[PlannedJob(**dict(zip(keys, j, strict=True))) for j in jobs])


def vessel_of(call, queues, conventional):
    solver = SolverReport(name="by-hand", version="1", seconds=0)
    plain = Comparisons(tuple(conventional), tuple(queues))
    plan = assemble_plan(call, problem_of(call), queues, plain, solver)
    return VesselPlan(call, plan, *plain)


def small_vessel(name="QC1", berthed_at=BERTHED_AT, ship="EXAMPLE STAR"):
    """`name` is that of the call, its terminal and its first crane."""
    meal = {"start_seconds": 1800, "end_seconds": 2400}
    call = Call(
        call_id=name,
        terminal=name,
        berthed_at=berthed_at,
        vessel={"name": ship},
        hatches=[
            {"hatch": 1, "deck_discharge": 10},
            {"hatch": 2, "deck_load": 5},
            {"hatch": 5, "hold_load": 10},
        ],
        cranes=[{"id": name, "breaks": [meal]}, {"id": "QC2"}, {"id": "QC3"}],
        rules={"gantry_seconds_per_hatch": 60, "hatch_cover_seconds": 240},
    )
    first = queue(name, (1, "deck_discharge", 10, 0, 1200), (2, "deck_load", 5, 3000, 3600))

    def second(start):
        jobs = [("open_cover", 0, 0, 240), ("hold_load", 10, 240, 1440)]
        jobs += [("close_cover", 0, 1440, 1680)]
        return queue("QC2", *((5, kind, n, a + start, b + start) for kind, n, a, b in jobs))

    return vessel_of(call, [first, second(0), queue("QC3")], [first, second(1200), queue("QC3")])


def with_plan(vessel, **changes):
    return replace(vessel, plan=vessel.plan.model_copy(update=changes))
