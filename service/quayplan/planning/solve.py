"""Gets a checked schedule for a problem, from the solver asked for or else from a built-in one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from quayplan.model.checker import violations
from quayplan.model.plan import CraneQueue, SolverReport
from quayplan.model.problem import Decision, Part, Problem
from quayplan.model.queues import queues_of
from quayplan.model.solving import Budget
from quayplan.solvers.runner import BASELINE_SOLVERS, FALLBACK_SOLVERS, Runner, SolverFailed

FALLBACK_SECONDS = 0.25


class Comparisons(NamedTuple):
    """The two plans that are shown beside every plan."""

    conventional: tuple[CraneQueue, ...] = ()
    sweep: tuple[CraneQueue, ...] = ()


@dataclass(frozen=True)
class Solved:
    """A valid schedule of a problem's jobs. `failure` is why it is a fallback, if it is one."""

    queues: tuple[CraneQueue, ...]
    assignments: tuple[Decision, ...]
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


def solve_comparisons(problem: Problem, runner: Runner) -> Comparisons:
    return Comparisons(*(_baseline(problem, name, runner) for name in BASELINE_SOLVERS))


def _baseline(problem: Problem, name: str, runner: Runner) -> tuple[CraneQueue, ...]:
    budget = Budget(time_limit_seconds=5.0)
    try:
        return solve_checked(problem, name, budget, runner).queues
    except SolverFailed:  # Its worker may have been killed, and nothing else can stand in.
        return solve_checked(problem, name, budget, runner).queues


def solve_checked(problem: Problem, name: str | None, budget: Budget, runner: Runner) -> Solved:
    """One solver's plan, with no fallback: SolverFailed unless it passes the checker."""
    run = runner.run(name, problem, budget)
    try:
        assignments = tuple(run.solution.assignments)
        _require_usable(problem, assignments)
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
        raise SolverFailed(run.name, "invalid", "; ".join(broken[:3]) + _unusual_rules(problem))
    return Solved(queues, assignments, report)


def _require_usable(problem: Problem, decisions: Sequence[Decision]) -> None:
    parts = [each for each in decisions if isinstance(each, Part)]
    whole = [each.job for each in decisions if not isinstance(each, Part)]
    if sorted([*whole, *{part.job for part in parts}]) != list(range(len(problem.jobs))):
        raise ValueError("every job must be assigned exactly once")
    if not all(0 <= each.crane < len(problem.cranes) for each in decisions):
        raise ValueError("a job is given to a crane that does not exist")
    if any(each.start_seconds < 0 for each in decisions):
        raise ValueError("a job starts before the vessel has berthed")
    moves: Counter[int] = Counter()
    for part in parts:
        moves[part.job] += part.moves
    if any(p.moves < 1 or moves[p.job] != problem.jobs[p.job].moves for p in parts):
        raise ValueError("a job's parts must each have moves, and add up to the job's")


def _unusual_rules(problem: Problem) -> str:
    """A solver that works out times for itself may know nothing of these."""
    used = {
        "obstacles": problem.obstacles,
        "a hatch's ready_seconds": any(job.ready_seconds for job in problem.jobs),
        "seconds_per_load": any(crane.seconds_per_load for crane in problem.cranes),
        "a job's own pace": any(job.seconds_per_move for job in problem.jobs),
    }
    names = " and ".join(name for name, is_used in used.items() if is_used)
    return f"; the call has {names}, which the solver may not know" if names else ""
