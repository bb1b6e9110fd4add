"""Searches for better plans for a terminal's vessels, and takes only those that are worth it.

A vessel to which something has happened is planned alone first, which settles its stay. Then each
vessel in turn is planned against the others' work, and never gets a longer stay for that.
"""

from dataclasses import dataclass, field, replace

from quayplan.model.dual_cycles import count_dual_cycles
from quayplan.model.errors import BadInput, FieldError
from quayplan.model.plan import SolverReport
from quayplan.model.problem import Assignment, Flow, Problem
from quayplan.model.queues import flows_of, stay_of
from quayplan.model.solving import Budget
from quayplan.planning.solve import Solved, fall_back, solve
from quayplan.solvers.runner import Runner, SolverFailed
from quayplan.terminal.draft import Draft
from quayplan.terminal.policy import Policy

# Of the time limit, for all vessels together, if there are several.
_ALONE_SHARE, _JOINT_SHARE = 0.7, 0.6


class SolverRefused(Exception):
    """A call that has just arrived names a solver, or an option, that does not exist."""

    def __init__(self, call_id: str, bad: BadInput) -> None:
        self.call_id = call_id
        self.errors = tuple(FieldError(f"data.{e.field}", e.message) for e in bad.errors)


@dataclass
class Replanning:
    drafts: dict[str, Draft]
    just_called: set[str]
    policy: Policy
    runner: Runner
    searches: list[Solved] = field(default_factory=list)
    adopted: dict[str, SolverReport] = field(default_factory=dict)
    joint_gains: dict[str, int] = field(default_factory=dict)
    _failures: dict[str | None, SolverFailed] = field(default_factory=dict)

    def run(self) -> None:
        alone = [name for name, draft in self.drafts.items() if self._needs_own_search(name, draft)]
        unsettled = {name for name in alone if self.drafts[name].assignments is None}
        for name in alone:
            self._plan_alone(name, _ALONE_SHARE / len(alone) if len(self.drafts) > 1 else 1)
        together = [name for name in self.drafts if self._can_pair(name)]
        for name in sorted(together, key=lambda name: name not in unsettled):
            least_gain = 1 if name in unsettled else self.policy.min_gain_dual_cycles
            self._plan_together(name, _JOINT_SHARE / len(together), least_gain)

    def _needs_own_search(self, name: str, draft: Draft) -> bool:
        if name in self.just_called and draft.vessel.reasons:
            return True
        return draft.assignments is None or bool(draft.vessel.reasons and draft.problem.jobs)

    def _can_pair(self, name: str) -> bool:
        draft = self.drafts[name]
        others_at_work = any(flow.end_seconds > draft.now for flow in self._others(name))
        return others_at_work and any(job.moves for job in draft.problem.jobs)

    def _plan_alone(self, name: str, share: float) -> None:
        draft = self.drafts[name]
        solved = self._search(name, replace(draft.problem, current=draft.hint), share)
        if draft.assignments is None or draft.vessel.plan is None or self._gains(name, solved):
            self._adopt(name, solved)

    def _gains(self, name: str, solved: Solved) -> bool:
        """Whether the search beats a plan that still holds by enough to disturb the cranes."""
        problem = self.drafts[name].problem
        stay, dual_cycles = self._figures(name, self.drafts[name].assignments or ())
        new_stay, new_dual_cycles = self._figures(name, solved.assignments)
        deadline = problem.max_stay_seconds
        if deadline is not None and stay > deadline >= new_stay:
            return True
        if stay > (deadline or 0) and stay - new_stay >= self.policy.min_gain_seconds:
            return True
        # With others at berth, a longer stay might be for their sake.
        longest = problem.stay_limit(stay) if len(self.drafts) == 1 else stay
        gain = new_dual_cycles - dual_cycles
        return new_stay <= longest and gain >= self.policy.min_gain_dual_cycles

    def _plan_together(self, name: str, share: float, least_gain: int) -> None:
        draft = self.drafts[name]
        current = draft.assignments or ()
        stay, dual_cycles = self._figures(name, current)
        if draft.vessel.plan is None:
            stay = max(stay, draft.problem.max_stay_seconds or 0)
        background = (*draft.problem.background, *self._others(name))
        problem = replace(
            draft.problem, background=background, current=current, max_stay_seconds=stay
        )
        solved = self._search(name, problem, share)
        new_stay, new_dual_cycles = self._figures(name, solved.assignments)
        if new_stay <= stay and new_dual_cycles - dual_cycles >= least_gain:
            self.joint_gains[name] = new_dual_cycles - dual_cycles
            self._adopt(name, solved)

    def _adopt(self, name: str, solved: Solved) -> None:
        earlier = self.adopted[name].seconds if name in self.adopted else 0
        seconds = round(earlier + solved.solver.seconds, 4)
        self.adopted[name] = solved.solver.model_copy(update={"seconds": seconds})
        self.drafts[name].assignments = solved.assignments

    def _others(self, name: str) -> list[Flow]:
        own = self.drafts[name]
        return [
            f for draft in self.drafts.values() if draft is not own for f in draft.flows_for(own)
        ]

    def _figures(self, name: str, assignments: tuple[Assignment, ...]) -> tuple[int, int]:
        """The vessel's stay, and the whole terminal's dual cycles."""
        queues = self.drafts[name].queues(assignments)
        return stay_of(queues), count_dual_cycles([*flows_of(queues), *self._others(name)])

    def _search(self, name: str, problem: Problem, share: float) -> Solved:
        request, policy = self.drafts[name].vessel.call.solver, self.policy
        whole = request.budget(policy.time_limit_seconds, policy.solver_cores)
        budget = replace(
            whole,
            time_limit_seconds=share * whole.time_limit_seconds,
            iterations=whole.iterations or policy.iterations,
        )
        solved = self._solve(name, problem, request.name, budget)
        if solved.failure and solved.failure.cause != "refused":
            self._failures[request.name] = solved.failure
        self.searches.append(solved)
        return solved

    def _solve(self, name: str, problem: Problem, solver: str | None, budget: Budget) -> Solved:
        if failure := self._failures.get(
            solver
        ):  # One hang costs one time limit, not one a search.
            return fall_back(problem, failure, budget, self.runner)
        try:
            return solve(problem, solver, budget, self.runner)
        except BadInput as bad:
            if name in self.just_called:
                raise SolverRefused(name, bad) from None
            # The solver was removed or swapped after the call had been taken.
            failure = SolverFailed(solver or "the active solver", "refused", str(bad))
            return fall_back(problem, failure, budget, self.runner)
