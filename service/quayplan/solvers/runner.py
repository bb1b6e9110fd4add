"""What the planner needs from whatever runs solvers for it."""

from dataclasses import dataclass
from typing import Protocol

from quayplan.model.problem import Problem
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
    """A solver gave no usable plan. `cause` is one of a few words, fit for a metric label."""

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
