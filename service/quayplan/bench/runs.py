"""One solver's result on one call."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from quayplan.bench.references import Reference
from quayplan.model.call import Call
from quayplan.model.solving import Budget
from quayplan.model.work import problem_of
from quayplan.planning.solve import Comparisons, solve_checked
from quayplan.planning.vessel import assemble_plan
from quayplan.solvers.runner import Runner, SolverFailed


@dataclass(frozen=True)
class SolverSetup:
    """A solver with its settings. `label` is how the user wrote it."""

    label: str
    solver: str
    budget: Budget
    seeds: int


class BenchResult(NamedTuple):
    """A row of the CSV. A solver that fails gets no fallback here, and so has no figures."""

    call: str
    solver: str
    seed: int
    time_limit_seconds: float
    reference_stay_seconds: int | None
    reference_dual_cycles: int | None
    failure: str | None = None
    seconds: float | None = None
    stay_seconds: int | None = None
    stay_bound_seconds: int | None = None
    deadline_met: bool | None = None
    dual_cycles: int | None = None
    dual_cycle_bound: int | None = None
    optimal: bool | None = None
    hatch_changes: int | None = None


def run_once(
    name: str, call: Call, reference: Reference, entrant: SolverSetup, seed: int, runner: Runner
) -> BenchResult:
    run = BenchResult(name, entrant.label, seed, entrant.budget.time_limit_seconds, *reference)
    problem = problem_of(call)
    try:
        solved = solve_checked(problem, entrant.solver, replace(entrant.budget, seed=seed), runner)
    except SolverFailed as failed:
        return run._replace(failure=str(failed))
    plan = assemble_plan(call, problem, solved.queues, Comparisons(), solved.solver)
    return run._replace(
        seconds=plan.solver.seconds,
        **plan.model_dump(include=set(BenchResult._fields) - {"solver"}),
    )
