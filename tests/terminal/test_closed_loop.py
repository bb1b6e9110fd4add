"""The benchmark's rough day, on a small ship: the quay knows the planner only by its events."""

from datetime import UTC, datetime

import pytest

from benchmarks.closed_loop.rough_day import as_really_worked, play
from benchmarks.closed_loop.scorecard import Scorecard
from benchmarks.double_cycling import with_stacks
from benchmarks.spoilt_lifts import rough_day as spoilt_day
from benchmarks.spoilt_lifts import with_tractors
from quayplan.terminal.replay import Replay
from tests.support.planning import call_data
from tests.terminal.day import Day

pytestmark = pytest.mark.long

SHIP = call_data("shape-13_1", rules={"gantry_seconds_per_hatch": 45, "hatch_cover_seconds": 270})
FAULTS = "refused", "unfinished", "inside_gap", "told_to_wait", "cover_errands"


def rough_day(seed, ship=SHIP, **options):
    day, scorecard = Day(iterations=20), Scorecard(SHIP["call_id"])
    replay = Replay(day.policy, day.runner, datetime.now(UTC), on_failure=pytest.fail)

    return scorecard, scorecard.figures(play(ship, replay.answer, seed, scorecard, **options))


def holds(seed, **options):
    scorecard, figures = rough_day(seed, **options)
    assert [note for note in scorecard.notes if note.startswith(FAULTS)] == []
    assert figures["unfinished"] == 0
    assert abs(figures["count_error"]) < 0.08
    return figures["swapped_trips"], figures["unchanged_trips"]


@pytest.mark.parametrize(
    ("seed", "options"), [(1, {"places": True}), (2, {"lifts": True, "pool": 20})]
)
def test_the_plans_hold_on_a_rough_day(seed, options):
    swapped, unchanged = holds(seed, **options)
    assert swapped <= 0.1 * unchanged


def test_they_hold_with_far_too_few_tractors():
    """A move then takes the one that is free. Few keep their time, so one day says too little."""
    swapped, unchanged = map(sum, zip(*(holds(seed, pool=8) for seed in range(3)), strict=True))
    assert swapped <= 0.3 * unchanged


@pytest.mark.parametrize(("seed", "options"), [(3, {}), (4, {"lifts": True, "pool": 20})])
def test_they_hold_too_where_jobs_are_cut_and_paces_differ(seed, options):
    scorecard, figures = rough_day(seed, as_really_worked(SHIP), **options)
    assert [note for note in scorecard.notes if note.startswith(FAULTS)] == []
    assert figures["unfinished"] == 0


@pytest.mark.parametrize(
    ("seed", "able", "options"),
    [(5, slice(None), {"places": True}), (6, slice(1), {}), (7, slice(None), {"lifts": True})],
)
def test_they_hold_too_where_cranes_double_cycle(seed, able, options):
    scorecard, figures = rough_day(seed, with_stacks(SHIP, able), **options)
    assert [note for note in scorecard.notes if note.startswith(FAULTS)] == []
    assert figures["unfinished"] == 0
    assert abs(figures["count_error"]) < 0.08


@pytest.mark.long
@pytest.mark.parametrize(("day", "seed"), [(spoilt_day, 1), (spoilt_day, 2), (with_tractors, 3)])
def test_they_hold_too_where_lifts_are_lost_repeated_late_and_mistyped(day, seed):
    figures = day(0.02, seed)
    idled_or_crossed = "told_to_wait", "inside_gap", "refused"
    assert [note for note in figures["notes"] if note.startswith(idled_or_crossed)] == []
    assert figures["unfinished"] == 0
