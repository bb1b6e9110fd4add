"""A call's boxes, the order of their lifts, and what the checker says of a wrong one."""

import json
from dataclasses import replace

import pytest

import quayplan
from quayplan.intake.berthing import call_from_data
from quayplan.intake.events import read_event
from quayplan.intake.notes import Notes
from quayplan.model.errors import BadInput
from tests.support.bus import event
from tests.support.in_process import load
from tests.support.planning import call_data, planned
from tests.support.ships import box, boxed_call, ids_in, lifts_in, referee, stowed


def block_of(move, bay=2, rows=(2, 0, 1), tiers=(82, 84)):
    """Each box is named for its way, its row and its tier, such as D0284."""
    cells = [bay * 10_000 + row * 100 + tier for row in rows for tier in tiers]
    return [box(f"{move[0].upper()}{cell % 10_000:04}", move, cell) for cell in cells]


def plan_of(boxes, cranes=1, **more):
    plan = planned(boxed_call(boxes, cranes, **more)).model_dump(mode="json")
    referee(boxes, plan)
    return plan


def lifted_together(plan):
    return [lift["boxes"] for *_, lift in lifts_in(plan)]


def refusal(boxes, **more):
    with pytest.raises(BadInput) as refused:
        call_from_data(boxed_call(boxes, **more))
    return str(refused.value)


@pytest.mark.parametrize(
    ("more", "order"),
    [
        ({}, "D0284 D0084 D0184 D0282 D0082 D0182 L0182 L0082 L0282 L0184 L0084 L0284"),
        (
            {"berth": {"side": "starboard"}},
            "D0184 D0084 D0284 D0182 D0082 D0282 L0282 L0082 L0182 L0284 L0084 L0184",
        ),
        (
            {"rules": {"box_order": "by_stack"}},
            "D0284 D0282 D0084 D0082 D0184 D0182 L0182 L0184 L0082 L0084 L0282 L0284",
        ),
    ],
)
def test_discharging_starts_at_the_quay_and_loading_at_the_water(more, order):
    assert ids_in(plan_of(block_of("discharge") + block_of("load"), **more)) == order.split()


@pytest.mark.parametrize(("move", "order"), [("discharge", "FAaB"), ("load", "aABF")])
def test_a_forty_foot_box_stands_on_twenties_which_go_bay_by_bay(move, order):
    cells = {"F": 140086, "A": 130084, "a": 130082, "B": 150084}
    assert "".join(ids_in(plan_of([box(n, move, c) for n, c in cells.items()]))) == order


def test_twins_keep_to_the_weight_limit_and_bundles_go_as_one():
    weights = {"A": 20_000, "B": 20_000, "C": 20_000, "D": 20_001, "E": 1000, "F": None}
    cells = 10202, 30202, 10002, 30002, 10102, 30102
    boxes = [box(n, "load", c, weight_kg=weights[n]) for n, c in zip(weights, cells, strict=True)]
    boxes += [box(name, "load", 20082, marks=["empty"]) for name in "GH"]
    plan = plan_of(boxes, rules={"twin_lift": True, "max_twin_kg": 40_000})
    assert sorted(map("".join, lifted_together(plan))) == ["AB", "C", "D", "E", "F", "GH"]


def test_twins_with_a_pace_of_their_own_wait_for_a_single_box_under_them():
    boxes = [box("S", "load", 10082), box("A", "load", 10084), box("B", "load", 30084)]
    (queue,) = plan_of(boxes, rules={"seconds_per_twin": 200})["cranes"]
    jobs = [(j["lifts"][0]["boxes"], j["end_seconds"] - j["start_seconds"]) for j in queue["jobs"]]
    assert jobs == [(["S"], 120), (["A", "B"], 200)]


def test_a_double_cycle_loads_into_a_row_that_is_empty():
    boxes = block_of("discharge", tiers=(2, 4)) + block_of("load", tiers=(2, 4))
    call = boxed_call(boxes) | {"cranes": [{"id": "QC1", "seconds_per_double_cycle": 170}]}
    plan = planned(call).model_dump(mode="json")
    assert lifted_together(plan)[1:4] == [["D0002"], ["L0002", "D0104"], ["L0004", "D0102"]]
    assert plan["double_cycles"] == 4


@pytest.mark.parametrize("cranes", [1, 2])
def test_restows_that_cross_between_two_hatches_are_landed_first(cranes):
    boxes = block_of("discharge", bay=30, tiers=range(82, 92, 2))
    boxes += [box("X", "discharge", 20082), box("Y", "load", 20082)]
    boxes += [box("Y", "discharge", 300002), box("X", "load", 300002)]
    plan = plan_of(boxes, cranes)
    assert len(ids_in(plan)) == len(boxes)


def test_the_search_is_the_same_with_boxes_as_with_their_counts():
    call = call_from_data(boxed_call(stowed(1, hatches=8), 3))
    counted = call.without_boxes().model_dump(exclude_unset=True)
    plans = planned(call.model_dump(exclude_unset=True)), planned(counted)
    times = [[(j.hatch, j.start_seconds) for q in p.cranes for j in q.jobs] for p in plans]
    assert times[0] == times[1]
    assert all(job.bays and not job.lifts for queue in plans[1].cranes for job in queue.jobs)


def test_a_call_of_counts_has_no_word_of_boxes_in_its_plan():
    assert not {"lifts", "bays", "lifted_alone"} & set(
        planned(call_data()).model_dump_json().split('"')
    )


def test_hatches_add_pins_and_irregular_bays():
    boxes = [box("A", "load", 20082), box("B", "load", 440082, hatch=9), box("C", "load", 450182)]
    plan = plan_of(boxes, 2, hatches=[{"hatch": 9, "crane": "QC1", "ready_seconds": 900}])
    *_, job = plan["cranes"][0]["jobs"]
    assert (job["hatch"], job["bays"], job["moves"], job["start_seconds"]) == (9, [44, 45], 2, 900)


@pytest.mark.parametrize(
    ("boxes", "more", "words"),
    [
        ([box("A", "load", 20082)] * 2, {}, "boxes[1].id: 'A' is repeated"),
        ([box("A", "load", 20082), box("B", "load", 10082)], {}, "B has no room in 0010082: A is"),
        ([box("A", "discharge", 20082), box("B", "load", 20084)], {}, "B would be loaded onto air"),
        (
            [box("A", "load", 20002), box("B", "load", 40082)],
            {},
            "B in 0040082 shares a stack with A",
        ),
        ([{"id": "A", "move": "load", "cell": "aft"}], {}, "boxes[0].cell: must be a bay, row and"),
        ([{"id": "A", "cell": "0020082"}], {}, "boxes[0].move: is required"),
        (
            [box("A", "load", 20082)],
            {"hatches": [{"hatch": 1, "deck_load": 2}]},
            "hatches[0]: hatch 1 has 2 deck_load moves, but its boxes make 1",
        ),
    ],
)
def test_boxes_that_cannot_be_right_are_refused_by_name(boxes, more, words):
    assert words in refusal(boxes, **more)


@pytest.mark.parametrize(
    ("boxes", "words"),
    [
        ([box("A", "load", 20182, dangerous=True)], 'is ignored; write "marks": ["dangerous"]'),
        ([box("A", "load", 20182, weight_kg=21.4)], "1 box under 500 kg, so perhaps in tonnes: A"),
        ([box("A", "load", 10182, size=40), box("B", "load", 60182, size=20)], "its cell: A, B"),
        ([box(f"E{n}", "load", 20182, marks=["empty"]) for n in range(9)], "too many for a bundle"),
    ],
)
def test_boxes_that_are_unlikely_to_be_right_are_planned_with_a_warning(boxes, words):
    told = read_event(json.dumps(event("vessel.berthed", boxed_call(boxes))).encode())
    (warning,) = told.warnings
    assert (words in warning, len(told.data.boxes)) == (True, len(boxes))


def test_an_empty_list_of_boxes_is_named_as_the_cause():
    with pytest.raises(BadInput, match="boxes: is empty"):
        call_from_data(boxed_call([]))


def test_doubtful_cells_can_be_trusted():
    boxes = [box("A", "discharge", 20082), box("B", "load", 20084)]
    assert ids_in(plan_of(boxes, trust_cells=True)) == ["A", "B"]


@pytest.mark.parametrize("own", [1200, "many", ["A", "B"], {"A": 1}])
def test_a_senders_own_use_of_the_key_is_ignored_with_a_warning(own):
    notes = Notes()
    assert call_from_data(call_data(boxes=own), notes=notes) == call_from_data(call_data())
    assert notes.warnings() == ("boxes: is no list of objects, and is ignored",)


def _swap(lifts, one, other):
    lifts[one], lifts[other] = lifts[other], lifts[one]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda off, on: _swap(off, 0, 3), "lifts D0282 in 0020282 from under D0284 in 0020284"),
        (lambda off, on: _swap(on, 0, 3), "loads L0184 in 0020184 onto air: L0182 in 0020182"),
        (lambda off, on: off.pop(), "loads L0182 in 0020182 into the cell of D0182"),
        (lambda off, on: on.pop(), "the load of L0284 in 0020284 is in no lift"),
        (lambda off, on: on.__setitem__(1, on[0]), "lifts L0182 in 0020182 a second time"),
        (lambda off, on: on[0].update(boxes=["Z"]), "lifts Z, which the call does not load"),
        (lambda off, on: on[0].update(cells=["0060182"]), "has L0182 in 0060182, but its cell is"),
        (lambda off, on: on[0].update(cells=[]), "needs a cell for each box in the lift of L0182"),
        (
            lambda off, on: on[0].update(boxes=["L0182", "L0082"], cells=["0020182", "0020082"]),
            "L0082 in 0020082, but they do not stand end to end",
        ),
    ],
)
def test_the_checker_names_the_box_at_fault(spoil, words):
    boxes = block_of("discharge") + block_of("load")
    plan = plan_of(boxes)
    assert quayplan.check(boxed_call(boxes), plan) == []
    spoil(*(job["lifts"] for job in plan["cranes"][0]["jobs"]))
    assert words in "\n".join(quayplan.check(boxed_call(boxes), plan))


def test_the_checker_knows_of_restows_and_weights():
    heavy = {"weight_kg": 30_000}
    boxes = [box("R", "load", 10082, **heavy), box("T", "load", 30082, **heavy)]
    boxes += [box("S", "discharge", 300082)]
    plan = json.dumps(plan_of(boxes, 2, rules={"twin_lift": True})).replace('"S"', '"R"')
    call = json.loads(json.dumps(boxed_call(boxes, 2)).replace('"S"', '"R"'))
    faults = quayplan.check(call | {"rules": {"twin_lift": True}}, json.loads(plan))
    assert faults == [
        "hatch 1: deck_load loads R in 0010082 before it has been landed from 0300082"
    ]
    light = boxed_call(boxes, 2, rules={"twin_lift": True, "max_twin_kg": 50_000})
    faults = quayplan.check(light, plan_of(boxes, 2, rules={"twin_lift": True}))
    assert "they weigh 60,000 kg, over the limit of 50,000 kg" in "\n".join(faults)


@pytest.mark.parametrize("seed", range(3))
def test_a_solver_that_knows_nothing_of_restows_is_made_to_wait_for_them(seed):
    def unaware(problem, budget):
        return load("hatchwise")(replace(problem, restows=()), budget)

    boxes = stowed(seed, hatches=6, restows=12)
    plan = quayplan.plan(boxed_call(boxes, 2), unaware, iterations=1)
    referee(boxes, plan.model_dump(mode="json"))
