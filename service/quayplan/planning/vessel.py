"""Plans one vessel, and puts the figures and their bounds beside the schedule."""

from collections.abc import Sequence
from dataclasses import dataclass

from quayplan.model.bounds import dual_cycle_bound, stay_bound, travels_least
from quayplan.model.call import Call
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.plan import CraneQueue, Figures, Plan, SolverReport
from quayplan.model.problem import Problem
from quayplan.model.queues import flows_of, stay_of
from quayplan.model.solving import Budget
from quayplan.model.work import problem_of, require_workable
from quayplan.planning.solve import solve, solve_conventionally
from quayplan.solvers.runner import Runner


@dataclass(frozen=True)
class VesselPlan:
    """A call with its plan, and the conventional queues that the plan is compared with."""

    call: Call
    plan: Plan
    conventional: tuple[CraneQueue, ...]


def plan_vessel(call: Call, name: str | None, budget: Budget, runner: Runner) -> VesselPlan:
    """Plans a whole call from its berthing, with the named solver or the active one."""
    require_workable(call)
    problem = problem_of(call)
    solved = solve(problem, name, budget, runner)
    conventional = solve_conventionally(problem, runner).queues
    plan = assemble_plan(call, problem, solved.queues, conventional, solved.solver)
    return VesselPlan(call, plan, conventional)


def figures_of(queues: Sequence[CraneQueue]) -> Figures:
    return Figures(stay_seconds=stay_of(queues), dual_cycles=count_dual_cycles(flows_of(queues)))


def assemble_plan(
    call: Call,
    problem: Problem,
    queues: Sequence[CraneQueue],
    conventional: Sequence[CraneQueue],
    solver: SolverReport,
) -> Plan:
    """In a replan, the queues include the past, and the problem's background is that past alone."""
    figures = figures_of(queues)
    stay, deadline = figures.stay_seconds, call.rules.max_stay_seconds
    shortest = stay_bound(problem)
    most = dual_cycle_bound(problem, problem.stay_limit(stay))
    return Plan(
        call_id=call.call_id,
        terminal=call.terminal,
        berthed_at=call.berthed_at,
        stay_seconds=stay,
        stay_bound_seconds=shortest,
        deadline_met=deadline is None or stay <= deadline,
        dual_cycles=figures.dual_cycles,
        dual_cycle_bound=most,
        optimal=(figures.dual_cycles, stay) == (most, shortest) and travels_least(call, queues),
        conventional=figures_of(conventional),
        solver=solver,
        cranes=tuple(queues),
    )
