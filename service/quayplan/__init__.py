"""What a solver plugin is written against. `quayplan.search` adds the compiled builder."""

from quayplan.model.errors import BadInput
from quayplan.model.kinds import JobKind
from quayplan.model.problem import Assignment, Crane, Flow, Job, Part, Problem, Stand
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
    "Part",
    "Problem",
    "Solution",
    "Stand",
]
