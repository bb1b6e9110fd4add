"""The checker on cut jobs, obstacles, late hatches and paces."""

import pytest

from quayplan.model.audit import StatedPlan, audit
from quayplan.model.call import Call
from quayplan.model.rail import Rail
from tests.report.plans import queue

CALL = Call(
    call_id="A",
    hatches=[
        {"hatch": 1, "jobs": [{"kind": "deck_discharge", "moves": 2, "seconds_per_move": 50}]},
        {"hatch": 3, "deck_load": 10, "ready_seconds": 200},
    ],
    cranes=[
        {"id": "QC1", "seconds_per_move": 10, "seconds_per_load": 20},
        {"id": "QC2", "seconds_per_move": 10},
    ],
    rules={
        "gantry_seconds_per_hatch": 5,
        "split_jobs": 4,
        "obstacles": [{"after_hatch": 2, "seconds": 200}],
    },
)
TWINS = 1, "deck_discharge", 2, 0, 100


def faults(first, second, call=CALL, **stated):
    queues = queue("QC1", *first), queue("QC2", *second)
    return "; ".join(audit(call, StatedPlan(cranes=queues, **stated)))


def loads(moves, start, pace):
    return 3, "deck_load", moves, start, start + moves * pace


def test_two_cranes_share_a_job_each_at_its_own_pace():
    assert faults([TWINS, loads(4, 310, 20)], [loads(6, 200, 10)], hatch_changes=1) == ""


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ([TWINS, loads(3, 310, 20)], [loads(7, 200, 10)], "a piece of 3 moves"),
        ([TWINS, loads(4, 309, 20)], [loads(6, 200, 10)], "the crane is there at 310 s"),
        ([TWINS, loads(4, 310, 10)], [loads(6, 200, 10)], "lasts 40 s, but takes 80 s"),
        ([TWINS, loads(4, 310, 20)], [loads(6, 199, 10)], "before the hatch is ready"),
        ([TWINS, loads(4, 310, 20)], [loads(6, 300, 10)], "starts before deck_load has ended"),
        ([TWINS, loads(5, 310, 20)], [loads(6, 200, 10)], "the plan has deck_load of 11"),
        ([(1, "deck_discharge", 2, 0, 20)], [loads(10, 200, 10)], "lasts 20 s, but takes 100 s"),
    ],
)
def test_each_broken_rule_is_named(first, second, words):
    assert words in faults(first, second)


def test_without_the_rule_no_job_is_shared_and_a_wrong_count_of_changes_shows():
    whole = CALL.model_copy(update={"rules": CALL.rules.model_copy(update={"split_jobs": 0})})
    found = faults([TWINS, loads(4, 310, 20)], [loads(6, 200, 10)], whole, hatch_changes=0)
    assert "deck_load of 10 moves is due" in found
    assert "hatch_changes is 0, but the jobs give 1" in found


def test_a_crane_gets_no_further_than_an_obstacle_lets_it():
    rail = Rail(1, 10, ((3, 100),))
    assert [rail.furthest_toward(1, 9, seconds) for seconds in (0, 25, 129, 130)] == [1, 3, 3, 4]
    assert rail.furthest_toward(9, 1, 10**6) == 1
