import numpy as np
import pytest

from quayplan import BadInput
from quayplan.model.call import Call
from quayplan.model.work import problem_of
from quayplan.search import Builder, Queues
from quayplan_solvers.ga import operators
from quayplan_solvers.ga.generation import roulette_wheel, spin
from quayplan_solvers.random_stream import new_stream
from tests.support.planning import call_data, planned

FIRST = np.array([0, 9, 23])  # The cranes share hatch 3: jobs 7 and 8, and 9 and 10.


@pytest.fixture
def tables():
    return Builder(problem_of(Call.model_validate(call_data()))).tables


def shuffled(rng):
    return np.concatenate([rng.permutation(9), 9 + rng.permutation(14)])


@pytest.mark.parametrize("cross", [operators.block_crossover, operators.crane_crossover])
def test_children_keep_each_cranes_jobs_and_take_from_the_other_parent(cross):
    rng = np.random.default_rng(0)
    for _ in range(30):
        mother, father = shuffled(rng), shuffled(rng)
        one, other = mother.copy(), father.copy()
        cross(one, other, FIRST, new_stream(rng))
        for child in (one, other):
            assert (sorted(child[:9]), sorted(child[9:])) == ([*range(9)], [*range(9, 23)])
        assert (one == mother).all() or ((one == father) & (one != mother)).any()


def test_each_mutation_changes_one_crane(tables):
    stream = new_stream(np.random.default_rng(0))
    swapped, regenerated = np.arange(23), np.arange(23)
    operators.swap_mutation(Queues(swapped, FIRST), stream)
    operators.regenerate_mutation(tables, Queues(regenerated, FIRST), stream)
    assert (swapped != np.arange(23)).sum() == 2
    assert len({place < 9 for place in np.flatnonzero(regenerated != np.arange(23))}) == 1


def test_repair_restores_the_order_within_a_crane_and_puts_off_a_shared_hatch(tables):
    jobs = np.array([3, 2, 1, 0, *range(4, 23)])
    operators.repair(tables, Queues(jobs, FIRST))
    assert jobs[:9].tolist() == [*range(9)]
    # The first crane ends its part of hatch 3 after 88 moves.
    assert tables.moves[jobs[9 : jobs.tolist().index(9)]].sum() >= 88


def test_the_wheel_favours_the_fitter_even_among_negative_scores():
    wheel, stream = (
        roulette_wheel(np.array([-9.0, -8.0, -6.0])),
        new_stream(np.random.default_rng(0)),
    )
    shares = np.bincount([spin(wheel, stream) for _ in range(2000)]) / 2000
    assert shares == pytest.approx([0, 0.25, 0.75], abs=0.04)


@pytest.mark.parametrize("options", [{"variant": "GA4"}, {"population": 1}, {"population": "x"}])
def test_a_bad_option_is_refused(options):
    with pytest.raises(BadInput, match=f"solver.options.{next(iter(options))}: must"):
        planned(call_data(), "ga", options=options)
