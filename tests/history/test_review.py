from collections import Counter
from datetime import timedelta
from random import Random

import pytest

from quayplan.history import simulation
from quayplan.history.measuring import measured
from quayplan.intake.calls import typical_profile
from tests.history.reviews import reviewed
from tests.support import move_logs
from tests.support.move_logs import HEADINGS, START, crane_rows, day_rows, row, ship_work


def lift(number, is_load, crane, tractor, minute, cell="020182", size="42G1"):
    yard = 60 * minute + (-300 if is_load else 300)
    return row(f"BOX{number}", is_load, "V", crane, tractor, cell, 60 * minute, yard, size)


def test_driven_and_allowed_follow_their_definitions():
    rows = [
        lift(1, True, "A", "T1", 1),
        lift(2, False, "B", "T1", 11),  # Just in time.
        lift(3, True, "A", "T2", 3),
        lift(4, False, "B", "T2", 14),  # A minute late.
        lift(5, False, "B", "T3", 5),
        lift(6, True, "A", "T3", 12),  # The wrong way round.
        lift(7, False, "B", "T4", 18),
    ]
    counts = reviewed(rows).review.dual_cycles
    assert (counts.driven, counts.allowed) == (1, 2)


def test_twins_are_two_boxes_in_one_move_and_restows_are_counted_apart():
    rows = [
        lift(1, False, "A", "T1", 1, "010182", "22G1"),
        lift(2, False, "A", "T1", 2, "030182", "22G1"),
        lift(3, False, "A", "T2", 4, "010282", "22G1"),
        lift(4, False, "A", "T3", 5, "030282", "22G1"),
        lift(5, False, "A", "T4", 7) | {"Move Kind": "Restow"},
    ]
    own = reviewed(rows).review
    assert (own.discharges, own.loads, own.restows, own.moves, own.twin_moves) == (4, 0, 1, 4, 1)


def test_a_crane_has_its_rate_its_changes_of_hatch_and_its_long_gaps():
    cells = ["020182"] * 5 + ["100182"] * 5 + ["020182"] * 5
    minutes = [*range(2, 22, 2), *range(52, 62, 2)]
    rows = [lift(m, False, "A", f"T{m % 5}", m, c) for m, c in zip(minutes, cells, strict=True)]
    ((crane,),) = (call.cranes for call in reviewed(rows).review.calls)
    assert (crane.moves_per_hour, crane.hatch_changes) == (15, 2)
    assert [(g.start, g.seconds) for g in crane.long_gaps] == [
        (START + timedelta(minutes=20), 1920)
    ]


def test_our_order_allows_more_with_the_same_work_cranes_and_stay():
    review, _, worked, ours = reviewed(day_rows())
    ship = review.calls[0]
    real = [each for each in worked.lifts if each.call == ship.call_id]
    planned = ours.lifts[ship.call_id]
    assert Counter(each[3:5] for each in planned) == Counter(each[3:5] for each in real)
    assert {each.crane for each in planned} == {each.crane for each in real}
    assert ship.our_order.end <= ship.end
    assert (
        review.dual_cycles.planned - review.dual_cycles.allowed == ship.our_order.more_allowed > 10
    )


def test_our_order_pairs_with_other_vessels():
    """One crane can pair only with the barge, which is loaded in the first hours."""
    jobs = [(1, 82, True, 30), (2, 82, False, 30)]
    barge = crane_rows(Random(2), "BARGE", "QC2", [(1, 82, True, 30)])
    counts = reviewed([*crane_rows(Random(1), "SHIP", "QC1", jobs), *barge]).review.dual_cycles
    assert counts.allowed <= 5 < 20 <= counts.planned


def test_the_times_that_made_a_log_are_measured():
    """Gangs of 7 leave a crane waiting a little; its own time is known to be LIFT_SECONDS."""
    jobs = ship_work(Random(1), range(1, 9), most=60)
    worked = reviewed(crane_rows(Random(1), "SHIP", "QC1", jobs, gang=7)).worked
    times = measured(worked, typical_profile())
    assert not times.assumed
    assert times.lift_share * sum(times.paces) / 2 == pytest.approx(
        move_logs.LIFT_SECONDS, rel=0.12
    )
    assert times.drive_seconds == pytest.approx(move_logs.DRIVE_SECONDS, rel=0.35)
    assert times.cover_seconds == pytest.approx(move_logs.COVER_SECONDS, rel=0.2)
    assert worked.stints[0].tractors == pytest.approx(7, rel=0.1)


def test_the_rail_follows_the_hatches_and_not_the_names():
    names = {"QC1": "Moose", "QC2": "Zebra", "QC3": "Alpaca"}
    rows = [{k: names.get(v, v) for k, v in each.items()} for each in day_rows(most=6)]
    assert reviewed(rows).profile.rail == ["Alpaca", "QC4", "Zebra", "Moose"]


def test_the_work_played_again_matches_the_log_and_our_ways_save_driving():
    study = reviewed(day_rows(), runs=2).review.what_if
    pace, rounds = study.moves_per_crane_hour, study.round_seconds
    assert pace.simulated == pytest.approx(pace.logged, rel=0.05)
    assert rounds.simulated == pytest.approx(rounds.logged, rel=0.1)
    empty = {name: own.empty_seconds.mean for name, own in study.scenarios.items()}
    assert empty["our_dispatch_and_order"] < empty["our_dispatch"] < 0.95 * empty["as_worked"]
    assert empty["our_dispatch_and_double_cycling"] < empty["double_cycling"] < empty["as_worked"]
    further = [each for each in study.assumptions if each.what.startswith("The drive from")]
    assert len(further) == 2
    assert all(e.empty_driving_percent > study.baseline.empty_driving_percent for e in further)


def test_without_tractors_it_gives_what_it_can():
    rows, headings = day_rows(most=8), [h for h in HEADINGS if h != "Carry CHE Name"]
    review, profile, *_ = reviewed(rows, 2, headings)
    assert review.dual_cycles.driven is review.tractors is profile.tractors.count is None
    assert review.dual_cycles.allowed == reviewed(rows).review.dual_cycles.allowed
    assert review.what_if.assumptions[-1].what == "Tractors for each crane"


def test_of_a_long_log_the_busiest_day_is_played(monkeypatch):
    rows = [each for day in range(5) for each in day_rows(day=day, most=9 if day == 3 else 5)]
    review, _, worked, _ = reviewed(rows, runs=2)
    assert not review.what_if.is_whole_log
    assert review.what_if.moves == len(day_rows(day=3, most=9))
    monkeypatch.setattr(simulation, "_MOST_EFFORT", 200)
    taken = simulation.sample_of(worked.lifts)
    assert {each.call for each in taken} <= {"ARA003", "BRG003"}
    assert 50 < len(taken) < 100


@pytest.mark.parametrize(
    ("loads", "warning"),
    [
        ({"Carry CHE Name": ""}, "of the lifts name no tractor"),
        ({"Time Completed": START.replace(year=2062)}, "and 17 March 2062: check the dates"),
        ({"Carrier Visit": "OUTBOUND"}, "ARA000 only discharges while OUTBOUND only loads"),
    ],
)
def test_a_log_that_misleads_gets_a_warning(loads, warning):
    rows = day_rows(most=6)
    assert not reviewed(rows).review.warnings
    if "Time Completed" in loads:
        rows = [*rows, next(e for e in rows if e["Move Kind"] == "Load") | loads]
    else:
        rows = [each | loads if each["Move Kind"] == "Load" else each for each in rows]
    review = reviewed(rows).review
    (found,) = review.warnings
    assert warning in found
    assert (review.dual_cycles.driven is None) == ("Carry CHE Name" in loads)


def test_it_says_what_double_cycling_would_have_saved():
    """Nine rows of three boxes each way: all but the first row's discharges can pair."""
    jobs = [(1, move_logs.HOLD, False, 27), (1, move_logs.HOLD, True, 27)]
    review = reviewed(list(crane_rows(Random(1), "SHIP", "QC1", jobs)), runs=3).review
    own, ways = review.double_cycling, review.what_if.scenarios
    assert (own.double_cycles, own.by_one_crane, own.holds, own.ship_moves) == (24, 24, 1, 54)
    assert own.saved_percent == pytest.approx(100 * (48 / 54) * (40 / 210), rel=0.1)
    for figure in "stay_seconds", "empty_seconds":
        doubling, singly = (getattr(ways[way], figure) for way in ("double_cycling", "as_worked"))
        assert doubling.mean < singly.mean
