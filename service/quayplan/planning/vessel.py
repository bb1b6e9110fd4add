"""Plans one vessel, with its figures and their bounds, and shows what a longer stay would buy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from quayplan.model.bounds import dual_cycle_bound, stay_bound, travels_least
from quayplan.model.call import Call
from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.fields import Lenient
from quayplan.model.pieces import pieces_in
from quayplan.model.plan import CraneQueue, Figures, Plan, RowOrder, SolverReport
from quayplan.model.problem import Problem
from quayplan.model.queues import double_cycles_of, flows_of, hatch_changes_of, stay_of
from quayplan.model.solving import Budget
from quayplan.model.stow.checker import sequence_faults
from quayplan.model.stow.moves import Stow
from quayplan.model.work import problem_of, require_workable
from quayplan.planning.sequence import (
    InvalidSequence,
    for_double_cycles,
    held_back_in_words,
    restows_of,
    stow_of_call,
    with_lifts,
)
from quayplan.planning.solve import Comparisons, solve, solve_checked, solve_comparisons
from quayplan.solvers.runner import Runner

PERCENTS = (0, 1, 2, 5)


@dataclass(frozen=True)
class VesselPlan:
    """A call with its plan, and the two plain plans that the plan is compared with."""

    call: Call
    plan: Plan
    conventional: tuple[CraneQueue, ...]
    sweep: tuple[CraneQueue, ...] = ()


def plan_vessel(
    call: Call, name: str | None, budget: Budget, runner: Runner, *, may_fall_back: bool = True
) -> VesselPlan:
    """Plans a whole call from its berthing, with the named solver or the active one."""
    require_workable(call)
    stow = stow_of_call(call)
    problem = replace(problem_of(call), restows=restows_of(call, stow.moves))
    solved = (solve if may_fall_back else solve_checked)(problem, name, budget, runner)
    comparisons = solve_comparisons(problem, runner)
    plan = assemble_plan(call, problem, solved.queues, comparisons, solved.solver)
    return VesselPlan(call, _sequenced(call, stow, plan), *comparisons)


def _sequenced(call: Call, stow: Stow, plan: Plan) -> Plan:
    plan = with_lifts(plan, call, for_double_cycles(call, stow.moves, pieces_in(plan)), stow.held)
    if faults := sequence_faults(call, call.boxes, plan.cranes, plan.unplanned):
        raise InvalidSequence(faults[0].message)
    holds = {hatch for hatch, kind in stow.moves if kind.in_hold}
    warnings = held_back_in_words(call, call.boxes, stow.waits_for, holds)
    return plan.model_copy(update={"warnings": tuple(warnings)})


def figures_of(queues: Sequence[CraneQueue]) -> Figures:
    return Figures(
        stay_seconds=stay_of(queues),
        dual_cycles=count_dual_cycles(flows_of(queues)),
        hatch_changes=hatch_changes_of(queues),
    )


def assemble_plan(
    call: Call,
    problem: Problem,
    queues: Sequence[CraneQueue],
    comparisons: Comparisons,
    solver: SolverReport,
) -> Plan:
    """In a replan, the queues include the past, and the problem's background is that past alone."""
    figures = figures_of(queues)
    stay, deadline = figures.stay_seconds, call.rules.max_stay_seconds
    shortest = stay_bound(problem)
    most = dual_cycle_bound(problem, problem.stay_limit(stay))
    hatches = {job.hatch for queue in queues for job in queue.jobs}
    changes_least = figures.hatch_changes == max(0, len(hatches) - len(queues))
    is_tidy = travels_least(call, queues) and (changes_least or not problem.hatch_change_cost)
    double_cycles = double_cycles_of(queues)
    return Plan(
        call_id=call.call_id,
        terminal=call.terminal,
        berthed_at=call.berthed_at,
        stay_seconds=stay,
        stay_bound_seconds=shortest,
        deadline_met=deadline is None or stay <= deadline,
        dual_cycles=figures.dual_cycles,
        dual_cycle_bound=most,
        double_cycles=double_cycles.total(),
        optimal=(figures.dual_cycles, stay) == (most, shortest) and is_tidy,
        hatch_changes=figures.hatch_changes,
        conventional=figures_of(comparisons.conventional),
        sweep=figures_of(comparisons.sweep),
        solver=solver,
        row_orders=tuple(
            RowOrder(hatch=hatch.hatch, rows=tuple(row for row, _ in hatch.rows_in_order()))
            for hatch in sorted(call.hatches, key=lambda hatch: hatch.hatch)
            if hatch.hold_stacks and double_cycles[hatch.hatch]
        ),
        cranes=tuple(queues),
    )


class Tradeoff(Lenient):
    stay_slack_percent: int
    stay_limit_seconds: int
    stay_seconds: int
    dual_cycles: int
    more_dual_cycles: int
    hatch_changes: int


def tradeoffs(call: Call, name: str | None, budget: Budget, runner: Runner) -> Iterator[Tradeoff]:
    """Plans for stays 0, 1, 2 and 5% over the shortest. Each search starts from the last plan."""
    restows = restows_of(call, stow_of_call(call).moves)
    problem = replace(
        problem_of(call), stay_slack_percent=0, max_stay_seconds=None, restows=restows
    )

    def worth(figures: Figures) -> float:
        return figures.dual_cycles - problem.hatch_change_cost * (figures.hatch_changes or 0)

    best = solve(problem, name, budget, runner)
    first = figures = figures_of(best.queues)
    for percent in PERCENTS:
        limit = first.stay_seconds * (100 + percent) // 100
        if percent:
            looser = replace(best.problem, max_stay_seconds=limit).with_current(best.assignments)
            solved = solve(looser, name, budget, runner)
            found = figures_of(solved.queues)
            if found.stay_seconds <= limit and worth(found) > worth(figures):
                best, figures = solved, found
        yield Tradeoff(
            stay_slack_percent=percent,
            stay_limit_seconds=limit,
            **figures.model_dump(),
            more_dual_cycles=figures.dual_cycles - first.dual_cycles,
        )
