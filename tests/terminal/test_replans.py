import json
from datetime import timedelta

import pytest

from quayplan import Assignment, Solution
from quayplan.intake.events import read_event
from quayplan.solvers.runner import SolverRun
from quayplan.terminal.replan.searches import Searches
from quayplan.terminal.replay import Replay
from tests.support.bus import event
from tests.support.in_process import InProcess
from tests.support.planning import call_data
from tests.terminal.day import (
    START,
    Day,
    at,
    errors_of,
    jobs_of,
    moves_made,
    report_of,
    ship,
    tally,
)

PAPER = call_data(call_id="A", rules={})


@pytest.fixture
def day():
    day = Day()
    day.tell("vessel.berthed", 0, **PAPER)
    return day


def test_a_stop_splits_the_job_under_way_and_the_other_crane_takes_over(day):
    old = day.plans["A"]
    (plan,) = day.tell("crane.stopped", 3000, crane="QC2").plans
    assert moves_made(plan, 3000) == moves_made(old, 3000)
    assert tally(moves_made(plan)) == tally(moves_made(old))
    assert max(job.end_seconds for job in plan.cranes[1].jobs) <= 3000
    assert (plan.revision, plan.reason, plan.warnings) == (2, "QC2 stopped", ("QC2 is stopped.",))
    assert any("from QC2 to QC1" in change for change in plan.changes)

    (resumed,) = day.tell("crane.resumed", 4000, crane="QC2").plans
    assert resumed.stay_seconds < 16_000 < plan.stay_seconds


def test_a_stop_with_an_end_keeps_the_crane_idle_until_then(day):
    (plan,) = day.tell("crane.stopped", 3000, crane="QC2", until=at(5000)).plans
    later = [job.start_seconds for job in plan.cranes[1].jobs if job.end_seconds > 3000]
    assert min(later) >= 5000


def test_a_crane_that_cannot_move_blocks_the_rail():
    day = Day()
    day.tell("vessel.berthed", 0, **ship("A", "deck_load", ["QC1", "QC2"]))
    (plan,) = day.tell("crane.stopped", 1200, crane="QC2", movable=False).plans
    assert {job.hatch for job in plan.unplanned} == {5, 6}
    assert sum(job.moves for job in plan.unplanned) == 50
    assert "blocks the rail" in plan.warnings[0]
    assert day.tell("crane.resumed", 2000, crane="QC2").plans[0].unplanned == ()


def test_with_every_crane_stopped_the_work_is_kept(day):
    stops = [("crane.stopped", 600, {"crane": crane}) for crane in ("QC1", "QC2")]
    (plan,) = day.burst(*stops).plans
    assert plan.warnings[0].startswith("Every crane is stopped")
    assert sum(job.moves for job in plan.unplanned) + moves_made(plan).total() == 216
    assert moves_made(day.tell("crane.resumed", 900, crane="QC1").plans[0]).total() == 216


def test_a_report_that_agrees_with_the_plan_changes_nothing(day):
    hatches = report_of(tally(moves_made(day.plans["A"], 4000)))
    outcome = day.tell("vessel.progressed", 4000, call_id="A", hatches=hatches)
    assert (outcome.plans, outcome.tractors, outcome.searches) == ([], None, [])


@pytest.mark.parametrize("lag", [-600, 600])
def test_a_report_overrides_the_plan_and_an_older_one_does_not_undo_it(day, lag):
    old, fleet = day.plans["A"], day.tractors.fleet_size
    done = tally(moves_made(old, 3600 + lag))
    (plan,) = day.tell("vessel.progressed", 3600, call_id="A", hatches=report_of(done)).plans
    assert tally(moves_made(plan, 3600)) == done
    assert tally(moves_made(plan)) == tally(moves_made(old))
    assert day.tractors.fleet_size <= fleet + 4

    older = day.tell("vessel.progressed", 3000, call_id="A", hatches=[])
    assert (older.verdicts[0].status, older.plans) == ("outdated", [])


def test_an_import_and_an_export_vessel_pair_with_each_other():
    day = Day()
    day.tell("vessel.berthed", 0, **ship("IN", "hold_discharge", ["QC1", "QC2"]))
    assert day.tractors.dual_cycles == 0
    outcome = day.tell("vessel.berthed", 0, **ship("OUT", "hold_load", ["QC3", "QC4"]))
    assert [plan.call_id for plan in outcome.plans] == ["OUT"]
    assert day.tractors.dual_cycles >= 0.9 * 120


def test_vessels_to_which_nothing_happened_take_turns_in_replans(monkeypatch):
    day, searched = Day("conventional"), []
    for name in "ABCDE":
        day.tell("vessel.berthed", 0, **ship(name, "hold_load", [f"Q{name}"]))
    run = Searches.run
    monkeypatch.setattr(
        Searches, "run", lambda *given: searched[-1].add(given[1].call_id) or run(*given)
    )
    for seconds in (100, 700):
        searched.append(set())
        day.tell("crane.stopped", seconds, crane="QA", until=at(seconds + 500))
    first, second = (names - {"A"} for names in searched)
    assert (len(first), len(second), first | second) == (2, 2, set("BCDE"))


def test_a_vessel_is_reordered_for_a_neighbour_only_past_the_threshold():
    hatches = [
        {"hatch": 1, "deck_discharge": 10},
        {"hatch": 2, "deck_discharge": 40},
        {"hatch": 3, "deck_load": 40},
    ]
    first = {"call_id": "A", "hatches": hatches, "cranes": [{"id": "QC1", "start_hatch": 1}]}
    for threshold, revised in ((10, True), (100, False)):
        day = Day(min_gain_dual_cycles=threshold)
        (old,) = day.tell("vessel.berthed", 0, **first).plans
        next_job = old.cranes[0].jobs[1]
        neighbour = ship(
            "B", "deck_load" if next_job.kind.is_load else "deck_discharge", ["QC2"], 12
        )
        day.tell("vessel.berthed", 10, **neighbour)
        assert (day.plans["A"].revision == 2) == revised
        assert day.plans["A"].stay_seconds == old.stay_seconds
        assert day.plans["A"].cranes[0].jobs[0] == old.cranes[0].jobs[0]


def test_a_crane_claimed_twice_is_refused_naming_both_until_its_work_is_done(day):
    second = ship("B", "deck_load", ["QC2", "QC3"])
    assert day.tell("vessel.berthed", 60, **second).verdicts[0].for_crane
    refusal = errors_of(day.burst(("vessel.berthed", 60, second), overdue=True))
    assert "QC2 is claimed by both A and B" in refusal
    assert day.tell("vessel.berthed", 20_000, **second).plans[0].call_id == "B"


def test_a_second_berthing_amends_the_call(day):
    more = [*PAPER["hatches"], {"hatch": 9, "deck_load": 10}]
    (plan,) = day.tell("vessel.berthed", 600, **PAPER | {"hatches": more}).plans
    assert (plan.revision, plan.berthed_at.isoformat()) == (2, at(0))
    assert moves_made(plan).total() == 226
    assert day.tell("vessel.berthed", 700, **PAPER | {"hatches": more}).plans == []


def test_an_amendment_keeps_the_rules_that_it_does_not_name_and_the_past():
    day = Day()
    day.tell("vessel.berthed", 0, **PAPER | {"rules": {"safety_gap_hatches": 2}})
    day.tell("vessel.amended", 10, call_id="A", rules={"stay_slack_percent": 1})
    assert day.terminal.vessels["A"].call.rules.safety_gap_hatches == 2
    done = report_of(tally(moves_made(day.plans["A"], 5000)))
    day.tell("vessel.progressed", 5000, call_id="A", hatches=done)
    outcome = day.tell("vessel.amended", 5000, call_id="A", hatches=[{"hatch": 1}])
    assert "moves done, but would have only 0" in errors_of(outcome)


def test_an_early_event_waits_for_its_berthing_or_is_refused_by_name():
    early = ("vessel.amended", 5, {"call_id": "A", "cranes": [{"id": "QC9"}]})
    assert Day().burst(early).verdicts[0].status == "waiting"
    assert "the call 'A' has berthed" in errors_of(Day().burst(early, overdue=True))
    (plan,) = Day().burst(early, ("vessel.berthed", 0, PAPER), overdue=True).plans
    assert [queue.id for queue in plan.cranes] == ["QC9"]


@pytest.mark.parametrize("days", [30, 30_000])
def test_a_stamp_far_in_the_future_does_not_freeze_the_terminal(day, days):
    assert "time: " in errors_of(day.tell("crane.stopped", days * 86400, crane="QC1"))
    assert day.tell("crane.stopped", 600, crane="QC2").plans[0].as_of_seconds == 600


def test_a_long_silence_is_believed_at_the_second_event_and_departures_are_pruned(day):
    day.tell("vessel.berthed", 0, **ship("B", "deck_load", ["QC3"]))
    day.tell("vessel.departed", 15_000, call_id="A")
    assert [served.call_id for served in day.tractors.crane_plans] == ["B"]
    assert "departed at" in errors_of(day.tell("vessel.berthed", 15_001, **PAPER))
    assert "send it again" in errors_of(day.tell("crane.resumed", 9 * 86400, crane="QC1"))
    assert day.tell("crane.resumed", 9 * 86400, crane="QC1").verdicts[0].status == "applied"
    assert day.terminal.departed == {}


def test_an_unknown_solver_refuses_only_its_own_event():
    bad = ship("B", "deck_load", ["QC3"]) | {"solver": {"name": "nowhere"}}
    outcome = Day().burst(("vessel.berthed", 0, PAPER), ("vessel.berthed", 0, bad))
    assert [verdict.status for verdict in outcome.verdicts] == ["applied", "rejected"]
    assert outcome.verdicts[1].errors[0].field == "data.solver.name"
    assert list(outcome.terminal.vessels) == ["A"]


class Heedless(InProcess):
    """Gives everything to the last crane, whether or not it has stopped."""

    def run(self, name, problem, budget):
        if name:
            return super().run(name, problem, budget)
        crane, start, assignments = len(problem.cranes) - 1, 10**4, []
        for job in range(len(problem.jobs)):
            assignments.append(Assignment(job, crane, start))
            start += problem.seconds(job, crane)
        return SolverRun(Solution(assignments), "heedless", "0", 0)


def test_a_solver_that_ignores_a_stop_is_caught_by_the_checker():
    day = Day(runner=Heedless())
    assert not day.tell("vessel.berthed", 0, **PAPER).plans[0].solver.fallback
    (plan,) = day.tell("crane.stopped", 60, crane="QC2").plans
    assert "the crane is stopped" in plan.solver.fallback_reason
    assert {crane for crane, _ in jobs_of(plan)} == {"QC1"}


def test_a_crane_that_stuck_before_the_berthing_blocks_it_too_and_must_stay_listed():
    day, call = Day(), ship("A", "deck_load", ["QC1", "QC2"])
    day.tell("crane.stopped", 0, crane="QC2", movable=False)
    assert "place is not known" in day.tell("vessel.berthed", 9, **call).plans[0].warnings[0]
    placed = [{"id": "QC1"}, {"id": "QC2", "start_hatch": 6}]
    (plan,) = day.tell("vessel.amended", 9, call_id="A", cranes=placed).plans
    assert {job.hatch for job in plan.unplanned} == {5, 6}
    assert "must keep QC2" in errors_of(
        day.tell("vessel.amended", 9, call_id="A", cranes=placed[:1])
    )


def test_a_late_amendment_sets_the_rules_that_no_newer_one_gave(day):
    day.tell("vessel.amended", 60, call_id="A", rules={"stay_slack_percent": 1})
    day.tell(
        "vessel.amended", 30, call_id="A", rules={"stay_slack_percent": 5, "safety_gap_hatches": 2}
    )
    rules = day.terminal.vessels["A"].call.rules
    assert (rules.stay_slack_percent, rules.safety_gap_hatches) == (1, 2)


@pytest.mark.parametrize(("last", "rejected"), [(600, True), (3 * 86400 + 600, False)])
def test_a_replay_tells_a_broken_clock_from_a_quiet_weekend(last, rejected):
    told = [
        event("vessel.berthed", PAPER, at(0)),
        event("crane.stopped", {"crane": "QC1"}, at(3 * 86400)),
        event("crane.stopped", {"crane": "QC2"}, at(last)),
    ]
    replay = Replay(Day().policy, InProcess("hatchwise"), START + timedelta(days=300))
    answers = replay.play([read_event(json.dumps(each).encode()) for each in told])
    assert any(answer.type == "plan.rejected" for answer in answers) == rejected
