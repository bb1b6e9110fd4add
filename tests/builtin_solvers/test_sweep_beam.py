from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from quayplan.model.call import Call
from quayplan.model.work import problem_of
from quayplan.search import Builder
from quayplan_solvers.auto.sweep_beam import MOST_WIDTH
from quayplan_solvers.auto.sweeps import SweepSearch
from quayplan_solvers.tasks import Tasks

JOBS = st.lists(st.tuples(st.integers(1, 7), st.integers(1, 9)), min_size=2, max_size=6)


@settings(max_examples=40)
@given(JOBS, st.sampled_from([0, 50]), st.sampled_from([1, -1]))
def test_the_beam_finds_the_shortest_of_all_one_way_sweeps(jobs, gantry, direction):
    hatches = [
        {"hatch": at, "jobs": [{"kind": "deck_load", "moves": n} for h, n in jobs if h == at]}
        for at in sorted({hatch for hatch, _ in jobs})
    ]
    cranes = [{"id": f"QC{rank}"} for rank in range(3)]
    rules = {"zones": "free", "gantry_seconds_per_hatch": gantry}
    problem = problem_of(Call(call_id="A", hatches=hatches, cranes=cranes, rules=rules))
    rng = np.random.default_rng(0)
    builder = Builder(problem)
    builder.build([range(len(jobs)), [], []])
    every, beam = (SweepSearch(Tasks(builder), direction, rng) for _ in range(2))
    for crane_of in product(range(3), repeat=len(jobs)):
        every.restart(np.array(crane_of))
        every.anneal(1.0, 0)

    list(beam.search_beam(every.best_stay, MOST_WIDTH, rng))

    assert beam.best_stay == every.best_stay
