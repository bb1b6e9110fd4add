import json
from collections import defaultdict
from datetime import UTC, datetime
from functools import partial

import pytest

from benchmarks.closed_loop.rough_day import as_really_worked
from quayplan.model.call import Call
from quayplan.study.fleet_study import STEADY
from quayplan.study.harness import Harness, Run, Visit
from quayplan.study.planners import answer_with_plans
from quayplan.terminal.replay import Replay
from tests.support.commands import PAPER_CALL
from tests.support.planning import call_data
from tests.terminal.day import Day
from tests.tractors.terminals import planned, written


def played(berths, fleet_size, planner=None, **options):
    """The world after a run in gangs, and the tractors that each crane lifted with."""
    plans = {visit.call.call_id: visit.queues for visits in berths for visit in visits}
    planner, served = planner or partial(answer_with_plans, plans), defaultdict(set)

    def watching(event):
        if event["type"] == "crane.moved" and event["data"]["tractor"]:
            served[event["data"]["crane"]].add(event["data"]["tractor"])
        return planner(event)

    harness = Harness(Run(berths, fleet_size, True, make_planner=lambda: watching, **options))
    harness.play()
    return harness.world, served


def discharging(crane, lifts, gang, berths_at=0):
    work = {crane: [(1, "deck_discharge", lifts, 0)]}
    vessel = written(work, crane, hatches=[{"hatch": 1, "deck_discharge": lifts}])
    return Visit(vessel.call, vessel.plan.cranes, {crane: gang}, berths_at)


def test_in_gangs_of_fixed_sizes_no_tractor_serves_a_second_crane():
    vessel = planned(json.loads(PAPER_CALL.read_text()))
    gangs = {crane.id: 2 + n for n, crane in enumerate(vessel.call.cranes)}
    _, served = played([[Visit(vessel.call, vessel.plan.cranes, gangs)]], sum(gangs.values()))
    assert {crane: len(tractors) for crane, tractors in served.items()} == gangs
    assert len(set().union(*served.values())) == sum(gangs.values())


def test_with_no_fixed_fleet_the_tractors_come_and_go_with_the_cranes():
    berths = [[discharging("QC1", 20, gang=5)], [discharging("QC2", 20, gang=2, berths_at=9000)]]
    world, served = played(berths, None, variation=STEADY)
    assert {crane: len(tractors) for crane, tractors in served.items()} == {"QC1": 5, "QC2": 2}
    assert len(world.fleet.tractors) == 5
    assert world.cranes["QC1"].waiting_seconds < world.cranes["QC2"].waiting_seconds


def test_a_revision_that_gives_all_the_work_to_a_crane_with_no_gang_takes_the_gang_along():
    hatches, job = [{"hatch": 1, "deck_load": 9}], (1, "deck_load", 9, 0)
    first, second = (
        written({"QC1": own, "QC2": other}, hatches=hatches)
        for own, other in (([job], []), ([], [job]))
    )

    def planner(event):
        plan = first if event["type"] == "vessel.berthed" else second
        berthing = {"type": "vessel.berthed", "data": {"call_id": "A"}}
        return answer_with_plans({"A": plan.plan.cranes}, berthing)

    world, served = played([[Visit(first.call, gangs={"QC1": 3})]], 3, planner, variation=STEADY)
    assert world.ships["A"].is_complete
    assert (len(served["QC1"]), len(served["QC2"])) == (1, 3)


@pytest.mark.parametrize("size", [1, 4])
def test_gangs_finish_a_ship_that_the_service_keeps_replanning(size):
    call, day = Call.model_validate(as_really_worked(call_data())), Day(iterations=20)
    replay = Replay(day.policy, day.runner, datetime.now(UTC), on_failure=pytest.fail)
    gangs = {crane.id: size for crane in call.cranes}
    world, _ = played([[Visit(call, gangs=gangs)]], sum(gangs.values()), replay.answer)
    (ship,) = world.ships.values()
    assert ship.is_complete
    assert ship.plan["revision"] > 2
