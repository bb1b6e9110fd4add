from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quayplan import BadInput
from quayplan.model.audit import StatedPlan, audit
from quayplan.model.bounds import dual_cycle_bound, stay_bound
from quayplan.model.call import Call
from quayplan.model.fields import validate
from quayplan.model.hatch import johnson_order, most_double_cycles
from quayplan.model.work import problem_of, problem_with
from tests.support.exhaustive import most_dual_cycles, shortest_stay
from tests.support.planning import DOUBLING, SINGLY, STACKS, planned, stacked_call

SMALL_HOLDS = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=5)


def cycles_taken(stacks):
    """Cycle by cycle: a box goes on if its stack was empty before, and then one comes off."""
    off, on, cycles = [d for d, _ in stacks], [load for _, load in stacks], 0
    while any(off) or any(on):
        if (at := next((at for at, left in enumerate(on) if left), None)) is not None:
            on[at] -= not off[at]
        if (at := next((at for at, left in enumerate(off) if left), None)) is not None:
            off[at] -= 1
        cycles += 1
    return cycles


def runs(problem):
    return [(job.kind.removeprefix("hold_"), job.moves) for job in problem.jobs]


@given(SMALL_HOLDS)
def test_no_order_of_the_stacks_beats_johnsons(stacks):
    least = min(map(cycles_taken, permutations(stacks)))
    assert cycles_taken([stacks[at] for at in johnson_order(stacks)]) == least
    assert most_double_cycles(stacks) == sum(map(sum, stacks)) - least


@given(SMALL_HOLDS)
def test_the_three_runs_never_load_a_stack_that_is_not_empty(stacks):
    call = Call.model_validate(stacked_call(stacks=stacks))
    rows = call.hatches[0].rows_in_order()
    off, on = ([row for row, stack in rows for _ in range(stack[way])] for way in (0, 1))
    for job in problem_of(call).jobs:
        for kind in job.kind.box_kinds * job.moves:
            assert (on if kind.is_load else off).pop(0) not in off or kind.is_discharge
    assert off == on == []


@pytest.mark.parametrize("solver", ["auto", "hatchwise", "tabu", "ga", "cpsat", "conventional"])
def test_the_worked_example(solver):
    plan = planned(stacked_call(), solver)
    assert (plan.stay_seconds, plan.dual_cycles, plan.double_cycles) == (1610, 7, 7)
    assert (plan.stay_bound_seconds, plan.dual_cycle_bound, plan.optimal) == (1610, 7, True)
    assert (plan.conventional.stay_seconds, plan.conventional.dual_cycles) == (1890, 0)
    assert [job.moves for job in plan.cranes[0].jobs] == [2, 7, 2]
    assert plan.row_orders[0].rows == (2, 3, 1)


@pytest.mark.parametrize("pace", [None, 0, 211])
def test_it_is_off_unless_a_crane_gains_by_it(pace):
    plan = planned(stacked_call(cranes=[SINGLY | {"seconds_per_double_cycle": pace}]))
    assert [job.kind for job in plan.cranes[0].jobs] == ["hold_discharge", "hold_load"]
    assert plan.stay_seconds == 1890
    assert not {"double_cycles", "row_orders"} & plan.model_dump().keys()


def job(kind, moves, **more):
    return {"kind": f"hold_{kind}", "moves": moves, **more}


@pytest.mark.parametrize(
    "hatch",
    [
        {"hold_discharge": 9, "hold_load": 9, "hold_stacks": STACKS},
        {"hold_discharge": 9, "hold_load": 9, "double_cycles": 7},
        {"jobs": [job("discharge", 5), job("discharge", 4), job("load", 9)], "hold_stacks": STACKS},
        {"jobs": [job("discharge", 2), job("double_cycle", 7), job("load", 2)]},
    ],
)
def test_every_way_to_give_a_hold_comes_to_the_same(hatch):
    call = validate(Call, stacked_call(hatches=[{"hatch": 1, **hatch}]))
    assert runs(problem_of(call)) == [("discharge", 2), ("double_cycle", 7), ("load", 2)]
    assert runs(problem_with(call, {})) == [("discharge", 9), ("load", 9)]
    assert Call.model_validate(call.model_dump()) == call


def test_jobs_with_a_pace_of_their_own_are_lifted_singly():
    jobs = [job("discharge", 6, seconds_per_move=360), job("discharge", 3), job("load", 9)]
    call = validate(Call, stacked_call(hatches=[{"hatch": 1, "jobs": jobs, "double_cycles": 7}]))
    assert runs(problem_of(call)) == [("discharge", 6), ("double_cycle", 3), ("load", 6)]


@pytest.mark.parametrize(
    ("hatch", "error"),
    [
        ({"hold_load": 8, "hold_stacks": STACKS}, r"\.hold_stacks: add up to 9 hold_load .* has 8"),
        ({"hold_load": 8, "double_cycles": 1}, r"\.double_cycles: .* has 0 hold_discharge"),
        ({"hold_stacks": STACKS, "double_cycles": 7}, ": gives both hold_stacks and double_cycles"),
        ({"hold_stacks": [{"load": -1}]}, r"\.hold_stacks\[0\]\.load: must not be negative"),
        ({"hold_stacks": [{"row": 2}, {}]}, r"\.hold_stacks\[1\]\.row: row 2 is repeated"),
        ({"hold_stacks": STACKS, "first_rows": [4]}, r"\.first_rows\[0\]: row 4 is not in"),
        ({"hold_stacks": STACKS, "first_rows": [1, 1]}, r"\.first_rows\[1\]: row 1 is repeated"),
        ({"jobs": [job("load", 1), job("double_cycle", 1)]}, r"\.jobs: may have one"),
        ({"jobs": [job("double_cycle", 1, seconds_per_move=9)]}, r"\.jobs\[0\]\.seconds_per_move"),
    ],
)
def test_a_hold_that_does_not_add_up_is_refused_by_field(hatch, error):
    with pytest.raises(BadInput, match=rf"hatches\[0\]{error}"):
        validate(Call, stacked_call(hatches=[{"hatch": 1, **hatch}]))


def faults(call, *work, **stated):
    jobs, time = [], 0
    for kind, moves in work:
        start, time = time, time + moves * (170 if kind == "double_cycle" else 105)
        jobs.append(job(kind, moves, hatch=1, start_seconds=start, end_seconds=time))
    plan = StatedPlan(cranes=[{"id": "QC1", "jobs": jobs}], **stated)
    return "; ".join(audit(validate(Call, call), plan))


@pytest.mark.parametrize("revision", [1, 2])
def test_the_checker_takes_fewer_double_cycles_but_not_more_nor_sooner(revision):
    def judged(*work, **call):
        return faults(stacked_call(**call), *work, revision=revision)

    best, one = (("discharge", 2), ("double_cycle", 7), ("load", 2)), ("discharge", 1)
    assert judged(*best) == judged(("discharge", 9), ("load", 9)) == ""
    assert judged(("discharge", 4), ("double_cycle", 5), ("load", 4)) == ""
    assert "the hold allows 7" in judged(("discharge", 1), ("double_cycle", 8), ("load", 1))
    assert "2 discharges before there is room" in judged(best[1], best[0], best[2])
    assert "1 discharges before there is room" in judged(one, best[1], one, best[2])
    assert "cannot double cycle" in judged(*best, cranes=[SINGLY])
    assert "takes 1120 s" in judged(*best, cranes=[DOUBLING | {"seconds_per_double_cycle": 160}])


@pytest.mark.parametrize(
    ("rows", "first_rows", "fault"),
    [
        ((3, 1, 2), (), "the hold allows 5"),
        ((9, 9), (), "those with work are [1, 2, 3]"),
        ((2, 3, 1), (1,), "does not begin with the call's first_rows"),
    ],
)
def test_the_checker_holds_a_plan_to_the_order_of_rows_that_it_states(rows, first_rows, fault):
    call = stacked_call(hatches=[{"hatch": 1, "hold_stacks": STACKS, "first_rows": first_rows}])
    work = ("discharge", 2), ("double_cycle", 7), ("load", 2)
    assert fault in faults(call, *work, row_orders=[{"hatch": 1, "rows": rows}])


@given(SMALL_HOLDS, st.data())
def test_rows_that_must_come_first_do_and_the_rest_take_their_best_order(stacks, data):
    rows = data.draw(st.permutations(range(1, len(stacks) + 1)))
    cut = data.draw(st.integers(0, len(rows)))
    call = stacked_call(stacks=stacks)
    call["hatches"][0]["first_rows"] = rows[:cut]
    (hatch,) = Call.model_validate(call).hatches
    orders = ((*rows[:cut], *rest) for rest in permutations(rows[cut:]))
    least = min(cycles_taken([stacks[row - 1] for row in order]) for order in orders)
    assert cycles_taken([stack for _, stack in hatch.rows_in_order()]) == least
    assert hatch.allowed_double_cycles() == sum(map(sum, stacks)) - least


@pytest.mark.parametrize("solver", ["auto", "hatchwise", "plain_sweep"])
def test_a_hold_is_worked_singly_where_two_cranes_finish_sooner_by_sharing_it(solver):
    stacks = [{"discharge": 4, "load": 4}] * 6
    hatches = [{"hatch": at, "hold_stacks": stacks} for at in (1, 3, 5)]
    singly, doubling = (
        planned(stacked_call(hatches=hatches, cranes=[crane, crane | {"id": "QC2"}]), solver, 200)
        for crane in (SINGLY, DOUBLING)
    )
    assert doubling.stay_seconds < singly.stay_seconds
    assert [order.hatch for order in doubling.row_orders] == [1, 5]


def test_a_key_with_its_words_in_another_order_is_suggested():
    with pytest.raises(BadInput, match="did you mean 'seconds_per_double_cycle'"):
        validate(Call, stacked_call(cranes=[SINGLY | {"double_cycle_seconds": 170}]))


@settings(max_examples=60)
@given(st.data())
def test_the_bounds_hold_however_many_double_cycles_a_plan_makes(data):
    def drawn(*values):
        return data.draw(st.sampled_from(values))

    hold = {"hatch": 2, "hold_discharge": drawn(1, 2), "hold_load": drawn(1, 2)}
    most = min(hold["hold_discharge"], hold["hold_load"])
    other = {"hatch": drawn(1, 4), drawn("deck_load", "deck_discharge"): drawn(1, 3)}
    cranes = [
        {"id": name, "seconds_per_move": drawn(1, 2), "seconds_per_load": drawn(1, 2)}
        | {"seconds_per_double_cycle": drawn(0, 2, 3)}
        for name in "AB"
    ]
    rules = {"zones": drawn("free", "contiguous"), "safety_gap_hatches": drawn(0, 1)}
    hatches = [hold | {"double_cycles": most}, other]
    call = validate(Call, stacked_call(hatches=hatches, cranes=cranes, rules=rules))
    whole, able = problem_of(call), any(c.seconds_per_double_cycle for c in problem_of(call).cranes)
    shaped = problem_with(call, {2: data.draw(st.integers(0, most * able))})
    shortest = shortest_stay(shaped)
    assert stay_bound(whole) <= shortest
    assert dual_cycle_bound(whole, shortest) >= most_dual_cycles(shaped, shortest)


def test_a_crane_that_cannot_double_cycle_works_singly_and_still_pairs():
    hatches = [{"hatch": at, "hold_stacks": STACKS} for at in (1, 4)]
    hatches += [{"hatch": 7, "deck_load": 9}]
    cranes = [DOUBLING, SINGLY | {"id": "QC2"}, SINGLY | {"id": "QC3"}]
    data = stacked_call(hatches=hatches, cranes=cranes)
    plan = planned(data, iterations=200)
    kinds = [[job.kind for job in queue.jobs] for queue in plan.cranes]
    assert "hold_double_cycle" in kinds[0] and "hold_double_cycle" not in kinds[1] + kinds[2]
    assert plan.double_cycles == 7
    assert plan.dual_cycles >= 7 + 9
    assert [order.hatch for order in plan.row_orders] == [1]
    assert audit(validate(Call, data), StatedPlan(**plan.model_dump())) == []
