"""Small calls, and quick repeatable plans for them."""

import json
import uuid

from quayplan.model.audit import StatedPlan, audit
from quayplan.model.call import Call
from quayplan.model.fields import validate
from quayplan.model.solving import Budget
from quayplan.planning.vessel import plan_vessel
from tests.support.bus import event
from tests.support.commands import CALLS, ROOT
from tests.support.in_process import InProcess

SINGLY = {"id": "QC1", "seconds_per_move": 105}
DOUBLING = SINGLY | {"seconds_per_double_cycle": 170}
STACKS = [{"discharge": 3, "load": 2}, {"discharge": 2, "load": 4}, {"discharge": 4, "load": 3}]


def stacked_call(stacks=None, **changes):
    """One crane at one hold, which by default allows 7 double cycles among 9 boxes each way."""
    rows = [{"discharge": off, "load": on} for off, on in stacks] if stacks else STACKS
    hatches = [{"hatch": 1, "hold_stacks": rows}]
    return {"call_id": "A", "hatches": hatches, "cranes": [DOUBLING]} | changes


def call_data(name="paper-table1", **changes):
    return json.loads((CALLS / f"{name}.json").read_text()) | changes


def planned(data, solver="auto", iterations=20, **budget):
    """A plan by the solver itself, never by a fallback."""
    limits = Budget(time_limit_seconds=600, iterations=iterations, **budget)
    plan = plan_vessel(validate(Call, data), solver, limits, InProcess()).plan
    assert plan.solver.fallback_reason is None
    return plan


def berthing(name="paper-table1", **changes):
    """An event for a terminal of its own, so that no other call has claimed its cranes."""
    data = call_data(name, terminal=uuid.uuid4().hex[:8]) | changes
    return event("vessel.berthed", data, "2026-03-02T08:00:00+09:00")


def assert_valid(sent, plan):
    assert audit(Call.model_validate(sent["data"]), StatedPlan(**plan)) == []


def example_day():
    return list(map(json.loads, (ROOT / "examples" / "day.jsonl").read_text().splitlines()))
