"""Runs the solver for the vessels of one replan, and keeps the runs for the metrics."""

from collections.abc import Collection
from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError
from quayplan.model.problem import Problem
from quayplan.model.solving import Budget
from quayplan.planning.solve import Solved, fall_back, solve
from quayplan.quay.policy import Policy
from quayplan.solvers.runner import Runner, SolverFailed


class SolverRefused(Exception):
    """A call that has just arrived names a solver, or an option, that does not exist."""

    def __init__(self, call_id: str, bad: BadInput) -> None:
        self.call_id = call_id
        self.errors = tuple(FieldError(f"data.{e.field}", e.message) for e in bad.errors)


class Searches:
    def __init__(self, runner: Runner, policy: Policy, just_called: Collection[str]) -> None:
        self._runner, self._policy, self.just_called = runner, policy, just_called
        self._failures: dict[str | None, SolverFailed] = {}
        self.runs: list[Solved] = []

    def run(self, call: Call, problem: Problem, share: float) -> Solved:
        """`share` is of the call's time limit."""
        whole = call.solver.budget(self._policy.time_limit_seconds, self._policy.solver_cores)
        budget = replace(
            whole,
            time_limit_seconds=share * whole.time_limit_seconds,
            iterations=whole.iterations or self._policy.iterations,
        )
        solved = self._solve(call, problem, budget)
        if solved.failure and solved.failure.cause != "refused":
            self._failures[call.solver.name] = solved.failure
        self.runs.append(solved)
        return solved

    def _solve(self, call: Call, problem: Problem, budget: Budget) -> Solved:
        solver = call.solver.name
        # One hang costs one time limit, not one a search.
        if failure := self._failures.get(solver):
            return fall_back(problem, failure, budget, self._runner)
        try:
            return solve(problem, solver, budget, self._runner)
        except BadInput as bad:
            if call.call_id in self.just_called:
                raise SolverRefused(call.call_id, bad) from None
            # The solver was removed or swapped after the call had been taken.
            failure = SolverFailed(solver or "the active solver", "refused", str(bad))
            return fall_back(problem, failure, budget, self._runner)
