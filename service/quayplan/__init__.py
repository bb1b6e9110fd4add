"""What a solver plugin is written against. `quayplan.search` adds the compiled builder."""

from quayplan.model.errors import BadInput
from quayplan.model.kinds import JobKind
from quayplan.model.problem import Assignment, Crane, Flow, Job, Problem, Stand
from quayplan.model.solving import Budget, Clock, Solution

__all__ = [
    "Assignment",
    "BadInput",
    "Budget",
    "Clock",
    "Crane",
    "Flow",
    "Job",
    "JobKind",
    "Problem",
    "Solution",
    "Stand",
]
