from collections import Counter
from copy import deepcopy
from itertools import groupby

import pytest

from quayplan.model.audit import StatedPlan, audit
from quayplan.model.call import Call
from quayplan.model.checker import violations
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.kinds import JobKind
from quayplan.model.plan import CraneQueue, PlannedJob
from quayplan.model.problem import Crane, Flow, Job, Problem, Stand

CALL = {
    "call_id": "c",
    "hatches": [
        {"hatch": 1, "deck_discharge": 2, "deck_load": 1},
        {"hatch": 2, "deck_discharge": 1},
        {"hatch": 3, "deck_load": 2},
    ],
    "cranes": [{"id": "A", "seconds_per_move": 100}, {"id": "B", "seconds_per_move": 100}],
    "rules": {"gantry_seconds_per_hatch": 10},
}
A = [(1, "deck_discharge", 2, 0), (1, "deck_load", 1, 200), (2, "deck_discharge", 1, 310)]
B = [(3, "deck_load", 2, 0)]


def broken(a=A, b=B, crane=None, hatch=None, rules=None, **stated):
    """`crane` and `hatch` change the first of each in the call."""
    call = deepcopy(CALL)
    for part, changes in ((call["cranes"][0], crane), (call["hatches"][0], hatch)):
        part.update(changes or {})
    call["rules"].update(rules or {})
    keys = ("hatch", "kind", "moves", "start_seconds", "end_seconds")
    queues = [
        {"id": name, "jobs": [dict(zip(keys, (*j, j[3] + 100 * j[2]), strict=True)) for j in jobs]}
        for name, jobs in (("A", a), ("B", b))
    ]
    return audit(Call.model_validate(call), StatedPlan(cranes=queues, **stated))


def test_a_valid_plan_passes():
    assert broken(stay_seconds=410, dual_cycles=2) == []


BREAK = {"breaks": [{"start_seconds": 150, "end_seconds": 400}]}
SPLIT = [(1, "deck_discharge", 1, 0), (1, "deck_discharge", 1, 400), (1, "deck_load", 1, 500)]
SPLIT += [(2, "deck_discharge", 1, 610)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"a": A[:2]}, "deck_discharge is missing"),
        ({"b": [*B, (3, "deck_load", 1, 900)]}, "is not in the call"),
        ({"a": [(1, "deck_load", 1, 0), (1, "deck_discharge", 2, 100), A[2]]}, "is due"),
        ({"a": [*A[:2], (2, "deck_discharge", 1, 305)]}, "the crane is there at 310"),
        ({"b": [(3, "deck_load", 2, 105)]}, "interfere"),
        ({"rules": {"safety_gap_hatches": 2}}, "interfere"),
        ({"crane": {"seconds_per_move": 90}}, "but takes"),
        ({"crane": {"ready_seconds": 1}}, "the crane is there at 1"),
        ({"crane": {"start_hatch": 0}}, "the crane is there at 10"),
        ({"crane": {"start_hatch": 2}}, "interfere"),
        ({"crane": {"reach": {"last_hatch": 1}}}, "out of the crane's reach"),
        ({"crane": {"id": "Z"}}, "crane A is not in the call"),
        ({"crane": BREAK}, "runs into the break"),
        ({"hatch": {"crane": "B"}}, "pinned to B"),
        ({"a": SPLIT, "crane": BREAK, "rules": {"split_at_breaks": False}}, "is due"),
        ({"a": SPLIT, "rules": {"split_at_breaks": True}}, "is due"),
        ({"a": [*A[:2], (3, "deck_load", 2, 600)], "b": [(2, "deck_discharge", 1, 400)]}, "zones"),
        ({"stay_seconds": 400}, "the jobs give 410"),
        ({"dual_cycles": 3}, "the jobs give 2"),
        ({"deadline_met": True, "rules": {"max_stay_seconds": 400}}, "deadline_met"),
        ({"hatch": {"crane": "B"}, "revision": 2}, "pinned to B"),
        (
            {"hatch": {"hold_load": 1}, "rules": {"hatch_cover_seconds": 9}, "revision": 2},
            "open_cover is missing",
        ),
        ({"a": SPLIT[1:], "revision": 2}, "1 moves too few"),
    ],
)
def test_each_broken_rule_is_caught(change, words):
    assert any(words in found for found in broken(**change))


def test_a_job_may_be_split_at_a_break_if_the_rules_allow_and_in_a_revision():
    assert broken(a=SPLIT, crane=BREAK, rules={"split_at_breaks": True}) == []
    assert broken(a=SPLIT, revision=2) == []


def test_unequal_cranes_pair_at_the_lesser_rate():
    slow_loads = [Flow(0, 600, True, 200), Flow(0, 600, True, 300)]
    assert count_dual_cycles([Flow(0, 600, False, 100), *slow_loads]) == 5
    assert count_dual_cycles([Flow(599, 699, False, 100), *slow_loads]) == 0


DISCHARGE = JobKind.DECK_DISCHARGE


def violated(work, first=None, **rules):
    """Checks single moves, each given as its crane, hatch and start. `first` changes crane A."""
    cranes = Crane("A", 100, **first or {}), Crane("B", 100), Crane("C", 100)
    hatches = Counter(sorted(hatch for _, hatch, _ in work))
    jobs = tuple(Job(hatch, DISCHARGE, moves) for hatch, moves in hatches.items())
    queues = [
        CraneQueue(id=crane, jobs=tuple(one_move(*job[1:]) for job in own))
        for crane, own in groupby(work, key=lambda job: job[0])
    ]
    return "; ".join(violations(Problem(jobs=jobs, cranes=cranes, **rules), queues))


def one_move(hatch, start):
    return PlannedJob(
        hatch=hatch, kind=DISCHARGE, moves=1, start_seconds=start, end_seconds=start + 100
    )


@pytest.mark.parametrize(
    ("valid", "invalid", "given", "words"),
    [
        ([("B", 1, 0)], [("A", 1, 0)], {"first": {"in_service": False}}, "the crane is stopped"),
        ([("A", 1, 50)], [("A", 1, 49)], {"now_seconds": 50}, "in the past"),
        ([("A", 2, 0)], [("A", 1, 0)], {"first": {"reach": (2, 5)}}, "out of the crane's reach"),
        ([("A", 1, 300)], [("A", 1, 299)], {"first": {"breaks": ((0, 300),)}}, "into the break"),
        ([("A", 1, 0), ("C", 5, 0)], [("A", 1, 0), ("C", 4, 0)], {}, "interfere"),  # B is between.
        (
            [("A", 1, 0), ("B", 5, 0)],
            [("A", 1, 0), ("B", 5, 0), ("A", 2, 0)],
            {},
            "crane A is listed twice",
        ),
        (
            [("A", 1, 600)],
            [("A", 1, 0)],
            {"stands": (Stand(1, 1, 500, 600),)},
            "before the hatch is free",
        ),
        (
            [("A", 1, 0), ("A", 1, 300)],
            [("A", 1, 0), ("B", 1, 300)],
            {"first": {"breaks": ((100, 300),)}, "split_at_breaks": True},
            "2 moves is due",
        ),
    ],
)
def test_each_rule_of_a_problem_holds_at_its_very_edge(valid, invalid, given, words):
    assert violated(valid, **given) == ""
    assert words in violated(invalid, **given)
