"""A revision that breaks a rule, or goes against the events, is never let out."""

import pytest

from quayplan import Solution
from quayplan.model.audit import StatedPlan, audit, taken_on_trust
from quayplan.model.plan import Plan
from quayplan.quay.forecast.cranes import seen_of
from quayplan.solvers.runner import SolverRun
from quayplan.terminal.replan import revision
from quayplan.terminal.replan.verifying import InvalidRevision, revision_violations
from tests.support.in_process import InProcess
from tests.support.planning import stacked_call
from tests.terminal.day import Day, at

CALL = {
    "call_id": "A",
    "hatches": [{"hatch": 1, "deck_discharge": 20, "hold_load": 5}, {"hatch": 6, "deck_load": 30}],
    "cranes": [{"id": "QC1"}, {"id": "QC2"}],
    "rules": {"gantry_seconds_per_hatch": 30, "hatch_cover_seconds": 240},
}
REPORT = {
    "call_id": "A",
    "hatches": [{"hatch": 1, "deck_discharge": 9}, {"hatch": 6, "deck_load": 10}],
}


@pytest.fixture(scope="module")
def day():
    day = Day("conventional")
    day.tell("vessel.berthed", 0, **CALL)
    day.tell("vessel.progressed", 1200, **REPORT)
    day.tell("crane.stopped", 1200, crane="QC2", until=at(1500))
    return day


def changed(day, crane, place, **changes):
    plan = day.plans["A"].model_dump()
    plan["cranes"][crane]["jobs"][place].update(changes)
    return Plan(**plan)


def faults_in(day, plan):
    terminal, vessel = day.terminal, day.terminal.vessels["A"]
    return "; ".join(revision_violations(terminal, vessel, seen_of(terminal, vessel), plan))


@pytest.mark.parametrize(
    ("crane", "place", "changes", "words"),
    [
        (0, 0, {"moves": 8}, "19 deck_discharge moves, not 20"),
        (0, 1, {"moves": 12}, "21 deck_discharge moves, not 20"),
        (0, 0, {"moves": 10}, "shows 10 deck_discharge moves as observed, but 9 were told"),
        (0, 0, {"observed": False}, "shows 0 deck_discharge moves as observed, but 9 were told"),
        (0, 0, {"end_seconds": 1210}, "QC1 has two jobs"),
        (0, 1, {"observed": True}, "observed before it is done"),
        (0, 1, {"end_seconds": 2510}, "but takes"),
        (0, 2, {"kind": "close_cover"}, "comes with the cover on"),
        (1, 1, {"start_seconds": 1300, "end_seconds": 3700}, "when it is stopped"),
        (1, 1, {"hatch": 2}, "interfere"),
        (1, 1, {"hatch": 1}, "hatch 1 has two jobs"),
        (0, 1, {"hatch": 2}, "the crane is there at 1230 s"),
        (0, 2, {"kind": "close_cover"}, "does not fit the cover's state"),
        (1, 1, {"kind": "deck_discharge"}, "is out of order"),
        (0, 4, {"end_seconds": 9000}, "misstated"),
    ],
)
def test_each_fault_is_caught(day, crane, place, changes, words):
    assert faults_in(day, day.plans["A"]) == ""
    assert words in faults_in(day, changed(day, crane, place, **changes))


@pytest.mark.parametrize(
    ("place", "moves", "words"),
    [(0, 1, "1 discharges before there is room"), (1, 8, "1 more double cycles than its stacks")],
)
def test_double_cycles_too_soon_or_too_many_are_caught(place, moves, words):
    day = Day("hatchwise")
    day.tell("vessel.berthed", 0, **stacked_call())
    assert faults_in(day, day.plans["A"]) == ""
    assert words in faults_in(day, changed(day, 0, place, moves=moves))


def test_a_replan_that_loses_a_job_is_stopped_before_it_is_published(monkeypatch):
    day, queues_of_pieces = Day("conventional"), revision.queues_of_pieces
    day.tell("vessel.berthed", 0, **CALL)

    def without_loads(pieces, *rest):
        return queues_of_pieces([piece for piece in pieces if piece.kind != "hold_load"], *rest)

    monkeypatch.setattr(revision, "queues_of_pieces", without_loads)
    with pytest.raises(InvalidRevision, match="0 hold_load moves, not 5"):
        day.tell("vessel.progressed", 1200, **REPORT)


def test_the_audit_passes_a_real_revision_and_says_what_it_cannot_know(day):
    plan = StatedPlan(**day.plans["A"].model_dump())
    assert audit(day.terminal.vessels["A"].call, plan) == []
    assert "19 of 55 moves are observed" in taken_on_trust(day.terminal.vessels["A"].call, plan)[0]


@pytest.mark.parametrize("mark", ["unplanned", "reported", "observed"])
def test_the_audit_passes_no_plan_that_marks_all_its_work_away(day, mark):
    plan = day.plans["A"].model_dump(include={"cranes", "revision"})
    jobs = [job for queue in plan["cranes"] for job in queue["jobs"]]
    for job in jobs:
        job.update({"observed": False, mark: True})
    marked = {"cranes": [], "unplanned": jobs} if mark == "unplanned" else plan
    assert audit(day.terminal.vessels["A"].call, StatedPlan(**marked))


class Boastful(InProcess):
    def run(self, name, problem, budget):
        run = super().run(name, problem, budget)
        return SolverRun(Solution(run.solution.assignments, "optimal", 99), run.name, "0", 0)


def test_a_revision_that_only_retimes_a_plan_drops_its_solvers_claims():
    day = Day(runner=Boastful())
    first = day.tell("vessel.berthed", 0, **CALL).plans[0].solver
    second = day.tell("vessel.progressed", 1200, **REPORT).plans[0].solver
    assert [(s.status, s.dual_cycle_bound) for s in (first, second)] == [
        ("optimal", 99),
        ("feasible", None),
    ]
