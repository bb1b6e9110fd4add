"""Random ships with every other feature, judged by the checker and by a referee written afresh."""

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from quayplan.model.audit import StatedPlan, audit
from quayplan.model.call import Call
from quayplan.model.work import problem_of, unworkable_jobs
from tests.support.planning import planned
from tests.support.ships import referee, with_boxes
from tests.support.strategies import calls

SOLVERS = st.sampled_from(["auto", "auto", "hatchwise", "tabu", "ga", "conventional"])


@settings(max_examples=100)
@given(with_boxes(calls(max_hatches=5, restricted=True)), SOLVERS, st.data())
def test_every_sequence_can_be_worked(data, solver, draws):
    assume(data["boxes"])
    for box in draws.draw(st.lists(st.sampled_from(data["boxes"]), max_size=2)):
        box |= draws.draw(st.sampled_from([{"available": False}, {"cancelled": True}]))
    call = Call.model_validate(data)
    assume(not unworkable_jobs(problem_of(call)))
    plan = planned(data, solver, iterations=5).model_dump(mode="json")
    referee(data["boxes"], plan)
    assert audit(call, StatedPlan(**plan)) == [] or not plan["stay_seconds"]
    assert Call.model_validate(call.model_dump()).model_dump() == call.model_dump()
