"""Untidy logs of every shape, through the whole review."""

import os
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quayplan.model.profile import Profile
from quayplan.report.page.review import render_review
from quayplan.report.review import print_review
from tests.history.reviews import reviewed
from tests.support.move_logs import DECK, HEADINGS, HOLD, crane_rows, ship_work

pytestmark = pytest.mark.long


def untidy_rows(rng):
    """Cranes cross, overlap themselves and work hatches out of order, as wrong logs have them."""
    rows = []
    for number in range(rng.randint(1, 5)):
        hatches = rng.sample(range(1, 12), rng.randint(1, 2))
        jobs = ship_work(rng, hatches, most=6)[rng.randrange(4) :]
        if rng.random() < 0.4:
            kinds = ((rng.choice((DECK, HOLD)), rng.random() < 0.5) for _ in jobs)
            jobs = [(rng.choice(hatches), *kind, rng.randint(1, 4)) for kind in kinds]
        start = rng.choice((0, 0, 900, 4000, 9000, 50_000))
        visit, crane = rng.choice(("A", "A", "<b>")), f"QC{rng.randint(1, 3)}"
        own = crane_rows(rng, visit, crane, jobs, start, gang=rng.randint(1, 7))
        rows += (each | {"Unit Nbr": f"{number}{each['Unit Nbr']}"} for each in own)
    for heading in (
        "Carry CHE Name",
        "From Position",
        "To Position",
        "Put CHE Name",
        "Time of Fetch",
    ):
        share = rng.choice((0, 0, 0.1, 1))
        rows[1:] = (each | {heading: ""} if rng.random() < share else each for each in rows[1:])
    return [each | {"Unit Type ISO": rng.choice(("22G1", "45G1"))} for each in rows]


@settings(max_examples=int(os.environ.get("QUAYPLAN_TEST_RANDOM_LOGS", 15)))
@given(st.integers(0, 2**32))
def test_any_log_is_reviewed_whole(seed):
    rows = untidy_rows(rng := Random(seed))
    findings = reviewed(rows, runs=2)
    review, counts = findings.review, findings.review.dual_cycles
    assert review.discharges + review.loads + sum(review.passed_over.values()) == len(rows)
    assert sum(crane.moves for call in review.calls for crane in call.cranes) == review.moves
    ours = [call for call in review.calls if call.our_order]
    assert counts.planned == counts.allowed + sum(call.our_order.more_allowed for call in ours)
    assert counts.planned <= min(review.discharges, review.loads)
    assert all(call.our_order.end <= call.end for call in ours)
    assert all(own.stay_seconds.mean > 0 for own in review.what_if.scenarios.values())
    Profile.model_validate_json(findings.profile.model_dump_json(exclude_unset=True))
    assert "<b>" not in render_review(findings)
    print_review(review)
    shuffled = reviewed(rng.sample(rows, len(rows)), headings=HEADINGS[::-1]).review
    of_the_runs = {"what_if", "warnings"}
    assert shuffled.model_dump(exclude=of_the_runs) == review.model_dump(exclude=of_the_runs)
