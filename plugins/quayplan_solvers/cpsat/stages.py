"""Solves for the stay, then for dual cycles, then for the stay again to break the tie."""

from contextlib import suppress

import numpy as np
from ortools.sat.python import cp_model

from quayplan import Budget, Clock, Problem, Solution
from quayplan.search import NEVER, Builder
from quayplan_solvers.cpsat.model import OutOfTime, ScheduleModel, check_time_left, dual_cycles
from quayplan_solvers.initial_plans import InitialPlans
from quayplan_solvers.tasks import may_cut

_STAY_SHARE = 0.4
_INITIAL_PLANS = 30
_CENTS = 100  # The objective must be whole, so it counts hundredths of a dual cycle.
# A short full search settles small calls; neighbourhood search does best on the others; a last
# full search may prove the result. Each has its share of the time left.
_PASSES = ((0.08, False), (0.85, True), (1.0, False))


class Stages:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._budget = budget
        # Leaves time for CP-SAT to stop, and for the last model to be freed.
        self._clock = Clock(0.95 * budget.time_limit_seconds)
        builder = Builder(problem)
        plans = InitialPlans(builder, np.random.default_rng(budget.seed))
        plans.build_sweeps()
        for _ in range(_INITIAL_PLANS):
            if self._clock.progress < 0.2:
                builder.build(plans.draw())
        # The model makes no cuts of its own, so it proves nothing where a plan may have some.
        stops = problem.split_at_breaks and (builder.tables.breaks < NEVER).any()
        self._complete = not (stops or may_cut(builder))
        self._builder, self._best_initial = builder.cut(builder.shortest.pieces), builder.best
        self._builder.offer(builder.shortest)
        if builder.best.pieces is builder.shortest.pieces:
            self._builder.offer(builder.best)

    def solve(self) -> Solution:
        builder, stay_proven, bound = self._builder, False, None
        with suppress(OutOfTime):
            stay_proven = self._shorten_stay()
            bound = self._win_dual_cycles()
        builder.offer(self._best_initial)
        is_proven = stay_proven and not builder.tables.change_cost
        optimal = builder.at_bound or (is_proven and bound == builder.best.dual_cycles)
        return Solution(
            builder.best.solution().assignments,
            "optimal" if optimal else "feasible",
            builder.dual_cycle_bound if bound is None else bound,
        )

    def _shorten_stay(self) -> bool:
        """True if the stay is proven shortest, or meets the deadline."""
        builder = self._builder
        enough = max(builder.stay_bound, builder.problem.max_stay_seconds or 0)
        if builder.shortest.stay_seconds <= enough:
            return True
        plan = ScheduleModel(builder, builder.shortest.stay_seconds, self._clock)
        plan.model.add(plan.stay >= enough // plan.unit)
        plan.model.minimize(plan.stay)
        plan.hint(builder.shortest)
        status, _ = self._run(plan, _STAY_SHARE if builder.dual_cycle_bound else 1)
        return builder.shortest.stay_seconds <= enough or (
            self._complete and status == cp_model.OPTIMAL
        )

    def _win_dual_cycles(self) -> int:
        """Returns the best bound known on them. CP-SAT's own counts only if the model is exact."""
        builder = self._builder
        change_cost = round(_CENTS * builder.tables.change_cost)
        if builder.at_bound or builder.worth(builder.best) >= builder.dual_cycle_bound:
            return builder.dual_cycle_bound
        limit, most = builder.stay_limit, builder.dual_cycle_bound
        plan = ScheduleModel(builder, limit, self._clock)
        count = dual_cycles(plan, self._clock)
        whole = plan.model.new_int_var(0, most, "dual cycles")
        plan.model.add((whole - builder.tables.double_cycles) * count.scale <= count.total)
        worth = _CENTS * whole - change_cost * plan.hatch_changes() if change_cost else whole
        plan.model.maximize(worth)
        is_exact = count.exact and self._complete and not builder.tables.change_cost
        for share, neighbourhoods_only in _PASSES:
            plan.hint(builder.best)
            status, solver = self._run(plan, share, neighbourhoods_only)
            if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) and is_exact:
                most = min(most, round(solver.best_objective_bound))
            if status == cp_model.OPTIMAL:
                plan.model.add(worth >= solver.value(worth))
                self._break_tie(plan)
                break
        return most

    def _break_tie(self, plan: ScheduleModel) -> None:
        if self._builder.best.stay_seconds > self._builder.stay_bound:
            plan.model.minimize(plan.stay)
            plan.hint(self._builder.best)
            self._run(plan, 0.1)

    def _run(
        self, plan: ScheduleModel, share: float, neighbourhoods_only: bool = False
    ) -> tuple[cp_model.CpSolverStatus, cp_model.CpSolver]:
        """`share` is of the time that is left."""
        check_time_left(self._clock)
        self._complete_hint(plan.model)
        solver, budget = cp_model.CpSolver(), self._budget
        solver.parameters.max_time_in_seconds = max(0.0, share * self._clock.seconds_left)
        solver.parameters.random_seed = budget.seed % 2**31
        # Taking turns runs the whole portfolio on however few cores, and repeatably.
        solver.parameters.num_workers, solver.parameters.interleave_search = budget.cores, True
        solver.parameters.use_lns_only = neighbourhoods_only
        if budget.iterations is not None:
            solver.parameters.max_deterministic_time = share * budget.iterations / 1000
        status = solver.solve(plan.model)
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            plan.build(solver)
        return status, solver

    def _complete_hint(self, model: cp_model.CpModel) -> None:
        """CP-SAT starts from a hint at once only if it gives every variable."""
        solver = cp_model.CpSolver()
        solver.parameters.fix_variables_to_their_hinted_value = True
        solver.parameters.num_workers = 1
        solver.parameters.max_time_in_seconds = max(0.0, 0.2 * self._clock.seconds_left)
        if solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            model.clear_hints()  # type: ignore[no-untyped-call]
            for index, value in enumerate(solver.response_proto.solution):
                model.add_hint(model.get_int_var_from_proto_index(index), value)
