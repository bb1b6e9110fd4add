"""Lifts that name their boxes, and boxes that change, while a ship is worked."""

import pytest

from quayplan.model.audit import StatedPlan, audit
from quayplan.model.call import Call
from tests.support.ships import box, boxed_call, ids_in
from tests.terminal.day import Day, at, errors_of

# Six discharges side by side, and then two stacks of three loads: a, b, c and x, y, z.
DECK = [box(f"D{n}", "discharge", 20082 + 100 * row) for n, row in enumerate((6, 4, 2, 1, 3, 5), 1)]
DECK += [box(name, "load", 20182 + 2 * n) for n, name in enumerate("abc")]
DECK += [box(name, "load", 20282 + 2 * n) for n, name in enumerate("xyz")]


class Ship(Day):
    def __init__(self, boxes=DECK, **more):
        super().__init__()
        self.call = boxed_call(boxes, berthed_at=at(0)) | more
        self.tell("vessel.berthed", 0, **self.call)

    def lift(self, seconds, *boxes, crane="QC1", **more):
        return self.tell("crane.moved", seconds, call_id="V1", crane=crane, boxes=boxes, **more)

    def change(self, seconds, *boxes):
        return self.tell("boxes.changed", seconds, call_id="V1", boxes=boxes)

    def report(self, seconds, **counts):
        return self.tell(
            "vessel.progressed", seconds, call_id="V1", hatches=[{"hatch": 1, **counts}]
        )

    @property
    def plan(self):
        return self.plans["V1"]

    def left(self, revised_at=None):
        if revised_at:
            self.tell("crane.stopped", revised_at, crane="QC1", until=at(revised_at + 600))
        return " ".join(ids_in(self.plan.model_dump(mode="json"), self.plan.as_of_seconds))

    def held(self):
        return sorted(name for job in self.plan.unplanned for x in job.lifts for name in x.boxes)


def said(outcome):
    return " ".join((*outcome.warnings, *(w for plan in outcome.plans for w in plan.warnings)))


def test_a_box_out_of_turn_is_simply_taken():
    ship = Ship()
    for outcome in ship.lift(120, "D5"), ship.lift(240, "d 2"):
        assert not (outcome.plans or outcome.warnings)
    assert ship.left(250) == "D1 D3 D4 D6 a x b y c z"
    assert ids_in(ship.plan.model_dump(mode="json"))[:2] == ["D5", "D2"]
    assert audit(Call.model_validate(ship.call), StatedPlan(**ship.plan.model_dump())) == []


def test_a_repeat_is_known_at_any_time_and_named():
    ship = Ship()
    ship.lift(120, "D1")
    assert said(ship.lift(240, "D1")) == "D1 has been lifted before, and counts only once."
    assert ship.left(250).startswith("D2 ")


def test_an_unknown_box_is_counted_if_the_lift_says_where_and_else_refused():
    ship = Ship()
    assert "the call has no box NOPE" in errors_of(ship.lift(100, "NOPE"))
    assert "no box NOPE" in said(ship.lift(120, "NOPE", hatch=1, kind="deck_discharge"))
    assert "no box NIX" in said(ship.lift(240, "D4", "NIX"))
    assert ship.left(250).startswith("D2 D3 D5 ")


def test_lifts_with_and_without_boxes_mix_with_reports():
    ship = Ship()
    ship.lift(120, "D6")
    ship.lift(240, hatch=1, kind="deck_discharge")
    ship.report(370, deck_discharge=3)
    ship.lift(480, "D1")  # So the two that named no box were D2 and D3.
    assert ship.left(490).startswith("D4 D5 a")


def test_a_report_takes_no_named_box_back():
    ship = Ship()
    ship.lift(120, "D1")
    ship.lift(240, "D2")
    assert "lifts have named the boxes of 2" in said(ship.report(400, deck_discharge=1))
    ship.lift(360, "D3")  # It is told late, and the report has not counted it either.
    assert ship.left(410).startswith("D4 ")


def test_the_box_outweighs_a_mistyped_hatch_or_crane():
    far = [box(f"F{n}", "discharge", 300082 + 100 * n) for n in range(9)]
    ship = Ship(DECK + far, cranes=[{"id": "QC1"}, {"id": "QC2"}])
    ship.lift(120, "F8", crane="QC2")
    assert "deck_discharge at hatch 1" in said(ship.lift(121, "D1", hatch=3, kind="deck_load"))
    assert "is taken as QC1's" in said(ship.lift(240, "D2", crane="QC2"))
    assert not {"D1", "D2"} & set(ship.left(250).split())


def test_a_senders_own_boxes_are_ignored_in_a_lift():
    ship = Ship()
    lift = {"call_id": "V1", "crane": "QC1", "hatch": 1, "kind": "deck_discharge", "boxes": 2}
    assert "data.boxes: is no list" in said(ship.tell("crane.moved", 120, **lift))
    assert ship.left(130).startswith("D2 ")


def test_twins_may_go_apart_and_singles_together():
    pairs = [
        box(f"{n}{bay}", "load", bay * 10_000 + 82 + 100 * r)
        for r, n in enumerate("PQR")
        for bay in (1, 3)
    ]
    ship = Ship(pairs, rules={"twin_lift": True})
    ship.lift(120, "Q1")
    assert ship.left(130) == "Q3 P1 P3 R1 R3"
    assert audit(Call.model_validate(ship.call), StatedPlan(**ship.plan.model_dump())) == []
    ship = Ship(pairs)
    ship.lift(120, "Q1", "Q3")
    assert ship.left(130) == "P1 R1 P3 R3"


def test_a_repeated_landing_does_not_put_a_restow_back():
    ship = Ship([*DECK, box("D1", "load", 20682)])
    ship.lift(120, "D1")
    assert "lifted before" in said(ship.lift(300, "D1"))
    for n in range(2, 7):
        ship.lift(200 + 100 * n, f"D{n}")
    assert "D1" in ship.left(810)
    ship.lift(1530, "D1")
    assert "D1" not in ship.left(1540)


def test_a_missing_export_holds_back_the_boxes_above_it_until_it_comes():
    ship = Ship()
    outcome = ship.change(10, {"id": "b", "available": False})
    assert "Held back, and not in the stay: b." in said(outcome)
    assert "Held back because b is not moved: c." in said(outcome)
    assert (ship.left().split()[6:], ship.held()) == (list("axyz"), ["b", "c"])
    assert audit(Call.model_validate(ship.call), StatedPlan(**ship.plan.model_dump())) == []
    ship.change(20, {"id": "b", "available": True})
    assert (ship.left().split()[6:], ship.held()) == (list("axbycz"), [])


def test_a_cancelled_load_leaves_a_gap_that_another_cell_closes():
    ship = Ship()
    ship.change(10, {"id": "b", "cancelled": True})
    assert ship.held() == ["c"]
    ship.change(20, {"id": "c", "cell": "0020184"})
    assert (ship.left().split()[6:], ship.held()) == (list("axcyz"), [])


def test_a_discharge_that_stays_blocks_its_cell_and_the_hold_under_it():
    ship = Ship([*DECK, box("H", "discharge", 20102)])
    ship.change(10, {"id": "D4", "available": False})
    assert ship.held() == ["D4", "H", "a", "b", "c"]


def test_boxes_are_added_and_swapped_and_the_newest_change_wins():
    ship = Ship()
    ship.change(10, {"id": "N", "move": "load", "cell": "0060082"})
    assert ship.left().endswith("z N")
    swap = ship.change(20, {"id": "a", "cell": "0020184"}, {"id": "b", "cell": "0020182"})
    assert swap.plans[0].changes == ("the boxes to come, or their order, at hatch 1",)
    assert "b x a y" in ship.left()
    assert not ship.change(30, {"id": "a", "block": "4G", "slot": "4G01A.1"}).plans
    ship.change(25, {"id": "a", "block": "1A", "weight_kg": 9000})
    known = ship.terminal.vessels["V1"].boxes.listed.by_key["a", "load"]
    assert (known.block, known.weight_kg) == ("4G", 9000)


@pytest.mark.parametrize(
    ("boxes", "words"),
    [
        ([{"id": "NOPE", "available": False}], "data.boxes[0].id: the call has no box 'NOPE'"),
        ([{"id": "a", "block": "1"}, {"id": "a", "block": "2"}], "[1].id: 'a' is repeated"),
        ([{"id": "z", "cell": "0020186"}], "z has no room in 0020186: c is to be loaded"),
        ([{"id": "N", "move": "load", "cell": "0020192"}], "N would be loaded onto air"),
    ],
)
def test_a_change_that_cannot_be_right_is_refused_whole(boxes, words):
    ship = Ship()
    before = ship.terminal.vessels
    assert words in errors_of(ship.change(10, *boxes, {"id": "x", "available": False}))
    assert ship.terminal.vessels == before


def test_a_lifted_box_cannot_be_cancelled_and_a_held_one_can_be_lifted():
    ship = Ship(DECK[6:])
    ship.lift(120, "a")
    assert "a has been lifted" in said(ship.change(130, {"id": "a", "cancelled": True}))
    ship.change(140, {"id": "x", "available": False})
    ship.lift(240, "x")
    assert (ship.left(), ship.held()) == ("b y c z", [])


def test_a_box_that_comes_after_its_hatch_is_shut_stays_held_back():
    ship = Ship([box("H", "load", 20002), *DECK[6:]])
    ship.change(1, {"id": "H", "available": False})
    ship.lift(120, "a")
    outcome = ship.change(130, {"id": "H", "available": True})
    assert "Boxes have been loaded above the cell of H" in said(outcome)
    assert ship.held() == ["H"]


def test_an_amendment_of_counts_still_works_and_costs_only_that_hatch_its_lifts():
    ship = Ship([*DECK, box("F", "load", 60082)])
    hatches = [{"hatch": 1, "deck_discharge": 6, "deck_load": 6}, {"hatch": 2, "deck_load": 5}]
    outcome = ship.tell("vessel.amended", 10, call_id="V1", hatches=hatches)
    assert "do not agree with the boxes at hatch 2" in said(outcome)
    jobs = ship.plan.cranes[0].jobs
    assert sorted((job.hatch, job.moves, len(job.lifts)) for job in jobs) == [(1, 6, 6)] * 2 + [
        (2, 5, 0)
    ]
    assert "planned by counts" in errors_of(ship.change(20, box("G", "load", 60182)))
    assert ship.lift(30, "F").verdicts[0].handovers == ("deck_load",)


def test_a_berthing_that_is_sent_again_keeps_what_was_lifted_and_held():
    ship = Ship()
    ship.lift(120, "D3")
    ship.change(130, {"id": "z", "available": False})
    ship.tell("vessel.berthed", 140, **ship.call | {"boxes": [*DECK[:2], *DECK[3:]]})
    assert (ship.left(), ship.held()) == ("D1 D2 D4 D5 D6 a x b y c", ["z"])


def test_boxes_out_of_turn_that_leave_no_room_cost_double_cycles():
    cells = [20002 + 100 * row + 2 * tier for row in range(4) for tier in range(3)]
    boxes = [box(f"{way[0]}{cell}", way, cell) for cell in cells for way in ("discharge", "load")]
    ship = Ship(boxes, cranes=[{"id": "QC1", "seconds_per_double_cycle": 170}])
    assert ship.plan.double_cycles == 9
    for n, name in enumerate(("d20106", "d20206", "d20306"), 1):
        ship.lift(120 * n, name)
    assert "d20106" not in ship.left(370)
    assert ship.plan.double_cycles == 7


def test_a_restow_waits_for_a_crane_that_has_stopped():
    far = [box(f"F{n}", "discharge", 300082 + 100 * n) for n in range(3)]
    cranes = [{"id": "QC1", "reach": {"last_hatch": 3}}, {"id": "QC2"}]
    ship = Ship([*DECK, *far, box("F1", "load", 20682)], cranes=cranes)
    ship.tell("crane.stopped", 10, crane="QC2", until=at(5000))
    assert ship.left().split().count("F1") == 2
    assert ship.plan.stay_seconds > 5360
    ship.tell("crane.stopped", 20, crane="QC2")
    assert "F1" not in ship.left()


def test_a_hatch_whose_sequence_fails_its_check_goes_on_by_counts(monkeypatch):
    def upside_down(call, moves, coming):
        return {work: own[::-1] for work, own in moves.items()}

    monkeypatch.setattr("quayplan.terminal.replan.sequencing.for_double_cycles", upside_down)
    ship = Ship([*DECK, box("F", "load", 60082)])
    assert "planned by counts at hatch 1, by a fault in quayplan" in ship.plan.reason
    assert (ship.left(), sum(job.moves for job in ship.plan.cranes[0].jobs)) == ("F", 13)


def test_a_named_lift_ends_its_tractors_trip():
    ship = Ship()
    (order,) = ship.tell_of_tractor("tractor.freed", 5, tractor="T1")
    assert (order["kind"], order["bays"]) == ("deck_discharge", [2])
    ship.lift(120, "D1", tractor="T1")
    assert ship.board.tractors["T1"].trip.lifted_at is not None


def test_the_profiles_rules_decide_how_boxes_are_counted():
    day, boxes = Day(), [box("A", "load", 10172), box("B", "load", 30172)]
    day.tell("terminal.configured", 0, rules={"deck_tier": 80, "twin_lift": True})
    (plan,) = day.tell("vessel.berthed", 0, **boxed_call(boxes)).plans
    assert [(job.kind, job.moves) for job in plan.cranes[0].jobs] == [("hold_load", 1)]
    (plan,) = day.tell("terminal.configured", 1, rules={"deck_tier": 70}).plans
    assert [(job.kind, job.moves) for job in plan.cranes[0].jobs] == [("deck_load", 2)]


def test_a_box_that_is_skipped_stays_left_until_its_cell_is_loaded():
    ship = Ship()
    for n, name in enumerate(("D1", "D2", "D3", "D5", "D6"), 1):
        ship.lift(120 * n, name)
    assert "No lift has named D4." in said(ship.lift(720, "x"))
    assert ship.left().startswith("D4 a")
    assert not ship.lift(840, "y").plans
    ship.lift(960, "a")  # Into the cell of D4.
    assert ship.left(970) == "b c z"
    assert "were moved untold: D4" in ship.plan.reason


def test_a_box_counts_though_its_crane_cannot_have_been_there():
    ship = Ship([*DECK, box("F", "discharge", 300082)], rules={"gantry_seconds_per_hatch": 60})
    first, other = ("F", "D1") if ship.left().startswith("F") else ("D1", "F")
    ship.lift(120, first)
    assert f"{other}) counts, but its crane is in doubt" in said(ship.lift(125, other))
    assert ship.left(130).startswith("D2 ")


def test_a_move_that_named_no_box_is_not_put_down_to_one_that_came_later():
    ship = Ship(
        [box(name, "load", 20082 + 100 * row) for name, row in zip("ABC", (1, 2, 4), strict=True)]
    )
    for seconds in (120, 240):
        ship.lift(seconds, hatch=1, kind="deck_load")
    ship.change(250, box("N", "load", 20382))
    outcome = ship.change(260, {"id": "B", "available": False})
    assert "was put down to B. Now C is taken as moved instead" in said(outcome)
    assert ship.left() == "N"


def test_a_hold_load_that_is_skipped_is_held_back_once_the_deck_above_it_is_loaded():
    ship = Ship([box("H", "load", 20102), box("K", "load", 20202), *DECK[6:]])
    ship.lift(120, "K")
    ship.lift(240, "a")
    assert (ship.left(), ship.held()) == ("x b y c z", ["H"])
    assert "the deck has been loaded above H" in ship.plan.reason
    ship.lift(100, "H")  # Its lift was only late.
    assert (ship.left(), ship.held()) == ("x b y c z", [])


@pytest.mark.parametrize("change", [{"available": False}, {"cancelled": True}])
def test_a_box_that_stays_on_a_cover_is_warned_of_while_the_hold_is_to_be_worked(change):
    ship = Ship([box("D", "discharge", 20182), box("H", "discharge", 20202), *DECK[9:]])
    assert "over a hold that is to be worked: D." in said(ship.change(1, {"id": "D"} | change))
    ship.lift(120, "H")
    assert (ship.left(130), "over a hold" in " ".join(ship.plan.warnings)) == ("x y z", False)


@pytest.mark.parametrize(("name", "moves"), [("QPTU9", 1), ("TBN", 2)])
@pytest.mark.parametrize("has_boxes", [True, False])
def test_a_repeat_is_known_by_its_number_though_the_call_lacks_it(name, moves, has_boxes):
    ship = Ship() if has_boxes else Ship([], hatches=[{"hatch": 1, "deck_discharge": 6}])
    ship.lift(120, name, hatch=1, kind="deck_discharge")
    outcome = ship.lift(240, name, hatch=1, kind="deck_discharge")
    assert ("has been lifted before" in said(outcome)) == (moves == 1)
    ship.left(241)
    assert sum(job.moves for job in ship.plan.cranes[0].jobs if job.observed) == moves
