"""Plans quay cranes for the most yard tractor dual cycles.

    call = quayplan.read_call("workload.csv", cranes=2)
    plan = quayplan.plan(call, time_limit_seconds=2)
    assert not quayplan.check(call, plan)

The other names are what a solver is written against. `quayplan.search` adds a compiled builder.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from quayplan.model.errors import BadInput
from quayplan.model.kinds import JobKind
from quayplan.model.problem import Assignment, Crane, Flow, Job, Part, Problem, Stand
from quayplan.model.solving import Budget, Clock, Solution
from quayplan.solvers.runner import SolverFailed

__all__ = [
    "Assignment",
    "BadInput",
    "Budget",
    "Call",
    "Clock",
    "Crane",
    "Flow",
    "Job",
    "JobKind",
    "Part",
    "Plan",
    "Problem",
    "Solution",
    "SolverFailed",
    "Stand",
    "check",
    "plan",
    "read_call",
]

# These load pydantic, which no solver's worker needs, so each waits until it is asked for.
_LAZY = {
    "Call": "quayplan.model.call",
    "Plan": "quayplan.library.plans",
    "check": "quayplan.library.plans",
    "plan": "quayplan.library.plans",
    "read_call": "quayplan.library.calls",
}

if TYPE_CHECKING:
    from quayplan.library.calls import read_call
    from quayplan.library.plans import Plan, check, plan
    from quayplan.model.call import Call

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("quayplan")
        if name not in _LAZY:
            raise AttributeError(f"module 'quayplan' has no attribute {name!r}")
        return getattr(import_module(_LAZY[name]), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_LAZY, "__version__"})
