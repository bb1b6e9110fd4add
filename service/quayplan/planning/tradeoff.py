"""How many more dual cycles a longer stay would buy."""

from collections.abc import Iterator
from dataclasses import replace

from quayplan.model.call import Call
from quayplan.model.fields import Lenient
from quayplan.model.plan import Figures
from quayplan.model.solving import Budget
from quayplan.model.work import problem_of
from quayplan.planning.solve import solve
from quayplan.planning.vessel import figures_of
from quayplan.solvers.runner import Runner

PERCENTS = (0, 1, 2, 5)


class Tradeoff(Lenient):
    stay_slack_percent: int
    stay_limit_seconds: int
    stay_seconds: int
    dual_cycles: int
    more_dual_cycles: int
    hatch_changes: int


def tradeoffs(call: Call, name: str | None, budget: Budget, runner: Runner) -> Iterator[Tradeoff]:
    """Plans for stays 0, 1, 2 and 5% over the shortest. Each search starts from the last plan."""
    problem = replace(problem_of(call), stay_slack_percent=0, max_stay_seconds=None)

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
