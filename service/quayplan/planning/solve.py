"""Gets a checked schedule for a problem, from the solver asked for or else from a built-in one.

Where only some cranes can double cycle, or where it may not pay, a short search first settles which
holds are double cycled. The main search then keeps to that choice.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from quayplan.model.bounds import stay_bound
from quayplan.model.checker import violations
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.holds import double_cycles_by_hatch
from quayplan.model.plan import CraneQueue, SolverReport
from quayplan.model.problem import Decision, Part, Problem
from quayplan.model.queues import flows_of, hatch_changes_of, queues_of, stay_of
from quayplan.model.solving import Budget
from quayplan.planning.restows import ways_to_keep_restows
from quayplan.planning.settling import is_unsettled, settled, singly
from quayplan.solvers.runner import BASELINE_SOLVERS, FALLBACK_SOLVERS, Runner, SolverFailed

FALLBACK_SECONDS = 0.25
_SETTLING_SHARE = 0.3  # Of the time limit.
_SWEEP, _BASELINE_BUDGET = BASELINE_SOLVERS[1], Budget(time_limit_seconds=5.0)


class Comparisons(NamedTuple):
    """The two plans that are shown beside every plan."""

    conventional: tuple[CraneQueue, ...] = ()
    sweep: tuple[CraneQueue, ...] = ()


@dataclass(frozen=True)
class Solved:
    """A valid schedule. `failure` is why it is a fallback, if it is one.

    `problem` is the one that `assignments` refer to. It differs from the one given where a hold
    that could be double cycled is worked singly.
    """

    problem: Problem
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
        # The solver that failed is tried again only if its worker died, which may be chance.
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
    """The conventional plan discharges before it loads, and so has no double cycles."""
    problems = singly(problem), problem
    return Comparisons(
        *(_baseline(*each, runner) for each in zip(problems, BASELINE_SOLVERS, strict=True))
    )


def _baseline(problem: Problem, name: str, runner: Runner) -> tuple[CraneQueue, ...]:
    try:
        return solve_checked(problem, name, _BASELINE_BUDGET, runner).queues
    except SolverFailed:  # Its worker may have been killed, and nothing else can stand in.
        return solve_checked(problem, name, _BASELINE_BUDGET, runner).queues


def solve_checked(problem: Problem, name: str | None, budget: Budget, runner: Runner) -> Solved:
    """One solver's plan, with no fallback: SolverFailed unless it passes the checker."""
    solved = _solve_holds(problem, name, budget, runner)
    return _keeping_restows(solved) if solved.problem.restow_waits else solved


def _keeping_restows(solved: Solved) -> Solved:
    """The plan, made to wait for its restows in the best way that is found."""
    problem, solver, ways = solved.problem, without_claims(solved.solver), []
    for decisions in ways_to_keep_restows(problem, solved.assignments):
        if not violations(problem, queues := queues_of(problem, decisions)):
            ways.append(Solved(problem, queues, tuple(decisions), solver))
    if not ways:
        raise SolverFailed(solver.name, "invalid", "its plan cannot be made to wait for restows")
    limit = problem.stay_limit(min(stay_of(way.queues) for way in ways))

    def worth(way: Solved) -> tuple[float, int]:
        dual_cycles = count_dual_cycles([*problem.background, *flows_of(way.queues)])
        changes = problem.hatch_change_cost * hatch_changes_of(way.queues)
        return dual_cycles - changes, -stay_of(way.queues)

    return max((way for way in ways if stay_of(way.queues) <= limit), key=worth)


def _solve_holds(problem: Problem, name: str | None, budget: Budget, runner: Runner) -> Solved:
    shapes = [problem, singly(problem)] if _may_be_quicker_singly(problem, runner) else [problem]
    if len(shapes) == 1 and not is_unsettled(problem):
        return _search(problem, name, budget, runner)
    first, rest = (
        replace(budget, time_limit_seconds=share * budget.time_limit_seconds)
        for share in (_SETTLING_SHARE / len(shapes), 1 - _SETTLING_SHARE)
    )
    # The trials seek the shortest stay, which tends to give holds to the double cycling cranes.
    quickest = (replace(each, stay_slack_percent=0, max_stay_seconds=None) for each in shapes)
    trials = [_search(each, name, first, runner) for each in quickest]
    trial = min(trials, key=lambda each: stay_of(each.queues))
    solved = _search(settled(problem, trial.queues), name, rest, runner)
    seconds = round(sum(each.solver.seconds for each in (*trials, solved)), 4)
    is_as_quick = stay_of(solved.queues) <= problem.stay_limit(stay_of(trial.queues))
    if not is_as_quick and trial is not trials[0]:
        solved = trial
    return replace(
        solved, solver=without_claims(solved.solver).model_copy(update={"seconds": seconds})
    )


def _may_be_quicker_singly(problem: Problem, runner: Runner) -> bool:
    """Two cranes can share a hold's two plain jobs, but not its one run of double cycles."""
    if len(problem.cranes) < 2 or not double_cycles_by_hatch(problem.jobs):
        return False
    try:
        sweep = _search(problem, _SWEEP, _BASELINE_BUDGET, runner).queues
    except SolverFailed:
        return True
    return stay_of(sweep) > max(stay_bound(singly(problem)), problem.max_stay_seconds or 0)


def without_claims(solver: SolverReport) -> SolverReport:
    """Drops the solver's status and bound, for use once its plan or problem has been changed."""
    return solver.model_copy(update={"status": "feasible", "dual_cycle_bound": None})


def _search(problem: Problem, name: str | None, budget: Budget, runner: Runner) -> Solved:
    try:
        run = runner.run(name, problem, budget)
    except SolverFailed as failed:
        hint = _unusual_rules(problem) * (failed.cause == "error")
        raise SolverFailed(failed.solver, failed.cause, failed.detail + hint) from failed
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
    return Solved(problem, queues, assignments, report)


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
    """A hint for a failure's message: the call's rules that an older plugin may not know."""
    used = {
        "obstacles": problem.obstacles,
        "a hatch's ready_seconds": any(job.ready_seconds for job in problem.jobs),
        "seconds_per_load": any(crane.seconds_per_load for crane in problem.cranes),
        "a job's own pace": any(job.seconds_per_move for job in problem.jobs),
        "double cycles": any(job.kind.is_double_cycle for job in problem.jobs),
    }
    names = " and ".join(name for name, is_used in used.items() if is_used)
    return f"; the call has {names}, which the solver may not know" if names else ""
