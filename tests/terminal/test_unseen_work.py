"""The plan is taken as followed only where what was seen leaves room for it."""

from quayplan.quay.forecast.vessel import forecast_of
from tests.terminal.day import Day, coming, jobs_of


def berthed(hatches, cranes, **rules):
    day = Day("conventional")
    rules = {"zones": "free", "gantry_seconds_per_hatch": 30} | rules
    day.tell("vessel.berthed", 0, call_id="A", hatches=hatches, cranes=cranes, rules=rules)
    return day


def lift(seconds, crane, hatch):
    data = {"call_id": "A", "crane": crane, "hatch": hatch, "kind": "deck_load"}
    return "crane.moved", seconds, data


def test_no_work_is_assumed_at_a_hatch_while_another_crane_was_seen_there():
    jobs = [
        {"kind": "deck_discharge", "moves": 20, "crane": "QC2"},
        {"kind": "deck_load", "moves": 2, "crane": "QC1"},
    ]
    hatches = [{"hatch": 1, "deck_load": 20}, {"hatch": 5, "jobs": jobs}]
    day = berthed(hatches, [{"id": "QC1"}, {"id": "QC2"}])
    counts = [{"hatch": 1, "deck_load": 0}, {"hatch": 5, "deck_discharge": 2}]
    day.tell("vessel.progressed", 240, call_id="A", hatches=counts)
    day.burst(lift(290, "QC1", 5), lift(300, "QC1", 5), lift(700, "QC1", 1), lift(820, "QC1", 1))
    there = [job for _, job in jobs_of(day.plans["A"]) if job.hatch == 5]
    assumed = [job for job in there if not job.observed]
    assert min(job.start_seconds for job in assumed) >= 300


def test_work_stands_that_was_over_before_a_neighbour_was_seen_beside_it():
    hatches = [
        {"hatch": 2, "deck_load": 10, "ready_seconds": 900, "crane": "QC1"},
        {"hatch": 3, "deck_load": 5, "crane": "QC2"},
    ]
    day = berthed(hatches, [{"id": "QC1"}, {"id": "QC2"}])
    counts = [{"hatch": 2, "deck_load": 10}]
    day.tell("vessel.progressed", 2100, call_id="A", hatches=counts, partial=True)
    assert forecast_of(day.terminal, day.terminal.vessels["A"]).problem.jobs == ()


def test_work_that_a_stopped_crane_turns_out_to_have_left_goes_to_another():
    hatches = [{"hatch": 1, "deck_load": 2}, {"hatch": 5, "deck_load": 5, "ready_seconds": 300}]
    day = berthed(hatches, [{"id": "QC1"}, {"id": "QC2"}])
    day.burst(lift(120, "QC1", 1))
    day.tell("crane.stopped", 300, crane="QC1")
    (plan,) = day.burst(lift(420, "QC2", 5)).plans
    assert 1 in [job.hatch for job in coming(plan, "QC2")]
