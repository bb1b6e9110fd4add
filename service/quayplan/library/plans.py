"""`quayplan.plan`, the `Plan` that it returns, and `quayplan.check`."""

import atexit
import os
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import PrivateAttr

from quayplan.intake.calls import plan_from_json, read_plan
from quayplan.intake.options import FilePath
from quayplan.library.calls import CallLike, as_call, as_json, as_path, errors_for_the_caller, plain
from quayplan.model import limits
from quayplan.model import plan as message
from quayplan.model.audit import audit
from quayplan.model.call import Call, CallCrane, SolverRequest
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.hatch import Hatch
from quayplan.model.problem import Problem
from quayplan.model.solving import Budget, Solution, Solver
from quayplan.planning.vessel import VesselPlan, plan_vessel
from quayplan.settings import Settings, load_settings
from quayplan.solvers.catalog import read_catalog
from quayplan.solvers.process import OnDemand
from quayplan.solvers.runner import (
    BASELINE_SOLVERS,
    SolverFailed,
    SolverRun,
    reply_with,
    solution_of,
)

# Starting a worker takes about a second, so those of one call to `plan` are kept for the next.
_idle: list[OnDemand] = []

if hasattr(os, "register_at_fork"):  # A forked child must not talk to its parent's workers.
    os.register_at_fork(after_in_child=_idle.clear)


@dataclass(frozen=True)
class _Origin:
    """What a plan was made from. It only adds to the chart, so it makes no two plans unequal."""

    vessel: VesselPlan | None = field(default=None, compare=False)


class Plan(message.Plan):
    """The order and times of every crane's work on one vessel. A notebook shows it as a chart.

    It is a frozen pydantic model of the message `plan.cranes`: `model_dump_json()` writes that,
    and `Plan.model_validate_json(text)` reads it. Times are seconds after `berthed_at`.

    Attributes:
        cranes: Each crane's `id` and `jobs`, in order. A job has `hatch`, `kind`, `moves`,
            `start_seconds` and `end_seconds`. If the call has boxes, it also has `lifts`, each
            with its `boxes` and `cells`.
        stay_seconds: When the last job ends. No plan ends before `stay_bound_seconds`.
        deadline_met: False if the call's `max_stay_seconds` could not be kept.
        dual_cycles: The loads that can be paired with a discharge. No plan within the limit on
            the stay has more than `dual_cycle_bound`.
        hatch_changes: How often a crane goes on to another hatch.
        sweep: The stay, dual cycles and changes of a plain plan that works hatch by hatch.
        conventional: The same for a plain plan that discharges the whole ship first.
        solver: The solver's `name` and `seconds`, and whether it was a `fallback`.
    """

    _origin: _Origin = PrivateAttr(default_factory=_Origin)

    @classmethod
    def _of(cls, vessel: VesselPlan) -> Self:
        plan = cls(**dict(vessel.plan))
        plan._origin = _Origin(vessel)
        return plan

    def to_svg(self) -> str:
        """The chart as an SVG document: hatches across, time down, and a path for each crane.

        A plan that was read from JSON does not know its call, so its chart has no plain plans,
        and shows breaks and travel as waiting.
        """
        from quayplan.report.page.render import render_chart

        made = self._origin.vessel
        if made is None:
            return render_chart(VesselPlan(self._outline(), self, ()))
        return render_chart(VesselPlan(made.call, self, made.conventional, made.sweep))

    def _repr_svg_(self) -> str:
        return self.to_svg()

    def _repr_html_(self) -> str:
        """Preferred where it is trusted, since a job then gives its times under the pointer."""
        return f'<div style="overflow-x: auto">{self.to_svg()}</div>'

    def _outline(self) -> Call:
        hatches = sorted({job.hatch for queue in self.cranes for job in queue.jobs})
        return Call.model_construct(
            call_id=self.call_id,
            hatches=tuple(Hatch(hatch=number) for number in hatches),
            cranes=tuple(CallCrane(id=queue.id) for queue in self.cranes),
        )


def plan(
    call: CallLike,
    solver: str | Callable[[Problem, Budget], Solution] | None = None,
    time_limit_seconds: float | None = None,
    seed: int | None = None,
    *,
    iterations: int | None = None,
    cores: int | None = None,
    options: Mapping[str, Any] | None = None,
) -> Plan:
    """Plans one call, as `quayplan plan` does. The plan has passed the checker.

    What is left out comes from the call's own `solver`, and then from the `QUAYPLAN_*` settings.
    The first run on a machine compiles the solvers, which takes about a minute.

    Args:
        call: A `Call`, a dict in the call's JSON form, or a file that needs no options.
        solver: An installed solver's name, by default "auto", or a function
            `solve(problem, budget) -> Solution`. A named solver runs in a worker process; if it
            fails, a built-in one stands in, with a warning. A function runs in this process.
            Nothing stands in for it or stops it, and what it raises reaches you as it is.
        time_limit_seconds: How long to search; by default 2.
        seed: The seed of the search's random numbers; by default 0.
        iterations: Stops the search after so many steps. A seed then gives the same plan every
            time, unless the time limit comes first.
        cores: How many cores the search may use; by default 1.
        options: The solver's own options, such as {"variant": "GA2"} for "ga".

    Returns:
        The plan, with its bounds and the figures of two plain plans beside it.

    Raises:
        BadInput: If the call cannot be read or worked, or the solver or an option is unknown.
        SolverFailed: If a function's solution breaks a rule. The message names the rule.
    """
    known, settings = as_call(call), load_settings()
    numbers = {"time_limit_seconds": time_limit_seconds, "seed": seed, "iterations": iterations}
    request = _request(known.solver, solver, options, **numbers)
    cores = settings.solver_cores if cores is None else plain(cores)
    if not isinstance(cores, int) or not 1 <= cores <= limits.MAX_CORES:
        raise BadInput.at("cores", f"must be from 1 to {limits.MAX_CORES}, not {quoted(cores)}")
    budget = request.budget(settings.time_limit_seconds, cores)
    with _installed_solvers(settings) as installed:
        if callable(solver):
            runner = FunctionRunner(solver, installed)
            vessel = plan_vessel(known, None, budget, runner, may_fall_back=False)
        else:
            vessel = plan_vessel(known, request.name, budget, installed)
    if reason := vessel.plan.solver.fallback_reason:
        warnings.warn(f"{reason}; this plan is a fallback", stacklevel=2)
    return Plan._of(vessel)


def _request(
    own: SolverRequest, solver: object, options: object, **numbers: object
) -> SolverRequest:
    if not (solver is None or callable(solver) or isinstance(solver, str)):
        raise BadInput.at("solver", f"must be a name or a function, not {quoted(solver)}")
    if not isinstance(options, Mapping | None):
        raise BadInput.at("options", f"must be a dict, not {quoted(options)}")
    try:
        return own.overridden(
            {key: plain(value) for key, value in (options or {}).items()},
            name="(a function)" if callable(solver) else solver,
            **{key: plain(value) for key, value in numbers.items()},
        )
    except BadInput as bad:
        raise BadInput(
            FieldError("solver" if e.field == "name" else e.field, e.message) for e in bad.errors
        ) from None


def check(call: CallLike, plan: Plan | Mapping[str, Any] | FilePath) -> list[str]:
    """Checks a plan from any source against its call, as `quayplan check` does.

    Args:
        call: A `Call`, a dict in the call's JSON form, or a file that needs no options.
        plan: A `Plan`, a dict or a JSON file. It needs only `cranes`, each with its `id` and its
            `jobs`. Any figures that it states are checked too.

    Returns:
        A sentence for each broken rule. The list is empty if the plan is valid.

    Raises:
        BadInput: If the call or the plan cannot be read.
    """
    known = as_call(call)
    with errors_for_the_caller():
        if isinstance(plan, message.Plan | Mapping):
            stated = plan_from_json(as_json(plan, "plan"), "plan")
        else:
            stated = read_plan(as_path(plan, "plan", "a Plan, a dict or a file's path"))
    return audit(known, stated)


@contextmanager
def _installed_solvers(settings: Settings) -> Iterator[OnDemand]:
    """Each thread gets workers of its own."""
    catalog = read_catalog(settings.plugin_dir, settings.solver)
    try:
        runner = _idle.pop()
    except IndexError:
        runner = OnDemand(catalog, settings.worker_memory_mb)
    if (runner.catalog, runner.memory_mb) != (catalog, settings.worker_memory_mb):
        runner.close()
        runner = OnDemand(catalog, settings.worker_memory_mb)
    try:
        yield runner
    finally:
        _idle.append(runner)


class FunctionRunner:
    """Takes the function as the active solver, and leaves named ones to `installed`.

    It runs in the caller's process: no worker could import a notebook's function, and there
    `print`, tracebacks and the debugger work.
    """

    def __init__(self, function: Solver, installed: OnDemand) -> None:
        self._function, self._installed = function, installed
        named = getattr(function, "func", function)  # A partial has its function's name.
        self._name = getattr(named, "__name__", type(named).__name__)
        # This compiles the builder, which would otherwise use up the function's first time limit.
        sweep = BASELINE_SOLVERS[1]
        with suppress(SolverFailed, BadInput):
            installed.worker_for(sweep).load(sweep)

    def run(self, name: str | None, problem: Problem, budget: Budget) -> SolverRun:
        if name is not None:
            return self._installed.run(name, problem, budget)
        started = time.perf_counter()
        returned = self._function(problem, budget)
        seconds = time.perf_counter() - started
        return SolverRun(solution_of(self._name, reply_with(returned)), self._name, "", seconds)


@atexit.register
def _end_workers() -> None:
    while _idle:
        _idle.pop().close()
