"""Folds a terminal's pending events into its state, and replans once for them all."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

from quayplan.model.call import Call
from quayplan.model.errors import BadInput, FieldError, quoted
from quayplan.model.events import Event
from quayplan.model.plan import CraneQueue, Plan
from quayplan.model.tractor_plan import TractorPlan
from quayplan.model.work import problem_of
from quayplan.planning.solve import Solved, solve_conventionally
from quayplan.solvers.runner import Runner
from quayplan.terminal.clock import DoubtedTime, at_time, time_of
from quayplan.terminal.draft import Draft
from quayplan.terminal.handlers import NotBerthed, Outdated, applied
from quayplan.terminal.policy import Policy
from quayplan.terminal.replanning import Replanning, SolverRefused
from quayplan.terminal.revision import revised
from quayplan.terminal.state import Terminal
from quayplan.tractors.instructions import Baselines, baselines_of, plan_tractors


@dataclass(frozen=True)
class Delivery:
    """`overdue` is set on an event that may wait no longer for its vessel's berthing."""

    event: Event
    received_at: datetime
    overdue: bool = False


@dataclass(frozen=True)
class Verdict:
    status: Literal["applied", "outdated", "waiting", "rejected"]
    errors: tuple[FieldError, ...] = ()
    note: str = ""


@dataclass(frozen=True)
class Outcome:
    """The new state, a verdict for each delivery, and what is to be published."""

    terminal: Terminal
    verdicts: list[Verdict]
    plans: list[Plan] = field(default_factory=list)
    tractors: TractorPlan | None = None
    searches: list[Solved] = field(default_factory=list)


def fold(
    terminal: Terminal,
    deliveries: Sequence[Delivery],
    policy: Policy,
    runner: Runner,
    published_tractors: Callable[[], TractorPlan | None],
) -> Outcome:
    """`published_tractors` is only called when needed, since those can be large."""
    refused: dict[int, Verdict] = {}
    while True:
        told, verdicts = _told(terminal, deliveries, refused, policy)
        called = {
            data.call_id: at
            for at, data in enumerate(delivery.event.data for delivery in deliveries)
            if isinstance(data, Call) and verdicts[at].status == "applied"
        }
        try:
            return _replanned(
                Outcome(told, verdicts), set(called), policy, runner, published_tractors
            )
        except SolverRefused as refusal:
            refused[called[refusal.call_id]] = Verdict("rejected", refusal.errors)


def _told(
    terminal: Terminal, deliveries: Sequence[Delivery], refused: dict[int, Verdict], policy: Policy
) -> tuple[Terminal, list[Verdict]]:
    """Takes the events in the order of their arrival; one that waits follows its berthing."""
    verdicts = dict(refused)
    for at, delivery in enumerate(deliveries):
        if at in refused:
            continue
        terminal, verdicts[at] = _take(terminal, delivery, policy)
        if isinstance(delivery.event.data, Call):
            for early in [early for early in range(at) if verdicts[early].status == "waiting"]:
                terminal, verdicts[early] = _take(terminal, deliveries[early], policy)
    for at, delivery in enumerate(deliveries):
        if verdicts[at].status == "waiting" and delivery.overdue:
            verdicts[at] = Verdict("rejected", verdicts[at].errors)
    return terminal, [verdicts[at] for at in range(len(deliveries))]


def _take(terminal: Terminal, delivery: Delivery, policy: Policy) -> tuple[Terminal, Verdict]:
    """An event that is not applied leaves the terminal, and its clock, as they were."""
    data, time = delivery.event.data, time_of(delivery.event, terminal, delivery.received_at)
    try:
        later = at_time(terminal, time, delivery.received_at, policy)
        return applied(later, data, time), Verdict("applied")
    except DoubtedTime as doubt:
        return replace(terminal, doubted_time=doubt.time), Verdict("rejected", doubt.errors)
    except BadInput as bad:
        return terminal, Verdict("rejected", bad.errors)
    except Outdated as outdated:
        return terminal, Verdict("outdated", note=str(outdated))
    except NotBerthed as absent:
        message = f"no vessel with the call {quoted(str(absent))} has berthed at {terminal.name}"
        return terminal, Verdict("waiting", (FieldError("data.call_id", message),))


def _replanned(
    outcome: Outcome,
    just_called: set[str],
    policy: Policy,
    runner: Runner,
    published_tractors: Callable[[], TractorPlan | None],
) -> Outcome:
    terminal, plans, tractors = outcome.terminal, [], None
    if not (terminal.tractors_outdated or any(v.reasons for v in terminal.vessels.values())):
        return outcome
    drafts = {name: Draft(terminal, vessel, policy) for name, vessel in terminal.vessels.items()}
    replanning = Replanning(drafts, just_called, policy, runner)
    # What the plans are compared with does not depend on them, so it is worked out meanwhile.
    with ThreadPoolExecutor(1) as aside:
        comparison = aside.submit(_comparison, terminal, runner)
        replanning.run()
    conventional, baselines = comparison.result()
    for name, draft in drafts.items():
        solver, gain = replanning.adopted.get(name), replanning.joint_gains.get(name, 0)
        vessel = revised(terminal, draft, solver, gain, conventional[name])
        terminal = terminal.with_vessel(vessel)
        if vessel.plan is not draft.vessel.plan:
            plans.append(vessel.published.plan)
    if plans or terminal.tractors_outdated:
        tractors = plan_tractors(
            [vessel.published for vessel in terminal.vessels.values()],
            revision=terminal.tractor_revision + 1,
            previous=published_tractors() if terminal.tractor_revision and drafts else None,
            now=terminal.now,
            terminal=terminal.name,
            baselines=baselines,
        )
        terminal = replace(terminal, tractor_revision=tractors.revision, tractors_outdated=False)
    return Outcome(terminal, outcome.verdicts, plans, tractors, replanning.searches)


def _comparison(
    terminal: Terminal, runner: Runner
) -> tuple[dict[str, tuple[CraneQueue, ...]], Baselines]:
    """Each vessel's conventional plan, for its whole call, and the tractors that those take."""
    queues = {
        name: vessel.conventional or solve_conventionally(problem_of(vessel.call), runner).queues
        for name, vessel in terminal.vessels.items()
    }
    return queues, baselines_of((terminal.vessels[name].call, own) for name, own in queues.items())
