"""Replans of so many moves that no flow is solved for them all. Here every replan counts as one."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quayplan.tractors.site import site_of
from quayplan.tractors.timetable import planning
from quayplan.tractors.timetable.carry_over import carry_over, steadied
from quayplan.tractors.timetable.moves import rounds_of
from tests.tractors.terminals import FEW, at, plan_tractors, terminals, trips_of, written
from tests.tractors.test_dispatch import dense_optimum, moves_for
from tests.tractors.test_replans import COUNTS, check_a_run_of_changes


@pytest.fixture(autouse=True, scope="module")
def every_replan_is_big():
    with patch.object(planning, "MANY_MOVES", 0):
        yield


def ships(pause=0, **tractors):
    """Ship B's last crane pauses for so long after an hour."""
    a = {f"QC{n}": [(3 * n, "hold_load", 90, 11 * n)] for n in (1, 2, 3)}
    b = {f"QC{n}": [(3 * n, "hold_discharge", 90, 17 * n)] for n in (4, 5)}
    b["QC6"] = [(18, "hold_discharge", 30, 0), (18, "hold_discharge", 60, 3600 + pause)]
    return [written(a, "A", tractors=tractors), written(b, "B")]


def tractors_by_move(plan):
    return {(trip.crane, trip.quay_seconds): name for name, trip in trips_of(plan)}


@FEW
@given(terminals(), COUNTS, st.data())
def test_any_run_of_changes_gives_valid_instructions_and_keeps_the_past(berthed, count, data):
    check_a_run_of_changes(berthed, count, data)


def test_one_cranes_pause_leaves_the_others_trips_alone_and_solves_no_flow_for_them():
    first = plan_tractors(ships())
    with patch.object(planning, "extend", side_effect=AssertionError):
        second = plan_tractors(ships(pause=1000), previous=first, now=at(3000))
    before, after = tractors_by_move(first), tractors_by_move(second)
    unchanged = before.keys() & after.keys()
    assert sum(before[move] != after[move] for move in unchanged) <= 0.05 * len(unchanged)
    assert second.fleet_size <= first.fleet_size + 1
    assert second.empty_seconds <= 1.2 * plan_tractors(ships(pause=1000)).empty_seconds


def test_trips_change_hands_if_keeping_them_would_mean_far_more_empty_driving():
    with patch.object(planning, "_MOST_FOR_STEADINESS", 0.5):
        second = plan_tractors(ships(pause=1000), previous=plan_tractors(ships()), now=at(-1000))
    assert second.empty_seconds == plan_tractors(ships(pause=1000)).empty_seconds


def test_a_shortage_is_found_and_sized_nearly_as_in_a_first_timetable():
    short = ships(count=14)
    exact = plan_tractors(short)
    rough = plan_tractors(short, previous=plan_tractors(ships()), now=at(-1000))
    assert rough.fleet_size == exact.fleet_size == 14
    assert rough.shortage.delay_seconds == exact.shortage.delay_seconds > 0
    assert 0 <= rough.shortage.needed - exact.shortage.needed <= 1
    assert rough.pooled.empty_seconds == pytest.approx(exact.pooled.empty_seconds, rel=0.15)


@FEW
@given(terminals())
def test_passing_trips_on_finds_the_smallest_fleet(vessels):
    moves = moves_for(vessels)
    nothing = carry_over(site_of(vessel.call for vessel in vessels), moves, None, None)
    least, _ = dense_optimum(moves)
    rounds = rounds_of(moves, steadied(moves, nothing, [], range(least)))
    assert (rounds.start[1:] >= rounds.end[:-1])[np.diff(rounds.tractor) == 0].all()
    assert not least or steadied(moves, nothing, [], range(least - 1)) is None
