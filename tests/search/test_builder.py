from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from quayplan import Flow
from quayplan.model.call import Call
from quayplan.model.checker import violations
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.queues import flows_of, queues_of, stay_of
from quayplan.model.work import problem_of, unworkable_jobs
from quayplan.search import Builder, ZoneSplits
from tests.support.planning import call_data
from tests.support.strategies import calls

BACKGROUND = Flow(-300, 900, True, 100), Flow(600, 3000, False, 150)


@settings(max_examples=200)
@given(calls(restricted=True), st.integers(0, 2**32), st.sampled_from([(), BACKGROUND]))
def test_any_order_gives_a_valid_plan_with_the_checkers_own_figures(data, seed, background):
    problem = replace(problem_of(Call.model_validate(data)), background=background)
    assume(not unworkable_jobs(problem))
    builder, rng = Builder(problem), np.random.default_rng(seed)
    crane_of = ZoneSplits(builder.tables, "any").draw(10**6, rng)
    orders = [rng.permutation(np.flatnonzero(crane_of == k)) for k in range(len(problem.cranes))]
    waits = rng.integers(0, 2000, len(crane_of)) * rng.integers(0, 2, len(crane_of))

    schedule = builder.build(orders, waits)

    queues = queues_of(problem, schedule.solution().assignments)
    assert violations(problem, queues) == []
    assert (schedule.start >= waits).all()
    assert schedule.stay_seconds == stay_of(queues)
    assert schedule.dual_cycles == count_dual_cycles([*flows_of(queues), *background])


def test_crossed_zones_give_no_schedule_and_lost_jobs_an_error():
    builder = Builder(problem_of(Call.model_validate(call_data())))
    assert builder.build([range(11, 23), range(11)]) is None
    assert builder.build([range(11), range(11, 23)]) is builder.best
    with pytest.raises(ValueError, match="exactly once"):
        builder.build([range(11), range(12, 23)])
