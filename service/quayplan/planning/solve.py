"""Gets a checked schedule for a problem, from the solver asked for or else from a built-in one."""

from dataclasses import dataclass, replace

from quayplan.model.checker import violations
from quayplan.model.plan import CraneQueue, SolverReport
from quayplan.model.problem import Assignment, Problem
from quayplan.model.queues import queues_of
from quayplan.model.solving import Budget
from quayplan.solvers.runner import FALLBACK_SOLVERS, Runner, SolverFailed

FALLBACK_SECONDS = 0.25


@dataclass(frozen=True)
class Solved:
    """A valid schedule of a problem's jobs. `failure` is why it is a fallback, if it is one."""

    queues: tuple[CraneQueue, ...]
    assignments: tuple[Assignment, ...]
    solver: SolverReport
    failure: SolverFailed | None = None


def solve(problem: Problem, name: str | None, budget: Budget, runner: Runner) -> Solved:
    """Raises SolverFailed only if the built-in solvers fail as well."""
    try:
        return solve_checked(problem, name, budget, runner)
    except SolverFailed as failure:
        return fall_back(problem, failure, budget, runner)


def fall_back(problem: Problem, failure: SolverFailed, budget: Budget, runner: Runner) -> Solved:
    seconds = min(FALLBACK_SECONDS, budget.time_limit_seconds)
    quick = replace(budget, time_limit_seconds=seconds, options={})
    for fallback in FALLBACK_SOLVERS:
        # A killed worker says nothing against its solver; any other failure would only repeat.
        if fallback == failure.solver and failure.cause != "exit":
            continue
        try:
            solved = solve_checked(problem, fallback, quick, runner)
        except SolverFailed:
            continue
        marks = {"fallback": True, "fallback_reason": str(failure)[:500]}
        return replace(solved, solver=solved.solver.model_copy(update=marks), failure=failure)
    raise failure


def solve_conventionally(problem: Problem, runner: Runner) -> Solved:
    """The baseline shown beside every plan."""
    alone = replace(problem, background=(), current=())
    budget = Budget(time_limit_seconds=5.0)
    try:
        return solve_checked(alone, "conventional", budget, runner)
    except SolverFailed:  # Its worker may have been killed, and nothing else can stand in.
        return solve_checked(alone, "conventional", budget, runner)


def solve_checked(problem: Problem, name: str | None, budget: Budget, runner: Runner) -> Solved:
    """One solver's plan, with no fallback: SolverFailed unless it passes the checker."""
    run = runner.run(name, problem, budget)
    try:
        assignments = tuple(run.solution.assignments)
        if sorted(item.job for item in assignments) != list(range(len(problem.jobs))):
            raise ValueError("every job must be assigned exactly once")
        if not all(0 <= item.crane < len(problem.cranes) for item in assignments):
            raise ValueError("a job is given to a crane that does not exist")
        if any(item.start_seconds < 0 for item in assignments):
            raise ValueError("a job starts before the vessel has berthed")
        queues = queues_of(problem, assignments)
        report = SolverReport(
            name=run.name,
            version=run.version,
            seconds=round(run.seconds, 4),
            status=run.solution.status,
            dual_cycle_bound=run.solution.dual_cycle_bound,
        )
    except ValueError as error:
        raise SolverFailed(run.name, "invalid", f"not a usable Solution: {error}") from error
    if broken := violations(problem, queues):
        raise SolverFailed(run.name, "invalid", "; ".join(broken[:3]))
    return Solved(queues, assignments, report)
