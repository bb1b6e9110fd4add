import numpy as np
import pytest

from quayplan import BadInput
from quayplan.model.call import Call
from quayplan.model.work import problem_of
from quayplan.search import Builder, Queues
from quayplan_solvers import ga
from quayplan_solvers.chung_shin import fitness, new_scorer
from quayplan_solvers.ga import Breeding, next_generation, roulette_wheel, spin
from quayplan_solvers.random_stream import new_stream
from tests.support.planning import call_data, planned

FIRST = np.array([0, 9, 23])  # The cranes share hatch 3: jobs 7 and 8, and 9 and 10.


@pytest.fixture
def builder():
    return Builder(problem_of(Call.model_validate(call_data())))


@pytest.fixture
def tables(builder):
    return builder.tables


def shuffled(rng):
    return np.concatenate([rng.permutation(9), 9 + rng.permutation(14)])


def crossings(cross):
    """Parents that differ at every place, each pair with its two children."""
    rng = np.random.default_rng(0)
    for _ in range(30):
        mother = shuffled(rng)
        father = np.concatenate([np.roll(queue, 1) for queue in np.split(mother, [9])])
        one, other = mother.copy(), father.copy()
        cross(one, other, FIRST, new_stream(rng))
        yield mother, father, one, other


@pytest.mark.parametrize("cross", [ga.block_crossover, ga.crane_crossover])
def test_children_keep_each_cranes_jobs_and_take_from_the_other_parent(cross):
    exchanges = 0
    for mother, father, one, other in crossings(cross):
        for child in (one, other):
            assert (sorted(child[:9]), sorted(child[9:])) == ([*range(9)], [*range(9, 23)])
        exchanges += ((one == father) & (other == mother)).any()
    assert exchanges >= 20  # A block can lie beyond the end of the shorter queue.


def test_a_crane_crossover_exchanges_one_whole_queue_and_either_may_be_chosen():
    exchanged = set()
    for mother, father, one, _ in crossings(ga.crane_crossover):
        assert ((one == father) | (one == mother)).all()
        exchanged.add(tuple(np.flatnonzero(one == father)))
    assert exchanged == {(*range(9),), (*range(9, 23),)}


def test_each_mutation_changes_one_crane(tables):
    stream = new_stream(np.random.default_rng(0))
    swapped, regenerated = np.arange(23), np.arange(23)
    ga.swap_mutation(Queues(swapped, FIRST), stream)
    ga.regenerate_mutation(tables, Queues(regenerated, FIRST), stream)
    assert (swapped != np.arange(23)).sum() == 2
    assert len({place < 9 for place in np.flatnonzero(regenerated != np.arange(23))}) == 1


def test_repair_restores_the_order_within_a_crane_and_puts_off_a_shared_hatch(tables):
    jobs = np.array([3, 2, 1, 0, *range(4, 23)])
    ga.repair(tables, Queues(jobs, FIRST))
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


def bred(builder, breeding):
    """Forty random chromosomes as repaired, and their children."""
    rng, scorer = np.random.default_rng(0), new_scorer(builder, 13200, 1.0)
    parents = np.array([shuffled(rng) for _ in range(40)])
    children = next_generation(builder.tables, parents, FIRST, breeding, scorer, new_stream(rng))
    return parents, children


@pytest.mark.parametrize("variant", [(True, True), (False, False)])
@pytest.mark.parametrize("rates", [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0)])
def test_new_chromosomes_come_from_crossover_and_mutation_alone(builder, variant, rates):
    parents, children = bred(builder, Breeding(*variant, *rates, keeps_fittest=False))
    new = {*map(tuple, children)} - {*map(tuple, parents)}
    assert len(new) > 10 if any(rates) else not new


def test_the_fittest_lives_on_unchanged(builder):
    parents, children = bred(builder, Breeding(True, True, 1.0, 1.0, keeps_fittest=True))
    scorer = new_scorer(builder, 13200, 1.0)
    fittest = max(parents, key=lambda jobs: fitness(builder.tables, Queues(jobs, FIRST), scorer))
    assert children[0].tolist() == fittest.tolist()


@pytest.mark.parametrize("options", [{"variant": "GA4"}, {"population": 1}, {"population": "x"}])
def test_a_bad_option_is_refused(options):
    with pytest.raises(BadInput, match=f"solver.options.{next(iter(options))}: must"):
        planned(call_data(), "ga", options=options)
