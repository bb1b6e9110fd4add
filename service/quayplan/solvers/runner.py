"""What the planner needs from whatever runs solvers for it."""

from dataclasses import dataclass
from operator import index
from typing import Any, Protocol

from quayplan.model.errors import quoted
from quayplan.model.problem import Assignment, Part, Problem
from quayplan.model.solving import Budget, Solution

FALLBACK_SOLVERS = ("auto", "conventional")
BASELINE_SOLVERS = ("conventional", "plain_sweep")


@dataclass(frozen=True)
class SolverRun:
    solution: Solution
    name: str
    version: str
    seconds: float


class SolverFailed(Exception):
    """A solver gave no usable plan.

    Attributes:
        solver: Its name.
        cause: One of `CAUSES`; "invalid" means that its solution broke a rule.
        detail: What went wrong, such as the rule.
    """

    CAUSES = ("import", "error", "timeout", "exit", "memory", "invalid", "refused")

    def __init__(self, solver: str, cause: str, detail: str) -> None:
        super().__init__(solver, cause, detail)
        self.solver, self.cause, self.detail = solver, cause, detail

    def __str__(self) -> str:
        return f"{self.solver} failed ({self.cause}): {self.detail}"


class Runner(Protocol):
    def run(self, name: str | None, problem: Problem, budget: Budget) -> SolverRun:
        """Runs the named solver, or the active one.

        Raises BadInput for a solver that is not installed or an option that it refuses, and
        SolverFailed for anything else that goes wrong.
        """


def reply_with(returned: Any) -> dict[str, Any]:
    """What a solver returned, as plain numbers that can cross to another process."""
    if not hasattr(returned, "assignments"):
        hint = "; call its solution()" if hasattr(returned, "solution") else ""
        what = "None" if returned is None else f"a {type(returned).__name__}"
        return {"failed": "invalid", "detail": f"it returned {what}, not a Solution{hint}"}
    try:
        bound = returned.dual_cycle_bound
        return {
            "assignments": list(map(_numbers, returned.assignments)),
            "status": str(returned.status),
            "bound": None if bound is None else index(bound),
        }
    except (AttributeError, TypeError, ValueError) as error:
        return {"failed": "invalid", "detail": f"not a Solution of whole numbers: {error}"}


def solution_of(solver: str, reply: dict[str, Any]) -> Solution:
    """The reverse of `reply_with`."""
    if "failed" in reply:
        raise SolverFailed(solver, reply["failed"], reply["detail"])
    decisions = tuple(Part(*n) if len(n) > 3 else Assignment(*n) for n in reply["assignments"])
    return Solution(decisions, reply["status"], reply["bound"])


def _numbers(decision: Any) -> list[int]:
    try:
        numbers = list(map(index, decision))
    except TypeError:
        raise ValueError(f"it has {quoted(decision, 100)}") from None
    if len(numbers) not in (3, 4):
        raise ValueError("give a job, a crane and a start, and for a part its moves")
    return numbers
