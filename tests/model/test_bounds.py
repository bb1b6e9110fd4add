import csv
from dataclasses import replace

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from quayplan.model.bounds import dual_cycle_bound, stay_bound
from quayplan.model.call import Call
from quayplan.model.work import problem_of
from tests.support.commands import CALLS
from tests.support.exhaustive import most_dual_cycles, shortest_stay, tiny_calls
from tests.support.planning import call_data

with (CALLS / "reference.csv").open() as file:
    REFERENCES = list(csv.DictReader(file))


def problem(data):
    return problem_of(Call.model_validate(data))


@settings(max_examples=150)
@given(tiny_calls())
def test_no_plan_of_a_tiny_call_beats_the_bounds(data):
    tiny = problem(data)
    shortest = shortest_stay(tiny)
    assert stay_bound(tiny) <= shortest
    for stay in (shortest, shortest + 1):
        assert dual_cycle_bound(tiny, stay) >= most_dual_cycles(tiny, stay)


@pytest.mark.parametrize("known", REFERENCES, ids=lambda known: known["call"])
def test_the_bounds_hold_against_the_best_known_plans_and_are_close(known):
    call, shortest = problem(call_data(known["call"])), int(known["shortest_stay_seconds"])
    assert 0.97 * shortest <= stay_bound(call) <= shortest
    assert dual_cycle_bound(call, int(known["max_stay_seconds"])) >= int(known["dual_cycles"])


def ship(hatches, cranes, **rules):
    named = [{"id": f"QC{rank}", "seconds_per_move": 1} for rank in range(cranes)]
    return problem({"call_id": "c", "hatches": hatches, "cranes": named, "rules": rules})


def test_cranes_with_no_time_to_spare_waste_the_opening():
    hatches = [{"hatch": at, "deck_discharge": 10, "deck_load": 10} for at in (1, 3, 5, 7)]
    assert dual_cycle_bound(ship(hatches, 4), 20) == 0
    assert dual_cycle_bound(ship(hatches, 4), 1000) == 30


def test_three_cranes_make_one_pair_at_a_time():
    hatches = [
        {"hatch": 2 * at + 1, ("deck_load", "deck_discharge")[at % 2]: 10} for at in range(6)
    ]
    assert dual_cycle_bound(ship(hatches, 3), 20) == 20


def test_zones_limit_how_evenly_the_work_can_be_shared():
    hatches = [{"hatch": at, "deck_load": moves} for at, moves in ((1, 10), (3, 20), (5, 10))]
    assert stay_bound(ship(hatches, 2)) == 30
    assert stay_bound(ship(hatches, 2, zones="free")) == 20


def test_travel_in_a_break_costs_no_time():
    crane = {"id": "A", "seconds_per_move": 1, "breaks": [{"start_seconds": 2, "end_seconds": 5}]}
    hatches = [{"hatch": at, "deck_load": 2} for at in (1, 2)]
    rules = {"gantry_seconds_per_hatch": 3}
    tiny = problem({"call_id": "c", "hatches": hatches, "cranes": [crane], "rules": rules})
    assert stay_bound(tiny) == shortest_stay(tiny) == 7


@settings(max_examples=60)
@given(tiny_calls(), st.data())
def test_nor_does_a_plan_that_cuts_a_job(data, draws):
    whole = replace(problem(data), split_jobs=1)
    long = [at for at, job in enumerate(whole.jobs) if job.moves > 1]
    assume(long and len(whole.jobs) < 4)
    job = whole.jobs[at := draws.draw(st.sampled_from(long))]
    first = draws.draw(st.integers(1, job.moves - 1))
    pieces = replace(job, moves=first), replace(job, moves=job.moves - first)
    cut = replace(whole, jobs=(*whole.jobs[:at], *pieces, *whole.jobs[at + 1 :]), split_jobs=0)
    shortest = shortest_stay(cut)
    assert stay_bound(whole) <= shortest
    assert dual_cycle_bound(whole, shortest) >= most_dual_cycles(cut, shortest)


def test_cuts_even_the_zones_out_as_far_as_the_least_piece_allows():
    hatches = [{"hatch": at, "deck_load": moves} for at, moves in ((1, 10), (3, 20), (5, 16))]
    bounds = [stay_bound(ship(hatches, 2, split_jobs=least)) for least in (0, 7, 9, 11)]
    assert bounds == [30, 23, 25, 30]


def test_the_bound_on_the_real_call_is_below_what_its_terminal_did():
    assert stay_bound(problem(call_data("real-five-cranes", rules={"split_jobs": 4}))) <= 39_900
